"""Chooses the tests, and runs them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ied.commission.elements import plan_for
from ied.commission.methods import Bench, Plan, Test, trip_test
from ied.errors import InputError
from ied.events import Event
from ied.settings.elements.base import Element
from ied.settings.relay import Settings


def _rounded(value: float | bool | None) -> float | bool | None:
    return value if value is None or isinstance(value, bool) else float(f"{value:.5g}")


@dataclass(frozen=True)
class Point:
    element: str
    test: Test
    measured: float | bool | None

    @property
    def passed(self) -> bool:
        return bool(self.test.passes(self.measured))

    @property
    def fields(self) -> Event:
        test = self.test
        figures = {
            "expected": test.expected,
            "measured": self.measured,
            "tolerance": test.tolerance,
        }
        rounded = {key: _rounded(value) for key, value in figures.items()}
        return {
            "element": self.element,
            "test": test.name,
            **rounded,
            "unit": test.unit,
            "passed": self.passed,
        }


@dataclass
class Section:
    element: Element
    plan: Plan
    points: list[Point] = field(default_factory=list)

    @property
    def failures(self) -> int:
        return sum(not point.passed for point in self.points)


def sections_for(settings: Settings, bench: Bench, only: Sequence[str] = ()) -> list[Section]:
    names = [element.name for element in settings.elements]
    if unknown := [name for name in only if name.upper() not in map(str.upper, names)]:
        raise InputError(
            f"--element {unknown[0]}: {settings.source} has {', '.join(names) or 'none'}"
        )
    wanted = [name.upper() for name in only or names]
    sections = [Section(e, plan_for(e)) for e in settings.elements if e.name.upper() in wanted]
    for section in sections:
        plan = section.plan
        seen = [t for t in plan.tests if t.signal.endswith(".Op.general") and bench.sees(t.signal)]
        if seen and section.element.role == "trips":
            plan.tests.append(trip_test(next((t for t in seen if t.unit == "ms"), seen[0])))
        for signal in sorted({test.signal for test in plan.tests if not bench.sees(test.signal)}):
            unseen = ", ".join(test.name for test in plan.tests if test.signal == signal)
            plan.notes.append(f"Not tested, since its GOOSE has no {signal}: {unseen}.")
        plan.tests[:] = [test for test in plan.tests if bench.sees(test.signal)]
    if not any(section.plan.tests for section in sections):
        raise InputError(f"{settings.source}: no element that is switched on can be tested so")
    return sections


def run_tests(sections: Sequence[Section], bench: Bench) -> Iterator[Point]:
    for section in sections:
        for test in section.plan.tests:
            section.points.append(Point(section.element.name, test, test.measure(bench)))
            yield section.points[-1]
