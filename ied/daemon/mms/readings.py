"""From the daemon's events and snapshots to the values of the model's attributes."""

import cmath
import math
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any

from ied.formats.model.classes import ENUMS
from ied.formats.model.nodes import DataObject
from ied.settings.relay import MODES

# Quality as GOOSE sends it, with its first bit highest.
_INVALID = 0x4000
_DIRECTIONS = {name: number for number, name in ENUMS["FaultDirectionKind"].items()}
# These say what is wrong with a value in a GOOSE that does come.
_SUBSCRIBED = ("ok", "invalid", "questionable", "test", "operator_blocked")
_OF_THE_DEVICE = ("mode", "health", "simulation")  # their quality is good in any mode
_OK, _WARNING, _ALARM = 1, 2, 3
_NOT_READY = 12
_RECLOSING = {
    "ready": 1,
    "tripped": 2,
    "dead_time": 2,
    "closing": 2,
    "reclaim": 7,
    "locked_out": 10,
}

Values = dict[str, Any]


def _owner(signal: str) -> str:
    return signal.partition(".")[0]


class Readings:
    def __init__(self, memory: Values) -> None:
        self.memory = memory  # what only events tell
        self.status: Values = {}
        self._set: set[str] = set()  # the binary signals
        self._marks = 0
        self.has_recorded = False  # from a record's event to the next snapshot

    def take_snapshot(self, status: Values, outputs: Values, newer: set[str]) -> None:
        """Those in `newer`, the trip or elements, have had an event that may be the later news."""
        self.status, self._marks = status, outputs["marks"]
        self.has_recorded &= "recorder" in newer
        self._set = {name for name in self._set if _owner(name) in newer} | {
            name for name in outputs["set"] if _owner(name) not in newer
        }

    def take_event(self, event: Values) -> str | None:
        """Returns whose signals it changed. Events catch what is over between two snapshots."""
        kind = event["event"]
        if kind == "fault":
            self.memory |= {key: event.get(key) for key in ("distance_km", "uncertainty_km")}
        elif kind == "record_saved":
            self.memory["records"] += 1
            self.has_recorded = True
            return "recorder"
        elif kind == "stream":
            self.memory[f"{event['end']}_simulated"] = event["simulated"]
        else:
            return self._switch(event)
        return None

    def _switch(self, event: Values) -> str:
        phases = event.get("phases", "")
        if name := event.get("element"):
            # A field in words, such as a direction, is the part of a signal of that name.
            said = (f"{key}.{value}" for key, value in event.items() if isinstance(value, str))
            parts = ["valid", "op", "start", *(f"op.{phase}" for phase in phases), *said]
            self._set |= {f"{name}.{part}" for part in parts}
            return str(name)
        self._set -= {"trip", *(f"trip.{pole}" for pole in "ABC")}
        if phases:
            self._set |= {"trip", "trip.valid", *(f"trip.{pole}" for pole in phases)}
        return "trip"

    def _health(self) -> int:
        status = self.status
        if "trip.valid" not in self._set:
            return _ALARM
        states = [*status["elements"].values(), *status.get("inputs", {}).values()]
        return _OK if all(state == "ok" for state in states) else _WARNING

    def _simple(self, kind: str, *which: str) -> object:
        match kind:
            case "mode":
                return MODES.index(self.status["mode"]) + 1
            case "health":
                return self._health()
            case "simulation":
                return self.status["simulation"]
            case "blocked":
                return self.status["elements"][which[0]] != "ok"
            case "sound":
                return self.status[which[0]][which[1]] == "ok"
            case "subscribed":
                return all(self.status["inputs"][name] in _SUBSCRIBED for name in which)
            case "simulated":
                return self.memory.get(f"{which[0]}_simulated", False)
            case "reclosing":
                states = (n for s, n in _RECLOSING.items() if f"{which[0]}.{s}" in self._set)
                return next(states, _NOT_READY)
            case "records":
                return self.memory["records"]
            case "recorded":
                return self.has_recorded
        return False

    def read(self, item: DataObject) -> Iterator[tuple[str, Values]]:
        """Each set of attributes that shares a time stamp, after its path within the object."""
        kind, *which = item.source
        marks = self._marks | (_INVALID if self.status["mode"] == "off" else 0)

        def measured(name: str, value: float | None) -> Values:
            return {name: value or 0.0, "q": marks | (_INVALID if value is None else 0)}

        if kind == "signals":
            values: Values = {name: signal in self._set for name, signal in item.signals}
            if item.data_class.cdc == "ACD":
                values["dirGeneral"] = _DIRECTIONS[which[0]] * values["general"]
            yield "", values | {"q": marks | (0 if values["q"] else _INVALID)}
        elif kind == "phases":
            for phase, value in reduce(getitem, which, self.status).items():
                yield f".phs{phase}", measured("cVal.mag.f", value)
        elif kind in ("distance", "uncertainty"):
            yield "", measured("mag.f", self.memory.get(f"{kind}_km"))
        elif kind == "impedance":
            km = self.memory.get("distance_km")
            ohm, radians = cmath.polar(complex(which[0]) * (km or 0))
            size = measured("cVal.mag.f", None if km is None else ohm)
            yield "", size | {"cVal.ang.f": math.degrees(radians)}
        else:
            is_exempt = kind in _OF_THE_DEVICE or item.name == "Proxy"
            name = "general" if item.data_class.cdc == "ACT" else "stVal"
            yield "", {name: self._simple(kind, *which), "q": 0 if is_exempt else marks}
