"""79, the recloser."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, ClassVar

from ied.events import Event
from ied.settings.elements.base import LAST, Element, ElementTable, Notice, Parameters, Shown
from ied.settings.fields import KeyProblem, between, whole

if TYPE_CHECKING:
    from ied.settings.relay import Settings

_OPENING_MS = 100  # by which a trip may outlast its pulse, before the breaker counts as slow
_TRIP_MIN_MS = 200
LOCK_OUTS = {
    "last_shot": "it has tripped again with no shot left",
    "blocking_element": "a delayed element, SOTF, breaker failure or pole discrepancy has operated",
    "long_trip": "the breaker did not open in time, or the trip did not reset",
    "dead_time_fault": "it has tripped again in the dead time",
    "no_position": "the breaker's position was not valid",
    "unprotected": "no protection was in service, or the mode kept it from tripping",
    "no_synchronism": "the synchronism check gave no release in time",
    "failed_to_close": "the breaker did not report that it had closed",
    "interrupted": "the settings were reloaded, or something else moved the breaker, in mid-cycle",
}
_NOT_RELEASED = ("no_position", "unprotected", "no_synchronism")


class Recloser(Element):
    name, description, node, role = "79", "Reclosing", "RREC1", "obeys"
    is_appended, three_pole = True, "three_pole"
    channels: ClassVar = {"state": "79", "close": "CLOSE"}
    pulses = ("news",)

    def parameters(self, rate_hz: int) -> Parameters:
        before = self.settings.elements_before(Reclose)
        return dict(self.table) | {
            "position": self.settings.inputs.position,
            "blockers": " ".join(f"{e.name}.{s}" for e in before for s in e.locks_reclosing),
            "checks_synchronism": bool(self.settings.bus_voltage_at),
            "trip_max_ms": max(self.settings.trip.pulse_ms + _OPENING_MS, _TRIP_MIN_MS),
        }

    def objects(self) -> tuple[Shown, ...]:
        state = Shown("AutoRecSt", "RECLOSING", reading=("reclosing", f"{self.name}.state"))
        return self.shown("OpCls", "ACT", "close"), state

    def published(self) -> list[str]:
        return ["RREC1.OpCls"]

    def notice(self, signal: str, parts: list[str], figure: float) -> Notice:
        [news] = parts
        if news not in LOCK_OUTS:
            return "reclose", "info", {"state": news}
        words = {"message": LOCK_OUTS[news], "cure": "clear the lock-out with `ied ctl reset`"}
        cause = "not_released" if news in _NOT_RELEASED else news
        return "reclose", "warning", {"state": "locked_out", "cause": cause} | words

    def status(self, reading: Callable[[str], float]) -> Event:
        states = "ready", "tripped", "dead_time", "closing", "reclaim", "locked_out"
        return {"reclose": next((s for s in states if reading(f"state.{s}")), "not_ready")}


class Reclose(ElementTable):
    key, offers, place = "reclose", (Recloser,), LAST + 3

    single_pole_dead_ms: Annotated[float, between(100, 1200)] = 700
    three_pole_dead_ms: Annotated[float, between(100, 60_000)] = 500
    reclaim_ms: Annotated[float, between(100, 600_000)] = 15_000
    shots: Annotated[int, whole(1, 4)] = 1
    wait_ms: Annotated[float, between(0, 600_000)] = 2000

    def cautions(self, settings: "Settings") -> Iterator[str]:
        limits_ms = (getattr(t, "pole_discrepancy_ms", 0) for t in settings.element_tables)
        is_cut_short = any(0 < ms < self.single_pole_dead_ms + _OPENING_MS for ms in limits_ms)
        if is_cut_short and settings.trip.poles == "single":
            yield "pole discrepancy will trip before a single pole has closed; raise its time"
        if not settings.inputs.position:
            yield (
                "it cannot reclose, and trips three poles, without the breaker's position; give "
                "[inputs.breaker_a], [inputs.breaker_b] and [inputs.breaker_c]"
            )

    def check(self, settings: "Settings") -> None:
        if settings.inputs.position == "whole" and settings.trip.poles == "single":
            raise KeyProblem(self.key, "needs each pole's position, to reclose a single pole")
