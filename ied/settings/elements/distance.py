"""21, three mho zones with power swing blocking."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar

from ied.events import Event
from ied.settings.elements.base import (
    Active,
    Element,
    ElementTable,
    LogicalNode,
    Notice,
    Parameters,
    SetValue,
    teed_caution,
)
from ied.settings.fields import Flag, between
from ied.settings.sheet import Line, SheetOhms

if TYPE_CHECKING:
    from ied.settings.relay import Settings

Reach = Annotated[float, between(0, 20)]
Delay = Annotated[float, between(0, 60_000)]

_ZONES = 1, 2, 3
_SWING_OF_CAPACITOR = 1.5  # of its reactance, as it rings against the line below the frequency
_PROTECTIVE_PU = 4  # of the CT's rating: the current at which a bank's varistor holds its voltage
_GRADING_MIN_MS = 30  # no next line's breaker is faster
_SWING_PLACE = 55  # clients' data sets have RPSB1 after the overcurrent nodes


def beyond_v(settings: "Settings") -> float:
    assert settings.line
    return _PROTECTIVE_PU * settings.local.ct_primary_a * settings.line.series_capacitor_beyond_ohm


class Mho(Element):
    name, description, node, is_timed = "21", "Mho distance", "PDIS2", True
    channels: ClassVar = {"swing": "21 SWING", "start": "21 START"}
    evidence = tuple(f"zone.{zone}" for zone in _ZONES)
    states = ("swing",)

    def __init__(self, table: "Distance", settings: "Settings") -> None:
        super().__init__(table, settings)
        delayed = (zone for zone in _ZONES if getattr(table, f"zone{zone}_delay_ms"))
        self.locks_reclosing = tuple(f"zone.{zone}" for zone in delayed)

    def parameters(self, rate_hz: int) -> Parameters:
        peak_v = math.sqrt(2) * beyond_v(self.settings)
        found = {"swing_blocking": self.table.swing_blocking, "beyond_v": peak_v}
        for zone in _ZONES:
            delay_ms = getattr(self.table, f"zone{zone}_delay_ms")
            reach_ohm = self.table.reach_ohm(zone, self.settings.line)
            found |= {f"zone{zone}_r_ohm": reach_ohm.real, f"zone{zone}_x_ohm": reach_ohm.imag}
            found[f"zone{zone}_delay_samples"] = round(delay_ms * rate_hz / 1e3)
        return found

    def set_values(self) -> Iterator[SetValue]:
        for zone in _ZONES:
            if ohm := self.table.reach_ohm(zone, self.settings.line):
                yield SetValue(f"zone {zone}", ohm=ohm)

    def nodes(self) -> Iterator[LogicalNode]:
        yield from super().nodes()
        if self.table.swing_blocking:
            swing = self.shown("BlkZn", "SPS", "swing")
            yield LogicalNode("RPSB1", "Power swing blocking", (swing,), _SWING_PLACE)

    def fields(self, evidence: Mapping[str, float]) -> Event:
        return {"zone": next(zone for zone in _ZONES if evidence[f"zone.{zone}"])}

    def notice(self, signal: str, parts: list[str], figure: float) -> Notice:
        return "power_swing", "warning" if parts else "info", {"active": bool(parts)}


class Distance(ElementTable):
    key, offers, place, needs_line = "distance", (Mho,), 40, True
    reaches: ClassVar = {f"zone{zone}_reach": (20, zone == 1) for zone in _ZONES}

    active: Active = "always"
    zone1_reach_pu: Reach = 0.8
    zone1_reach_ohm: SheetOhms = None
    zone1_delay_ms: Delay = 0
    zone2_reach_pu: Reach = 1.2
    zone2_reach_ohm: SheetOhms = None
    zone2_delay_ms: Delay = 300
    zone3_reach_pu: Reach = 2
    zone3_reach_ohm: SheetOhms = None
    zone3_delay_ms: Delay = 1000
    swing_blocking: Flag = True

    def reach_ohm(self, zone: int, line: Line) -> complex:
        """Zone 1 stops short of the least impedance that a fault outside the line can show."""
        reach_ohm: complex = getattr(self, f"zone{zone}_reach_pu") * line.positive_ohm
        if zone > 1:
            return reach_ohm
        cancelled_pu = _SWING_OF_CAPACITOR * line.series_capacitor_ohm / line.positive_ohm.imag
        return reach_ohm * max(line.nearest_pu - cancelled_pu, 0)

    def cautions(self, settings: "Settings") -> Iterator[str]:
        line = settings.line
        assert line
        if line.capacitors_ohm and self.zone1_reach_pu:
            ohm = abs(self.reach_ohm(1, line))
            state = f"is shortened to {ohm:.3g} ohm" if ohm else "is off"
            if ohm and (volts := beyond_v(settings)):
                state += f" less {volts / 1e3:.3g} kV over the fault's current"
            yield f"zone 1 {state}, so that it sees no fault beyond the series capacitors"
        if self.zone1_reach_pu >= 1 and not self.zone1_delay_ms:
            yield "zone 1 has no delay and reaches past the line, so it trips for faults outside it"
        for zone in _ZONES[1:]:
            reach_pu, delay_ms = (
                getattr(self, f"zone{zone}_{k}") for k in ("reach_pu", "delay_ms")
            )
            if reach_pu >= 1 and delay_ms < _GRADING_MIN_MS:
                yield (
                    f"zone {zone} reaches past the line and waits only {delay_ms:g} ms, so it "
                    "trips for faults outside it"
                )
            if 0 < reach_pu < self.zone1_reach_pu:
                yield f"zone {zone} is shorter than zone 1"
        yield from teed_caution(settings, "zone 1")
