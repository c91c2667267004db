"""Finds where a record's disturbances begin."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ied.formats.waveforms import VOLTAGES, Floats, Waveforms
from ied.location.arrivals import first_arrival, is_wave_record
from ied.location.disturbance import BOTH_ENDS_CURRENTS, Disturbance
from ied.location.phasors import Refusal

_FAULTED_PU, _UNEVEN = 0.8, 2
_QUIET_CYCLES = 0.15
_CYCLE_SAMPLES = 128  # faster records are averaged down to about this


def _thinned(waveforms: Waveforms, frequency_hz: float) -> Waveforms:
    stride = int(waveforms.rate_hz / frequency_hz / _CYCLE_SAMPLES) - 1 | 1
    if stride < 3:
        return waveforms
    # Each block is centred on a multiple of the stride, so that no sample is shifted in time.
    first = math.ceil((waveforms.first_index + stride // 2) / stride)
    values = waveforms.values[first * stride - stride // 2 - waveforms.first_index :]
    blocks = values[: len(values) // stride * stride].reshape(-1, stride, values.shape[1])
    return Waveforms.of_rows(waveforms.rate_hz / stride, blocks.mean(axis=1), first)


def _earlier(values: Floats, samples: float) -> Floats:
    """Delayed by a number of samples that need not be whole. Starts that much shorter."""
    whole = int(samples)
    return (1 - samples % 1) * values[1 : -whole or None] + samples % 1 * values[: -whole - 1]


def _surprise(currents: Floats, cycle: float) -> Floats:
    """How far each sample is from a steady wave. The test gets finer as the past grows."""
    lag, half, whole = max(round(cycle / 16), 1), int(cycle / 2) + 1, int(cycle) + 1
    change = np.full_like(currents, np.nan)
    turn = 2 * math.cos(2 * math.pi * lag / cycle)
    change[2 * lag :] = currents[2 * lag :] - turn * currents[lag:-lag] + currents[: -2 * lag]
    # Half a cycle cancels the odd harmonics; a further whole one the rest, and a frequency error.
    mirrored = currents[half:] + _earlier(currents, cycle / 2)
    change[half:] = mirrored
    change[half + whole :] = mirrored[whole:] - _earlier(mirrored, cycle)
    sizes = np.sqrt(np.nansum(change**2, axis=1))
    return np.asarray(median_filter(sizes, 3))  # one wild sample is no fault


def _early_front_s(waveforms: Waveforms, frequency_hz: float) -> float | None:
    """A fast record may start too late for a steady wave to be seen. Then a step has to do."""
    voltages = waveforms.values[: round(0.4 * waveforms.rate_hz / frequency_hz), VOLTAGES["local"]]
    sizes = np.nan_to_num(np.linalg.norm(np.diff(voltages, 2, axis=0), axis=1))
    first = int(np.argmax(sizes > 0.2 * sizes.max())) if len(sizes) > 100 else 0
    if first < 16 or sizes.max() < 12 * np.median(sizes[:first]):
        return None
    return (waveforms.first_index + first + 1) / waveforms.rate_hz


def _starts_faulted(first: Disturbance, rated_v: float) -> bool:
    """Its first cycle has a low voltage, and more current than a dead or an open phase would."""
    try:
        local = first.phasors("local", (first.onset_s, first.onset_s + 1 / first.frequency_hz))
    except Refusal:
        return False
    if not local or not local.has_voltages:
        return False
    volts, amperes = np.abs(local.voltages_v), np.abs(local.currents_a)
    pairs_v = np.abs(np.diff([*local.voltages_v, local.voltages_v[0]])) / math.sqrt(3)
    is_low = min(volts.min(), pairs_v.min()) < _FAULTED_PU * rated_v
    is_uneven = (
        amperes.max() > _UNEVEN * np.median(amperes) or np.median(amperes) > _UNEVEN * amperes.min()
    )
    return bool((is_low or is_uneven) and amperes[volts.argmin()] > amperes.max() / 2 > 0)


def disturbances(
    waveforms: Waveforms, frequency_hz: float, rated_v: float | None = None, rotation: str = "abc"
) -> Iterator[Disturbance]:
    """In order. With the peak `rated_v`, a fault that is there from the start is found too."""
    slow = _thinned(waveforms, frequency_hz)
    if is_wave_record(waveforms, frequency_hz):
        with suppress(Refusal):
            yield Disturbance(
                waveforms, slow, frequency_hz, first_arrival(waveforms, "local").time_s, rotation
            )
        return
    sudden = [replace(d, rotation=rotation) for d in _sudden(waveforms, slow, frequency_hz)]
    start_s = slow.first_index / slow.rate_hz
    first = Disturbance(waveforms, slow, frequency_hz, start_s, rotation, has_past=False)
    is_early = sudden and sudden[0].onset_s < start_s + 1 / frequency_hz
    # A fault's current does not double again; a load's does, whatever its voltage is scaled to.
    was_load = sudden and sudden[0].rise_pu > _UNEVEN and (is_early or first.fault_type == "ABC")
    # A record may end too soon for that to show. Then a quiet start has to do.
    was_quiet = is_early and math.isnan(sudden[0].rise_pu)
    was_quiet = was_quiet and sudden[0].onset_s > start_s + _QUIET_CYCLES / frequency_hz
    if rated_v and not (was_load or was_quiet) and _starts_faulted(first, rated_v):
        yield first
    yield from sudden


def _sudden(waveforms: Waveforms, slow: Waveforms, frequency_hz: float) -> Iterator[Disturbance]:
    """Each change in the currents that follows a quiet spell."""
    cycle = slow.rate_hz / frequency_hz
    if len(slow.values) < max(cycle / 4, 8):
        return
    currents = slow.values[:, BOTH_ENDS_CURRENTS]
    surprise, eighth = _surprise(currents, cycle), max(round(cycle / 8), 2)
    level = uniform_filter1d(surprise, eighth)
    # The noise is that of the record's start, which a fault may follow within the cycle.
    noise = min(level[eighth + eighth // 2], float(np.median(level[eighth : 3 * int(cycle)])))
    size_a = float(np.nanmax(np.abs(currents[: int(cycle)]), initial=0))
    noise = max(noise, float(np.quantile(level[eighth:], 0.05)))
    threshold = max(4 * noise, 0.04 * level.max(), 0.05 * min(size_a, 10 * level.max()))
    loud = level > max(threshold, 0.02 * size_a)
    early_s = _early_front_s(waveforms, frequency_hz)
    if early_s is not None and level[: int(cycle)].max() > max(0.04 * level.max(), 0.1 * size_a):
        yield Disturbance(waveforms, slow, frequency_hz, early_s)
        loud[: 2 * int(cycle)] = True
    recent = maximum_filter1d(loud, int(cycle) | 1, origin=int(cycle) // 2, mode="constant")
    for index in (np.flatnonzero(loud[1:] & ~recent[:-1]) + 1).tolist():
        start = min(index + eighth // 2, len(surprise) - 1)
        lately = float(np.median(surprise[max(index - 4 * eighth, 0) : index]))
        calm = max(2.5 * noise, threshold / 8, min(1.5 * lately, threshold))
        quiet = np.flatnonzero(surprise[: start + 1] <= calm)
        start = max(int(quiet[-1]) + 1 if len(quiet) else 0, index - 2 * eighth)
        onset_s = float(slow.first_index + start) / slow.rate_hz
        yield Disturbance(waveforms, slow, frequency_hz, onset_s)
