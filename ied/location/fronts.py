"""The steep fronts that a fault sends along the line, as one end's aerial modes show them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from ied.formats.waveforms import CURRENTS, VOLTAGES, Floats
from ied.location.arrivals import AERIAL
from ied.location.disturbance import Disturbance
from ied.location.phasors import Refusal
from ied.settings.line import Sequence

_SMOOTHING_S = 3.5e-6
_RINGING_S, _RINGING_PU = 60e-6, 0.2
_NO_VOLTAGE = -0.85  # a reflection that leaves so little of it is a capacitive VT's doing
_OPEN_END = 0.8  # from this reflection on, the current adds only its noise
_CLEAR_OF_NOISE = 8


@dataclass(frozen=True)
class Fronts:
    rate_hz: float
    steps: Floats  # the arriving wave's change per sample, less what is slow, from the first front
    noise: float  # RMS of the same before the fault
    width: int  # samples on each side of a front's peak; the first one peaks at this index
    arrival_s: float
    reflection: float  # what this end sends back of a front
    sent: Floats  # the first front as it left again, which a bus's capacitance reshapes
    rings: bool  # its current swings to and fro, as in a station's wiring and on no line
    has_voltages: bool  # else a wave from behind the bus looks like one from the line

    @property
    def first(self) -> Floats:
        return self.steps[: 2 * self.width + 1]


@dataclass(frozen=True)
class _Waves:
    """One end's aerial modes around the fault's start, less their fundamental."""

    end: str
    rate_hz: float
    first_index: int
    search: int  # the first front lies within this many samples
    voltages: Floats
    drops: Floats  # the currents times the surge impedance


def peak_place(curve: Floats, index: int) -> float:
    """Between the samples, by the parabola through a peak and its neighbours."""
    if not 0 < index < len(curve) - 1:
        return index
    left, top, right = curve[index - 1 : index + 2]
    bend = left - 2 * top + right
    return index + (float(np.clip((left - right) / (2 * bend), -1, 1)) if bend else 0)


def _detrended(values: Floats, cycle: float) -> Floats:
    angles = 2 * math.pi / cycle * np.arange(len(values))
    basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(values))])
    return np.asarray(values - basis @ np.linalg.lstsq(basis, values)[0])


def _sharpened(slopes: Floats, width: int) -> Floats:
    """A running median takes out the tails behind the fronts, and adds no lobes of its own."""
    slow = [median_filter(mode, 6 * width + 1, mode="mirror") for mode in slopes.T]
    return np.asarray(slopes - np.column_stack(slow))


def _first_peak(sizes: Floats, end: str) -> int:
    noise = float(np.median(sizes[: max(int(np.argmax(sizes > 0.3 * sizes.max())), 1)]))
    if not sizes.max() > _CLEAR_OF_NOISE * noise:
        raise Refusal(f"no wave front stands out of the noise at the {end} end")
    index = int(np.argmax(sizes > max(0.15 * sizes.max(), 0.6 * _CLEAR_OF_NOISE * noise)))
    while index + 1 < len(sizes) and sizes[index + 1] > sizes[index]:
        index += 1
    return index


def _waves(disturbance: Disturbance, end: str, aerial: Sequence) -> _Waves:
    waveforms = disturbance.waveforms
    rate_hz, cycle = waveforms.rate_hz, waveforms.rate_hz / disturbance.frequency_hz
    onset = round(disturbance.onset_s * rate_hz) - waveforms.first_index
    start = max(onset - round(cycle / 4), 0)
    rows = waveforms.values[start : onset + round(max(cycle, 5 * aerial.travel_s * rate_hz))]
    currents, voltages = rows[:, CURRENTS[end]] @ AERIAL, rows[:, VOLTAGES[end]] @ AERIAL
    if np.isnan(voltages).all():
        voltages = np.zeros_like(currents)
    search = onset - start + round(cycle / 8 + aerial.travel_s * rate_hz)
    known = np.isfinite(currents + voltages).all(axis=1)
    count = len(rows) if known.all() else int(np.argmin(known))
    if count < min(search, len(rows)) or count < 32:
        raise Refusal(f"samples of the {end} end are missing at the fault's start")
    voltages, drops = (
        _detrended(x[:count], cycle) for x in (voltages, currents * aerial.surge_ohm)
    )
    return _Waves(end, rate_hz, waveforms.first_index + start, search, voltages, drops)


def _rings(steps: Floats, front: slice, rate_hz: float) -> bool:
    soon = steps[front.start : max(front.start + round(_RINGING_S * rate_hz), front.stop)]
    first = steps[front][np.argmax(np.linalg.norm(steps[front], axis=1))]
    along, noise = soon @ first, float(np.std(steps[: front.start] @ first))
    return len(find_peaks(-along, max(_RINGING_PU * along.max(), 5 * noise))[0]) >= 2


class _NotSteep(Refusal):
    pass


def _fronts(waves: _Waves, order: int) -> Fronts:
    """Of steps in the waves for order 1, and of kinks for order 2."""
    end, rate_hz = waves.end, waves.rate_hz

    def slopes(wave: Floats) -> Floats:
        steps = np.diff(wave, order, axis=0)
        return np.asarray(gaussian_filter1d(steps, max(0.7, _SMOOTHING_S * rate_hz), axis=0))

    voltages, drops = slopes(waves.voltages), slopes(waves.drops)
    arriving, leaving = voltages - drops, voltages + drops
    wide = max(round(25e-6 * rate_hz), 3)
    sizes = np.linalg.norm(_sharpened(np.hstack([arriving, leaving])[: waves.search], wide), axis=1)
    peak = _first_peak(sizes, end)
    width = min(max(int(np.argmax(sizes[peak::-1] < 0.2 * sizes[peak])), 2), 2 * wide)
    if not 3 * width <= peak < len(arriving) - 4 * width:
        raise Refusal(f"the first wave front is at the very edge of the {end} record")
    front = slice(peak - width, peak + width + 1)
    steps, sent = _sharpened(arriving, width), _sharpened(leaving, width)[front]
    energy = float(np.sum(steps[front] ** 2))
    if energy < 0.25 * np.sum(sent**2):
        raise Refusal(f"the first wave comes from behind the {end} end")
    # Up to just after a true first step, the slope is that of before the fault.
    slow = (arriving - steps)[: peak + 2 * width]
    bend = np.linalg.norm(slow[4 * width :] - slow[: -4 * width], axis=1).max(initial=0)
    if np.linalg.norm(steps[peak]) < 1.5 * bend:
        raise _NotSteep(f"the first wave has no steep front at the {end} end")
    reflection = float(np.sum(steps[front] * sent)) / energy
    if not voltages.any():  # a current steps at a stiff bus, and only bends at an inductive one
        reflection = -1 if order == 1 else 1
        sent = reflection * steps[front]
    elif reflection > _OPEN_END:
        steps = _sharpened(voltages, width)
        sent = reflection * steps[front]
    return Fronts(
        rate_hz,
        steps[front.start :],
        float(np.median(np.linalg.norm(steps[: front.start], axis=1))) / 1.18,  # as for Rayleigh
        width,
        (waves.first_index + peak_place(steps @ steps[peak], peak) + order / 2) / rate_hz,
        reflection,
        sent,
        _rings(_sharpened(drops, wide), front, rate_hz),
        reflection > _NO_VOLTAGE and bool(voltages.any()),
    )


def find_fronts(disturbance: Disturbance, end: str, aerial: Sequence) -> Fronts:
    """From the first front to a cycle after it. Raises Refusal."""
    waves = _waves(disturbance, end, aerial)
    try:
        return _fronts(waves, 1)
    except _NotSteep:
        # A fault at a zero of the voltage launches a ramp, whose start is sharp all the same.
        return _fronts(waves, 2)
