"""The parts of a scenario's power system, and what happens to them."""

import cmath
import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from ied.settings.fields import (
    Flag,
    KeyProblem,
    Reference,
    Table,
    Text,
    between,
    items,
    matching,
    one_of,
    whole,
)

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
SEQUENCE_KEYS = tuple(
    f"{kind}{sequence}_{'us' if kind == 'b' else 'ohm'}_per_km"
    for sequence in "10"
    for kind in "rxb"
)
MATRIX_KEYS = ("r_ohm_per_km", "x_ohm_per_km", "b_us_per_km")

Time = Annotated[float, between(0, 600)]
Length = Annotated[float, between(0.001, 5000)]
Place = Annotated[float, between(0, 5000)]
Share = Annotated[float, between(0, 1)]
Impedance = Annotated[tuple[Annotated[float, between(0, 1e6)], ...], items(2)]
Power = Annotated[tuple[Annotated[float, between(0, 1000)], ...], items(2)]
Matrix = Annotated[
    tuple[Annotated[tuple[Annotated[float, between(-1e3, 1e3)], ...], items(3)], ...], items(3)
]
Resistance = Annotated[float, between(0, 10)]
Reactance = Annotated[float, between(0.01, 10)]
Susceptance = Annotated[float, between(0.01, 1000)]


def exactly_one(table: Table, *keys: str) -> None:
    if sum(getattr(table, key) is not None for key in keys) != 1:
        raise KeyProblem(keys[0], f"give exactly one of {' and '.join(keys)}")


class Source(Table):
    bus: Text
    voltage_kv: Annotated[float, between(0.1, 1500)]
    voltage_pu: Annotated[float, between(0, 2)] = 1
    angle_deg: Annotated[float, between(-720, 720)] = 0
    z1_ohm: Impedance | None = None
    z0_ohm: Impedance | None = None
    s3_gva: Power | None = None  # magnitude, then angle in degrees
    s1_gva: Power | None = None
    grounded: Flag = True
    swing_start_s: Time = 0
    swing_deg: Annotated[float, between(-360, 360)] = 0
    swing_hz: Annotated[float, between(0, 20)] = 1
    slip_hz: Annotated[float, between(-20, 20)] = 0

    def impedances_ohm(self) -> tuple[complex, complex]:
        """Positive and zero sequence."""

        def from_power(power: tuple[float, ...]) -> complex:
            return self.voltage_kv**2 / 1e3 / cmath.rect(power[0], -math.radians(power[1]))

        z1 = complex(*self.z1_ohm) if self.z1_ohm else from_power(self.s3_gva or ())
        if not self.grounded:
            return z1, complex(1e6, z1.imag)
        if not self.s1_gva:
            return z1, complex(*self.z0_ohm) if self.z0_ohm else z1
        z0 = 3 * from_power(self.s1_gva) - 2 * z1
        # Rounded angles in a table can leave the resistance slightly negative.
        return z1, complex(max(z0.real, 0), z0.imag)

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        exactly_one(self, "z1_ohm", "s3_gva")
        if self.z0_ohm and self.s1_gva:
            exactly_one(self, "z0_ohm", "s1_gva")
        for key in "s3_gva", "s1_gva":
            if (power := getattr(self, key)) and not (power[0] > 0 and power[1] <= 90):
                raise KeyProblem(key, "must be a power above 0, then an angle up to 90 degrees")
        z1, z0 = self.impedances_ohm()
        if abs(z1) < 1e-4:
            raise KeyProblem("z1_ohm", "must be at least 0.0001 ohm")
        if abs(z0) < 1e-4 or z0.imag < 0:
            key = "s1_gva" if self.s1_gva else "z0_ohm"
            raise KeyProblem(key, "leaves no zero-sequence impedance; s1 must be below 1.5 s3")
        return self


class Conductors(Table):
    """A tower or a cable by name, sequence data, or the three phase matrices."""

    tower: Text | None = None
    cable: Text | None = None
    transposed: Flag = False  # ideally; a line with sections in other orders is so in steps
    r1_ohm_per_km: Resistance | None = None
    x1_ohm_per_km: Reactance | None = None
    b1_us_per_km: Susceptance | None = None
    r0_ohm_per_km: Resistance | None = None
    x0_ohm_per_km: Reactance | None = None
    b0_us_per_km: Susceptance | None = None
    r_ohm_per_km: Matrix | None = None
    x_ohm_per_km: Matrix | None = None
    b_us_per_km: Matrix | None = None

    @property
    def has_data(self) -> bool:
        return bool(self.x1_ohm_per_km or self.x_ohm_per_km or self.tower or self.cable)

    @model_validator(mode="after")
    def _whole_set(self) -> Self:
        given = [key for key in SEQUENCE_KEYS + MATRIX_KEYS if getattr(self, key) is not None]
        named = [key for key in ("tower", "cable") if getattr(self, key)]
        if named and len(named + given) > 1:
            raise KeyProblem(named[0], "give one of tower, cable and the per-km keys")
        wanted = MATRIX_KEYS if given and given[0] in MATRIX_KEYS else SEQUENCE_KEYS
        if given and (odd := sorted(set(given) ^ set(wanted))):
            raise KeyProblem(odd[0], "give all six sequence keys or all three matrices, not both")
        if self.transposed and not self.tower:
            raise KeyProblem("transposed", "belongs beside `tower`")
        return self


class Section(Conductors):
    length_km: Length
    order: Annotated[str, one_of("ABC", "BCA", "CAB", "ACB", "BAC", "CBA")] = "ABC"


class Line(Conductors):
    name: Text
    from_bus: Text = Field(alias="from")
    to_bus: Text = Field(alias="to")
    from_second: Text | None = None  # a second breaker joins that end to this bus
    to_second: Text | None = None
    length_km: Length | None = None
    section: tuple[Section, ...] = ()
    parallel_to: Text | None = None
    r0m_ohm_per_km: Resistance = 0
    x0m_ohm_per_km: Resistance = 0
    b0m_us_per_km: Annotated[float, between(0, 1000)] = 0

    @property
    def total_km(self) -> float:
        return self.length_km or sum(section.length_km for section in self.section)

    def buses_at(self, bus: str) -> tuple[str, ...]:
        """Those to which the end at this bus has a breaker."""
        second = self.from_second if bus == self.from_bus else self.to_second
        return (bus, second) if second else (bus,)

    @property
    def buses(self) -> tuple[str, ...]:
        return (*self.buses_at(self.from_bus), *self.buses_at(self.to_bus))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.section) == bool(self.length_km):
            raise KeyProblem("length_km", "give either this or [[line.section]] tables")
        if not self.has_data and not (self.section and all(s.has_data for s in self.section)):
            raise KeyProblem(
                SEQUENCE_KEYS[0],
                "is needed, with the other five per-km keys; or give tower or cable",
            )
        if self.from_bus == self.to_bus:
            raise KeyProblem("to", "must be another bus than `from`")
        for key in "from_second", "to_second":
            if self.buses.count(getattr(self, key)) > 1:
                raise KeyProblem(key, "must be another bus than the line's others")
        return self


class OnLine(Table):
    """At a distance along a line. Both ends of a line lie on its side of the breakers."""

    line: Text | None = None
    at_km: Place | None = None
    at_pu: Share | None = None

    def distance_km(self, line: Line) -> float:
        return self.at_km if self.at_km is not None else (self.at_pu or 0) * line.total_km


class Placed(OnLine):
    bus: Text | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        exactly_one(self, "line", "bus")
        if self.line:
            exactly_one(self, "at_km", "at_pu")
        return self


class Reactor(Placed):
    mvar: Annotated[float, between(0.001, 10_000)] | None = None
    compensation_pu: Annotated[float, between(0.001, 2)] | None = None  # of its line's charging
    quality: Annotated[float, between(1, 10_000)] = 300

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        exactly_one(self, "mvar", "compensation_pu")
        if self.compensation_pu and not self.line:
            raise KeyProblem("compensation_pu", "needs a line; on a bus give mvar")
        return self


class Load(Placed):
    mw: Annotated[float, between(0.001, 100_000)]
    mvar: Annotated[float, between(0, 100_000)] = 0


class SeriesCapacitor(OnLine):
    line: Text
    x_ohm: Annotated[float, between(0.01, 10_000)] | None = None
    compensation_pu: Annotated[float, between(0.001, 1)] | None = None  # of its line's reactance
    bypass_s: Time | None = None
    rated_a: Annotated[float, between(1, 100_000)] = 2000
    varistor_pu: Annotated[float, between(1, 10)] | None = None  # of its peak at the rated current
    varistor_ka: Annotated[float, between(0.01, 1000)] = 15  # the peak that it passes at that level

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        exactly_one(self, "at_km", "at_pu")
        exactly_one(self, "x_ohm", "compensation_pu")
        return self


class Timed(Table):
    time_s: Time | None = None
    after_s: Time | None = None  # counted from the first fault

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        exactly_one(self, "time_s", "after_s")
        return self


class Fault(Placed, Timed):
    type: Annotated[str, one_of(*FAULT_TYPES, "ABCG")]
    resistance_ohm: Annotated[float, between(0, 1e6)] = 0
    duration_s: Time | None = None  # then each path goes out at its next current zero
    transient: Flag = False  # an arc, in series with the resistance
    arc_m: Annotated[float, between(0.01, 50)] | None = None
    arc_growth_per_s: Annotated[float, between(0, 1000)] = 35
    arc_recovery_s: Annotated[float, between(0, 10)] = 0.1

    @property
    def phases(self) -> str:
        return "".join(phase for phase in "ABC" if phase in self.type)


Poles = Annotated[str, matching("(?i)[ABC]{1,3}", "some of the letters ABC")]
Milliseconds = Annotated[float, between(1, 1000)]


class Command(Table):
    """A member of a relay's GOOSE, counted in plain values from 1."""

    gocb_ref: Reference
    member: Annotated[int, whole(1, 500)] = 1


class Breaker(Timed):
    """It moves at a time, or as a relay tells it."""

    line: Text
    bus: Text
    action: Annotated[str, one_of("open", "close")] | None = None
    poles: Poles = "ABC"
    relay: Text | None = None
    opening_ms: Milliseconds = 35
    closing_ms: Milliseconds = 50
    stuck_poles: Annotated[str, matching("(?i)[ABC]{0,3}", "some of the letters ABC")] = ""
    trip: Command | None = None
    trip_a: Command | None = None
    trip_b: Command | None = None
    trip_c: Command | None = None
    close: Command | None = None
    bus_voltage: Annotated[str, one_of("a", "b", "c")] | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        exactly_one(self, "action", "relay")
        if self.action:
            exactly_one(self, "time_s", "after_s")
        others = (
            (
                "opening_ms",
                "closing_ms",
                "stuck_poles",
                "trip",
                "trip_a",
                "trip_b",
                "trip_c",
                "close",
                "bus_voltage",
            )
            if self.action
            else ("time_s", "after_s", "poles")
        )
        for key in others:
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise KeyProblem(key, f"does not go with `{'action' if self.action else 'relay'}`")
        return self
