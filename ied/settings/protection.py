"""The tables that the protection elements share."""

from typing import Annotated

from ied.settings.fields import Table, between, one_of


class Line(Table):
    """Sequence data at the system's frequency, in primary values."""

    length_km: Annotated[float, between(0.001, 5000)]
    r1_ohm_per_km: Annotated[float, between(0, 10)]
    x1_ohm_per_km: Annotated[float, between(0.01, 10)]
    b1_us_per_km: Annotated[float, between(0.01, 1000)]
    r0_ohm_per_km: Annotated[float, between(0, 10)]
    x0_ohm_per_km: Annotated[float, between(0.01, 10)]
    b0_us_per_km: Annotated[float, between(0.01, 1000)]
    voltage_kv: Annotated[float, between(1, 1500)]


class Trip(Table):
    poles: Annotated[str, one_of("three", "single")] = "three"
    pulse_ms: Annotated[float, between(1, 10_000)] = 100


class PhaseSelection(Table):
    method: Annotated[str, one_of("modal", "angle", "impedance")] = "modal"
