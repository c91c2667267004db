"""TD32 and TD21, the elements on incremental quantities."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar

from ied.events import Event
from ied.settings.elements.base import (
    Element,
    ElementTable,
    LogicalNode,
    Parameters,
    SetValue,
    Shown,
    teed_caution,
)
from ied.settings.fields import between
from ied.settings.sheet import SheetOhms

if TYPE_CHECKING:
    from ied.settings.relay import Settings

_RATE_MIN_HZ = 2000  # they decide within two milliseconds


class Direction(Element):
    name, description, role = "TD32", "Incremental direction", "advises"
    channels: ClassVar = {"direction": "TD32"}
    evidence = ("direction.forward",)

    def nodes(self) -> Iterator[LogicalNode]:
        blocked = Shown("Blk", "SPS", reading=("blocked", self.name))
        forward = self.shown("Dir", "ACD", "direction.forward")._replace(direction="forward")
        reverse = self.shown("Dir", "ACD", "direction.reverse")._replace(direction="backward")
        yield LogicalNode("RDIR1", f"TD32: {self.description}, forward", (forward, blocked))
        yield LogicalNode("RDIR2", f"TD32: {self.description}, reverse", (reverse, blocked))

    def published(self) -> list[str]:
        return ["RDIR1.Dir", "RDIR2.Dir"]

    def fields(self, evidence: Mapping[str, float]) -> Event:
        return {"direction": "forward" if evidence["direction.forward"] else "reverse"}


class Underreach(Element):
    name, description, node = "TD21", "Incremental distance", "PDIS1"

    def parameters(self, rate_hz: int) -> Parameters:
        assert self.settings.line
        return {"reach_pu": self.table.reach_pu * self.settings.line.nearest_pu}

    def set_values(self) -> Iterator[SetValue]:
        line = self.settings.line
        assert line
        yield SetValue("reach", ohm=self.table.reach_pu * line.nearest_pu * line.positive_ohm)


class Incremental(ElementTable):
    key, offers, place, needs_line = "incremental", (Direction, Underreach), 20, True
    reaches: ClassVar = {"reach": (0.95, True)}

    reach_pu: Annotated[float, between(0, 0.95)] = 0.7  # 0 leaves TD32 to work alone
    reach_ohm: SheetOhms = None

    def is_on(self, element: type[Element], settings: "Settings") -> bool:
        return element is Direction or self.reach_pu > 0

    def cautions(self, settings: "Settings") -> Iterator[str]:
        if (settings.ied.sample_rate_hz or _RATE_MIN_HZ) < _RATE_MIN_HZ:
            yield f"below {_RATE_MIN_HZ} samples a second, TD32 and TD21 may miss a fault"
        if self.reach_pu:
            yield from teed_caution(settings, "TD21")
