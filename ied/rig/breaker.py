"""A breaker that obeys a relay's GOOSE, and reports its poles."""

import math

import numpy as np

from ied.bus.wire import GooseFrame
from ied.events import Event, make_event
from ied.formats.model import goose_members
from ied.formats.waveforms import Floats
from ied.rig.wiring import Bay
from ied.settings.bus import POLE_INPUTS
from ied.simulator.transient import Transient

_TRIPS = "PTRC1.Tr", "RBRF1.OpIn"
_CLOSE = "RREC1.OpCls"
_POLES = {"A": "phsA", "B": "phsB", "C": "phsC"}


class Switchgear:
    def __init__(self, bay: Bay, plant: Transient, start_ns: int) -> None:
        self._bay, self._plant, self._start_ns = bay, plant, start_ns
        self._place = bay.breaker.line, bay.breaker.bus
        self._members = {m.reference: k for k, m in enumerate(goose_members(bay.settings), 1)}
        if not {"PTRC1.Tr.general", *(f"PTRC1.Tr.{pole}" for pole in _POLES.values())} & set(
            self._members
        ):
            raise bay.settings.refusal("goose.members", "the rig's breaker needs PTRC1.Tr")
        self._closed = set(plant.closed_poles(*self._place))
        self._free = set("ABC") - set(bay.breaker.stuck_poles.upper())
        self._tripping: set[str] = set()
        self._was_closing = False
        self._closes_at_s = -math.inf
        self._moves_seen = 0

    def _is_set(self, frame: GooseFrame, name: str, attribute: str) -> bool:
        """A command that is invalid, or only a test, moves nothing."""
        member, quality = (self._members.get(f"{name}.{part}") for part in (attribute, "q"))
        is_good = not quality or not any(frame.members[quality - 1][1][1:])
        return bool(member and is_good and frame.is_set(member))

    def _commanded_open(self, frame: GooseFrame) -> set[str]:
        has_poles = "PTRC1.Tr.phsA" in self._members
        return {
            pole
            for pole, attribute in _POLES.items()
            if any(
                self._is_set(frame, name, attribute if has_poles else "general") for name in _TRIPS
            )
        }

    def _operate(self, closes: bool, poles: set[str], at_s: float) -> None:
        after_s = max(at_s - self._plant.step * self._plant.step_s, 0)
        self._plant.operate(*self._place, closes, "".join(sorted(poles)), after_s)

    def obey(self, frame: GooseFrame, time_s: float) -> None:
        """It acts on edges, so it cannot pump. A close that has begun ends before it opens."""
        breaker, tripping = self._bay.breaker, self._commanded_open(frame)
        opens_at_s = max(
            time_s + breaker.opening_ms / 1e3, self._closes_at_s + self._plant.step_s * 2
        )
        self._operate(False, (tripping - self._tripping) & self._free, opens_at_s)
        is_closing = self._is_set(frame, _CLOSE, "general")
        if is_closing and not self._was_closing and not tripping:
            self._closes_at_s = time_s + breaker.closing_ms / 1e3
            self._operate(True, self._free, self._closes_at_s)
        self._tripping, self._was_closing = tripping, is_closing

    def follow(self, times_s: Floats) -> tuple[dict[str, Floats], list[Event]]:
        """Each pole's position at these times, and an event for each move up to the last."""
        positions = {pole: np.full(len(times_s), float(pole in self._closed)) for pole in "ABC"}
        events = []
        for move in self._plant.moved[self._moves_seen :]:
            if move.time_s > times_s[-1]:
                break
            self._moves_seen += 1
            if (move.line, move.bus) == self._place:
                positions[move.pole][times_s >= move.time_s] = move.closes
                self._closed ^= {move.pole}
                state, utc_ns = (
                    "closed" if move.closes else "open",
                    self._start_ns + round(move.time_s * 1e9),
                )
                event = make_event("breaker", "info", utc_ns, relay=self._bay.name)
                events.append(
                    event | {"time_s": round(move.time_s, 9), "poles": move.pole, "state": state}
                )
        return dict(zip(POLE_INPUTS, positions.values(), strict=True)), events
