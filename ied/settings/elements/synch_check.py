"""25, the synchronism check."""

from typing import TYPE_CHECKING, Annotated, ClassVar

from ied.settings.bus import Position
from ied.settings.elements.base import LAST, Element, ElementTable, Parameters, Shown
from ied.settings.fields import Flag, KeyProblem, between, one_of

if TYPE_CHECKING:
    from ied.settings.relay import Settings


class Synchronism(Element):
    name, description, node, role = "25", "Synchronism check", "RSYN1", "advises"
    is_appended, phases = True, ""
    channels: ClassVar = {"release": "25", "angle_deg": "25 ANGLE"}

    def parameters(self, rate_hz: int) -> Parameters:
        keys = "voltage_pu", "angle_deg", "slip_hz", "dead_line", "dead_bus"
        return {key: getattr(self.table, key) for key in keys} | {"phase": self.table.phase_index}

    def objects(self) -> tuple[Shown, ...]:
        return (self.shown("Rel", "SPS", "release"),)

    def published(self) -> list[str]:
        return ["RSYN1.Rel"]


class SynchCheck(ElementTable):
    key, offers, place, needs_line = "synch_check", (Synchronism,), LAST + 2, True

    sv_voltage: Position = 8
    phase: Annotated[str, one_of("a", "b", "c")] = "a"
    voltage_pu: Annotated[float, between(0.01, 0.5)] = 0.15
    angle_deg: Annotated[float, between(1, 90)] = 25
    slip_hz: Annotated[float, between(0.01, 2)] = 0.2
    dead_line: Flag = True
    dead_bus: Flag = False

    @property
    def phase_index(self) -> int:
        return "abc".index(self.phase)

    def bus_voltage_at(self) -> int:
        return self.sv_voltage

    def check(self, settings: "Settings") -> None:
        super().check(settings)
        local = settings.local.own_stream()
        if not settings.local.sv_voltages or settings.local.record_voltages == ():
            raise KeyProblem(self.key, "needs the local end's voltages")
        if self.sv_voltage in local.sv_currents + local.sv_voltages:
            raise KeyProblem("synch_check.sv_voltage", "is a position that [local] has taken")
