"""While a wanted stream is missing, finds out which streams are there instead."""

from collections.abc import Iterator, Sequence

from ied.bus.port import Port, Wanted
from ied.bus.survey import Survey
from ied.errors import InputError, RunError
from ied.events import Event, make_event
from ied.settings.relay import Settings

_SILENT = ("absent", "lost")
_NAMES_MAX = 200


class Discovery:
    """It has its own ports, so that unwanted frames never reach the real-time thread."""

    def __init__(self, relays: Sequence[Settings]) -> None:
        self._interfaces = {name for s in relays for name in s.network.sv_interfaces}
        self._wanted = {(s.ied.name, name): end for s in relays for name, end in s.streams.items()}
        self._missing = set(self._wanted)
        self._told = False  # that a stream is missing
        self._ports: dict[str, Port] = {}
        self._present: list[str] = []
        self._named: set[str] = set()

    def follow(self, settings: Settings) -> None:
        """A relay has new settings, and its streams are missing until it says otherwise."""
        name = settings.ied.name
        self._wanted = {key: end for key, end in self._wanted.items() if key[0] != name}
        self._missing &= set(self._wanted)
        for table, end in settings.streams.items():
            self._wanted[name, table] = end
            self._missing.add((name, table))

    def notice(self, event: Event) -> None:
        """Follows the streams' states, and adds what is present to news of an absent one."""
        if event["event"] != "stream":
            return
        if event["state"] not in _SILENT:
            self._missing.discard((event["relay"], event["end"]))
            return
        self._missing.add((event["relay"], event["end"]))
        self._told = True
        if event["state"] == "absent":
            event["present"] = self._present
            self._named.update(self._present)

    def look(self) -> Iterator[Event]:
        if not self._missing:
            self.close()
            return
        survey = Survey(frame for port in self._ports.values() for frame in port.waiting())
        self._present = survey.sv_labels()
        strangers = {
            tally.label()
            for tally in survey.sv.values()
            if not any(map(tally.serves, self._wanted.values()))
        }
        if self._told and strangers - self._named and len(self._named) < _NAMES_MAX:
            self._named.update(strangers)
            missing = sorted({str(self._wanted[key].sv_id) for key in self._missing})
            yield make_event(
                "streams_present",
                "warning",
                missing=missing,
                present=self._present,
                cure="if one of these is meant, correct sv_id and its filters",
            )
        self._open_ports()

    def _open_ports(self) -> None:
        for name in self._interfaces:
            port = self._ports.get(name)
            if port and not port.is_attached(port.link):
                self._ports.pop(name).close()
            if name not in self._ports:
                try:
                    self._ports[name] = Port(name, Wanted(gocb_refs=(), ring_frames=256))
                except (InputError, RunError):
                    continue  # the `link` event says why

    def close(self) -> None:
        while self._ports:
            self._ports.popitem()[1].close()
        self._present, self._named, self._told = [], set(), False
