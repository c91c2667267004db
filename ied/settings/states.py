"""A sequence of phasor states, as a test set's state sequencer has them."""

from collections.abc import Iterable
from itertools import accumulate
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ied.errors import StrPath
from ied.settings.fields import Flag, Frequency, KeyProblem, Table, between, items, one_of
from ied.settings.loader import load, read_toml

USUAL_HZ = 60  # where nothing gives the frequency


def _three_phases(value: object) -> object:
    """One phasor stands for a balanced set."""
    if isinstance(value, list) and len(value) == 2 and all(type(x) in (int, float) for x in value):
        return [[value[0], value[1] + shift] for shift in (0, -120, 120)]
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError("must be [RMS, degrees] for a balanced set, or three such pairs")
    return value


Phasor = Annotated[tuple[Annotated[float, between(-2e6, 2e6)], ...], items(2)]
Phasors = Annotated[tuple[Phasor, ...], BeforeValidator(_three_phases)]


class State(Table):
    """Primary RMS values, with currents into the line. What is left out stays as it was."""

    duration_s: Annotated[float, between(0.0001, 600)]
    frequency_hz: Annotated[float, between(1, 1000)] | None = None
    inception: Flag = False
    ramp: Flag = False
    time_constant_ms: Annotated[float, between(0, 10_000)] = 0
    local_currents_a: Phasors | None = None
    local_voltages_v: Phasors | None = None
    remote_currents_a: Phasors | None = None
    remote_voltages_v: Phasors | None = None
    remote2_currents_a: Phasors | None = None
    remote2_voltages_v: Phasors | None = None
    remote3_currents_a: Phasors | None = None
    remote3_voltages_v: Phasors | None = None


class States(Table):
    expect: Annotated[str, one_of("trip", "no_trip")] | None = None
    frequency_hz: Frequency | None = None  # of the system; else the relay's
    state: tuple[State, ...]

    @property
    def inception_s(self) -> float | None:
        """The start of the state that is marked, or else of the second."""
        starts_s = [0, *accumulate(state.duration_s for state in self.state)][:-1]
        marked = [s for s, state in zip(starts_s, self.state, strict=True) if state.inception]
        return next(iter(marked or starts_s[1:]), None)

    @property
    def nominal_hz(self) -> int | None:
        """As far as the file tells."""
        first_hz = self.state[0].frequency_hz
        return self.frequency_hz or (first_hz and (50 if first_hz < 55 else 60)) or None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not 0 < sum(state.duration_s for state in self.state) <= 600:
            raise KeyProblem("state", "the states must last more than 0 and at most 600 s in all")
        return self


def states_in(path: StrPath, overrides: Iterable[str] = ()) -> States | None:
    """None for any other file, a scenario too."""
    is_states = str(path).lower().endswith(".toml") and "state" in read_toml(path)[0]
    return load(States, path, overrides) if is_states else None
