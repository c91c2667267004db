"""The tables of the protection functions."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.settings.fields import Flag, KeyProblem, Name, Table, between, one_of

METRICS = ("bwmc", "pearson", "spearman", "kendall", "cosine", "structural", "phasor")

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


class Differential(Table):
    mode: Annotated[str, one_of("secure", "published")] = "secure"
    metric: Annotated[str, one_of(*METRICS)] = "bwmc"
    window_cycles: Annotated[float, between(0.01, 64)] = 0.5
    pickup_pu: Annotated[float, between(0.01, 20)] = 0.3
    zero_sequence: Flag = True
    residual_pickup_pu: Annotated[float, between(0.003, 60)] | None = None


class Trip(Table):
    poles: Annotated[str, one_of("three", "single")] = "three"
    pulse_ms: Annotated[float, between(1, 10_000)] = 100


class Incremental(Table):
    reach_pu: Annotated[float, between(0, 0.95)] = 0.7  # 0 leaves TD32 to work alone


class Teleprotection(Table):
    remote_relay: Name | None = None
    permissive: Flag = True
    transfer_trip: Flag = False
    reversal_block_ms: Annotated[float, between(0, 2000)] = 120


class PhaseSelection(Table):
    method: Annotated[str, one_of("modal", "angle", "impedance")] = "modal"


class Backup(Table):
    active: Annotated[str, one_of("always", "differential_blocked")] = "always"


Reach = Annotated[float, between(0, 20)]
Delay = Annotated[float, between(0, 60_000)]
Amperes = Annotated[float, between(1, 1e6)]
CurveName = Annotated[str, one_of(*CURVES)]
Multiplier = Annotated[float, between(0.005, 100)]


class Distance(Backup):
    zone1_reach_pu: Reach = 0.8
    zone1_delay_ms: Delay = 0
    zone2_reach_pu: Reach = 1.2
    zone2_delay_ms: Delay = 300
    zone3_reach_pu: Reach = 2
    zone3_delay_ms: Delay = 1000
    swing_blocking: Flag = True


class Overcurrent(Backup):
    """Primary RMS amperes. Each stage runs when its current is given."""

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

    @model_validator(mode="after")
    def _has_a_stage(self) -> Self:
        if not self.has_50 and not self.has_51:
            raise KeyProblem(
                "pickup_a", "give this, instantaneous_a, or one of their residual_ twins"
            )
        return self
