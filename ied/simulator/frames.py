"""A scenario's samples as frames on a process bus, with the troubles that it gives that bus."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.frame import SECOND_NS
from ied.formats.frames import Frames
from ied.formats.sv_frames import (
    INVALID,
    OUT_OF_RANGE,
    QUESTIONABLE,
    TEST,
    USUAL_ASDUS,
    SvStream,
    schedule,
    streams_for,
)
from ied.formats.waveforms import Waveforms, columns_of
from ied.settings.bus import SECOND_CT_SUFFIX, SUFFIXES
from ied.settings.relay import RATE_MAX_HZ, RATE_MIN_HZ, Settings
from ied.settings.scenario import Scenario
from ied.settings.troubles import CHANNELS, Trouble
from ied.simulator.sampling import clock_lead

START_S = 1_767_225_600  # 2026-01-01; fixed, so that a scenario always gives the same file
_FILLER = bytes.fromhex("ffffffffffff 020000000001 88b5").ljust(60, b"\0")  # for experiments

_FLAGS = {
    "invalid": INVALID,
    "questionable": QUESTIONABLE,
    "out_of_range": QUESTIONABLE | OUT_OF_RANGE,
    "test": TEST,
}


def end_tables(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """A relay's tables for all that the scenario measures, each a stream of its own."""
    tables: dict[str, dict[str, Any]] = {}
    for end, (line, bus) in scenario.ends.items():
        tables[end] = {"sv_id": f"MU_{SUFFIXES[end] or 'L'}"}
        if len(line.buses_at(bus)) > 1:
            tables[end]["second_ct"] = {"sv_id": tables[end]["sv_id"] + SECOND_CT_SUFFIX}
    return tables


def struck_by(scenario: Scenario, trouble: Trouble, waveforms: Waveforms) -> NDArray[np.bool_]:
    """The samples that it strikes. A number of samples is met exactly."""
    rate_hz = waveforms.rate_hz
    first = math.ceil(scenario.when_s(trouble) * rate_hz - 1e-6) - waveforms.first_index
    since = np.arange(len(waveforms.values)) - first
    return (since >= 0) & (since < trouble.lasts_s(rate_hz) * rate_hz - 1e-6)


def _with_wild_samples(scenario: Scenario, waveforms: Waveforms) -> Waveforms:
    values = waveforms.values.copy()
    for trouble in scenario.trouble:
        for end in filter(trouble.strikes, scenario.ends if trouble.kind == "wild" else ()):
            column = columns_of(end).start + CHANNELS.index(trouble.channel or "")
            values[struck_by(scenario, trouble, waveforms), column] += trouble.size
    return Waveforms.of_rows(waveforms.rate_hz, values, waveforms.first_index)


def _mark(stream: SvStream, scenario: Scenario, settings: Settings, waveforms: Waveforms) -> None:
    """Sets the quality bits of the stream's channels."""
    measurement = scenario.measurement
    for table in stream.ends:
        end, subscription = table.partition(".")[0], settings.streams[table]
        values = waveforms.of_stream(settings, table)
        limits = (
            measurement.ct(end, table.endswith("second_ct")).clip_a,
            measurement.vt_at(end).clip_v,
        )
        positions = dict(zip(CHANNELS[:3], subscription.sv_currents, strict=False))
        positions |= zip(CHANNELS[3:], subscription.sv_voltages, strict=False)
        for channel, position in positions.items():
            qualities, column = stream.channels[:, position - 1, 1], CHANNELS.index(channel)
            if measurement.clip_marked and (limit := limits[column // 3]):
                qualities[np.abs(values[:, column]) >= limit * (1 - 1e-9)] |= _FLAGS["out_of_range"]
            for trouble in scenario.trouble:
                if (
                    trouble.kind == "quality"
                    and trouble.strikes(end)
                    and trouble.channel in (None, channel)
                ):
                    qualities[struck_by(scenario, trouble, waveforms)] |= _FLAGS[trouble.flag]


def _carried(stream: SvStream, scenario: Scenario, waveforms: Waveforms) -> SvStream:
    """What its clock and its way to the relay do to it."""
    end, times_s, rate_hz = stream.ends[0].partition(".")[0], waveforms.times_s, waveforms.rate_hz
    ends = {table.partition(".")[0] for table in stream.ends}
    skipped, early = clock_lead(scenario, end, times_s * rate_hz, rate_hz)
    queued_s, route_s, synch = (
        np.zeros(len(times_s)),
        np.zeros(len(times_s)),
        np.full(len(times_s), 2),
    )
    for k, trouble in enumerate(scenario.trouble):
        if not any(map(trouble.strikes, ends)):
            continue
        random = np.random.default_rng([scenario.measurement.seed, k, list(SUFFIXES).index(end)])
        during, start_s = struck_by(scenario, trouble, waveforms), scenario.when_s(trouble)
        match trouble.kind:
            case "loss":
                stream.present[during & (random.random(len(during)) < trouble.share_pu)] = False
            case "burst":
                queued_s[during] += start_s + trouble.ms / 1e3 - times_s[during]
            case "delay":
                queued_s[during] += (
                    trouble.ms + trouble.jitter_ms * random.random(during.sum())
                ) / 1e3
            case "route_change":
                stream.present[during] = False
                route_s[times_s >= start_s] += trouble.ms / 1e3
            case "clock_step" | "clock_drift" if trouble.smp_synch is not None:
                synch[during] = trouble.smp_synch
    # No frame overtakes another in a queue, but one on a new route may.
    due_ns = np.arange(len(times_s)) * SECOND_NS // int(rate_hz)
    queued_ns, moved_ns = np.rint(
        [queued_s * 1e9, (np.maximum(route_s, 0) - early / rate_hz) * 1e9]
    ).astype(np.int64)
    delay_ns = np.maximum.accumulate(due_ns + queued_ns) - due_ns + moved_ns
    return replace(stream, smp_synch=synch, delay_ns=delay_ns, skipped=skipped.astype(np.int64))


def troubled_streams(
    scenario: Scenario, settings: Settings, waveforms: Waveforms
) -> list[SvStream]:
    streams = streams_for(settings, _with_wild_samples(scenario, waveforms))
    for stream in streams:
        _mark(stream, scenario, settings, waveforms)
    return [_carried(stream, scenario, waveforms) for stream in streams]


def frames_of(scenario: Scenario, settings: Settings, waveforms: Waveforms) -> Frames:
    rate_hz = int(waveforms.rate_hz)
    if rate_hz != waveforms.rate_hz or not RATE_MIN_HZ <= rate_hz <= RATE_MAX_HZ:
        raise InputError(
            f"Sampled Values need a whole rate from {RATE_MIN_HZ} to {RATE_MAX_HZ} Hz, "
            f"not {waveforms.rate_hz:g}; write a .cfg instead"
        )
    streams, first = troubled_streams(scenario, settings, waveforms), START_S * rate_hz
    asdus = USUAL_ASDUS.get(rate_hz, 1)
    frames = schedule(streams, first, rate_hz, asdus, settings.network.smp_cnt_modulus)
    if any(stream.present[-asdus:].all() for stream in streams):
        return frames
    # A replay's time ends with its last frame, so silence up to the end needs one to end it.
    end_ns = START_S * SECOND_NS + round(scenario.duration_s * SECOND_NS)
    return Frames.of(sorted([*frames, (end_ns, _FILLER)]))
