"""Works out each element's coefficients from its settings."""

from collections.abc import Callable
from typing import Any

from ied.relay.kernel import choose_kernel
from ied.relay.native import lib
from ied.settings.fields import KeyProblem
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


def _differential(settings: Settings, rate_hz: int) -> dict[str, Any]:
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
    }


def protection_config(settings: Settings, rate_hz: int) -> dict[str, Any]:
    return {
        "enabled": [bool(is_on(settings)) for is_on in ELEMENTS.values()],
        "differential": _differential(settings, rate_hz) if settings.remote else {},
        "pulse_ns": round(settings.trip.pulse_ms * 1e6),
        "dropout_ns": round(DROPOUT_CYCLES * 1e9 / settings.ied.frequency_hz),
    }
