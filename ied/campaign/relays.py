"""Runs a relay, or one at each end, on what a scenario's merging units report."""

from datetime import datetime
from itertools import permutations
from typing import Any

import numpy as np

from ied.events import Event
from ied.formats.frame import SECOND_NS
from ied.formats.waveforms import COLUMNS, Waveforms
from ied.playback.framed import FramedLine
from ied.playback.sampled import SampledLine
from ied.relay.offline import Replay
from ied.relay.session import Session, engine_for, play
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.simulator.frames import START_S, frames_of

PAIR = ("LEFT", "RIGHT")


def _framed(scenario: Scenario, settings: Settings, waveforms: Waveforms) -> FramedLine:
    return FramedLine(settings, frames_of(scenario, settings, waveforms), START_S * SECOND_NS)


def line_for(
    scenario: Scenario, settings: Settings, waveforms: Waveforms
) -> FramedLine | SampledLine:
    """Real frames where they make a difference."""
    if scenario.needs_frames:
        return _framed(scenario, settings, waveforms)
    return SampledLine(settings, waveforms)


def _since(start_s: int, event: Event) -> float:
    return round(datetime.fromisoformat(event["timestamp"]).timestamp() - start_s, 6)


def _by_bus_time(events: list[Event]) -> list[Event]:
    """A relay tells the time by its counters, which may be the very thing that is wrong."""
    return [event | {"time_s": _since(START_S, event)} for event in events]


def _timed(events: list[Event]) -> list[Event]:
    """What a timer causes belongs to no sample, and so has only its time stamp."""
    return [e if "time_s" in e else e | {"time_s": _since(0, e)} for e in events]


def run_relay(settings: Settings, waveforms: Waveforms) -> list[Event]:
    return list(Session(SampledLine(settings, waveforms)).decisions())


def paired(settings: Settings, name: str, other: str) -> Settings:
    tables: dict[str, Any] = {"ied": settings.ied.model_copy(update={"name": name})}
    if settings.line and name == PAIR[1]:
        other_end = {"local": "remote", "remote": "local"}[settings.line.series_capacitor_at]
        tables["line"] = settings.line.model_copy(update={"series_capacitor_at": other_end})
    for table in settings.element_tables:
        if hasattr(table, "remote_relay"):
            tables[table.key] = table.model_copy(update={"remote_relay": other})
    return settings.model_copy(update=tables)


def run_pair(settings: Settings, waveforms: Waveforms, delay_ms: float) -> list[Event]:
    """A relay at each end, LEFT and RIGHT, with a GOOSE channel between them."""
    views = waveforms, Waveforms.of_rows(waveforms.rate_hz, np.roll(waveforms.values, 6, axis=1))
    run = Replay(
        [
            engine_for(SampledLine(paired(settings, *names), view))
            for names, view in zip(permutations(PAIR), views, strict=True)
        ]
    )
    run.connect(delay_ms / 1e3)
    return [*run.samples(*views), *run.finish()]


def _run_pair_on_bus(line: FramedLine, delay_ms: float) -> list[Event]:
    """Both hear the same frames; the one's local stream is the other's remote one."""
    left, [frames] = line.settings, line.batches()
    right = left.model_copy(update={"local": left.remote, "remote": left.local})
    run = Replay(
        [
            engine_for(FramedLine(paired(settings, *names), frames, line.start_utc_ns))
            for names, settings in zip(permutations(PAIR), (left, right), strict=True)
        ],
        line.start_utc_ns,
    )
    run.connect(delay_ms / 1e3)
    return list(play(run, line, []))


def run_case(
    scenario: Scenario, settings: Settings, waveforms: Waveforms, pair_delay_ms: float | None
) -> list[Event]:
    if pair_delay_ms is None:
        line = line_for(scenario, settings, waveforms)
        events = list(Session(line).decisions())
        return _by_bus_time(events) if isinstance(line, FramedLine) else _timed(events)
    if not scenario.needs_frames and waveforms.values.shape[1] == len(COLUMNS):
        return _timed(run_pair(settings, waveforms, pair_delay_ms))
    if not settings.remote:
        raise settings.refusal("remote", "a pair of relays on these frames needs the table")
    return _by_bus_time(_run_pair_on_bus(_framed(scenario, settings, waveforms), pair_delay_ms))
