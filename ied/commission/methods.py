"""The ways of measuring: a ramp, a search by shots, a timer, and a single shot."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Protocol

from ied.formats.states import Step

TRIP = "PTRC1.Tr.general"
TOLERANCE = 0.05  # of a level, a reach or a time
_RAMP_SPAN, _RAMP_S, _APPROACH_S = 0.3, 1.2, 0.2
_HALVINGS = 3
_FURTHER = (0.2, 0.5)  # where a search looks, once it has failed

Spans = list[tuple[float, float]]  # in which a signal was set


class Bench(Protocol):
    def sees(self, signal: str) -> bool: ...

    def play(self, steps: Sequence[Step]) -> Callable[[str], Spans]:
        """Each signal is named as a member of the GOOSE."""


@dataclass(frozen=True)
class Test:
    """`measured` is None where the relay did not answer within the range that was tried."""

    __test__ = False  # pytest goes by the name

    name: str
    expected: float | bool
    unit: str
    tolerance: float  # to either side, in that unit
    signal: str
    measure: Callable[[Bench], float | bool | None]
    place: Callable[[float], tuple[float, float]] | None = None  # of a value, on the chart

    def passes(self, measured: float | bool | None) -> bool:
        return measured is not None and abs(measured - self.expected) <= self.tolerance


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    scale: str = "linear"  # or "log", or "equal" for a plane of impedances


@dataclass
class Plan:
    """One element's."""

    tests: list[Test] = field(default_factory=list)
    chart: Chart | None = None
    notes: list[str] = field(default_factory=list)  # what is not tested, and why
    remark: str = ""  # for the sheet's reader


def start_of_last(steps: Sequence[Step]) -> float:
    return sum(step.duration_s for step in steps[:-1])


def delay_s(bench: Bench, signal: str, steps: Sequence[Step]) -> float | None:
    """From the start of the last state until the signal is set."""
    start_s, spans = start_of_last(steps), bench.play(steps)(signal)
    return next((on - start_s for on, _ in spans if on < start_s + steps[-1].duration_s), None)


def ramps(
    name: str,
    signal: str,
    expected_a: float,
    state: Callable[[float, float, bool], Step],
    lead_in: Step,
    dropout_a: float | None = None,
    place: Callable[[float], tuple[float, float]] | None = None,
) -> list[Test]:
    """Up through the pickup, and down again. `state` takes a duration, a level and `ramp`."""
    low, high = ((1 + side * _RAMP_SPAN) * expected_a for side in (-1, 1))
    foot_s, fall_s = lead_in.duration_s + _APPROACH_S, 1.25 * _RAMP_S
    rate = (high - low) / _RAMP_S
    up = [lead_in, state(_APPROACH_S, low, True), state(_RAMP_S, high, True)]

    def pickup(bench: Bench) -> float | None:
        since_s = delay_s(bench, signal, up)
        return None if since_s is None or since_s < 0 else low + rate * since_s

    def dropout(bench: Bench) -> float | None:
        spans = bench.play([*up, state(fall_s, high - rate * fall_s, True)])(signal)
        since_s = spans[0][1] - foot_s - _RAMP_S if spans else math.inf
        return high - rate * since_s if 0 < since_s < fall_s else None

    tests = [Test(name, expected_a, "A", TOLERANCE * expected_a, signal, pickup, place)]
    if dropout_a:
        title = name.replace("pickup", "dropout")
        tests.append(Test(title, dropout_a, "A", TOLERANCE * dropout_a, signal, dropout))
    return tests


def search(
    name: str,
    signal: str,
    expected: float,
    unit: str,
    shot: Callable[[float], Sequence[Step]],
    operates_below: bool,
    place: Callable[[float], tuple[float, float]] | None = None,
    tolerance: float | None = None,
) -> Test:
    """A shot at each edge of the tolerance, and then halving."""
    band = tolerance or TOLERANCE * expected

    def measure(bench: Bench) -> float | None:
        def is_below(value: float) -> bool:
            return (delay_s(bench, signal, shot(value)) is not None) == operates_below

        low, high = expected - band, expected + band
        further = [band * share / TOLERANCE for share in _FURTHER]
        if not is_below(low):
            high, found = (
                low,
                next((expected - by for by in further if is_below(expected - by)), None),
            )
            if found is None:
                return None
            low = found
        elif is_below(high):
            low, found = (
                high,
                next((expected + by for by in further if not is_below(expected + by)), None),
            )
            if found is None:
                return None
            high = found
        while high - low > 2.001 * band / 2**_HALVINGS:
            middle = (low + high) / 2
            low, high = (middle, high) if is_below(middle) else (low, middle)
        return (low + high) / 2

    return Test(name, expected, unit, band, signal, measure, place)


def timer(
    name: str,
    signal: str,
    expected_s: float,
    allowance_s: float,
    shot: Callable[[float], Sequence[Step]],
    place: Callable[[float], tuple[float, float]] | None = None,
) -> Test:
    """`shot` takes the fault's duration. The tolerance is at least `allowance_s`."""

    def measure(bench: Bench) -> float | None:
        found_s = delay_s(bench, signal, shot(1.3 * expected_s + 3 * allowance_s))
        return None if found_s is None else found_s * 1e3

    tolerance_s = max(TOLERANCE * expected_s, allowance_s)
    return Test(name, expected_s * 1e3, "ms", tolerance_s * 1e3, signal, measure, place)


class _Witness:
    """Passes shots on, and notes whether the relay's trip came with an element's operation."""

    def __init__(self, bench: Bench, signal: str) -> None:
        self._bench, self._signal, self.has_tripped = bench, signal, False

    def sees(self, signal: str) -> bool:
        return self._bench.sees(signal)

    def play(self, steps: Sequence[Step]) -> Callable[[str], Spans]:
        spans = self._bench.play(steps)
        pairs = product(spans(self._signal), spans(TRIP))
        self.has_tripped |= any(start < off and on < stop for (on, off), (start, stop) in pairs)
        return spans


def trip_test(test: Test) -> Test:
    """An element that operates may still not trip, as in a blocked relay."""

    def measure(bench: Bench) -> bool:
        test.measure(witness := _Witness(bench, test.signal))
        return witness.has_tripped

    return Test("the relay's trip", True, "", 0, TRIP, measure)


def single(name: str, signal: str, operates: bool, steps: Sequence[Step]) -> Test:
    return Test(name, operates, "", 0, signal, lambda bench: bool(bench.play(steps)(signal)))
