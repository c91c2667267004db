"""Each element's tests. What is expected follows from the settings and the manual's formulas."""

from collections.abc import Callable
from typing import Any

from ied.commission.elements import differential, distance, earth, incremental, overcurrent
from ied.commission.injection import Injector
from ied.commission.methods import Plan
from ied.settings.elements.base import Element

_PLANNERS: dict[str, Callable[[Any, Injector], Plan]] = {
    "87L": differential.plan,
    "TD32": incremental.direction,
    "TD21": incremental.underreach,
    "21": distance.zones,
    "SOTF": distance.onto_fault,
    "67N": earth.plan,
    "50": overcurrent.instantaneous,
    "51": overcurrent.inverse_time,
    "50BF": overcurrent.breaker_failure,
}
_NEED_VOLTAGE = ("TD32", "TD21", "21", "SOTF", "67N")


def plan_for(element: Element) -> Plan:
    settings = element.settings
    if element.name not in _PLANNERS:
        return Plan(notes=["Not tested here. `ied rig` tries it with breakers and a far end."])
    if element.name in _NEED_VOLTAGE and not (settings.local.sv_voltages and settings.line):
        return Plan(notes=["Not tested, for want of local voltages or of a [line] table."])
    return _PLANNERS[element.name](element, Injector(settings, bool(element.in_service)))
