"""The tables that the protection elements share."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.settings.fields import KeyProblem, Table, between, one_of

Ohms = Annotated[float, between(0, 10_000)]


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
    series_capacitor_ohm: Ohms = 0
    series_capacitor_at: Annotated[str, one_of("local", "remote")] = "local"
    series_capacitor_beyond_ohm: Ohms = 0
    nearest_end_km: Annotated[float, between(0.001, 5000)] | None = None  # on a teed line

    @property
    def nearest_pu(self) -> float:
        return (self.nearest_end_km or self.length_km) / self.length_km

    @property
    def z1_ohm(self) -> complex:
        return complex(self.r1_ohm_per_km, self.x1_ohm_per_km) * self.length_km

    @property
    def capacitors_ohm(self) -> float:
        """All that may lie between this end and a fault just outside the line."""
        return self.series_capacitor_ohm + self.series_capacitor_beyond_ohm

    @model_validator(mode="after")
    def _fits_its_length(self) -> Self:
        if self.nearest_pu > 1:
            raise KeyProblem("nearest_end_km", "must not be more than length_km")
        return self


class Trip(Table):
    poles: Annotated[str, one_of("three", "single")] = "three"
    pulse_ms: Annotated[float, between(1, 10_000)] = 100


class PhaseSelection(Table):
    method: Annotated[str, one_of("modal", "angle", "impedance")] = "modal"
