"""Judges a fault locator on one simulated case."""

from functools import lru_cache
from typing import Any

import numpy as np

from ied.campaign.cases import Case
from ied.errors import InputError
from ied.formats.waveforms import Waveforms, columns_of
from ied.location.calibrating import calibrate, healthy
from ied.location.calibration import Calibration
from ied.location.locator import METHODS, best, locate
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario

CALIBRATED = "calibrated"  # autocorrelation, with a polynomial fitted on the case's own network


@lru_cache(maxsize=32)
def _calibration(network: Scenario) -> Calibration | None:
    """None for a network that cannot be calibrated, where the wave speed has to do."""
    try:
        return calibrate(network)[0]
    except InputError:
        return None


def judge(
    method: str, case: Case, scenario: Scenario, settings: Settings, measured: Waveforms
) -> dict[str, Any]:
    """At the scenario's own rate. A fault outside the line is right only if it is refused."""
    if not settings.line:
        raise InputError(f"{case.source}: a variant with `locate` needs line_data = true")
    waveforms = Waveforms.of_rows(measured.rate_hz, measured.values.copy())
    for name in scenario.ends:
        if name not in settings.ends:
            waveforms.values[:, columns_of(name)] = np.nan
        elif settings.ends[name].record_voltages == ():
            waveforms.values[:, columns_of(name)][:, 3:] = np.nan
    fitted = _calibration(healthy(scenario)) if method == CALIBRATED else None
    methods = {CALIBRATED: ("autocorrelation",), "best": METHODS}.get(method, (method,))
    _, locations = locate(settings.line, scenario.frequency_hz, [waveforms], None, fitted, methods)
    found = best(locations) or locations[0]

    fault, length_km = next(iter(scenario.internal_faults), None), settings.line.length_km
    true_km = fault.distance_km(scenario.protected) if fault else None
    error_percent = uncertainty_percent = None
    if found.distance_km is not None:
        off_km = length_km if true_km is None else abs(found.distance_km - true_km)
        error_percent = round(100 * off_km / length_km, 4)
        uncertainty_percent = round(100 * found.uncertainty_km / length_km, 4)
    wrong = "refused" if fault else "false_trip"
    return {
        "outcome": "ok" if bool(fault) == (found.distance_km is not None) else wrong,
        "error_percent": error_percent,
        "uncertainty_percent": uncertainty_percent,
        "trip_ms": None,
        "true_km": true_km,
        "distance_km": found.distance_km,
        "note": found.note,
    }
