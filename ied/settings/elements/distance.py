"""21, three mho zones with power swing blocking."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

from ied.events import Event
from ied.settings.elements.base import (
    Active,
    Element,
    ElementTable,
    LogicalNode,
    Notice,
    Parameters,
)
from ied.settings.fields import Flag, between

Reach = Annotated[float, between(0, 20)]
Delay = Annotated[float, between(0, 60_000)]

_ZONES = 1, 2, 3
_SWING_PLACE = 55  # clients' data sets have RPSB1 after the overcurrent nodes


class Mho(Element):
    name, description, node, is_timed = "21", "Mho distance", "PDIS2", True
    channels: ClassVar = {"swing": "21 SWING", "start": "21 START"}
    evidence = tuple(f"zone.{zone}" for zone in _ZONES)
    states = ("swing",)

    def parameters(self, rate_hz: int) -> Parameters:
        found = {"swing_blocking": self.table.swing_blocking}
        for zone in _ZONES:
            delay_ms = getattr(self.table, f"zone{zone}_delay_ms")
            found[f"zone{zone}_reach_pu"] = getattr(self.table, f"zone{zone}_reach_pu")
            found[f"zone{zone}_delay_samples"] = round(delay_ms * rate_hz / 1e3)
        return found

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

    active: Active = "always"
    zone1_reach_pu: Reach = 0.8
    zone1_delay_ms: Delay = 0
    zone2_reach_pu: Reach = 1.2
    zone2_delay_ms: Delay = 300
    zone3_reach_pu: Reach = 2
    zone3_delay_ms: Delay = 1000
    swing_blocking: Flag = True
