"""Works out each element's coefficients from its settings."""

import math
from typing import Any

from ied.formats.model import ELEMENTS, enabled_elements
from ied.native import lib
from ied.relay.kernel import choose_kernel
from ied.settings.fields import KeyProblem
from ied.settings.line import peak_v, sequences
from ied.settings.protection import CURVES, Distance, Line, Overcurrent
from ied.settings.relay import Settings

DROPOUT_CYCLES = 2  # the coefficient of a weak fault swings through zero twice a cycle

_SMOOTHING_CYCLES = 6  # the incremental elements' low-pass corner, in multiples of the frequency


def pickup_a(settings: Settings) -> float:
    return settings.differential.pickup_pu * settings.local.ct_primary_a


def _taps(samples_back: float) -> dict[str, Any]:
    """A quadratic B-spline: it smooths alike at any delay, so differences of taps stay true."""
    nearest = max(1, round(samples_back))
    off = samples_back - nearest
    weights = [(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2]
    return {"first": nearest - 1, "weight": weights}


def _line_model(line: Line, frequency_hz: int, rate_hz: int) -> dict[str, Any]:
    aerial, ground = sequences(line, frequency_hz)
    # The middle of the line is known only once its slower wave has reached the end.
    middle = 0.5 + max(aerial.travel_s, ground.travel_s) * rate_hz / 2
    modes = [
        {
            "later": _taps(middle - mode.travel_s * rate_hz / 2),
            "earlier": _taps(middle + mode.travel_s * rate_hz / 2),
            "surge_ohm": mode.surge_ohm,
        }
        for mode in (aerial, ground)
    ]
    return {
        "charging_a": aerial.shunt_siemens * peak_v(line),
        "rated_v": peak_v(line),
        "series_ohm": abs(2 * aerial.series_ohm + ground.series_ohm) / 3,
        "modes": modes,
    }


def _differential(settings: Settings, rate_hz: int, has_voltages: bool) -> dict[str, Any]:
    differential = settings.differential
    try:
        window = settings.window(rate_hz)
    except KeyProblem as problem:
        raise settings.refusal("differential.window_cycles", str(problem)) from None
    return {
        "metric": {
            "metric": getattr(lib, f"METRIC_{differential.metric.upper()}"),
            "kernel": choose_kernel(settings.realtime.kernel)[1],
            "window": window,
            "samples_per_cycle": rate_hz / settings.ied.frequency_hz,
        },
        "pickup_a": pickup_a(settings),
        "zero_sequence": differential.zero_sequence,
        "secure": differential.mode == "secure",
        "residual_pickup_a": (differential.residual_pickup_pu or differential.pickup_pu / 3)
        * settings.local.ct_primary_a,
        "rated_a": settings.local.ct_primary_a,
        "has_line": bool(settings.line) and has_voltages,
    } | (_line_model(settings.line, settings.ied.frequency_hz, rate_hz) if settings.line else {})


def _local(settings: Settings, rate_hz: int) -> dict[str, Any]:
    frequency_hz = settings.ied.frequency_hz
    warped = math.tan(math.pi * min(_SMOOTHING_CYCLES * frequency_hz / rate_hz, 0.3))
    scale = 1 + math.sqrt(2) * warped + warped**2  # of a second-order Butterworth
    config: dict[str, Any] = {
        "cycle": rate_hz / frequency_hz,
        "rated_a": math.sqrt(2) * settings.local.ct_primary_a,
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
        }
    return config


def _distance(distance: Distance, rate_hz: int) -> dict[str, Any]:
    return {
        "reach_pu": [getattr(distance, f"zone{z}_reach_pu") for z in "123"],
        "delay": [round(getattr(distance, f"zone{z}_delay_ms") * rate_hz / 1e3) for z in "123"],
        "swing_blocking": distance.swing_blocking,
    }


def _overcurrent(overcurrent: Overcurrent, rate_hz: int) -> dict[str, Any]:
    def peak_a(key: str) -> float:
        return math.sqrt(2) * (getattr(overcurrent, key) or 0)

    def curve(prefix: str) -> list[float]:
        a, b, exponent = CURVES[getattr(overcurrent, f"{prefix}curve")]
        samples = getattr(overcurrent, f"{prefix}time_multiplier") * rate_hz
        return [peak_a(f"{prefix}pickup_a"), a * samples, b * samples, exponent]

    prefixes = "", "", "", "residual_"
    return {
        "instantaneous_a": [peak_a(f"{prefix}instantaneous_a") for prefix in prefixes],
        "curve": [curve(prefix) for prefix in prefixes],
    }


def protection_config(settings: Settings, rate_hz: int, with_voltages: set[str]) -> dict[str, Any]:
    enabled, cycle_ns = enabled_elements(settings), 1e9 / settings.ied.frequency_hz
    backups = {"21": settings.distance, "50": settings.overcurrent, "51": settings.overcurrent}
    method = settings.phase_selection.method if settings.phase_selection else "modal"
    config = {
        "enabled": [name in enabled for name in ELEMENTS],
        "as_backup": [
            bool((table := backups.get(name)) and table.active != "always") for name in ELEMENTS
        ],
        "local": _local(settings, rate_hz),
        "selector": getattr(lib, f"SELECTOR_{method.upper()}"),
        "every_fault": bool(settings.phase_selection),
        "single_pole": settings.trip.poles == "single",
        "naming_ns": round(cycle_ns),
        "pulse_ns": round(settings.trip.pulse_ms * 1e6),
        "dropout_ns": round(DROPOUT_CYCLES * cycle_ns),
    }
    if settings.remote:
        config["differential"] = _differential(settings, rate_hz, len(with_voltages) == 2)
    if settings.incremental:
        config["incremental"] = [settings.incremental.reach_pu]
    if settings.teleprotection:
        config["teleprotection"] = [
            round(settings.teleprotection.reversal_block_ms * rate_hz / 1e3)
        ]
    if settings.distance:
        config["distance"] = _distance(settings.distance, rate_hz)
    if settings.overcurrent:
        config["overcurrent"] = _overcurrent(settings.overcurrent, rate_hz)
    return config
