"""Steps a scenario's network through time."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.settings.scenario import Scenario
from ied.simulator.network import Network
from ied.simulator.stepping import Stepper

STEP_MAX_S = 1 / 92_160  # a wave runs about 3 km in it
STEP_LIMIT = 8_000_000
_TO_COLUMNS = [0, 1, 2, 6, 7, 8, 3, 4, 5, 9, 10, 11]  # from all currents, then all voltages


@dataclass(frozen=True)
class Transient:
    """What the line carries, before any instrument sees it."""

    step_s: float
    lead: int  # the steps before time 0
    values: Floats  # a row for each of the twelve channels


def step_for(scenario: Scenario) -> float:
    """A whole number of steps to the sample."""
    period_s = 1 / scenario.sample_rate_hz
    longest_s = min(STEP_MAX_S, max(period_s / 5, 0.5e-6))
    if scenario.antialias_hz:
        longest_s = min(longest_s, 0.1 / scenario.antialias_hz)
    if scenario.step_us:
        longest_s = scenario.step_us * 1e-6
    return period_s / math.ceil(period_s / longest_s - 1e-9)


def _source_phasors(scenario: Scenario, times_s: Floats) -> NDArray[np.complex128]:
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


def solve(scenario: Scenario, before_s: float, after_s: float) -> Transient:
    """From `before_s` ahead of time 0, in steady state, to `after_s` past the duration."""
    step_s = step_for(scenario)
    lead = math.ceil(before_s / step_s)
    steps = lead + math.ceil((scenario.duration_s + after_s) / step_s) + 2
    if steps > STEP_LIMIT:
        raise InputError(
            f"duration_s: needs {steps} steps of {step_s * 1e6:.3g} µs; the limit is {STEP_LIMIT}"
        )
    network = Network(scenario, step_s)
    equations = network.circuit.assemble()
    opening = sorted({move.switch for move in network.switchings if not move.closes})
    probed = np.array(opening + network.measured_branches)

    turning = _source_phasors(scenario, np.arange(-lead, steps - lead, dtype=np.float64) * step_s)
    stepper = Stepper(
        np.array(network.circuit.delays, float), turning.view(np.float64), len(probed) + 6
    )
    closed = set(network.closed)
    stepper.switch_to(equations.solve(closed, probed, network.measured_nodes))
    hz = scenario.frequency_hz + scenario.frequency_offset_hz
    stepper.settle(np.outer(turning[0], [1, -1j]).ravel(), 2 * math.pi * hz * step_s)

    # The integration rule spreads a switching over the step that ends on it.
    moves = sorted(
        (lead + int(m.time_s / step_s + 1 - 1e-9), m.closes, m.switch) for m in network.switchings
    )
    watched = np.zeros(len(probed) + 6, np.bool_)
    step = 0
    while step < steps:
        before = set(closed)
        step, at_zero = stepper.run(step, min(moves[0][0], steps) if moves else steps, watched)
        closed -= set(probed[at_zero[: len(probed)]].tolist())
        watched &= ~at_zero
        while moves and moves[0][0] <= step:
            _, closes, switch = moves.pop(0)
            if closes:
                closed.add(switch)
            if switch in opening:
                watched[opening.index(switch)] = not closes
        if closed != before:
            stepper.switch_to(equations.solve(closed, probed, network.measured_nodes))
    return Transient(step_s, lead, stepper.probes[:, len(opening) :].T[_TO_COLUMNS])
