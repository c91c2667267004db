"""SOTF, which trips at once when the line is closed onto a fault."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar

from ied.settings.elements.base import Active, Element, ElementTable, Parameters, SetValue
from ied.settings.fields import KeyProblem, between
from ied.settings.line import charging_a
from ied.settings.sheet import SheetOhms

if TYPE_CHECKING:
    from ied.settings.relay import Settings

_ABOVE_LOAD = 2  # of the CT's rating and the charging current together


class OntoFault(Element):
    name, description, node, is_appended = "SOTF", "Switch onto fault", "PSOF1", True
    locks_reclosing = ("op",)
    channels: ClassVar = {"armed": "SOTF ARMED"}

    @property
    def pickup_a(self) -> float:
        line = self.settings.line
        usual_a = self.settings.local.ct_primary_a + (charging_a(line) if line else 0)
        return float(self.table.pickup_a or _ABOVE_LOAD * usual_a)

    @property
    def reach_ohm(self) -> complex:
        return (
            complex(self.table.reach_pu * line.positive_ohm) if (line := self.settings.line) else 0j
        )

    def set_values(self) -> Iterator[SetValue]:
        yield SetValue("pickup", self.pickup_a)
        if self.reach_ohm:
            yield SetValue("reach", ohm=self.reach_ohm)

    def parameters(self, rate_hz: int) -> Parameters:
        return {
            "peak_a": math.sqrt(2) * self.pickup_a,
            "r_ohm": self.reach_ohm.real,
            "x_ohm": self.reach_ohm.imag,
            "position": self.settings.inputs.position,
        }


class SwitchOntoFault(ElementTable):
    key, offers = "switch_onto_fault", (OntoFault,)
    reaches: ClassVar = {"reach": (20, False)}

    active: Active = "always"
    reach_pu: Annotated[float, between(0, 20)] = 1.2
    reach_ohm: SheetOhms = None
    pickup_a: Annotated[float, between(1, 1e6)] | None = None

    def check(self, settings: "Settings") -> None:
        if not settings.line and not settings.inputs.position:
            raise KeyProblem(
                self.key, "needs a [line] table or [inputs.breaker_closed], to tell a dead line"
            )
