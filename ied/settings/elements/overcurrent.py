"""50 and 51, on the phases and on the residual."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from pydantic import model_validator

from ied.settings.elements.base import Active, Element, ElementTable, Parameters, SetValue
from ied.settings.fields import KeyProblem, between, one_of

if TYPE_CHECKING:
    from ied.settings.relay import Settings

_PICKUP_MIN_PU = 0.01  # below a CT's own error
# Seconds = multiplier * (a / (multiple ** exponent - 1) + b), by IEC 60255-151 and IEEE C37.112.
CURVES = {
    "iec_standard_inverse": (0.14, 0, 0.02),
    "iec_very_inverse": (13.5, 0, 1),
    "iec_extremely_inverse": (80, 0, 2),
    "iec_long_time_inverse": (120, 0, 1),
    "ieee_moderately_inverse": (0.0515, 0.114, 0.02),
    "ieee_very_inverse": (19.61, 0.491, 2),
    "ieee_extremely_inverse": (28.2, 0.1217, 2),
    "definite_time": (0, 1, 1),
}

Amperes = Annotated[float, between(1, 1e6)]
CurveName = Annotated[str, one_of(*CURVES)]
Multiplier = Annotated[float, between(0.005, 100)]


def _peak_a(rms_a: float | None) -> float:
    return math.sqrt(2) * (rms_a or 0)


def _stages(table: "Overcurrent", key: str) -> Iterator[SetValue]:
    for prefix in "", "residual ":
        if amperes := getattr(table, prefix.replace(" ", "_") + key):
            yield SetValue(f"{prefix}pickup", amperes)


class Instantaneous(Element):
    name, description, node, phases = "50", "Instantaneous overcurrent", "PIOC1", "ABCN"

    def set_values(self) -> Iterator[SetValue]:
        return _stages(self.table, "instantaneous_a")

    def parameters(self, rate_hz: int) -> Parameters:
        return {
            "peak_a": _peak_a(self.table.instantaneous_a),
            "residual_peak_a": _peak_a(self.table.residual_instantaneous_a),
        }


class InverseTime(Element):
    name, description, node, phases = "51", "Time overcurrent", "PTOC1", "ABCN"
    is_timed = True
    locks_reclosing = ("op",)
    channels: ClassVar = {"start": "51 START"}

    def set_values(self) -> Iterator[SetValue]:
        return _stages(self.table, "pickup_a")

    def parameters(self, rate_hz: int) -> Parameters:
        found: dict[str, float] = {}
        for prefix in "", "residual_":
            a, b, exponent = CURVES[getattr(self.table, f"{prefix}curve")]
            samples = getattr(self.table, f"{prefix}time_multiplier") * rate_hz
            found |= {
                f"{prefix}peak_a": _peak_a(getattr(self.table, f"{prefix}pickup_a")),
                f"{prefix}a": a * samples,
                f"{prefix}b": b * samples,
                f"{prefix}exponent": exponent,
            }
        return found


class Overcurrent(ElementTable):
    """Primary RMS amperes. Each stage runs when its current is given."""

    key, offers, place = "overcurrent", (Instantaneous, InverseTime), 50

    active: Active = "always"
    instantaneous_a: Amperes | None = None
    residual_instantaneous_a: Amperes | None = None
    pickup_a: Amperes | None = None
    curve: CurveName = "iec_standard_inverse"
    time_multiplier: Multiplier = 0.1
    residual_pickup_a: Amperes | None = None
    residual_curve: CurveName = "iec_standard_inverse"
    residual_time_multiplier: Multiplier = 0.1

    @property
    def has_50(self) -> bool:
        return bool(self.instantaneous_a or self.residual_instantaneous_a)

    @property
    def has_51(self) -> bool:
        return bool(self.pickup_a or self.residual_pickup_a)

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        return self.has_50 if element is Instantaneous else self.has_51

    def cautions(self, settings: "Settings") -> Iterator[str]:
        for key, value in self:
            if (
                key.endswith("_a")
                and value
                and value < _PICKUP_MIN_PU * settings.local.ct_primary_a
            ):
                yield f"overcurrent.{key} is under 1 % of the CT's rating; give primary amperes"

    @model_validator(mode="after")
    def _has_a_stage(self) -> Self:
        if not self.has_50 and not self.has_51:
            raise KeyProblem(
                "pickup_a", "give this, instantaneous_a, or one of their residual_ twins"
            )
        return self
