"""The primary side of a rig: the network, its instruments and its breakers, a block at a time."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

import numpy as np

from ied.errors import InputError
from ied.events import Event, make_event
from ied.formats.waveforms import Floats, Waveforms, columns_of
from ied.rig.breaker import Switchgear
from ied.rig.wiring import Bay
from ied.settings.relay import RATE_MAX_HZ, RATE_MIN_HZ
from ied.settings.scenario import Scenario
from ied.simulator.files import blame
from ied.simulator.frames import struck_by
from ied.simulator.measure import Stepped
from ied.simulator.transient import PoleMove

_AHEAD_SHARE = 0.9  # of the fastest breaker's time


@dataclass(frozen=True)
class Block:
    """All but the waveforms have an item for each bay."""

    waveforms: Waveforms
    bus_v: list[Floats]
    positions: list[Floats]
    moves: list[list[PoleMove]]


def check_scenario(scenario: Scenario) -> None:
    rate_hz, measurement = scenario.sample_rate_hz, scenario.measurement
    if rate_hz != round(rate_hz) or not RATE_MIN_HZ <= rate_hz <= RATE_MAX_HZ:
        raise InputError(
            f"sample_rate_hz: a relay needs a whole rate from {RATE_MIN_HZ} to {RATE_MAX_HZ}"
        )
    for key in "wild_samples", "clip_marked":
        if getattr(measurement, key):
            raise InputError(f"measurement.{key}: a rig does not have this; leave it out")
    for k, trouble in enumerate(scenario.trouble, 1):
        if trouble.kind != "loss" or trouble.share_pu < 1:
            raise InputError(f'trouble.{k}: a rig takes only kind = "loss", of every sample')
    if any(len(line.buses_at(bus)) > 1 for line, bus in scenario.ends.values()):
        raise InputError("line: a rig's ends have one breaker each")


class Clock:
    """Gives events their time from the scenario's start."""

    def __init__(self, start_ns: int) -> None:
        self.start_ns = start_ns

    def seconds(self, utc_ns: int) -> float:
        return (utc_ns - self.start_ns) / 1e9

    def utc_ns(self, time_s: float) -> int:
        return self.start_ns + round(time_s * 1e9)

    def event(self, name: str, level: str, time_s: float, **fields: object) -> Event:
        return make_event(name, level, self.utc_ns(time_s), time_s=round(time_s, 9), **fields)

    def by_its_stamp(self, event: Event) -> Event:
        utc_s = datetime.fromisoformat(event["timestamp"]).timestamp()
        return event | {"time_s": round(utc_s - self.start_ns / 1e9, 6)}


class Plant:
    def __init__(
        self,
        scenario: Scenario,
        bays: Sequence[Bay],
        source: object,
        lead_in_s: float = 0,
        is_endless: bool = False,
    ) -> None:
        self.scenario, self.bays, self._source = scenario, bays, source
        self.rate_hz = round(scenario.sample_rate_hz)
        # The sample after the last.
        self.stop = sys.maxsize if is_endless else max(round(scenario.duration_s * self.rate_hz), 1)
        with blame(source):
            buses = [(bay.breaker.bus, bay.bus_phase) for bay in bays]
            self._stepped = Stepped(scenario, buses, lead_in_s)
        self.transient = self._stepped.plant
        self.gear = [Switchgear(bay, self.transient) for bay in bays]

    @property
    def next(self) -> int:
        return self._stepped.next

    @property
    def horizon_s(self) -> float:
        """How far it may be solved beyond the last command that is known. None can act sooner."""
        breakers = (bay.breaker for bay in self.bays)
        return _AHEAD_SHARE * min(min(b.opening_ms, b.closing_ms) for b in breakers) / 1e3

    def advance(self, count: int) -> Block:
        with blame(self._source):
            waveforms = self._stepped.samples(count)
        for trouble in self.scenario.trouble:
            struck = struck_by(self.scenario, trouble, waveforms)
            for end in filter(trouble.strikes, self.scenario.ends):
                waveforms.values[struck, columns_of(end)] = np.nan
        times_s = waveforms.times_s
        positions, moves = zip(*(gear.follow(times_s) for gear in self.gear), strict=True)
        return Block(waveforms, self._stepped.bus_voltages(times_s), [*positions], [*moves])

    def events_of(self, block: Block, clock: Clock) -> Iterator[Event]:
        """Poles that move on the same step are one event."""
        for bay, moves in zip(self.bays, block.moves, strict=True):
            for (time_s, closes), together in groupby(moves, lambda m: (m.time_s, m.closes)):
                poles, state = "".join(m.pole for m in together), "closed" if closes else "open"
                yield clock.event(
                    "breaker", "info", time_s, relay=bay.name, poles=poles, state=state
                )
