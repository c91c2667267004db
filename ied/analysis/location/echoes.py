"""Which of the waves that follow the first one came back from the fault."""

import numpy as np
from scipy.signal import correlate, find_peaks

from ied.analysis.location.fronts import Fronts, peak_place
from ied.formats.waveforms import Floats
from ied.relay.distance import Refusal

_REFLECTION_MIN = 0.1
_ECHO_MIN = 0.1  # of the first front
_LENGTH_DOUBT_PU = 0.06  # of the line's travel time, as its data give it
_RIVAL_PU = 0.2


def correlation(signal: Floats, pattern: Floats) -> Floats:
    """Summed over the modes, for each lag from 0, and 1 at lag 0."""
    pairs = zip(signal.T, pattern.T, strict=True)
    curve = np.sum([correlate(a, b)[len(pattern) - 1 :] for a, b in pairs], axis=0)
    return np.asarray(curve / curve[0])


def round_trips(fronts: Fronts, curve: Floats, travel_s: float) -> list[int]:
    """The peaks of a correlation that can be the way to the fault and back: lags, best first.

    The first echo of all comes from the fault or from the far end, whichever is nearer to the
    fault. That leaves two places, and rules out multiples and waves that went in the ground mode.
    """
    if abs(fronts.reflection) < _REFLECTION_MIN:
        raise Refusal("the local bus reflects too little of a wave for it to return")
    whole = 2 * travel_s * fronts.rate_hz
    slack = _LENGTH_DOUBT_PU * whole + 1
    echoes = correlation(fronts.steps, fronts.first)[: int(whole + slack) + 2]
    noise = 1.5 * fronts.noise / float(np.linalg.norm(fronts.first))  # smoothing ties neighbours
    floor = _ECHO_MIN * abs(fronts.reflection)
    heard = find_peaks(np.abs(echoes), max(floor, 4.5 * noise))[0]
    heard = heard[heard > fronts.width]
    if not len(heard):
        cause = "the record ends" if len(echoes) < whole else "the waves fade"
        raise Refusal(f"{cause} before an echo of the first one is seen")
    # A fault turns a wave over, so its echo has the opposite sign to what this end sent.
    sign = -np.sign(fronts.reflection)
    curve, echoes = sign * curve[: len(echoes)], sign * echoes
    first, merit = int(heard[0]), {}
    for lag in find_peaks(curve, 0)[0]:
        top = max(lag - fronts.width // 2, 0)
        echo = top + int(np.argmax(echoes[top : lag + fronts.width // 2 + 1]))
        miss = 0 if abs(echo - first) <= 1 else abs(whole - echo - first) / slack
        # A wave that bounces between this end and a near fault loses the same share each time.
        bounce = echo > first + 1 and echoes[first] > 0
        least = 1.3 * min(echoes[first], 1) ** (echo / first) if bounce else 0
        if miss <= 1 and echoes[echo] > max(least, floor / 2, 3.5 * noise):
            merit[echo] = curve[lag] * echoes[echo] / (1 + 4 * miss)
    if not merit:
        raise Refusal("no echo has the sign and the time of one from a fault on the line")
    best = max(merit.values())
    return sorted((k for k in merit if merit[k] >= _RIVAL_PU * best), key=lambda k: -merit[k])


def timed_s(fronts: Fronts, curve: Floats, lag: int) -> float:
    """The time of the correlation's own peak beside that lag."""
    near = -np.sign(fronts.reflection) * curve[lag - 1 : lag + 2]
    return peak_place(curve, lag - 1 + int(np.argmax(near))) / fronts.rate_hz
