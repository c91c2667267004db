"""Steps a scenario's network through time, a block at a time."""

import cmath
import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.native import lib
from ied.settings.scenario import Scenario
from ied.simulator.constants import Complexes
from ied.simulator.network import Network
from ied.simulator.stepping import Stepper

STEP_MAX_S = 1 / 92_160  # a wave runs about 3 km in it
_DIVERGED = 1e12  # volts or amperes


def step_for(scenario: Scenario) -> float:
    """A whole number of steps to the sample."""
    period_s = 1 / scenario.sample_rate_hz
    longest_s = min(STEP_MAX_S, max(period_s / 5, 0.5e-6))
    if scenario.antialias_hz:
        longest_s = min(longest_s, 0.1 / scenario.antialias_hz)
    if scenario.step_us:
        longest_s = scenario.step_us * 1e-6
    return period_s / math.ceil(period_s / longest_s - 1e-9)


def _source_phasors(scenario: Scenario, times_s: Floats) -> Complexes:
    """Each source's phase A as a turning unit vector."""
    steady = np.exp(2j * math.pi * (scenario.frequency_hz + scenario.frequency_offset_hz) * times_s)
    phasors = np.empty((len(times_s), len(scenario.source)), np.complex128)
    for k, source in enumerate(scenario.source):
        phasors[:, k] = steady * cmath.rect(1, math.radians(source.angle_deg))
        if source.swing_deg or source.slip_hz:
            turns = 2 * math.pi * np.maximum(times_s - source.swing_start_s, 0)
            swing = math.radians(source.swing_deg) * np.sin(source.swing_hz * turns)
            phasors[:, k] *= np.exp(1j * (swing + source.slip_hz * turns))
    return phasors


class PoleMove(NamedTuple):
    time_s: float
    line: str
    bus: str
    pole: str
    closes: bool


class Transient:
    """What the line carries, before any instrument sees it. It starts in steady state."""

    def __init__(
        self, scenario: Scenario, before_s: float, buses: Sequence[tuple[str, int]] = ()
    ) -> None:
        """`buses` are further voltages to give after the channels, each by its bus and phase."""
        self.step_s = step_for(scenario)
        self.first_step = -math.ceil(before_s / self.step_s)  # step 0 is at time 0
        self.step = self.first_step  # the next
        self.faulted_s: list[tuple[float, float]] = []  # when a source feeds a fault in the zone
        self._scenario, self._inside = scenario, scenario.internal_faults
        self._network = network = Network(scenario, self.step_s)
        self.channels = (*network.currents, *network.voltages)
        self._voltages = [*network.voltages.values(), *(network.bus_node(*at) for at in buses)]
        self.moved: list[PoleMove] = []
        self._equations = network.circuit.assemble()
        opening = {move.switch for move in network.switchings if not move.closes}
        self._unmeasured = sorted(
            opening.union(*network.breakers.values()) - {*network.currents.values()}
        )
        self._probed = [*self._unmeasured, *network.currents.values()]
        self._watched = np.zeros(len(self._probed) + len(self._voltages), np.bool_)
        self._stepper = Stepper(
            network.circuit, network.nonlinear, 2 * len(scenario.source), len(self._watched)
        )
        # The integration rule spreads a switching over the step that ends on it.
        self._moves = sorted(
            (int(m.time_s / self.step_s + 1 - 1e-9), m.closes, m.switch) for m in network.switchings
        )
        self._closed = set(network.closed)
        self._switch()
        self.radians_per_step = (
            2 * math.pi * (scenario.frequency_hz + scenario.frequency_offset_hz) * self.step_s
        )
        sources = np.outer(self._turning(1), [1, -1j]).ravel()
        # Of the channels, at the first step.
        self.phasors = self._stepper.settle(sources, self.radians_per_step)[len(self._unmeasured) :]

    def _turning(self, count: int) -> Complexes:
        steps = np.arange(self.step, self.step + count, dtype=np.float64)
        return _source_phasors(self._scenario, steps * self.step_s)

    def _switch(self) -> None:
        self._stepper.switch_to(
            self._equations.solve(self._closed, np.array(self._probed), self._voltages)
        )

    def _note_moves(self, switches: set[int]) -> None:
        for place, poles in self._network.breakers.items():
            for pole, switch in zip("ABC", poles, strict=True):
                if switch in switches:
                    closes = switch in self._closed
                    self.moved.append(PoleMove(self.step * self.step_s, *place, pole, closes))

    def _feed_faults(self) -> None:
        faulted = False
        for path in self._network.paths:
            fed = self._network.is_fed(path, self._closed)
            if path.arc:
                path.arc.fed = fed
            gone = path.arc and path.arc.state == lib.ARC_GONE
            faulted |= fed and not gone and path.fault in self._inside
        now_s, spans = self.step * self.step_s, self.faulted_s
        if spans and spans[-1][1] == math.inf:
            spans[-1] = spans[-1][0], math.inf if faulted else now_s
        elif faulted:
            spans.append((now_s, math.inf))

    def operate(
        self, line: str, bus: str, closes: bool, poles: str = "ABC", after_s: float = 0
    ) -> None:
        """A pole that is to open does so at the first zero of its current from then on."""
        if (line, bus) not in self._network.breakers:
            raise InputError(f"line {line!r} has no breaker at bus {bus!r}")
        for pole in poles:
            switch = self._network.breakers[line, bus]["ABC".index(pole)]
            heapq.heappush(self._moves, (self.step + round(after_s / self.step_s), closes, switch))

    def closed_poles(self, line: str, bus: str) -> str:
        poles = zip("ABC", self._network.breakers[line, bus], strict=True)
        return "".join(pole for pole, switch in poles if switch in self._closed)

    def advance(self, count: int) -> Floats:
        """The next steps, as a row for each of `channels`."""
        sources, probes = (
            self._turning(count).view(np.float64),
            np.empty((count, len(self._watched))),
        )
        first, stop, moves = self.step, self.step + count, self._moves
        while self.step < stop:
            # Nothing moves before time 0, and an arc that is there from the start strikes then.
            until = 0 if self.step < 0 else moves[0][0] if moves else stop
            rows, before = slice(self.step - first, min(until, stop) - first), set(self._closed)
            done, at_zero = self._stepper.run(sources[rows], probes[rows], self._watched)
            self.step += done
            self._closed -= {self._probed[k] for k in np.flatnonzero(at_zero)}
            self._watched &= ~at_zero
            while moves and moves[0][0] <= self.step:
                _, closes, switch = heapq.heappop(moves)
                if closes:
                    self._closed.add(switch)
                if switch in self._probed:
                    self._watched[self._probed.index(switch)] = not closes
            if self._closed != before:
                self._switch()
                self._note_moves(self._closed ^ before)
            if self._closed != before or self.step == 0:
                self._feed_faults()
        if count and not np.abs(probes[-1]).max() < _DIVERGED:
            raise InputError(
                f"the solution has grown without bound by {self.step * self.step_s:.3g} s; "
                "try another step_us"
            )
        return np.ascontiguousarray(probes[:, len(self._unmeasured) :].T)
