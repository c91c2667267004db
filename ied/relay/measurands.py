"""The coefficients of what the single-ended functions share."""

import math
from typing import Any

from ied.settings.line import peak_v, sequences
from ied.settings.relay import Settings

_SMOOTHING_CYCLES = 6  # the low-pass corner, in multiples of the frequency


def local_config(settings: Settings, rate_hz: int) -> dict[str, Any]:
    frequency_hz = settings.ied.frequency_hz
    warped = math.tan(math.pi * min(_SMOOTHING_CYCLES * frequency_hz / rate_hz, 0.3))
    scale = 1 + math.sqrt(2) * warped + warped**2  # of a second-order Butterworth
    config: dict[str, Any] = {
        "frequency_hz": frequency_hz,
        "cycle": rate_hz / frequency_hz,
        "rated_a": math.sqrt(2) * settings.local.ct_primary_a,
        "has_second_ct": bool(settings.local.second_ct),
        "rotation": 1 if settings.ied.rotation == "abc" else -1,
        "lowpass_gain": warped**2 / scale,
        "lowpass_feedback": [2 * (warped**2 - 1) / scale, (scale - math.sqrt(8) * warped) / scale],
    }
    if settings.line:
        positive, zero = sequences(settings.line, frequency_hz)
        config |= {
            "rated_v": peak_v(settings.line),
            "z1": [positive.series_ohm.real, positive.series_ohm.imag],
            "z0": [zero.series_ohm.real, zero.series_ohm.imag],
            "shunt_siemens": positive.shunt_siemens,
            "zero_shunt_siemens": zero.shunt_siemens,
            "series_capacitor_ohm": settings.line.capacitors_ohm,
            "nearest_pu": settings.line.nearest_pu,
        }
    return config
