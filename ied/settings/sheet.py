"""The line's table, per kilometre or as a setting sheet gives it."""

import cmath
import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr

from ied.settings.bus import End
from ied.settings.fields import KeyProblem, Table, between, items, one_of

Ohms = Annotated[float, between(0, 10_000)]
# What a sheet gives is turned into the other keys, and only those are stored.
SheetOhms = Annotated[Annotated[float, between(0, 100_000)] | None, Field(exclude=True)]
_Degrees = Annotated[Annotated[float, between(1, 90)] | None, Field(exclude=True)]

_LIGHT_KM_S = 299_792
_OVERHEAD_SPEED = 0.98  # of light; the conductors' inner inductance slows a wave a little
_OVERHEAD_B0 = 0.62  # of b1
_SPEED_MIN, _SPEED_MAX = 0.15, 1.05  # a cable's is about 0.3; the rest allows for rounded data
_K0_MAX = 2  # Z0 is then seven times Z1; an overhead line's is about three
_X1_MIN, _X1_MAX = 0.05, 1  # ohms a kilometre, from a large cable to a thin single conductor
_REACTANCES = 0.01, 10


def _derived() -> Any:
    return Field(default_factory=float)


class Line(Table):
    """Sequence data at the system's frequency. Once it is loaded, all is primary."""

    length_km: Annotated[float, between(0.001, 5000)]
    r1_ohm_per_km: Annotated[float, between(0, 10)] = _derived()
    x1_ohm_per_km: Annotated[float, between(*_REACTANCES)] = _derived()
    b1_us_per_km: Annotated[float, between(0.01, 1000)] = _derived()
    r0_ohm_per_km: Annotated[float, between(0, 10)] = _derived()
    x0_ohm_per_km: Annotated[float, between(*_REACTANCES)] = _derived()
    b0_us_per_km: Annotated[float, between(0.01, 1000)] = _derived()
    voltage_kv: Annotated[float, between(1, 1500)] = _derived()
    series_capacitor_ohm: Ohms = 0
    series_capacitor_at: Annotated[str, one_of("local", "remote")] = "local"
    series_capacitor_beyond_ohm: Ohms = 0
    nearest_end_km: Annotated[float, between(0.001, 5000)] | None = None  # on a teed line
    series_capacitor_km: Annotated[float, between(0, 5000)] | None = None
    legs_km: Annotated[tuple[Annotated[float, between(0.001, 5000)], ...], items(3)] | None = None
    ohms: Annotated[str, one_of("primary", "secondary"), Field(exclude=True)] = "primary"
    z1_ohm: SheetOhms = None
    z1_deg: _Degrees = None
    z0_ohm: SheetOhms = None
    z0_deg: _Degrees = None
    k0: Annotated[Annotated[float, between(0, 10)] | None, Field(exclude=True)] = None
    k0_deg: Annotated[float, between(-180, 180), Field(exclude=True)] = 0

    _estimated: tuple[str, ...] = PrivateAttr(())

    @property
    def nearest_pu(self) -> float:
        return (self.nearest_end_km or self.length_km) / self.length_km

    @property
    def positive_ohm(self) -> complex:
        return complex(self.r1_ohm_per_km, self.x1_ohm_per_km) * self.length_km

    @property
    def zero_ohm(self) -> complex:
        return complex(self.r0_ohm_per_km, self.x0_ohm_per_km) * self.length_km

    @property
    def capacitors_ohm(self) -> float:
        """All that may lie between this end and a fault just outside the line."""
        return self.series_capacitor_ohm + self.series_capacitor_beyond_ohm

    @property
    def series_capacitor_pu(self) -> float:
        at_km = self.series_capacitor_km
        return (
            float(self.series_capacitor_at == "remote") if at_km is None else at_km / self.length_km
        )

    def primary_per_ohm(self, local: End) -> float:
        """For the ohms that a sheet gives."""
        if self.ohms == "primary":
            return 1
        if not local.ohm_ratio:
            raise KeyProblem("ohms", "secondary ohms need local.vt_primary_v and vt_secondary_v")
        if missing := {"ct_primary_a", "ct_secondary_a"} - local.model_fields_set:
            raise KeyProblem("ohms", f"secondary ohms need local.{min(missing)} too")
        return local.ohm_ratio

    def _given(self, *forms: tuple[str, ...]) -> str:
        """The first key of the one form that is there, and whole."""
        chosen = [form for form in forms if self.model_fields_set & set(form)]
        if not chosen:
            others = ", or ".join(" and ".join(form) for form in forms[1:])
            raise KeyProblem(forms[0][0], f"is needed, and is not there; or give {others}")
        if chosen[1:]:
            first, second = (min(self.model_fields_set & set(form)) for form in chosen[:2])
            raise KeyProblem(second, f"says the same as {first}; give only one of them")
        for key in set(chosen[0]) - self.model_fields_set - {"k0_deg"}:
            raise KeyProblem(key, "is needed, and is not there")
        return chosen[0][0]

    def _per_km(self, key: str, ohm: complex) -> complex:
        found = ohm / self.length_km
        if not (_REACTANCES[0] <= found.imag <= _REACTANCES[1] and -1e-9 <= found.real <= 10):
            raise KeyProblem(
                key,
                f"comes to {found.real:.3g} + j{found.imag:.3g} primary ohms a kilometre, which no "
                "line has; check the angles, which are in degrees, length_km, line.ohms and the "
                "VT's and CT's ratios",
            )
        return complex(max(found.real, 0), found.imag)

    def _impedances(self, local: End) -> dict[str, float]:
        ratio = self.primary_per_ohm(local)
        z1, z0 = self.positive_ohm / self.length_km, self.zero_ohm / self.length_km
        if self._given(("r1_ohm_per_km", "x1_ohm_per_km"), ("z1_ohm", "z1_deg")) == "z1_ohm":
            z1 = self._per_km(
                "z1_ohm", cmath.rect(ratio * (self.z1_ohm or 0), math.radians(self.z1_deg or 0))
            )
        form = self._given(
            ("r0_ohm_per_km", "x0_ohm_per_km"), ("z0_ohm", "z0_deg"), ("k0", "k0_deg")
        )
        if form == "z0_ohm":
            z0 = self._per_km(
                form, cmath.rect(ratio * (self.z0_ohm or 0), math.radians(self.z0_deg or 0))
            )
        elif form == "k0":
            k0 = cmath.rect(self.k0 or 0, math.radians(self.k0_deg))
            z0 = self._per_km(form, z1 * self.length_km * (1 + 3 * k0))
        if form == "r0_ohm_per_km" and self.z1_ohm is None:
            return {}
        return {
            "r1_ohm_per_km": z1.real,
            "x1_ohm_per_km": z1.imag,
            "r0_ohm_per_km": z0.real,
            "x0_ohm_per_km": z0.imag,
        }

    def completed(self, local: End, frequency_hz: float) -> Self:
        """With every key per kilometre, and the voltage."""
        if self.nearest_pu > 1:
            raise KeyProblem("nearest_end_km", "must not be more than length_km")
        if self.series_capacitor_pu > 1:
            raise KeyProblem("series_capacitor_km", "must not be more than length_km")
        keys = self._impedances(local)
        if self.legs_km:
            if not math.isclose(sum(self.legs_km), self.length_km, rel_tol=0.005):
                raise KeyProblem("legs_km", f"must add up to length_km, {self.length_km:g}")
            keys["nearest_end_km"] = self.nearest_end_km or min(
                self.legs_km[0] + min(self.legs_km[1:]), self.length_km
            )
        if not self.voltage_kv:
            if not local.vt_primary_v:
                raise KeyProblem("voltage_kv", "is needed, and is not there")
            keys["voltage_kv"] = local.vt_primary_v / 1e3
        radians_per_km = 2 * math.pi * frequency_hz / (_OVERHEAD_SPEED * _LIGHT_KM_S)
        b1 = self.b1_us_per_km or 1e6 * radians_per_km**2 / keys.get(
            "x1_ohm_per_km", self.x1_ohm_per_km
        )
        guesses = {"b1_us_per_km": b1, "b0_us_per_km": max(_OVERHEAD_B0 * b1, 0.01)}
        guesses = {key: value for key, value in guesses.items() if not getattr(self, key)}
        line = self.model_copy(update=keys | guesses)
        line._estimated = tuple(guesses)
        return line

    def cautions(self, local: End, frequency_hz: float) -> Iterator[str]:
        if self._estimated:
            values = " and ".join(
                f"line.{key} = {getattr(self, key):.3g}" for key in self._estimated
            )
            yield f"{values}: estimated, as for an overhead line. A cable needs its own"
        if not _X1_MIN <= self.x1_ohm_per_km <= _X1_MAX:
            yield (
                f"no line has a reactance of {self.x1_ohm_per_km:.3g} ohms a kilometre; check "
                "length_km, and whether the ohms are primary, and for a kilometre or the line"
            )
        for digit in "10":
            x, b = (getattr(self, key) for key in (f"x{digit}_ohm_per_km", f"b{digit}_us_per_km"))
            speed = 2 * math.pi * frequency_hz / math.sqrt(x * b * 1e-6) / _LIGHT_KM_S
            slowest = _SPEED_MIN if digit == "1" else 0
            if f"b{digit}_us_per_km" not in self._estimated and not slowest <= speed <= _SPEED_MAX:
                pace = "faster than light" if speed > 1 else "slower than in any cable"
                yield (
                    f"line.x{digit}_ohm_per_km and b{digit}_us_per_km give a wave {pace}, "
                    f"{speed:.2f} times light's speed; check their units and their frequency"
                )
        if vt_v := local.vt_primary_v:
            shares = (vt_v * root / 1e3 / self.voltage_kv for root in (1, math.sqrt(3)))
            if not any(0.8 < share < 1.25 for share in shares):
                yield f"local.vt_primary_v, {vt_v:g} V, does not suit {self.voltage_kv:g} kV"
            elif vt_v > 800 * self.voltage_kv and 55 < (local.vt_secondary_v or 0) < 70:
                yield (
                    "local.vt_primary_v is between phases, but vt_secondary_v looks like a voltage "
                    "to ground; give both in the same way"
                )
        if self.k0 and self.k0 > _K0_MAX:
            yield f"line.k0 = {self.k0:g} is unusually large; it is (Z0 - Z1) / 3Z1, not Z0 / Z1"
