"""87L, the line differential."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from ied.events import Event, by_phase
from ied.native import lib
from ied.native.kernel import choose_kernel
from ied.settings.elements import differential_words as words
from ied.settings.elements.base import (
    Chart,
    Element,
    ElementTable,
    Notice,
    Parameters,
    SetValue,
    Shown,
)
from ied.settings.fields import Flag, KeyProblem, between, one_of

if TYPE_CHECKING:
    from ied.settings.relay import Settings

METRICS = (
    "bwmc",
    "pearson",
    "spearman",
    "kendall",
    "cosine",
    "structural",
    "phasor",
    "alpha_plane",
)

# The most that it takes for charging current: that of 400 km at 765 kV, open at its far end.
_CHARGING_MAX_A = 1500
_CABLE_US_PER_KM = 150  # no cable has more susceptance, so no line of its length draws more
_SHOWN = {"coefficient": 4, "differential_a": 1, "operate_a": 1, "restraint_a": 1}  # and digits


class LineDifferential(Element):
    name, description, node, phases = "87L", "Line differential", "PDIF1", "ABCN"
    table: "Differential"
    channels: ClassVar = {
        "coefficient": "BWMC",
        "differential_a": "IDIFF",
        "operate_a": "IOP",
        "restraint_a": "IRES",
    }
    evidence = (*(f"{signal}.{phase}" for signal in _SHOWN for phase in "ABCN"), "fast")
    on_the_panel = tuple(f"operate_a.{phase}" for phase in "ABC")
    is_main = evidence_in_trips = True
    states, pulses = ("fallback", "desensitised", "open_ct"), ("restrained",)
    figures: ClassVar = {"desensitised": "pickup_a"}

    def __init__(self, table: "Differential", settings: "Settings") -> None:
        super().__init__(table, settings)
        self.role = "trips" if table.trips else "advises"
        self.is_secure = table.mode == "secure"

    @property
    def pickup_a(self) -> float:
        """As a peak."""
        return self.table.pickup_pu * self.settings.local.ct_primary_a

    @property
    def pickup_rms_a(self) -> float:
        return self.pickup_a / math.sqrt(2)

    @property
    def residual_pickup_a(self) -> float:
        """RMS, in secure mode."""
        share = self.table.residual_pickup_pu or self.table.pickup_pu / 3
        return share * self.settings.local.ct_primary_a / math.sqrt(2)

    @property
    def break_a(self) -> float:
        return self.table.break_pu * self.settings.local.ct_primary_a

    def restraint_a(self, through_a: float) -> float:
        """The steady characteristic."""
        slope1, slope2 = self.table.slope1_pu, self.table.slope2_pu
        sloped_a = slope1 * through_a + (slope2 - slope1) * max(0, through_a - self.break_a)
        return max(self.pickup_rms_a, sloped_a)

    def set_values(self) -> Iterator[SetValue]:
        yield SetValue("pickup", self.pickup_rms_a)
        if self.is_secure and self.table.zero_sequence:
            yield SetValue("residual pickup", self.residual_pickup_a)
        if self.is_secure:
            yield SetValue("break", self.break_a)
            yield SetValue("charging current", self._charging()["charging_a"])

    def _charging(self) -> dict[str, float]:
        given_a, line = self.table.charging_a, self.settings.line
        if not line:
            most_a: float = _CHARGING_MAX_A if given_a is None else 0
            return {"charging_a": given_a or 0, "charging_max_a": most_a, "rated_v": 0}
        rated_v = line.voltage_kv * 1e3 / math.sqrt(3)
        line_a, cable_a = (
            rated_v * line.length_km * us * 1e-6 for us in (line.b1_us_per_km, _CABLE_US_PER_KM)
        )
        most_a = max(min(cable_a, _CHARGING_MAX_A), 2 * line_a)
        return {"charging_a": line_a, "charging_max_a": most_a, "rated_v": rated_v}

    @property
    def names_fault(self) -> bool:
        return bool(self.table.mode == "secure")

    def parameters(self, rate_hz: int) -> Parameters:
        table, settings = self.table, self.settings
        return self._charging() | {
            "metric": getattr(lib, f"METRIC_{table.metric.upper()}"),
            "kernel": choose_kernel(settings.realtime.kernel)[1],
            "window": table.window(settings, rate_hz),
            "pickup_peak_a": self.pickup_a,
            "pickup_a": self.pickup_rms_a,
            "residual_pickup_a": self.residual_pickup_a,
            "zero_sequence": table.zero_sequence,
            "slope1": table.slope1_pu,
            "slope2": table.slope2_pu,
            "break_a": self.break_a,
            "secure": self.is_secure,
        }

    def objects(self) -> tuple[Shown, ...]:
        measured = Shown("DifAClc", "WYE", reading=("phases", "standing_difference_a"))
        return *super().objects(), measured

    def fields(self, evidence: Mapping[str, float]) -> Event:
        if not math.isfinite(evidence["differential_a.A"]):  # it is blocked
            return {}
        fields: Event = {
            signal: by_phase((evidence[f"{signal}.{p}"] for p in "ABCN"), digits)
            for signal, digits in _SHOWN.items()
        }
        stage = "fast" if evidence["fast"] else "steady" if self.is_secure else "published"
        return fields | {"pickup_a": round(self.pickup_a, 3), "stage": stage}

    def status(self, reading: Callable[[str], float]) -> Event:
        """While it is blocked, nothing but its settings is in force."""
        pickup_a, charging_a = reading("pickup_a"), reading("charging_a")
        known = math.isfinite(pickup_a) and self.is_secure
        return {
            "differential": {
                "pickup_set_a": round(self.pickup_rms_a, 1),
                "pickup_in_force_a": round(pickup_a if known else self.pickup_rms_a, 1),
                "charging_a": round(charging_a, 1) if known else None,
                "difference_to_trip_a": round(self.pickup_rms_a + charging_a, 1) if known else None,
                "raised": next((s for s in words.RAISED if reading(f"raised.{s}")), None),
            }
        }

    def notice(self, signal: str, parts: list[str], figure: float) -> Notice:
        match signal:
            case "restrained":
                return words.restrained(parts)
            case "desensitised":
                return words.sensitivity(bool(parts), figure, self.pickup_rms_a, self.settings)
            case "open_ct":
                return words.open_ct(parts, self.settings)
        return words.fallback(parts)

    def characteristic(self) -> Event | None:
        most_a = max(2 * self.break_a, 4 * self.pickup_rms_a)
        points = [(a := most_a * k / 40, self.restraint_a(a)) for k in range(41)]
        return {"points": points, "signal": f"{self.name}.operate_a"} if self.is_secure else None

    def charts(self) -> Mapping[str, Chart]:
        phases = "ABCN" if self.table.zero_sequence else "ABC"
        title = f"Coefficient, {self.table.metric.upper()}"
        limit = None if self.is_secure else (self.pickup_a, f"pickup {self.pickup_a:,.0f} A")
        return {
            "BWMC": Chart(title, "", phases, (0, "below 0 the ends are opposed"), (-1, 1)),
            "IDIFF": Chart("Differential current", "A", phases, limit),
            "IOP": Chart("Operate current, and its restraint dashed", "A", phases, against="IRES"),
        }

    def why_operated(self, event: Any) -> Iterator[str]:
        return words.why_operated(event)

    def why_not(self, channels: Mapping[str, Any]) -> Iterator[str]:
        if self.is_secure and "IOP A" in channels:
            return words.nearest_approach(channels, "ABCN" if self.table.zero_sequence else "ABC")
        return words.why_not_published(channels, self.pickup_a)


class Differential(ElementTable):
    key, offers, place, is_implied = "differential", (LineDifferential,), 10, True

    mode: Annotated[str, one_of("secure", "published")] = "secure"
    metric: Annotated[str, one_of(*METRICS)] = "bwmc"
    window_cycles: Annotated[float, between(0.01, 64)] = 0.5
    pickup_pu: Annotated[float, between(0.01, 20)] = 0.3
    zero_sequence: Flag = True
    residual_pickup_pu: Annotated[float, between(0.003, 60)] | None = None
    slope1_pu: Annotated[float, between(0, 1.5)] = 0.2
    slope2_pu: Annotated[float, between(0, 1.5)] = 0.6
    break_pu: Annotated[float, between(0, 100)] = 2
    charging_a: Annotated[float, between(0, 20_000)] | None = None
    trips: Flag = True

    def window(self, settings: "Settings", rate_hz: float) -> int:
        """In samples."""
        cycle, least, most = rate_hz / settings.ied.frequency_hz, lib.WINDOW_MIN, lib.WINDOW_MAX
        samples = round(self.window_cycles * cycle)
        if not least <= samples <= most:
            raise KeyProblem(
                "differential.window_cycles",
                f"gives {samples} samples at {rate_hz:g} Hz, but a window holds {least} to "
                f"{most}: use {least / cycle:.3g} to {most / cycle:.3g} cycles",
            )
        return samples

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        return len(settings.ends) > 1

    def check(self, settings: "Settings") -> None:
        if self.slope2_pu < self.slope1_pu:
            raise KeyProblem(
                "differential.slope2_pu",
                f"is {self.slope2_pu:g}, but must be at least slope1_pu, {self.slope1_pu:g}",
            )
        if settings.remote and settings.ied.sample_rate_hz:
            self.window(settings, settings.ied.sample_rate_hz)

    def cautions(self, settings: "Settings") -> Iterator[str]:
        if self.charging_a and settings.line:
            yield "differential.charging_a is not used, since [line] gives the charging current"

    def summary(self, settings: "Settings") -> Event:
        if not self.elements(settings):
            return {}
        in_force = {
            "mode": self.mode,
            "metric": self.metric,
            "window": self.window(settings, settings.rate_hz),
            "pickup_a": round(LineDifferential(self, settings).pickup_a, 3),
        }
        return {"differential": in_force}
