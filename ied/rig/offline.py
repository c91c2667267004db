"""The simulator and the engines in step, as fast as they will go."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ied.bus.wire import Decoder, GooseFrame
from ied.errors import InputError, StrPath
from ied.events import Event, make_event
from ied.formats.comtrade.header import header_text
from ied.formats.comtrade.write import Recording
from ied.formats.frame import SECOND_NS
from ied.formats.model import gocb_ref
from ied.formats.waveforms import Waveforms, columns_of
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.relay.recording import assemble
from ied.relay.trace import row_type
from ied.rig.breaker import Switchgear
from ied.rig.wiring import Bay, bays
from ied.settings.bus import BUS_VOLTAGE
from ied.settings.loader import load
from ied.settings.relay import RATE_MAX_HZ, RATE_MIN_HZ, Settings, as_settings
from ied.settings.scenario import Scenario
from ied.simulator.files import blame
from ied.simulator.frames import START_S, struck_by
from ied.simulator.measure import Stepped

CHANNEL_S = 0.001  # from one relay's GOOSE to another
_START_NS = START_S * SECOND_NS
_BLOCK_MAX_S = 0.03


def _check(scenario: Scenario) -> None:
    rate_hz, measurement = scenario.sample_rate_hz, scenario.measurement
    if rate_hz != round(rate_hz) or not RATE_MIN_HZ <= rate_hz <= RATE_MAX_HZ:
        raise InputError(
            f"sample_rate_hz: a relay needs a whole rate from {RATE_MIN_HZ} to {RATE_MAX_HZ}"
        )
    for key in "snr_db", "voltage_snr_db", "wild_samples", "clip_marked":
        if getattr(measurement, key):
            raise InputError(f"measurement.{key}: a rig does not have this; leave it out")
    for k, trouble in enumerate(scenario.trouble, 1):
        if trouble.kind != "loss" or trouble.share_pu < 1:
            raise InputError(f'trouble.{k}: a rig takes only kind = "loss", of every sample')
    if any(len(line.buses_at(bus)) > 1 for line, bus in scenario.ends.values()):
        raise InputError("line: a rig's ends have one breaker each")


def _engine(bay: Bay, traced: bool) -> Engine:
    settings = bay.settings
    with_voltage = (name for name, end in settings.ends.items() if end.sv_voltages)
    return Engine(settings, Feed(settings.rate_hz, frozenset(with_voltage), traced))


def _bus_of(bay: Bay) -> tuple[str, int]:
    phases = (getattr(table, "phase_index", 0) for table in bay.settings.element_tables)
    return bay.breaker.bus, max(phases, default=0)


def _timed(event: Event) -> Event:
    """What a timer causes belongs to no sample, and has only its time stamp."""
    since_s = datetime.fromisoformat(event["timestamp"]).timestamp() - START_S
    return event if "time_s" in event else event | {"time_s": round(since_s, 6)}


def _joined(events: Iterable[Event]) -> Iterator[Event]:
    """Poles that move on the same step are one event."""
    last: Event = {}
    for event in events:
        if event["event"] == "breaker" and event | {"poles": last.get("poles")} == last:
            last["poles"] += event["poles"]
        else:
            yield (last := event)


class Rig:
    def __init__(
        self, scenario: Scenario, relays: Sequence[Settings], source: object, traced: bool = False
    ) -> None:
        self.scenario, self._source = scenario, source
        self.bays = bays(scenario, relays, source)
        with blame(source):
            _check(scenario)
            self._stepped = Stepped(scenario, list(map(_bus_of, self.bays)))
        self.plant = self._stepped.plant
        self._engines = [_engine(bay, traced) for bay in self.bays]
        self._gear = {
            gocb_ref(bay.settings).encode(): Switchgear(bay, self.plant, _START_NS)
            for bay in self.bays
        }
        self._traces: list[list[bytes]] = [[] for _ in self.bays]
        self._run = Replay(self._engines, _START_NS, keep_goose=True)
        self._run.connect(CHANNEL_S)
        self._run.observer = self._keep_traces if traced else self._run.observer
        self.events: list[Event] = []

    def _keep_traces(self, _: list[Event]) -> list[Event]:
        for chunks, engine in zip(self._traces, self._engines, strict=True):
            chunks.append(engine.trace())
        return []

    def _sampled(self, count: int) -> Waveforms:
        with blame(self._source):
            waveforms = self._stepped.samples(count)
        for trouble in self.scenario.trouble:
            for end in filter(trouble.strikes, self.scenario.ends):
                waveforms.values[struck_by(self.scenario, trouble, waveforms), columns_of(end)] = (
                    np.nan
                )
        return waveforms

    def _advance(self, count: int) -> list[Event]:
        waveforms = self._sampled(count)
        times_s, inputs = waveforms.times_s, []
        events: list[Event] = []
        for gear, bus_v in zip(
            self._gear.values(), self._stepped.bus_voltages(times_s), strict=True
        ):
            positions, moves = gear.follow(times_s)
            inputs.append(positions | {BUS_VOLTAGE: bus_v})
            events += _joined(moves)
        events += self._run.samples(*(bay.view(waveforms) for bay in self.bays), inputs=inputs)
        for utc_ns, data in self._run.goose:
            if isinstance(frame := Decoder().decode(data), GooseFrame):
                self._gear[frame.gocb_ref].obey(frame, (utc_ns - _START_NS) / 1e9)
        self._run.goose.clear()
        return sorted(map(_timed, events), key=lambda event: event["time_s"])

    def run(self) -> Iterator[Event]:
        """A block is shorter than any breaker's time, so no command comes too late for its step."""
        for bay in self.bays:
            for message in bay.settings.cautions:
                yield make_event(
                    "input_warning",
                    "warning",
                    _START_NS,
                    relay=bay.name,
                    time_s=0.0,
                    message=message,
                )
        rate_hz = self.scenario.sample_rate_hz
        shortest_ms = min(min(b.breaker.opening_ms, b.breaker.closing_ms) for b in self.bays)
        block = max(int(min(0.9 * shortest_ms / 1e3, _BLOCK_MAX_S) * rate_hz) - 1, 1)
        total = max(round(self.scenario.duration_s * rate_hz), 1)
        for first in range(0, total, block):
            self.events += (events := self._advance(min(block, total - first)))
            yield from events
        self.events += (events := list(map(_timed, self._run.finish())))
        yield from events

    def recording(self) -> Recording:
        """The first relay's record of the whole run, with the others' contacts and all events."""
        span = range(round(self.scenario.duration_s * self.scenario.sample_rate_hz) + 1)
        trigger = round((self.scenario.inception_s() or 0) * self.scenario.sample_rate_hz)
        made = [
            assemble(engine, np.frombuffer(b"".join(chunks), row_type(engine)), (), span, trigger)
            for engine, chunks in zip(self._engines, self._traces, strict=True)
        ]
        if not (first := made[0]):
            raise InputError(f"{self._source}: {self.bays[0].name} had no sample to record")
        digitals, count = dict(first.digitals), len(first.analogs[0].values)
        for other in made[1:]:
            if other and len(other.analogs[0].values) == count:
                digitals |= {
                    f"{other.station} {name}": bits for name, bits in other.digitals.items()
                }
        header = header_text(self.bays[0].settings, round(first.rate_hz), self.events)
        return replace(first, digitals=digitals, header=header)


def open_rig(
    scenario: StrPath, relays: Sequence[Settings | StrPath], overrides: Iterable[str], traced: bool
) -> Rig:
    if not relays:
        raise InputError("a rig needs the settings of at least one relay")
    return Rig(
        load(Scenario, scenario, overrides), list(map(as_settings, relays)), scenario, traced
    )


def run_rig(
    scenario: StrPath, *relays: Settings | StrPath, overrides: Iterable[str] = ()
) -> list[Event]:
    """Runs relays in a closed loop with a scenario's breakers. Returns all events, in order.

    Each override is "key=value", for the scenario. Raises InputError.
    """
    return list(open_rig(scenario, relays, overrides, traced=False).run())
