"""The daemon's interfaces: one pair of ports on each, kept attached whatever happens to them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

from ied.bus.links import Link, LinkMonitor, require_link
from ied.bus.port import Port, Wanted
from ied.errors import InputError, RunError
from ied.events import Event, make_event
from ied.settings.relay import Settings

_RING_SECONDS = 0.4  # of frames, for the time that the host stalls
_RING_FRAMES_MIN, _RING_FRAMES_MAX = 256, 65_536
TROUBLE = {
    "missing": ("is gone", "recreate it; the relay attaches again by itself"),
    "down": ("is down", "run `ip link set {name} up`"),
    "no_carrier": ("has no carrier", "check the cable and the port at its other end"),
}


def wanted_on(interface: str, relays: Sequence[Settings]) -> Wanted | None:
    streams = {
        (end.sv_id, end.mac): settings.rate_hz
        for settings in relays
        if interface in settings.network.sv_interfaces
        for end in settings.streams.values()
        if end.sv_id
    }
    signals = [
        signal
        for settings in relays
        if interface in settings.network.goose_interfaces
        for signal in settings.goose_inputs.values()
    ]
    if not streams and not signals:
        return None
    frames = round(_RING_SECONDS * sum(streams.values()))
    return Wanted(
        sv_ids={sv_id for sv_id, _ in streams},
        gocb_refs={signal.gocb_ref for signal in signals},
        macs={mac for _, mac in streams} | {signal.mac for signal in signals},
        promiscuous=any(settings.network.promiscuous for settings in relays),
        ring_frames=max(_RING_FRAMES_MIN, min(_RING_FRAMES_MAX, frames)),
    )


def link_state(link: Link | None) -> str:
    if link is None:
        return "missing"
    return "down" if not link.up else "up" if link.carrier else "no_carrier"


class Links:
    """Sending has its own port, so that relays of one process hear each other's GOOSE."""

    def __init__(self, relays: Sequence[Settings], stack: ExitStack) -> None:
        self.receivers: dict[str, Port] = {}
        self.senders: dict[str, Port] = {}
        self._states: dict[str, str] = {}
        for settings in relays:
            for key in "interface", "redundant_interface", "goose_interface":
                name = getattr(settings.network, key)
                if name and name not in self._states:
                    try:
                        require_link(name)
                    except InputError as error:
                        raise settings.refusal(f"network.{key}", str(error)) from None
                    self._states[name] = "up"
        self._monitor = stack.enter_context(closing(LinkMonitor()))
        for name in self._states:
            if wanted := wanted_on(name, relays):
                self.receivers[name] = stack.enter_context(Port(name, wanted))
            if any(name in settings.network.goose_interfaces for settings in relays):
                self.senders[name] = stack.enter_context(Port(name))

    def want(self, relays: Sequence[Settings]) -> None:
        """Has the ports take these relays' streams and signals from now on."""
        for settings in relays:
            for name in settings.network.goose_interfaces:
                if settings.goose_inputs and name not in self.receivers:
                    raise settings.refusal("inputs", f"the first one on {name} needs a restart")
        for name, port in self.receivers.items():
            port.want(wanted_on(name, relays) or Wanted(sv_ids=(), gocb_refs=(), macs=()))

    def supervise(self) -> Iterator[Event]:
        for name, before in self._states.items():
            link = self._monitor.find(name)
            state, recreated = link_state(link), False
            for port in filter(None, (self.receivers.get(name), self.senders.get(name))):
                if link and not port.is_attached(link):
                    try:
                        port.attach(link)
                        recreated = True
                    except RunError:  # gone again already
                        state = "missing"
            self._states[name] = state
            if state == "up" and (before != "up" or recreated):
                yield make_event("link", interface=name, state=state, recreated=recreated)
            elif state != before:
                what, cure = TROUBLE[state]
                words = {"message": f"{name} {what}", "cure": cure.format(name=name)}
                yield make_event("link", "warning", None, interface=name, state=state, **words)
