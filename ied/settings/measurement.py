"""How a scenario is measured: its CTs and VTs, noise and other troubles."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.settings.bus import SUFFIXES
from ied.settings.fields import (
    Flag,
    Table,
    between,
    each_phase,
    matching,
    one_of,
    whole,
)
from ied.settings.network import Time, exactly_one

VtKind = Annotated[str, one_of("ideal", "capacitive")]
RatioError = Annotated[tuple[Annotated[float, between(-20, 20)], ...], each_phase()]
AngleError = Annotated[tuple[Annotated[float, between(-600, 600)], ...], each_phase()]


class Instrument(Table):
    ratio_error_percent: RatioError = (0, 0, 0)
    angle_error_min: AngleError = (0, 0, 0)  # positive where the secondary leads


class Vt(Instrument):
    """The circuit of a capacitive one is referred to its intermediate voltage."""

    kind: VtKind | None = None
    clip_v: Annotated[float, between(1, 1e8)] | None = None
    capacitance_nf: Annotated[float, between(5, 2000)] = 91.6
    tuning_pu: Annotated[float, between(0.5, 1.5)] = 1  # the reactor, against the one that tunes it
    series_kohm: Annotated[float, between(0.01, 100)] = 3.3
    burden_kohm: Annotated[float, between(5, 100_000)] = 104
    damper_kohm: Annotated[float, between(1, 100_000)] = 77
    tank_nf: Annotated[float, between(1, 1000)] = 28.5
    tank_kohm: Annotated[float, between(1, 1e6)] = 5000


class Ct(Instrument):
    clip_a: Annotated[float, between(1, 1e7)] | None = None
    primary_a: Annotated[float, between(1, 100_000)] = 1200
    secondary_a: Annotated[float, between(0.1, 10)] = 5
    burden_ohm: Annotated[float, between(0.001, 1000)] = 2
    knee_v: Annotated[float, between(0.1, 100_000)] | None = None
    knee_pu: Annotated[float, between(0.01, 100)] | None = None
    remanence_pu: Annotated[float, between(-0.9, 0.9)] = 0
    gain_pu: Annotated[float, between(0.5, 1.5)] = 1

    @model_validator(mode="after")
    def _one_knee(self) -> Self:
        if self.knee_v and self.knee_pu:
            exactly_one(self, "knee_v", "knee_pu")
        return self


class LostVoltage(Table):
    end: Annotated[str, one_of(*SUFFIXES)] = "local"
    phases: Annotated[str, matching("(?i)[ABC]{1,3}", "some of the letters ABC")] = "ABC"
    time_s: Time


class Measurement(Table):
    seed: Annotated[int, whole(0, 2**53)] = 0
    snr_db: Annotated[float, between(-20, 200)] | None = None
    voltage_snr_db: Annotated[float, between(-20, 200)] | None = None
    noise_follows: Annotated[str, one_of("cycle", "record")] = "cycle"
    skew_samples: Annotated[float, between(-16, 16)] = 0
    wild_samples: Annotated[int, whole(0, 1000)] = 0
    wild_a: Annotated[float, between(0, 1e6)] = 10_000
    wild_v: Annotated[float, between(0, 1e7)] = 0
    voltages_from: Annotated[str, one_of("line", "bus")] = "line"
    vt: VtKind = "ideal"  # wherever an end's own table names no kind
    clip_marked: Flag = False  # clipped samples are sent as out of range
    lost_voltage: LostVoltage | None = None
    local_ct: Ct | None = None
    local_second_ct: Ct | None = None
    local_vt: Vt | None = None
    remote_ct: Ct | None = None
    remote_second_ct: Ct | None = None
    remote_vt: Vt | None = None
    remote2_ct: Ct | None = None
    remote2_second_ct: Ct | None = None
    remote2_vt: Vt | None = None
    remote3_ct: Ct | None = None
    remote3_second_ct: Ct | None = None
    remote3_vt: Vt | None = None

    def ct(self, end: str, second: bool = False) -> Ct:
        return getattr(self, f"{end}_second_ct" if second else f"{end}_ct") or Ct()

    def vt_at(self, end: str) -> Vt:
        found: Vt = getattr(self, f"{end}_vt") or Vt()
        return found.model_copy(update={"kind": found.kind or self.vt})
