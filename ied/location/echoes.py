"""Which of the waves that follow the first one came back from the fault."""

import numpy as np
from scipy.signal import correlate, find_peaks

from ied.formats.waveforms import Floats
from ied.location.fronts import Fronts, peak_place
from ied.location.phasors import Refusal

_REFLECTION_MIN = 0.1
_ECHO_MIN = 0.1  # of the first front
_LENGTH_DOUBT_PU = 0.06  # of the line's travel time, as its data give it
_RIVAL_PU = 0.2
_SPEED_DOUBT_PU = 0.02


def echo_curve(fronts: Fronts) -> Floats:
    """For each lag from 0, how much of the front that this end sent arrives, turned over.

    A fault always turns a wave over, so its echo is a positive peak.
    """
    sent = fronts.sent
    if np.linalg.norm(sent) < _REFLECTION_MIN * np.linalg.norm(fronts.first):
        raise Refusal("the local bus reflects too little of a wave for it to return")
    pairs = zip(fronts.steps.T, sent.T, strict=True)
    curve = np.sum([correlate(a, b)[len(sent) - 1 :] for a, b in pairs], axis=0)
    return np.asarray(-curve / np.sum(sent**2))


def _first_echo(fronts: Fronts, echoes: Floats, least: float) -> int | None:
    # The first front is made a peak too, so that its own lobes are not taken for echoes.
    sizes = np.abs(np.r_[0, echoes])
    sizes[1] = sizes.max()
    kept = np.linalg.norm(fronts.sent) / np.linalg.norm(fronts.first)
    reshaped = abs(fronts.reflection) < 0.95 * kept
    apart = 2 * fronts.width if reshaped else fronts.width + 1
    return next((int(k) - 1 for k in find_peaks(sizes, least, distance=apart)[0][1:]), None)


def _is_bounce(echoes: Floats, first: int, lag: int) -> bool:
    """A wave between this end and a near fault returns at every multiple, fading as it goes."""
    earlier = lag - 2 * first
    if echoes[first] < 0 or earlier < first / 2:
        return False
    return bool(echoes[lag] < 1.3 * echoes[max(earlier - 2, 1) : earlier + 3].max())


def round_trips(fronts: Fronts, curve: Floats, travel_s: float) -> list[int]:
    """The peaks of a correlation that can be the way to the fault and back: lags, best first.

    The first echo of all comes from the fault or from the far end, whichever is nearer to the
    fault. That leaves two places, and rules out multiples and waves that went in the ground mode.
    """
    whole = 2 * travel_s * fronts.rate_hz
    slack = _LENGTH_DOUBT_PU * whole + 1
    echoes = echo_curve(fronts)[: int(whole + slack) + 2]
    noise = 1.5 * fronts.noise / float(np.linalg.norm(fronts.sent))  # smoothing ties neighbours
    first = _first_echo(fronts, echoes, max(_ECHO_MIN, 4.5 * noise))
    if first is None:
        cause = "the record ends" if len(echoes) < whole else "the waves fade"
        raise Refusal(f"{cause} before an echo of the first one is seen")
    merit, reach = {}, (fronts.width + 1) // 2
    for peak in find_peaks(curve[: len(echoes)], 0)[0]:
        start = max(peak - reach, 1)
        lag = start + int(np.argmax(echoes[start : peak + reach + 1]))
        miss = 0 if abs(lag - first) <= 1 else abs(whole - lag - first) / slack
        heard = echoes[lag] > max(_ECHO_MIN / 2, 3.5 * noise)
        if miss <= 1 and heard and not _is_bounce(echoes, first, lag):
            merit[lag] = curve[peak] * echoes[lag] / (1 + 4 * miss)
    if not merit:
        raise Refusal("no echo has the sign and the time of one from a fault on the line")
    best = max(merit.values())
    return sorted((k for k in merit if merit[k] >= _RIVAL_PU * best), key=lambda k: -merit[k])


def is_corroborated(fronts: Fronts, trip_s: float, travel_s: float) -> bool:
    """A wave from a fault also comes back a second time, or by way of the far end."""
    echoes, lag = np.abs(echo_curve(fronts)), trip_s * fronts.rate_hz
    whole = 2 * travel_s * fronts.rate_hz
    least = max(_ECHO_MIN / 4, 6 * fronts.noise / float(np.linalg.norm(fronts.sent)))
    others = [(2 * lag, fronts.width), (whole - lag, _SPEED_DOUBT_PU * whole + 1)]
    return any(
        abs(peak - at) <= slack and abs(peak - lag) > fronts.width
        for peak in find_peaks(echoes, least)[0]
        for at, slack in others
    )


def timed_s(fronts: Fronts, curve: Floats, lag: int) -> float:
    """The time of the correlation's own peak beside that lag."""
    near = curve[lag - 1 : lag + 2]
    return peak_place(curve, lag - 1 + int(np.argmax(near))) / fronts.rate_hz
