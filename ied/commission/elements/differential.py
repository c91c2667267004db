"""87L: pickups, dropout, slopes and stability."""

from collections.abc import Iterator

import numpy as np

from ied.commission.injection import PREFAULT_S, Injector, Phasors, turned
from ied.commission.methods import Chart, Plan, Test, ramps, single, timer
from ied.formats.states import Step
from ied.settings.elements.differential import LineDifferential
from ied.settings.line import charging_a

_OPERATE = "PDIF1.Op.general"
_RESET_RATIO = 0.9
_CHARGING_MARGIN, _RESIDUAL_SHARE = 1.25, 0.2
_THROUGH_FAULT_PU, _TIME_CONSTANT_S = 10, 0.04


def _allowance_a(element: LineDifferential, is_residual: bool = False) -> float:
    """What it takes off a difference that is in phase with the voltage."""
    settings = element.settings
    if not element.is_secure:
        return 0
    if not settings.line:
        return element.table.charging_a or 0
    has_voltages = all(end.sv_voltages for end in settings.ends.values())
    share = _RESIDUAL_SHARE * is_residual if has_voltages else 1
    return share * _CHARGING_MARGIN * charging_a(settings.line)


def _ramp(
    name: str,
    element: LineDifferential,
    injector: Injector,
    shape: Phasors,
    restraint_a: float,
    through_a: float = 0,
    drops_out: bool = False,
) -> list[Test]:
    """Each end feeds half of the difference, so the through current stays as it is."""
    is_residual = bool(abs(shape.sum()) > 0.5)
    through, allowance_a = through_a * injector.units, _allowance_a(element, is_residual)

    def state(duration_s: float, amperes: float, ramp: bool) -> Step:
        return injector.state(
            duration_s, through + amperes * shape / 2, None, amperes * shape, ramp
        )

    return ramps(
        name,
        _OPERATE,
        restraint_a + allowance_a,
        state,
        injector.state(PREFAULT_S, through),
        _RESET_RATIO * restraint_a + allowance_a if drops_out else None,
        None if is_residual else lambda a: (max(through_a, a / 2), a - allowance_a),
    )


def _pickups(element: LineDifferential, injector: Injector) -> Iterator[Test]:
    pickup_a, allowance_a = element.pickup_rms_a, _allowance_a(element)
    restraint_a = pickup_a
    for _ in range(50 * element.is_secure):  # the difference is its own through current
        restraint_a = element.restraint_a((restraint_a + allowance_a) / 2)
    for phase in "ABC":
        # It returns by the other two, which leaves no residual.
        shape = injector.only(phase).sum() * np.where(injector.only(phase), 1, -0.5)
        drops_out = element.is_secure and phase == "A"
        yield from _ramp(
            f"pickup, phase {phase}", element, injector, shape, restraint_a, 0, drops_out
        )
    residual_a = element.residual_pickup_a + _allowance_a(element, is_residual=True)
    if (
        element.is_secure
        and element.table.zero_sequence
        and residual_a < 2 * (pickup_a + allowance_a)
    ):
        thirds = np.full(3, 1 / 3, np.complex128)
        yield from _ramp("residual pickup", element, injector, thirds, element.residual_pickup_a)


def _through_points_a(element: LineDifferential) -> list[float]:
    break_a, slope1 = element.break_a or 2 * element.pickup_rms_a, element.table.slope1_pu
    knee_a = element.pickup_rms_a / slope1 if slope1 else break_a
    points_a = [(knee_a + 2 * break_a) / 3] * (knee_a < break_a) + [1.3 * break_a, 3 * break_a]
    most_a = 20 * element.settings.local.ct_primary_a
    return [
        a for a in points_a if 0.7 * (element.restraint_a(a) + _allowance_a(element)) < a < most_a
    ]


def _stability(element: LineDifferential, injector: Injector) -> Iterator[Test]:
    mismatch = element.table.slope1_pu / 2 * element.is_secure
    for name, shape in ("ABC", injector.units), ("AG", injector.only("A")):
        through = shape * turned(_THROUGH_FAULT_PU * injector.rated_a, -80)
        voltages = injector.healthy * np.where(shape, 0.5, 1)
        fault = injector.state(0.2, through, voltages, mismatch * through, False, _TIME_CONSTANT_S)
        title = (
            f"stable for {name} outside: {_THROUGH_FAULT_PU} times the CT, {mismatch:.0%} mismatch"
        )
        yield single(title, _OPERATE, False, [injector.state(PREFAULT_S), fault])


def plan(element: LineDifferential, injector: Injector) -> Plan:
    tests, points_a = (
        list(_pickups(element, injector)),
        _through_points_a(element) * element.is_secure,
    )
    for through_a in points_a:
        name = f"slope, at {through_a:.0f} A through"
        tests += _ramp(
            name, element, injector, injector.units, element.restraint_a(through_a), through_a
        )
    tests += _stability(element, injector)

    def shot(duration_s: float) -> list[Step]:
        difference = 5 * (element.pickup_rms_a + _allowance_a(element)) * injector.only("A")
        load = injector.rated_a / 2 * injector.units
        return [
            injector.state(PREFAULT_S, load),
            injector.state(duration_s, load + difference / 2, None, difference),
        ]

    within_s = 0.75 * injector.cycle_s * max(1, element.table.window_cycles)
    tests.append(timer("time, at 5 times the pickup", _OPERATE, within_s, within_s, shot))
    through = np.linspace(0, 1.15 * max([*points_a, 4 * element.pickup_rms_a]), 200)
    curve = [element.restraint_a(a * element.is_secure) for a in through]
    chart = Chart("Through current, A", "Operate current, A", {"as set": (list(through), curve)})
    phase_a, residual_a = _allowance_a(element), _allowance_a(element, is_residual=True)
    note = (
        f"The expected values include its allowance for charging current: {phase_a:.1f} A in a "
        f"phase, and {residual_a:.1f} A in the residual."
    )
    return Plan(tests, chart, remark=note * bool(residual_a))
