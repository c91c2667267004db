"""When a fault's first wave reached an end, from its currents alone.

A wave recorder keeps a few milliseconds of high-passed current, which may clip, and which rings in
the station's wiring. Only the foot of the first wave is free of all that.
"""

import math
from dataclasses import dataclass

import numpy as np

from ied.formats.waveforms import CURRENTS, Waveforms
from ied.location.phasors import Refusal

RATE_MIN_HZ = 50_000  # a wave runs 6 km between two samples
# Clarke's alpha and beta. They are used as one vector, so no fault type has to be known.
AERIAL = np.array([[2, -1, -1], [0, math.sqrt(3), -math.sqrt(3)]]).T / 3
_CYCLES_MAX = 0.7  # too short for phasors
_RISE_S = 10e-6  # in which any front has risen
_CLEAR_OF_NOISE, _FOOT_PU, _FIRST_PU = 8, 0.15, 0.1
_QUIET_MIN = 16  # samples


@dataclass(frozen=True)
class Arrival:
    time_s: float
    rise_s: float  # from there to half of the front's height


def is_wave_record(waveforms: Waveforms, frequency_hz: float) -> bool:
    is_short = len(waveforms.values) < _CYCLES_MAX * waveforms.rate_hz / frequency_hz
    return is_short and waveforms.rate_hz >= RATE_MIN_HZ


def first_arrival(waveforms: Waveforms, end: str) -> Arrival:
    """Raises Refusal."""
    modes = waveforms.values[:, CURRENTS[end]] @ AERIAL
    known, span = (
        np.flatnonzero(np.isfinite(modes).all(axis=1)),
        max(round(_RISE_S * waveforms.rate_hz), 2),
    )
    if len(known) < 4 * (_QUIET_MIN + span) or known[-1] - known[0] >= len(known):
        raise Refusal(f"samples of the {end} end are missing at the fault's start")
    modes = modes[known]
    steps = modes[span:] - modes[:-span]
    steps -= np.median(steps[:_QUIET_MIN], axis=0)  # the fundamental's slope
    sizes = np.linalg.norm(steps, axis=1)
    loud = int(np.argmax(sizes > _FIRST_PU * sizes.max()))
    noise = float(np.sqrt(np.mean(sizes[: max(loud - 2 * span, 1)] ** 2)))
    if loud < _QUIET_MIN + 2 * span or not sizes.max() > 2 * _CLEAR_OF_NOISE * noise:
        raise Refusal(f"no wave front stands out of the noise at the {end} end")
    top = loud + int(np.argmax(sizes[loud : loud + span]))

    def passing(share: float) -> float:
        level = max(share * sizes[top], 3 * noise)
        below = top - int(np.argmax(sizes[top::-1] < level))
        return below + float((level - sizes[below]) / (sizes[below + 1] - sizes[below]))

    foot, half = passing(_FOOT_PU), passing(0.5)
    time_s = (waveforms.first_index + known[0] + span + foot) / waveforms.rate_hz
    return Arrival(float(time_s), (half - foot) / waveforms.rate_hz)
