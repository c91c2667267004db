"""The methods that time travelling waves."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ied.formats.waveforms import Floats
from ied.location.echoes import echo_curve, round_trips, timed_s
from ied.location.fronts import Fronts

ORDER = 4


def successive_autocorrelation(signal: Floats, order: int) -> Floats:
    """The autocorrelation of the autocorrelation, and so on: each one squares the spectrum."""
    size = next_fast_len(4 * len(signal), real=True)
    power = np.sum(np.abs(rfft(signal, size, axis=0)) ** 2, axis=1)
    curve = irfft((power / power.max()) ** 2 ** (order - 1), size)[: len(signal)]
    return np.asarray(curve / curve[0])


def autocorrelation_trips_s(fronts: Fronts, travel_s: float) -> list[float]:
    """Round trips to the fault, likeliest first, from the period of all the fronts in a cycle.

    The fourth order brings out what repeats. It also widens the peaks, so the first one times them.
    """
    sign = -np.sign(fronts.reflection)  # of a wave that has been to the fault and back
    lags = round_trips(fronts, sign * successive_autocorrelation(fronts.steps, ORDER), travel_s)
    sharp = sign * successive_autocorrelation(fronts.steps, 1)
    return [timed_s(fronts, sharp, lag) for lag in lags]


def echo_trips_s(fronts: Fronts, travel_s: float) -> list[float]:
    """Round trips to the fault, likeliest first, from the first wave and its echo alone."""
    curve = echo_curve(fronts)
    return [timed_s(fronts, curve, lag) for lag in round_trips(fronts, curve, travel_s)]
