"""From the daemon's events and snapshots to the values of the model's attributes."""

from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any

from ied.formats.model.names import SIGNAL_MASKS
from ied.formats.model.nodes import DataObject
from ied.settings.relay import MODES

# Quality as GOOSE sends it, with its first bit highest.
_INVALID, _TEST = 0x4000, 0x0010
_DIRECTIONS = {SIGNAL_MASKS["forward"]: 1, SIGNAL_MASKS["reverse"]: 2}
_OK, _WARNING, _ALARM = 1, 2, 3

Values = dict[str, Any]


class Readings:
    def __init__(self, memory: Values) -> None:
        self.memory = memory  # what only events tell
        self.status: Values = {}
        self._outputs: dict[str, list[int]] = {}  # bits and quality

    def take_snapshot(self, status: Values, outputs: dict[str, list[int]], newer: set[str]) -> None:
        """The outputs in `newer` have had an event that may have come after the snapshot."""
        self.status = status
        self._outputs = {
            name: self._outputs[name] if name in newer else output
            for name, output in outputs.items()
        }

    def take_event(self, event: Values) -> str | None:
        """Returns the output that it changed. Events catch what is over between two snapshots."""
        kind = event["event"]
        if kind == "fault":
            self.memory["distance_km"] = event.get("distance_km")
        elif kind == "record_saved":
            self.memory["records"] += 1
        elif kind == "stream":
            self.memory[f"{event['end']}_simulated"] = event["simulated"]
        else:
            return self._switch(event)
        return None

    def _switch(self, event: Values) -> str:
        bits = sum(1 << "ABCN".index(phase) for phase in event.get("phases", ""))
        name: str = event.get("element", "trip")
        if name == "TD32":
            name, bits = "signals", SIGNAL_MASKS[event["direction"]]
        before, quality = self._outputs[name]
        if name == "trip":
            self._outputs[name] = [bits, quality & ~_INVALID if bits else quality]
        else:
            self._outputs[name] = [before | bits, quality & ~_INVALID]
        return name

    def _health(self) -> int:
        status = self.status
        if self._outputs["trip"][1] & _INVALID:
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
            case "simulated":
                return self.memory.get(f"{which[0]}_simulated", False)
            case "records":
                return self.memory["records"]
            case "recorded":
                return self.memory["records"] > 0
        return False

    def read(self, item: DataObject) -> Iterator[tuple[str, Values]]:
        """Each set of attributes that shares a time stamp, after its path within the object."""
        kind, *which = item.source
        marks = _TEST if self.status["mode"].startswith("test") else 0

        def measured(name: str, value: float | None) -> Values:
            return {name: value or 0.0, "q": marks | (_INVALID if value is None else 0)}

        if kind == "output":
            bits, quality = self._outputs[which[0]]
            values: Values = {name: bool(bits & mask) for name, mask in item.masks}
            if item.data_class.cdc == "ACD":
                values["dirGeneral"] = _DIRECTIONS.get(item.masks[0][1], 0) * values["general"]
            yield "", values | {"q": quality}
        elif kind == "phases":
            for phase, value in reduce(getitem, which, self.status).items():
                yield f".phs{phase}", measured("cVal.mag.f", value)
        elif kind == "distance":
            yield "", measured("mag.f", self.memory.get("distance_km"))
        elif kind == "unknown":
            yield "", {"q": marks | _INVALID}
        else:
            yield "", {"stVal": self._simple(kind, *which), "q": 0}
