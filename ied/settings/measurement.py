"""How a scenario is measured: its CTs, noise and other troubles."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.settings.fields import (
    Table,
    between,
    matching,
    one_of,
    whole,
)
from ied.settings.network import Time, exactly_one


class Ct(Table):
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
    end: Annotated[str, one_of("local", "remote")] = "local"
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
    local_ct: Ct | None = None
    remote_ct: Ct | None = None
    lost_voltage: LostVoltage | None = None
