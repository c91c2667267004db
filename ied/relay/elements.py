"""Works out each element's coefficients from its settings."""

from collections.abc import Callable
from typing import Any

from ied.relay.kernel import choose_kernel
from ied.relay.native import lib
from ied.settings.fields import KeyProblem
from ied.settings.line import peak_v, sequences
from ied.settings.protection import Line
from ied.settings.relay import Settings

DROPOUT_CYCLES = 2  # the coefficient of a weak fault swings through zero twice a cycle

# Whether each element runs, in the order of `enum element_id`.
ELEMENTS: dict[str, Callable[[Settings], object]] = {
    "87L": lambda settings: settings.remote,
}


def enabled_elements(settings: Settings) -> list[str]:
    return [name for name, is_on in ELEMENTS.items() if is_on(settings)]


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


def protection_config(settings: Settings, rate_hz: int, with_voltages: set[str]) -> dict[str, Any]:
    return {
        "enabled": [bool(is_on(settings)) for is_on in ELEMENTS.values()],
        "differential": _differential(settings, rate_hz, len(with_voltages) == 2)
        if settings.remote
        else {},
        "pulse_ns": round(settings.trip.pulse_ms * 1e6),
        "dropout_ns": round(DROPOUT_CYCLES * 1e9 / settings.ied.frequency_hz),
    }
