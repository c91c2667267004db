"""50BF and pole discrepancy, for a breaker that does not do as it is told."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from pydantic import model_validator

from ied.settings.elements.base import (
    LAST,
    Element,
    ElementTable,
    Notice,
    Parameters,
    SensitiveElement,
    Shown,
)
from ied.settings.fields import KeyProblem, between

if TYPE_CHECKING:
    from ied.settings.relay import Settings


class Failure(SensitiveElement):
    name, description, node, role = "50BF", "Breaker failure", "RBRF1", "follows"
    is_appended = True
    locks_reclosing = ("op",)
    channels: ClassVar = {"retrip": "50BF RETRIP"}
    states = ("retrip",)

    def parameters(self, rate_hz: int) -> Parameters:
        times = {key: getattr(self.table, key) for key in ("retrip_ms", "backup_ms")}
        return {"peak_a": math.sqrt(2) * self.pickup_a} | times

    def objects(self) -> tuple[Shown, ...]:
        return self.shown("OpEx", "ACT", "op"), self.shown("OpIn", "ACT_POLES", "retrip")

    def published(self) -> list[str]:
        return ["RBRF1.OpEx", "RBRF1.OpIn"]

    def notice(self, signal: str, parts: list[str], figure: float) -> Notice:
        return "retrip", "warning" if parts else "info", {"poles": "".join(parts)}


class Discrepancy(Element):
    name, description, node, role = "PD", "Pole discrepancy", "RBRF2", "obeys"
    is_appended = True
    locks_reclosing = ("op",)

    def parameters(self, rate_hz: int) -> Parameters:
        return {"position": "poles", "delay_ms": self.table.pole_discrepancy_ms}

    def objects(self) -> tuple[Shown, ...]:
        return (self.shown("OpIn", "ACT", "op"),)

    def published(self) -> list[str]:
        return []


class BreakerFailure(ElementTable):
    key, offers, place = "breaker_failure", (Failure, Discrepancy), LAST + 1

    pickup_a: Annotated[float, between(1, 1e6)] | None = None
    retrip_ms: Annotated[float, between(1, 5000)] = 60
    backup_ms: Annotated[float, between(20, 5000)] = 150
    pole_discrepancy_ms: Annotated[float, between(0, 60_000)] = 2000  # 0 is off

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        has_poles = settings.inputs.position == "poles"
        return element is Failure or (has_poles and self.pole_discrepancy_ms > 0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if "retrip_ms" in self.model_fields_set and self.retrip_ms > self.backup_ms:
            raise KeyProblem("retrip_ms", "must not be more than backup_ms")
        return self
