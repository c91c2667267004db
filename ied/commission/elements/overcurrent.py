"""50, 51 and 50BF: pickups, dropouts, and points on each curve."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ied.commission.injection import PREFAULT_S, Injector, Phasors
from ied.commission.methods import TOLERANCE, TRIP, Bench, Chart, Plan, Test, ramps, search, timer
from ied.formats.states import Step
from ied.settings.elements.base import Element
from ied.settings.elements.breaker_failure import Failure
from ied.settings.elements.overcurrent import CURVES

_INSTANT, _TIMED, _START = "PIOC1.Op.general", "PTOC1.Op.general", "PTOC1.Str.general"
_BACKUP, _RETRIP = "RBRF1.OpEx.general", "RBRF1.OpIn.general"
_RESET_RATIO = 0.95
_MULTIPLES, _LONGEST_S = (2, 3, 5, 10, 20), 30
_AHEAD = 0.7  # a residual stage is tested while the phases' would take this much longer or more


def _stages(
    element: Element, injector: Injector, key: str
) -> Iterator[tuple[str, str, float, Phasors]]:
    """Each one's name, the start of its keys, its pickup, and the currents for one ampere."""
    if phase_a := getattr(element.table, key):
        yield "", "", phase_a, injector.units
    if residual_a := getattr(element.table, f"residual_{key}"):
        yield "residual ", "residual_", residual_a, np.full(3, 1 / 3, np.complex128)


def _ramps(
    injector: Injector, name: str, signal: str, pickup_a: float, shape: Phasors
) -> list[Test]:
    def state(duration_s: float, amperes: float, ramp: bool) -> Step:
        return injector.state(duration_s, amperes * shape, ramp=ramp)

    lead_in = injector.state(PREFAULT_S)
    return ramps(f"{name}pickup", signal, pickup_a, state, lead_in, _RESET_RATIO * pickup_a)


def _step(injector: Injector, shape: Phasors, amperes: float, duration_s: float) -> list[Step]:
    return [injector.state(PREFAULT_S), injector.state(duration_s, amperes * shape)]


def _is_hidden(residual_a: float, phase_a: float | None) -> bool:
    """A third of the residual flows in each phase."""
    return bool(phase_a and residual_a / 3 > _AHEAD * phase_a)


def instantaneous(element: Element, injector: Injector) -> Plan:
    found = Plan()
    for name, prefix, pickup_a, shape in _stages(element, injector, "instantaneous_a"):
        if prefix and _is_hidden(pickup_a, element.table.instantaneous_a):
            found.notes.append(
                "The residual stage is not tested, since the phases' operates first."
            )
            continue
        found.tests += _ramps(injector, name, _INSTANT, pickup_a, shape)
        shot, within_s = partial(_step, injector, shape, 2 * pickup_a), 0.75 * injector.cycle_s
        found.tests.append(
            timer(f"{name}time, at twice the pickup", _INSTANT, within_s, within_s, shot)
        )
    return found


def _curve_s(element: Element, prefix: str, amperes: float) -> float:
    a, b, exponent = CURVES[getattr(element.table, f"{prefix}curve")]
    multiple = min(amperes / (getattr(element.table, f"{prefix}pickup_a") or np.inf), 30)
    multiplier = getattr(element.table, f"{prefix}time_multiplier")
    return float(multiplier * (a / (multiple**exponent - 1) + b) if multiple > 1 else np.inf)


def inverse_time(element: Element, injector: Injector) -> Plan:
    found, curves = Plan(), {}
    for name, prefix, pickup_a, shape in _stages(element, injector, "pickup_a"):
        if not (prefix and _is_hidden(pickup_a, element.table.pickup_a)):
            found.tests += _ramps(injector, name, _START, pickup_a, shape)
        for multiple in _MULTIPLES:
            time_s = _curve_s(element, prefix, amperes := multiple * pickup_a)
            is_first = not prefix or time_s < _AHEAD * _curve_s(element, "", amperes / 3)
            if time_s < _LONGEST_S and is_first:
                shot, title = (
                    partial(_step, injector, shape, amperes),
                    f"{name}time, at {multiple} times the pickup",
                )
                found.tests.append(
                    timer(
                        title, _TIMED, time_s, 1.25 * injector.cycle_s, shot, partial(_at, amperes)
                    )
                )
        currents_a = pickup_a * np.geomspace(1.2, 30, 100)
        curves[name.strip() or "phases"] = (
            list(currents_a),
            [_curve_s(element, prefix, a) for a in currents_a],
        )
    found.chart = Chart("Current, A", "Time, s", curves, "log")
    return found


def _at(amperes: float, time_ms: float) -> tuple[float, float]:
    return amperes, time_ms / 1e3


def breaker_failure(element: Failure, injector: Injector) -> Plan:
    """A heavy fault on the line trips whatever there is, and no breaker opens."""
    table, settings = element.table, element.settings
    heavy = injector.only("A") * (1 - 3j) * 6 * injector.rated_a
    voltages = injector.healthy * [0.02, 1, 1]

    def shot(local: Phasors, duration_s: float) -> list[Step]:
        return [
            injector.state(PREFAULT_S),
            injector.state(duration_s, local, voltages, heavy + local),
        ]

    def after_the_trip(signal: str, bench: Bench) -> float | None:
        spans = bench.play(shot(heavy, 1.3 * table.backup_ms / 1e3 + 1.5))
        trips, answers = spans(TRIP), spans(signal)
        return (answers[0][0] - trips[0][0]) * 1e3 if trips and answers else None

    found = Plan()
    for name, signal, delay_ms in (
        ("retrip", _RETRIP, table.retrip_ms),
        ("backup", _BACKUP, table.backup_ms),
    ):
        tolerance_ms = max(TOLERANCE * delay_ms, 2, 1250 * injector.cycle_s - delay_ms)
        found.tests.append(
            Test(
                f"{name} time",
                delay_ms,
                "ms",
                tolerance_ms,
                signal,
                partial(after_the_trip, signal),
            )
        )
    if any(other.is_main and other.role == "trips" for other in settings.elements):
        long_s = 1.3 * table.backup_ms / 1e3 + 0.1
        fed = lambda amperes: shot(heavy * amperes / abs(heavy[0]), long_s)  # noqa: E731
        found.tests.append(search("pickup", _BACKUP, element.pickup_a, "A", fed, False))
    else:
        found.notes.append("Its pickup is not tested: that needs a trip with no local current.")
    return found
