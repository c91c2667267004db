"""A scenario: a small network, what happens to it, and how it is measured."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ied.settings.fields import (
    Frequency,
    KeyProblem,
    Table,
    between,
)
from ied.settings.measurement import Measurement
from ied.settings.network import (
    Breaker,
    Fault,
    Line,
    Load,
    OnLine,
    Reactor,
    SeriesCapacitor,
    Source,
    Timed,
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
    fault: tuple[Fault, ...] = ()
    breaker: tuple[Breaker, ...] = ()
    measurement: Measurement = Field(default_factory=Measurement)

    @property
    def protected(self) -> Line:
        return self.line[0]

    def when_s(self, event: Timed) -> float:
        return (
            event.time_s
            if event.time_s is not None
            else self.when_s(self.fault[0]) + (event.after_s or 0)
        )

    @property
    def internal_faults(self) -> list[Fault]:
        """Those on the protected line that begin before the end."""
        name = self.protected.name
        return [f for f in self.fault if f.line == name and self.when_s(f) < self.duration_s]

    def inception_s(self) -> float | None:
        """When the first internal fault draws current; else when anything first happens."""
        if not self.internal_faults:
            times_s = [*map(self.when_s, self.fault), *map(self.when_s, self.breaker)]
            return min(filter(None, times_s), default=None)
        first = min(self.internal_faults, key=self.when_s)
        energised_s = [
            self.when_s(b)
            for b in self.breaker
            if b.action == "close"
            and b.line == first.line
            and set(b.poles.upper()) & set(first.phases)
        ]
        return min(energised_s) if energised_s and not self.when_s(first) else self.when_s(first)

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for key in "source", "line":
            if not 1 <= len(getattr(self, key)) <= 40:
                raise KeyProblem(key, f"a scenario has 1 to 40 [[{key}]] tables")
        lines = {line.name: line for line in self.line}
        buses = {bus for line in self.line for bus in (line.from_bus, line.to_bus)}
        for k, line in enumerate(self.line):
            _check_line(k, line, self.line[:k])
        for key in "source", "reactor", "load", "series_capacitor", "fault", "breaker":
            for k, item in enumerate(getattr(self, key)):
                _check_place(f"{key}.{k}", item, lines, buses)
                if getattr(item, "after_s", None) is not None and not (
                    self.fault and self.fault[0].time_s is not None
                ):
                    raise KeyProblem(f"{key}.{k}.after_s", "needs a first fault that has time_s")
        return self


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
        buses = {lines[name].from_bus, lines[name].to_bus}
        if isinstance(item, OnLine) and item.distance_km(lines[name]) > lines[name].total_km + 1e-9:
            raise KeyProblem(f"{key}.at_km", f"must be from 0 to {lines[name].total_km:g}")
    if bus is not None and bus not in buses:
        raise KeyProblem(f"{key}.bus", f"must be one of {', '.join(sorted(buses))}, not {bus!r}")
