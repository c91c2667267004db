"""Fits the autocorrelation locator's polynomial on simulated faults."""

import numpy as np
from numpy.polynomial.polynomial import polyfit

from ied.errors import InputError
from ied.location.arrivals import RATE_MIN_HZ
from ied.location.calibration import Calibration
from ied.location.fronts import find_fronts
from ied.location.onsets import disturbances
from ied.location.phasors import Refusal
from ied.location.waves import autocorrelation_trips_s
from ied.settings.line import Sequence, sequences
from ied.settings.measurement import Measurement
from ied.settings.network import Fault
from ied.settings.scenario import Scenario
from ied.settings.sheet import Line
from ied.simulator.conductors import sequence_data
from ied.simulator.measure import simulated

_TYPES = ("AB", "BC", "CA", "ABC")
_OUTLIER_PU = 0.02


def healthy(scenario: Scenario) -> Scenario:
    """The network alone, for two cycles and with perfect instruments."""
    bare = {"fault": (), "breaker": (), "trouble": (), "measurement": Measurement()}
    return scenario.model_copy(update=bare | {"duration_s": 2 / scenario.frequency_hz})


def _round_trips_s(scenario: Scenario, aerial: Sequence) -> list[float]:
    fault = next(disturbances(simulated(scenario), scenario.frequency_hz), None)
    try:
        fronts = find_fronts(fault, "local", aerial) if fault else None
        return autocorrelation_trips_s(fronts, aerial.travel_s) if fronts else []
    except Refusal:
        return []


def calibrate(
    scenario: Scenario, faults: int = 48, degree: int = 3
) -> tuple[Calibration, list[float]]:
    """The polynomial, and its error in km on each fault that it was fitted on."""
    if scenario.sample_rate_hz < RATE_MIN_HZ:
        raise InputError(f"sample_rate_hz: autocorrelation needs at least {RATE_MIN_HZ}")
    network, protected = healthy(scenario), scenario.protected
    length_km, voltage_kv = protected.total_km, max(scenario.source[0].voltage_kv, 1)
    line = Line(length_km=length_km, voltage_kv=voltage_kv, **sequence_data(scenario, protected))
    aerial = sequences(line, scenario.frequency_hz)[0]
    random, points = np.random.default_rng(0), []
    for k, share in enumerate(np.linspace(0.02, 0.98, faults)):
        fault = Fault(
            line=protected.name,
            at_pu=share,
            type=_TYPES[k % len(_TYPES)],
            resistance_ohm=random.uniform(0, 50),
            time_s=random.uniform(0.5, 1) / scenario.frequency_hz,
        )
        for trip_s in _round_trips_s(network.model_copy(update={"fault": (fault,)}), aerial):
            # Here the place is known, so an echo that was taken for the fault's can be left out.
            if abs(trip_s / (2 * aerial.travel_s) - share) < _OUTLIER_PU:
                points.append((trip_s / (2 * aerial.travel_s), share * length_km))
    if len(points) < faults * 2 / 3:
        raise InputError(
            f"only {len(points)} of {faults} faults show an echo at the local end, which is too "
            "few to fit; the line may be too short for the rate, or the filter too slow"
        )
    trips, places_km = np.array(points).T
    calibration = Calibration(
        length_km=length_km,
        sample_rate_hz=scenario.sample_rate_hz,
        round_trip_us=2e6 * aerial.travel_s,
        coefficients_km=tuple(polyfit(trips, places_km, degree)),
    )
    errors_km = [abs(calibration.distance_km(2 * aerial.travel_s * t) - km) for t, km in points]
    return calibration, errors_km
