"""67N, directional overcurrent on the residual."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

from ied.settings.elements.base import (
    LAST,
    Active,
    ElementTable,
    LogicalNode,
    Parameters,
    SensitiveElement,
)
from ied.settings.fields import Flag, between
from ied.settings.line import peak_v


class EarthFault(SensitiveElement):
    name, description, node, phases = "67N", "Directional earth fault", "PTOC2", "N"
    is_timed = is_appended = True
    locks_reclosing = ("op",)
    channels: ClassVar = {"direction": "67N", "start": "67N START"}

    def parameters(self, rate_hz: int) -> Parameters:
        table, settings = self.table, self.settings
        assert settings.line
        return {
            "peak_a": math.sqrt(2) * self.pickup_a,
            "polarising_v": table.polarising_pu * peak_v(settings.line),
            "radians": math.radians(table.angle_deg),
            "delay_samples": round(table.delay_ms * rate_hz / 1e3),
        }

    def nodes(self) -> Iterator[LogicalNode]:
        [node] = super().nodes()
        objects = (
            item._replace(direction="forward") if item.name == "Str" else item
            for item in node.objects
        )
        yield node._replace(objects=tuple(objects), place=LAST)
        reverse = self.shown("Dir", "ACD", "direction.reverse")._replace(direction="backward")
        yield LogicalNode("RDIR3", f"67N: {self.description}, reverse", (reverse,), LAST)


class DirectionalEarth(ElementTable):
    """It decides before POTT, which it keys."""

    key, offers, place, needs_line = "directional_earth", (EarthFault,), 25, True

    active: Active = "always"
    pickup_a: Annotated[float, between(1, 1e6)] | None = None
    delay_ms: Annotated[float, between(0, 60_000)] = 400
    angle_deg: Annotated[float, between(0, 90)] = 65
    polarising_pu: Annotated[float, between(0.002, 1)] = 0.02
    keys_permissive: Flag = True
