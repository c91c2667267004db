"""A scenario's transformers and inverter plants."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.settings.fields import Flag, KeyProblem, Table, Text, between, each_phase
from ied.settings.network import Placed, Time

Rating = Annotated[float, between(0.01, 10_000)]
Leakage = Annotated[float, between(0.02, 0.5)]


class Transformer(Placed):
    """Three single-phase units in an earthed star, with no load."""

    mva: Rating
    leakage_pu: Leakage = 0.12
    quality: Annotated[float, between(1, 1000)] = 40  # the leakage over the windings' resistance
    knee_pu: Annotated[float, between(1.02, 2)] = 1.2
    remanence_pu: Annotated[tuple[Annotated[float, between(-0.9, 0.9)], ...], each_phase()] = (
        0,
        0,
        0,
    )
    delta: Flag = True  # it has such a winding
    time_s: Time = 0  # when it is switched in


class Inverter(Table):
    bus: Text
    mva: Rating
    current_pu: Annotated[float, between(0, 1.2)] = 0.9  # active, before a fault
    limit_pu: Annotated[float, between(0.5, 2)] = 1.2
    negative_sequence: Flag = False
    response_ms: Annotated[float, between(3, 30)] = 6
    leakage_pu: Leakage = 0.12  # of its transformer, which is all that the zero sequence meets

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.current_pu > self.limit_pu:
            raise KeyProblem("current_pu", f"must be at most limit_pu, {self.limit_pu:g}")
        return self
