"""A campaign: families of simulated cases, the relays that meet them, and what must hold."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ied.settings.fields import Flag, KeyProblem, Table, Text, between, one_of, whole

CASE_LIMIT = 5_000_000
LOCATORS = ("two_ended", "single_ended", "travelling_wave", "autocorrelation", "calibrated", "best")
Count = Annotated[int, whole(0, CASE_LIMIT)]
Milliseconds = Annotated[float, between(0, 1e6)]
PhasesRule = Annotated[str, one_of("exact", "no_others", "any")]


class Family(Table):
    name: Text
    cases: Annotated[int, whole(1, CASE_LIMIT)] = 1  # for each point of the sweep
    phases: PhasesRule = "exact"
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sweeps_something(self) -> Self:
        for key, values in self.sweep.items():
            if not values:
                raise KeyProblem("sweep", f"{key} has no values")
        return self


class Variant(Table):
    name: Text
    judge: Annotated[
        str, one_of("trip", "direction", "reach", "zone1", "type", "poles", "sequence")
    ] = "trip"
    phases: PhasesRule | None = None  # in place of each family's
    locate: Annotated[str, one_of(*LOCATORS)] | None = None
    pair_delay_ms: Annotated[float, between(0, 100)] | None = None
    far_end_trips: Flag = True  # false: of a pair, only the local relay has to
    line_data: Flag = False
    voltages: Flag = True
    set: dict[str, Any] = Field(default_factory=dict)
    far_set: dict[str, Any] = Field(default_factory=dict)  # for the far relay of a closed loop


class Requirement(Table):
    """Names may hold * and ?. What is not limited may be anything."""

    variant: Text = "*"
    family: Text = "*"
    false_trips: Count | None = None
    missed_trips: Count | None = None
    wrong_phases: Count | None = None
    wrong_types: Count | None = None
    wrong_sequences: Count | None = None
    refused: Count | None = None
    blocked: Count | None = None
    mean_error_percent: Annotated[float, between(0, 100)] | None = None
    max_error_percent: Annotated[float, between(0, 100)] | None = None
    beyond_uncertainty_percent: Annotated[float, between(0, 100)] | None = None
    p50_uncertainty_percent: Annotated[float, between(0, 100)] | None = None
    mean_ms: Milliseconds | None = None
    max_ms: Milliseconds | None = None


class Campaign(Table):
    seed: Annotated[int, whole(0, 2**53)] = 0
    set: dict[str, Any] = Field(default_factory=dict)
    group: dict[str, dict[str, Any]] = Field(default_factory=dict)
    family: tuple[Family, ...]
    variant: tuple[Variant, ...] = Field(default_factory=lambda: (Variant(name="relay"),))
    require: tuple[Requirement, ...] | None = None

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for key in "family", "variant":
            names = [item.name for item in getattr(self, key)]
            if not names or len(set(names)) < len(names):
                raise KeyProblem(key, f"a campaign needs [[{key}]] tables, each with its own name")
        return self
