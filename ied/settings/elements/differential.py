"""87L, the line differential."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from ied.events import Event, by_phase
from ied.native import lib
from ied.native.kernel import choose_kernel
from ied.settings.elements.base import (
    Chart,
    Element,
    ElementTable,
    Notice,
    Parameters,
    Shown,
)
from ied.settings.fields import Flag, KeyProblem, between, one_of
from ied.settings.line import peak_v, sequences

if TYPE_CHECKING:
    from ied.settings.relay import Settings

METRICS = ("bwmc", "pearson", "spearman", "kendall", "cosine", "structural", "phasor")

RESTRAINTS = {
    "wild_sample": "one sample left its waveform, and the next one came back",
    "ct_saturation": "a through current came first, and the difference has a saturated CT's shape",
    "external": "a through current came first, so the disturbance lies outside the line",
    "energisation": "the line has just been energised, and draws no more than charging current",
    "noise": "the difference is noise or ringing, with no fault current under it",
    "charging": "the difference is no more than the line's charging current",
}
_FALLBACKS = {
    "missing": ("a voltage is missing or marked as bad", "see the `voltage` event"),
    "implausible": (
        "the voltages do not fit the currents and the line data",
        "check the VTs' fuses and scale, that they are on the line's side, and [line]",
    ),
}


class LineDifferential(Element):
    name, description, node, phases = "87L", "Line differential", "PDIF1", "ABCN"
    table: "Differential"
    channels: ClassVar = {"coefficient": "BWMC", "differential_a": "IDIFF"}
    evidence = tuple(f"{signal}.{phase}" for signal in channels for phase in "ABCN")
    is_main = evidence_in_trips = True
    states, pulses = ("fallback",), ("restrained",)

    def __init__(self, table: "Differential", settings: "Settings") -> None:
        super().__init__(table, settings)
        self.role = "trips" if table.trips else "advises"

    @property
    def pickup_a(self) -> float:
        return self.table.pickup_pu * self.settings.local.ct_primary_a

    def _line(self, rate_hz: int) -> dict[str, float]:
        if not (line := self.settings.line):
            return {"has_line": False}
        aerial, ground = sequences(line, self.settings.ied.frequency_hz)
        return {
            "has_line": True,
            "charging_a": aerial.shunt_siemens * peak_v(line),
            "rated_v": peak_v(line),
            "series_ohm": abs(2 * aerial.series_ohm + ground.series_ohm) / 3,
            "aerial_travel_samples": aerial.travel_s * rate_hz,
            "aerial_surge_ohm": aerial.surge_ohm,
            "ground_travel_samples": ground.travel_s * rate_hz,
            "ground_surge_ohm": ground.surge_ohm,
        }

    def parameters(self, rate_hz: int) -> Parameters:
        table, settings = self.table, self.settings
        residual_pu = table.residual_pickup_pu or table.pickup_pu / 3
        return self._line(rate_hz) | {
            "metric": getattr(lib, f"METRIC_{table.metric.upper()}"),
            "kernel": choose_kernel(settings.realtime.kernel)[1],
            "window": table.window(settings, rate_hz),
            "pickup_a": self.pickup_a,
            "residual_pickup_a": residual_pu * settings.local.ct_primary_a,
            "zero_sequence": table.zero_sequence,
            "secure": table.mode == "secure",
        }

    def objects(self) -> tuple[Shown, ...]:
        measured = Shown("DifAClc", "WYE", reading=("phases", "standing_difference_a"))
        return *super().objects(), measured

    def fields(self, evidence: Mapping[str, float]) -> Event:
        if not math.isfinite(evidence["differential_a.A"]):  # it is blocked
            return {}
        return {
            "coefficient": by_phase((evidence[f"coefficient.{p}"] for p in "ABCN"), 4),
            "differential_a": by_phase((evidence[f"differential_a.{p}"] for p in "ABCN"), 1),
            "pickup_a": round(self.pickup_a, 3),
        }

    def notice(self, signal: str, parts: list[str]) -> Notice:
        if signal == "restrained":
            *phases, cause = parts
            message = f"the published rule would have tripped, but {RESTRAINTS[cause]}"
            return (
                "restrained",
                "info",
                {"phases": "".join(phases), "cause": cause, "message": message},
            )
        if not parts:
            return "fallback", "info", {"active": False}
        what, cure = _FALLBACKS[parts[0]]
        message = f"{what}, so the element works from the currents alone"
        words = {"cause": parts[0], "message": message, "cure": cure}
        return "fallback", "warning", {"active": True, **words}

    def charts(self) -> Mapping[str, Chart]:
        phases = "ABCN" if self.table.zero_sequence else "ABC"
        title, pickup = (
            f"Coefficient, {self.table.metric.upper()}",
            f"pickup {self.pickup_a:,.0f} A",
        )
        return {
            "BWMC": Chart(title, "", phases, (0, "operates below"), (-1, 1)),
            "IDIFF": Chart("Differential current", "A", phases, (self.pickup_a, pickup)),
        }

    def why_operated(self, event: Any) -> Iterator[str]:
        phase = event.phases[:1]
        coefficient, amperes = event.coefficient.get(phase), event.differential_a.get(phase)
        if coefficient is not None and amperes is not None and event.pickup_a is not None:
            opposed = ", so the ends opposed each other" if coefficient < 0 else ""
            yield (
                f"On {phase} the coefficient was {coefficient:.2f}{opposed}, and the currents "
                f"differed by {amperes:,.0f} A against a pickup of {event.pickup_a:,.0f} A."
            )

    def why_not(self, channels: Mapping[str, Any]) -> Iterator[str]:
        pairs = [
            (channels[f"IDIFF {p}"], channels[f"BWMC {p}"])
            for p in "ABC"
            if f"IDIFF {p}" in channels and f"BWMC {p}" in channels
        ]
        if not pairs:
            return
        largest_a = max(amperes[amperes >= 0].max(initial=0) for amperes, _ in pairs)
        seen = f"The differential current reached {largest_a:,.0f} A"
        if largest_a <= self.pickup_a:
            yield f"{seen}, below the pickup of {self.pickup_a:,.0f} A."
        elif not any(((amperes > self.pickup_a) & (alike < 0)).any() for amperes, alike in pairs):
            yield f"{seen}, but never with the ends opposing each other."


class Differential(ElementTable):
    key, offers, place, is_implied = "differential", (LineDifferential,), 10, True

    mode: Annotated[str, one_of("secure", "published")] = "secure"
    metric: Annotated[str, one_of(*METRICS)] = "bwmc"
    window_cycles: Annotated[float, between(0.01, 64)] = 0.5
    pickup_pu: Annotated[float, between(0.01, 20)] = 0.3
    zero_sequence: Flag = True
    residual_pickup_pu: Annotated[float, between(0.003, 60)] | None = None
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
        return len(settings.ends) == 2

    def check(self, settings: "Settings") -> None:
        if settings.remote and settings.ied.sample_rate_hz:
            self.window(settings, settings.ied.sample_rate_hz)

    def cautions(self, settings: "Settings") -> Iterator[str]:
        if (count := len(settings.ends)) > 2:
            yield f"the differential is off: it compares two ends, and there are {count}"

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
