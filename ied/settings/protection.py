"""The tables that the protection elements share."""

from typing import Annotated

from ied.settings.fields import Table, between, one_of


class Trip(Table):
    poles: Annotated[str, one_of("three", "single")] = "three"
    pulse_ms: Annotated[float, between(1, 10_000)] = 100


class PhaseSelection(Table):
    method: Annotated[str, one_of("modal", "angle", "impedance")] = "modal"
