"""21 and SOTF: reaches at several angles in each loop, and the zones' timers."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ied.commission.injection import LOOPS, PREFAULT_S, Injector, turned
from ied.commission.methods import Chart, Plan, Test, search, timer
from ied.formats.states import Step
from ied.settings.elements.distance import Mho, beyond_v
from ied.settings.elements.switch_onto_fault import OntoFault

_OPERATE, _ONTO_FAULT = "PDIS2.Op.general", "PSOF1.Op.general"
_OFF_THE_LINE_DEG = (0, -35, 25)
_CURRENT_MIN_PU, _CURRENT_MAX_PU = 0.1, 5
_WAIT_S, _APART_S = 0.2, 0.06  # after a zone's delay; and the least that tells two zones apart
_MEASURING_CYCLES = 1.25
_TOO_WEAK = "a fault there draws under 0.1 of the CT's rating, or a capacitor's margin hides it"


def _circle(reach_ohm: complex) -> tuple[Sequence[float], Sequence[float]]:
    points = reach_ohm / 2 * (1 + np.exp(1j * np.linspace(0, 2 * np.pi, 180)))
    return list(points.real), list(points.imag)


def _place(degrees: float) -> Callable[[float], tuple[float, float]]:
    return lambda ohm: (turned(ohm, degrees).real, turned(ohm, degrees).imag)


def _shot(
    injector: Injector, loop: str, degrees: float, amperes: float, duration_s: float, ohm: float
) -> list[Step]:
    fault = injector.fault(loop, turned(ohm, degrees), amperes)
    return [injector.state(PREFAULT_S), injector.state(duration_s, *fault)]


def _reaches(
    injector: Injector, zone: int, reach_ohm: complex, margin_v: float, duration_s: float
) -> Iterator[Test]:
    for loop in LOOPS:
        for off_deg in _OFF_THE_LINE_DEG:
            degrees = math.degrees(cmath.phase(reach_ohm)) + off_deg
            ohm = abs(reach_ohm) * math.cos(math.radians(off_deg))
            amperes = injector.fault_current_a(loop, ohm, _CURRENT_MAX_PU * injector.rated_a)
            loop_a = amperes * (abs(injector.ground_factor) if loop[1] == "G" else 2 / math.sqrt(3))
            ohm -= margin_v / loop_a
            if amperes > _CURRENT_MIN_PU * injector.rated_a and ohm > abs(reach_ohm) / 5:
                shot = partial(_shot, injector, loop, degrees, amperes, duration_s)
                name = f"zone {zone} reach, {loop} at {degrees:.0f}°"
                yield search(name, _OPERATE, ohm, "ohm", shot, True, _place(degrees))


def zones(element: Mho, injector: Injector) -> Plan:
    """A zone is told from the others by its time."""
    table, line = element.table, element.settings.line
    reaches = {z: ohm for z in (1, 2, 3) if (ohm := table.reach_ohm(z, line))}
    delays_s = {z: getattr(table, f"zone{z}_delay_ms") / 1e3 for z in reaches}
    found = Plan(
        chart=Chart(
            "R, ohm", "X, ohm", {f"zone {z}": _circle(ohm) for z, ohm in reaches.items()}, "equal"
        )
    )
    for zone, reach_ohm in reaches.items():
        later_s = [
            delays_s[z] - delays_s[zone] for z in reaches if abs(reaches[z]) > abs(reach_ohm)
        ]
        wait_s = min([_WAIT_S + 0.2 * delays_s[zone], *(0.7 * by_s for by_s in later_s)])
        margin_v = beyond_v(element.settings) * (zone == 1)
        tests = list(_reaches(injector, zone, reach_ohm, margin_v, delays_s[zone] + wait_s))
        if wait_s < _APART_S or not tests:
            why = "a longer zone is about as fast" if tests else _TOO_WEAK
            found.notes.append(f"Zone {zone} is not tested, since {why}.")
            continue
        found.tests += tests
        if left_out := len(LOOPS) * len(_OFF_THE_LINE_DEG) - len(tests):
            found.notes.append(f"{left_out} points of zone {zone} are left out, since {_TOO_WEAK}.")
        inner = max((abs(reaches[z]) for z in reaches if delays_s[z] < delays_s[zone]), default=0)
        if (ohm := (inner + tests[0].expected) / 2) > 1.1 * inner:
            amperes = injector.fault_current_a(
                "AG", abs(reach_ohm), _CURRENT_MAX_PU * injector.rated_a
            )
            degrees = math.degrees(cmath.phase(reach_ohm))
            shot = partial(_shot, injector, "AG", degrees, amperes, ohm=ohm)
            # Zone 1 first waits for what a capacitive VT might have added to fade.
            cycles = _MEASURING_CYCLES * (2 if zone == 1 else 1) + 0.75 * bool(
                line and line.capacitors_ohm
            )
            allowance_s = (2 if zone == 1 else 0.75) * injector.cycle_s
            expected_s = delays_s[zone] + cycles * injector.cycle_s
            found.tests.append(timer(f"zone {zone} time", _OPERATE, expected_s, allowance_s, shot))
    return found


def onto_fault(element: OntoFault, injector: Injector) -> Plan:
    dead = injector.state(PREFAULT_S, voltages=0 * injector.healthy)

    def closed_onto(amperes: float) -> list[Step]:
        """It leads the voltage, so that no reach can see it."""
        return [dead, injector.state(0.1, injector.units * turned(amperes, 100))]

    found = Plan([search("pickup", _ONTO_FAULT, element.pickup_a, "A", closed_onto, False)])
    if reach_ohm := element.reach_ohm:
        degrees = math.degrees(cmath.phase(reach_ohm))
        amperes = min(injector.rated_v / 2 / abs(reach_ohm), element.pickup_a / 2)

        def shot(ohm: float) -> list[Step]:
            currents = injector.units * turned(amperes, -degrees)
            return [dead, injector.state(0.1, currents, injector.units * amperes * ohm)]

        found.tests.append(
            search("reach", _ONTO_FAULT, abs(reach_ohm), "ohm", shot, True, _place(degrees))
        )
        found.chart = Chart("R, ohm", "X, ohm", {"as set": _circle(reach_ohm)}, "equal")
    return found
