"""The tables of the protection functions."""

from typing import Annotated

from ied.settings.fields import Flag, Table, between, one_of

METRICS = ("bwmc", "pearson", "spearman", "kendall", "cosine", "structural", "phasor")


class LineData(Table):
    """Sequence data at the system's frequency, in primary values."""

    length_km: Annotated[float, between(0.001, 5000)]
    r1_ohm_per_km: Annotated[float, between(0, 10)]
    x1_ohm_per_km: Annotated[float, between(0.01, 10)]
    b1_us_per_km: Annotated[float, between(0.01, 1000)]
    r0_ohm_per_km: Annotated[float, between(0, 10)]
    x0_ohm_per_km: Annotated[float, between(0.01, 10)]
    b0_us_per_km: Annotated[float, between(0.01, 1000)]


class Line(LineData):
    voltage_kv: Annotated[float, between(1, 1500)]


class Differential(Table):
    mode: Annotated[str, one_of("secure", "published")] = "secure"
    metric: Annotated[str, one_of(*METRICS)] = "bwmc"
    window_cycles: Annotated[float, between(0.01, 64)] = 0.5
    pickup_pu: Annotated[float, between(0.01, 20)] = 0.3
    zero_sequence: Flag = True
    residual_pickup_pu: Annotated[float, between(0.003, 60)] | None = None


class Trip(Table):
    poles: Annotated[str, one_of("three")] = "three"
    pulse_ms: Annotated[float, between(1, 10_000)] = 100
