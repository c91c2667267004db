"""Moves samples to another time base, without aliasing and without delay."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ied.formats.waveforms import Floats

# A Kaiser-windowed sinc, in units of the output rate: flat to 0.12, below -55 dB from 0.54.
_CUTOFF, _HALF_WIDTH, _BETA = 0.33, 4.5, 5.5
_FILTER_FROM = 1.1  # closer rates than this have next to nothing that could fold


def interpolate(times_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """The cubic through the four nearest samples, so a step or a NaN spreads no further."""
    order = min(4, len(times_s))
    first = np.clip(np.searchsorted(times_s, at_s) - 2, 0, len(times_s) - order)
    knots = [times_s[first + k] for k in range(order)]
    result = np.zeros(len(at_s))
    for k in range(order):
        weight = np.ones(len(at_s))
        for other in range(order):
            if other != k:
                weight *= (at_s - knots[other]) / (knots[k] - knots[other])
        # On a sample the other weights vanish, and a missing neighbour must not spoil it.
        result += np.where(np.abs(weight) > 1e-6, weight * values[first + k], 0)
    return result


def resample(times_s: Floats, values: Floats, at_s: Floats, rate_hz: float) -> Floats:
    """`times_s` are evenly spaced or nearly so, and `at_s` lie among them at `rate_hz`."""
    ratio = (len(times_s) - 1) / (times_s[-1] - times_s[0]) / rate_hz
    if ratio > _FILTER_FROM:
        half = int(np.ceil(_HALF_WIDTH * ratio))
        if 2 * half >= len(values):
            return np.full(len(at_s), np.nan)
        taps = np.sinc(2 * _CUTOFF / ratio * np.arange(-half, half + 1))
        taps *= np.kaiser(len(taps), _BETA)
        stride = max(1, int(ratio / 4))
        padded = np.pad(values, half, mode="reflect", reflect_type="odd")
        values = sliding_window_view(padded, len(taps))[::stride] @ (taps / taps.sum())
        times_s = times_s[::stride]
    return interpolate(times_s, values, at_s)
