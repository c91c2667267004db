"""A run in real time: its relays, its events in order, and how timely it was."""

import gc
import json
import sys
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ied.bus.port import Port, Wanted
from ied.errors import InputError, RunError
from ied.events import Event
from ied.formats.comtrade.write import Recording
from ied.rig import names
from ied.rig.commands import CLOSE, opens_every_pole
from ied.rig.pacing import HORIZON_MIN_S, Command, Pacer
from ied.rig.plant import Block, Clock, Plant
from ied.rig.publishers import MergingUnits
from ied.rig.record import Recorder
from ied.rig.wiring import Bay, pole_inputs
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.testset.child import RelayProcess
from ied.testset.namespace import RELAY_SIDE
from ied.testset.player import Player

OWN_LEAD_IN_S, OUTSIDE_LEAD_IN_S = 0.2, 2  # of load, before the scenario's time 0
_AGAIN_LEAD_IN_S = 0.4  # longer than a line counts as closing
_SWITCH_EVERY_S = 0.0005  # so that no other thread keeps Python from the pacing one for long
_LOG_DELAY_S = 0.1  # by when a daemon has logged what it did
_STALL_EVERY_S, _LAST_WORD_S = 1, 3
_UNASKED = ("ready", "status", "stopped")


def _is_routine(event: Event) -> bool:
    """A daemon waits for its streams and inputs before the lead-in, and finds them as it begins."""
    is_waiting = event["time_s"] < -OWN_LEAD_IN_S and "cause" in event
    is_finding = event["time_s"] < 0 and event["level"] == "info"
    return event["event"] in _UNASKED or is_waiting or is_finding


def _leaves(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield f"{key}={{}}"
        for name, item in value.items():
            yield from _leaves(f"{key}.{name}", item)
    else:
        yield f"{key}={json.dumps(value, ensure_ascii=False)}"


def wiring_overrides(filed: Settings, wired: Settings) -> list[str]:
    """For `ied run`, which reads the user's own file."""
    before, after = (
        s.model_dump(mode="json", exclude_unset=True, exclude_none=True, by_alias=True)
        for s in (filed, wired)
    )
    changed = {key: table for key, table in after.items() if table != before.get(key)}
    leaves = [leaf for key, table in changed.items() for leaf in _leaves(key, table)]
    return [*leaves, f"network.interface={RELAY_SIDE}"]


def start_relays(
    stack: ExitStack, files: Sequence[Settings], bays: Sequence[Bay]
) -> list[RelayProcess]:
    started = [
        stack.enter_context(
            RelayProcess([Path(filed.source)], wiring_overrides(filed, bay.settings), wait=False)
        )
        for filed, bay in zip(files, bays, strict=True)
    ]
    for relay in started:
        relay.wait_for("ready")
    return started


class Stalls:
    """Frames that left over a millisecond late. One event tells of a second's worth."""

    def __init__(self, player: Player, clock: Clock) -> None:
        self._player, self._clock = player, clock
        self.spans_s: list[tuple[float, float]] = []
        self._told = 0

    def events(self, now_s: float) -> Iterator[Event]:
        self.spans_s += [
            (self._clock.seconds(due), self._clock.seconds(sent))
            for due, sent in self._player.stalls()
        ]
        if (fresh := self.spans_s[self._told :]) and abs(now_s - fresh[0][0]) > _STALL_EVERY_S:
            self._told = len(self.spans_s)
            due_s, sent_s = max(fresh, key=lambda span: span[1] - span[0])
            late_ms = round((sent_s - due_s) * 1e3, 1)
            message = f"the host stalled, and samples left up to {late_ms} ms late"
            yield self._clock.event("stall", "warning", due_s, late_ms=late_ms, message=message)

    def forget_the_told(self) -> None:
        del self.spans_s[: self._told]
        self._told = 0

    def summary(self, end_s: float) -> Event:
        late_ms = round(max((sent - due for due, sent in self.spans_s), default=0) * 1e3, 1)
        fields: Event = {"timely": not self.spans_s, "late_frames": self._player.late_frames}
        if self.spans_s:
            fields["message"] = f"this run was not in real time: times may be {late_ms} ms out"
        level = "warning" if self.spans_s else "info"
        return self._clock.event("rig_finished", level, end_s, **fields, late_ms=late_ms)


class LiveRig:
    def __init__(
        self,
        scenario: Scenario,
        bays: Sequence[Bay],
        source: object,
        is_outside: bool,
        recorded: bool = False,
        is_endless: bool = False,
    ) -> None:
        lead_in_s = OUTSIDE_LEAD_IN_S if is_outside else OWN_LEAD_IN_S
        for bay in bays:
            if not opens_every_pole(bay.commands):
                raise InputError(
                    f"{source}: nothing trips the breaker of {bay.name}. Give that [[breaker]] a "
                    "`trip`, or name the relay's settings, or a CID with PTRC.Tr in a GOOSE"
                )
        self.plant = Plant(scenario, bays, source, lead_in_s, is_endless)
        self._source, self._is_endless = source, is_endless
        self._pacer: Pacer | None = None
        if self.plant.horizon_s < HORIZON_MIN_S:
            raise InputError(f"{source}: in real time a breaker's times must be 10 ms or more")
        self._units, self._is_outside = MergingUnits(scenario, bays, is_outside), is_outside
        self._recorder = Recorder(self.plant) if recorded else None
        self._commanded = [frozenset[str]() for _ in bays]
        self._results: SimpleQueue[Event | BaseException | None] = SimpleQueue()
        self._stop = threading.Event()
        self.events: list[Event] = []

    def play(self, scenario: Scenario) -> None:
        """In an endless run: puts the line in service as it was at first, and plays this."""
        if self._pacer:
            self._pacer.successor = Plant(
                scenario, self.plant.bays, self._source, _AGAIN_LEAD_IN_S, True
            )

    def stop(self) -> None:
        self._stop.set()

    def _told(self, command: Command, clock: Clock) -> Iterator[Event]:
        """Of a relay whose log is out of reach, this is all that is known."""
        name, before = self.plant.bays[command.bay].name, self._commanded[command.bay]
        self._commanded[command.bay] = command.given
        if command.given - before - {CLOSE}:
            poles = "".join(sorted(command.given - {CLOSE}))
            yield clock.event(
                "trip", "warning", command.time_s, relay=name, phases=poles, elements=[]
            )
        if CLOSE in command.given - before:
            yield clock.event("close", "info", command.time_s, relay=name)

    def _pace(self, pacer: Pacer) -> None:
        """In a thread of its own, so that a slow reader of the events holds up no sample."""
        try:
            for item in pacer.run(lambda: not self._stop.is_set()):
                if self._recorder:
                    self._recorder.take(item)
                if isinstance(item, Block):
                    events = self.plant.events_of(item, pacer.clock)
                else:
                    events = self._told(item, pacer.clock) if self._is_outside else iter(())
                for event in events:
                    self._results.put(event)
            self._results.put(None)
        except BaseException as error:
            self._results.put(error)

    def _wiring(self, clock: Clock) -> Iterator[Event]:
        for bay in self.plant.bays if self._is_outside else ():
            signals = [
                f"{'close' if CLOSE in effect else 'trip ' + ''.join(sorted(effect))}: "
                f"member {signal.member} of {signal.gocb_ref}"
                for signal, effect in bay.commands.items()
            ]
            fields = {"obeys": signals, "positions": names.positions_ref(bay.ends[0])}
            yield clock.event("rig_wiring", "info", -OUTSIDE_LEAD_IN_S, relay=bay.name, **fields)
            for key, ours in pole_inputs(bay.ends[0]).items():
                theirs = bay.settings.goose_inputs.get(key, ours)
                if (theirs.gocb_ref, theirs.member) != (ours.gocb_ref, ours.member):
                    message = (
                        f"{bay.settings.source}: inputs.{key}: the rig sends that as member "
                        f"{ours.member} of {ours.gocb_ref}"
                    )
                    yield clock.event(
                        "input_warning", "warning", -OUTSIDE_LEAD_IN_S, message=message
                    )

    def _silent(self, pacer: Pacer, end_s: float) -> Iterator[Event]:
        others = sorted(ref for ref in pacer.heard if not ref.startswith(f"{names.IED}CB_"))
        for gear in self.plant.gear:
            for reference in sorted(gear.unheard):
                message = (
                    f"no GOOSE came from {reference}; heard: {', '.join(others[:10]) or 'none'}"
                )
                yield pacer.clock.event(
                    "relay_silent", "error", end_s, relay=gear.bay.name, message=message
                )

    def _fresh(self) -> tuple[list[Event], bool]:
        """The pacing thread's events, and whether it has ended."""
        found: list[Event] = []
        while True:
            try:
                result = self._results.get_nowait()
            except Empty:
                return found, False
            if isinstance(result, BaseException):
                raise result
            if result is None:
                return found, True
            found.append(result)

    def _logged(self, relays: Sequence[RelayProcess], clock: Clock) -> Iterator[Event]:
        ours = {bay.name for bay in self.plant.bays}
        for relay in relays:
            for event in map(clock.by_its_stamp, relay.take_events()):
                if not _is_routine(event) and event.get("relay", min(ours)) in ours:
                    yield event
            if relay.process.poll() is not None and not self._stop.is_set():
                raise RunError("a relay has ended during the run")

    def _follow(
        self, pacer: Pacer, stalls: Stalls, relays: Sequence[RelayProcess]
    ) -> Iterator[Event]:
        clock, has_ended = pacer.clock, False
        waiting = list(self._wiring(clock))
        while not has_ended:
            time.sleep(_LOG_DELAY_S / 5)
            fresh, has_ended = self._fresh()
            now_s = clock.seconds(time.time_ns())
            if self._is_endless:
                stalls.forget_the_told()
            is_last = now_s > self.plant.scenario.duration_s and not self._is_endless
            logged = () if is_last else self._logged(relays, clock)
            waiting += [*fresh, *logged, *stalls.events(now_s)]
            waiting.sort(key=lambda event: event["timestamp"])
            while waiting and clock.by_its_stamp(waiting[0])["time_s"] < now_s - _LOG_DELAY_S:
                yield waiting.pop(0)
        if self._is_endless:
            return
        # What the relays say after the last sample is only that their streams have stopped.
        end_s = max([self.plant.scenario.duration_s, *(sent_s for _, sent_s in stalls.spans_s)])
        for relay in relays:
            # Once it has logged that, it has logged all that came before.
            relay.wait_until(lambda e: clock.by_its_stamp(e)["time_s"] > end_s, _LAST_WORD_S)
        waiting += [*self._logged(relays, clock), *stalls.events(float("inf"))]
        yield from sorted((e for e in waiting if e["time_s"] <= end_s), key=lambda e: e["time_s"])
        yield from self._silent(pacer, end_s)
        yield stalls.summary(end_s)

    def run(
        self, interface: str, relays: Sequence[RelayProcess] = ()
    ) -> Generator[Event, None, None]:
        with Player(interface, stamps=False) as player, Port(interface, Wanted(sv_ids=())) as port:
            gc.freeze()  # a full collection would take longer than a breaker
            sys.setswitchinterval(_SWITCH_EVERY_S)
            self._pacer = pacer = Pacer(self.plant, self._units, player, port)
            self._clock, self._stalls = pacer.clock, Stalls(player, pacer.clock)
            thread = threading.Thread(target=self._pace, args=(pacer,), name="rig")
            thread.start()
            try:
                for event in self._follow(pacer, self._stalls, relays):
                    self.events += [event] * (not self._is_endless)
                    yield event
            finally:
                self._stop.set()
                thread.join()
                gc.unfreeze()
                self.events.sort(key=lambda event: event["time_s"])  # a daemon may log late

    def recording(self) -> Recording:
        assert self._recorder
        return self._recorder.recording(self._clock, self.events, self._stalls.spans_s)
