"""A scenario: a small network, what happens to it, and how it is measured."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ied.settings.bus import SUFFIXES
from ied.settings.fields import (
    Frequency,
    KeyProblem,
    Table,
    Text,
    between,
)
from ied.settings.measurement import Measurement
from ied.settings.network import (
    Breaker,
    Conductors,
    Fault,
    Line,
    Load,
    OnLine,
    Reactor,
    SeriesCapacitor,
    Source,
    Timed,
)
from ied.settings.plant import Inverter, Transformer
from ied.settings.towers import Cable, Tower, shipped
from ied.settings.troubles import Trouble

_PLACED = (
    "source",
    "reactor",
    "load",
    "series_capacitor",
    "transformer",
    "inverter",
    "fault",
    "breaker",
)


class Scenario(Table):
    frequency_hz: Frequency
    frequency_offset_hz: Annotated[float, between(-10, 10)] = 0
    sample_rate_hz: Annotated[float, between(100, 1e6)]
    duration_s: Annotated[float, between(0.001, 600)]
    antialias_hz: Annotated[float, between(50, 500_000)] | None = None
    step_us: Annotated[float, between(0.05, 100)] | None = None
    source: tuple[Source, ...]
    line: tuple[Line, ...]
    reactor: tuple[Reactor, ...] = ()
    load: tuple[Load, ...] = ()
    series_capacitor: tuple[SeriesCapacitor, ...] = ()
    transformer: tuple[Transformer, ...] = ()
    inverter: tuple[Inverter, ...] = ()
    fault: tuple[Fault, ...] = ()
    breaker: tuple[Breaker, ...] = ()
    trouble: tuple[Trouble, ...] = ()
    measurement: Measurement = Field(default_factory=Measurement)
    tower: dict[str, Tower] = Field(default_factory=dict)
    cable: dict[str, Cable] = Field(default_factory=dict)
    zone: tuple[Text, ...] = ()  # the lines that are protected as one; the first line by default

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    def protected(self) -> Line:
        return self.line[0]

    @property
    def zone_lines(self) -> list[Line]:
        return [line for k, line in enumerate(self.line) if not k or line.name in self.zone]

    @property
    def _zone_ends(self) -> list[tuple[Line, str]]:
        every = [(line, bus) for line in self.zone_lines for bus in (line.from_bus, line.to_bus)]
        meeting = Counter(bus for _, bus in every)
        return [(line, bus) for line, bus in every if meeting[bus] == 1]

    @property
    def ends(self) -> dict[str, tuple[Line, str]]:
        """Where the zone is measured, as the line and the bus of `local`, `remote` and so on."""
        return dict(zip(SUFFIXES, self._zone_ends, strict=False))

    @property
    def operations(self) -> list[Breaker]:
        """Those of the breakers' tables that have a time."""
        return [breaker for breaker in self.breaker if breaker.action]

    @property
    def needs_frames(self) -> bool:
        """Samples alone do not show all that happens."""
        return bool(self.trouble) or self.measurement.clip_marked

    def structure(self, data: Conductors) -> Tower | Cable | None:
        """The scenario's own tables come before the shipped ones."""
        for key in "tower", "cable":
            if name := getattr(data, key):
                found: Tower | Cable | None = getattr(self, key).get(name) or shipped()[key].get(
                    name
                )
                return found
        return None

    def when_s(self, event: Timed) -> float:
        return (
            event.time_s
            if event.time_s is not None
            else self.when_s(self.fault[0]) + (event.after_s or 0)
        )

    @property
    def internal_faults(self) -> list[Fault]:
        """Those in the zone that begin before the end."""
        names = {line.name for line in self.zone_lines}
        tees = {bus for line in self.zone_lines for bus in (line.from_bus, line.to_bus)}
        tees -= {bus for _, bus in self._zone_ends}
        inside = (fault for fault in self.fault if fault.line in names or fault.bus in tees)
        return [fault for fault in inside if self.when_s(fault) < self.duration_s]

    def inception_s(self) -> float | None:
        """When the first internal fault draws current; else when anything first happens."""
        if not self.internal_faults:
            times_s = [*map(self.when_s, self.fault), *map(self.when_s, self.operations)]
            times_s += [transformer.time_s for transformer in self.transformer]
            return min(filter(None, times_s), default=None)
        first = min(self.internal_faults, key=self.when_s)
        energised_s = [
            self.when_s(b)
            for b in self.operations
            if b.action == "close"
            and b.line in {line.name for line in self.zone_lines}
            and set(b.poles.upper()) & set(first.phases)
        ]
        return min(energised_s) if energised_s and not self.when_s(first) else self.when_s(first)

    @field_validator("tower", mode="before")
    @classmethod
    def _amends_shipped(cls, tables: object) -> object:
        """A table with a shipped tower's name needs only the keys that differ."""
        if not isinstance(tables, dict):
            return tables
        known = shipped()["tower"]
        return {
            name: dict(known[name]) | table if name in known and isinstance(table, dict) else table
            for name, table in tables.items()
        }

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for key in "source", "line":
            if not 1 <= len(getattr(self, key)) <= 40:
                raise KeyProblem(key, f"a scenario has 1 to 40 [[{key}]] tables")
        lines = {line.name: line for line in self.line}
        buses = {bus for line in self.line for bus in line.buses}
        for k, line in enumerate(self.line):
            _check_line(k, line, self.line[:k])
            self._check_structures(f"line.{k}", line)
            self._check_second_buses(k, line)
        self._check_zone()
        for key in *_PLACED, "trouble":
            for k, item in enumerate(getattr(self, key)):
                _check_place(f"{key}.{k}", item, lines, buses)
                if getattr(item, "after_s", None) is not None and not (
                    self.fault and self.fault[0].time_s is not None
                ):
                    raise KeyProblem(f"{key}.{k}.after_s", "needs a first fault that has time_s")
        self._check_ends()
        self._check_relays()
        return self

    def _check_structures(self, place: str, line: Line) -> None:
        parts = {place: line} | {f"{place}.section.{k}": s for k, s in enumerate(line.section)}
        for at, data in parts.items():
            key = "tower" if data.tower else "cable"
            if (name := getattr(data, key)) and not self.structure(data):
                known = ", ".join(getattr(self, key) | shipped()[key])
                raise KeyProblem(f"{at}.{key}", f"there is no [{key}.{name}]; there are {known}")
            if name and (line.r0m_ohm_per_km or line.x0m_ohm_per_km or line.b0m_us_per_km):
                raise KeyProblem(f"{at}.{key}", "gives the coupling itself; leave out the 0m keys")

    def _check_second_buses(self, k: int, line: Line) -> None:
        used = [bus for other in self.line for bus in other.buses]
        used += [getattr(item, "bus", "") for key in _PLACED for item in getattr(self, key)]
        for key in "from_second", "to_second":
            if (bus := getattr(line, key)) and used.count(bus) < 2:
                raise KeyProblem(f"line.{k}.{key}", f"there is nothing else on the bus {bus!r}")

    def _check_zone(self) -> None:
        names = [line.name for line in self.line]
        for name in self.zone:
            if name not in names:
                raise KeyProblem("zone", f"must name some of {', '.join(names)}, not {name!r}")
        if self.zone and names[0] not in self.zone:
            raise KeyProblem("zone", f"must hold the first line, {names[0]!r}")
        joined = {self.protected.from_bus}
        for _ in self.zone_lines:
            for line in self.zone_lines:
                joined |= pair if (pair := {line.from_bus, line.to_bus}) & joined else set()
        ends = self._zone_ends
        if len(joined) != len(self.zone_lines) + 1 or not 2 <= len(ends) <= len(SUFFIXES):
            raise KeyProblem(
                "zone", f"its lines must join up, with no loop and at most {len(SUFFIXES)} ends"
            )
        if ends[0][1] != self.protected.from_bus:
            raise KeyProblem(
                "zone", "the first line's `from` is the local end, so it cannot be a tee"
            )

    def _check_relays(self) -> None:
        places = {
            (line.name, bus) for line, bus in self.ends.values() if len(line.buses_at(bus)) == 1
        }
        taken: set[object] = set()
        for k, breaker in enumerate(self.breaker):
            if not breaker.relay:
                continue
            if (place := (breaker.line, breaker.bus)) not in places:
                raise KeyProblem(
                    f"breaker.{k}.relay", "needs the only breaker of an end of the zone"
                )
            if taken & {place, breaker.relay}:
                raise KeyProblem(
                    f"breaker.{k}.relay", "a relay has one breaker, and a breaker one relay"
                )
            taken |= {place, breaker.relay}

    def _check_ends(self) -> None:
        """What is said of an end that the zone does not have would go unused."""
        ends, measurement = self.ends, self.measurement
        named = {f"trouble.{k}.end": t.end for k, t in enumerate(self.trouble) if t.end != "all"}
        if measurement.lost_voltage:
            named["measurement.lost_voltage.end"] = measurement.lost_voltage.end
        for key in measurement.model_fields_set:
            if (end := key.partition("_")[0]) in SUFFIXES:
                named[f"measurement.{key}"] = end
        for key, end in named.items():
            if end not in ends:
                raise KeyProblem(key, f"there is no end {end}; the zone's are {', '.join(ends)}")
            if key.endswith("second_ct") and len(ends[end][0].buses_at(ends[end][1])) < 2:
                raise KeyProblem(
                    key, "that end has one breaker; give its line from_second or to_second"
                )


def _check_line(k: int, line: Line, earlier: tuple[Line, ...]) -> None:
    if any(other.name == line.name for other in earlier):
        raise KeyProblem(f"line.{k}.name", f"two lines are named {line.name!r}")
    if line.parallel_to:
        twins = [other for other in earlier if other.name == line.parallel_to]
        taken = any(line.parallel_to == other.parallel_to for other in earlier)
        if (
            not twins
            or taken
            or twins[0].parallel_to
            or abs(twins[0].total_km - line.total_km) > 1e-6
        ):
            raise KeyProblem(
                f"line.{k}.parallel_to", "must name an earlier single line of the same length"
            )


def _check_place(key: str, item: Table, lines: dict[str, Line], buses: set[str]) -> None:
    name, bus = getattr(item, "line", None), getattr(item, "bus", None)
    if name is not None:
        if name not in lines:
            raise KeyProblem(f"{key}.line", f"must be one of {', '.join(lines)}, not {name!r}")
        buses = set(lines[name].buses)
        if isinstance(item, OnLine) and item.distance_km(lines[name]) > lines[name].total_km + 1e-9:
            raise KeyProblem(f"{key}.at_km", f"must be from 0 to {lines[name].total_km:g}")
    if bus is not None and bus not in buses:
        raise KeyProblem(f"{key}.bus", f"must be one of {', '.join(sorted(buses))}, not {bus!r}")
