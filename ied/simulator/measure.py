"""From a scenario to what its merging units report: all at once, or a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import Floats, Waveforms
from ied.settings.scenario import Scenario
from ied.simulator.instruments import Instruments, instruments_of
from ied.simulator.noise import Noise, disturb
from ied.simulator.sampling import Sampler, converted, reach_s
from ied.simulator.transient import Transient

STEP_LIMIT, SAMPLE_LIMIT = 100_000_000, 8_000_000
_BLOCK_STEPS = 1 << 18  # 25 MB for two ends
_BUS_PAST_S = 0.01
_FILTER_SETTLING = 3  # periods of its corner frequency, by when its start has died away


def _started(
    scenario: Scenario, lead_in_s: float, slowest_hz: float, buses: Sequence[tuple[str, int]] = ()
) -> Transient:
    settling_s = _FILTER_SETTLING / scenario.antialias_hz if scenario.antialias_hz else 0
    return Transient(scenario, lead_in_s + reach_s(scenario, slowest_hz) + settling_s + 1e-4, buses)


def _blocks(transient: Transient, steps: int) -> Iterator[Floats]:
    for first in range(0, steps, _BLOCK_STEPS):
        yield transient.advance(min(_BLOCK_STEPS, steps - first))


def _needs_peaks(scenario: Scenario) -> bool:
    return any(getattr(i, "knee_pu", None) for i in instruments_of(scenario).values())


@dataclass(frozen=True)
class Simulation:
    waveforms: dict[float, Waveforms]  # by their rate
    faulted_s: list[tuple[float, float]]  # the spans in which a source feeds a fault in the zone


def run_scenario(scenario: Scenario, rates_hz: Iterable[float], lead_in_s: float = 0) -> Simulation:
    """Solves it once, from `lead_in_s` before time 0, and samples it at each rate."""
    spans = {
        hz: range(-int(lead_in_s * hz), max(round(scenario.duration_s * hz), 1)) for hz in rates_hz
    }
    transient = _started(scenario, lead_in_s, min(spans))
    samplers = {hz: Sampler(scenario, transient, hz, span.start) for hz, span in spans.items()}
    steps = max(samplers[hz].steps_needed(span.stop) for hz, span in spans.items())
    samples = max(map(len, spans.values()))
    if steps > STEP_LIMIT or samples > SAMPLE_LIMIT:
        raise InputError(
            f"duration_s: needs {samples} samples and {steps} steps; "
            f"the limits are {SAMPLE_LIMIT} and {STEP_LIMIT}"
        )

    peaks_a = {}
    ahead: Iterable[Floats]
    blocks: Iterable[Floats] = _blocks(transient, steps)
    if _needs_peaks(scenario):
        if steps <= _BLOCK_STEPS:
            ahead = blocks = list(blocks)
        else:  # a run too long to keep is solved twice
            ahead = _blocks(_started(scenario, lead_in_s, min(spans)), steps)
        peaks = np.max([np.abs(block).max(axis=1) for block in ahead], axis=0)
        peaks_a = dict(zip(transient.channels, peaks, strict=True))
    instruments = Instruments(scenario, transient, peaks_a)
    taken: dict[float, list[Floats]] = {hz: [] for hz in spans}
    for block in map(instruments, blocks):
        for hz, sampler in samplers.items():
            sampler.feed(block)
            taken[hz].append(sampler.take(spans[hz].stop))

    waveforms = {}
    for hz, span in spans.items():
        values = np.vstack(taken.pop(hz))
        disturb(values, scenario, round(hz / scenario.frequency_hz))
        waveforms[hz] = converted(scenario, values, hz, span.start)
    return Simulation(waveforms, transient.faulted_s)


def simulated(scenario: Scenario, rate_hz: float | None = None, lead_in_s: float = 0) -> Waveforms:
    rate_hz = rate_hz or scenario.sample_rate_hz
    return run_scenario(scenario, [rate_hz], lead_in_s).waveforms[rate_hz]


class Stepped:
    """A scenario that runs as far as it is asked to, so that `plant.operate` can come in between.

    It has no wild samples, and no CT whose knee depends on what is yet to happen.
    """

    def __init__(
        self, scenario: Scenario, buses: Sequence[tuple[str, int]] = (), lead_in_s: float = 0
    ) -> None:
        if _needs_peaks(scenario):
            raise InputError("knee_pu is a share of the whole run's peak; give knee_v here")
        self.plant = _started(scenario, lead_in_s, rate_hz := scenario.sample_rate_hz, buses)
        self._scenario, self._instruments = scenario, Instruments(scenario, self.plant, {})
        self._sampler = Sampler(scenario, self.plant, rate_hz, -int(lead_in_s * rate_hz))
        self._noise = Noise(scenario, round(rate_hz / scenario.frequency_hz))
        self._bus_steps = np.zeros((len(buses), 0))  # the newest of them

    @property
    def next(self) -> int:
        return self._sampler.next

    def samples(self, count: int) -> Waveforms:
        sampler, first = self._sampler, self._sampler.next
        if steps := sampler.steps_needed(first + count):
            block, width = self.plant.advance(steps), len(self.plant.channels)
            kept = self._bus_steps[:, -round(_BUS_PAST_S / self.plant.step_s) :]
            self._bus_steps = np.hstack([kept, block[width:]])
            sampler.feed(self._instruments(block[:width]))
        self._noise.add_to(values := sampler.take(first + count))
        return converted(self._scenario, values, sampler.rate_hz, first)

    def bus_voltages(self, times_s: Floats) -> list[Floats]:
        """For the newest samples, through ideal VTs and the anti-alias filter's delay."""
        corner_hz = self._scenario.antialias_hz or math.inf
        steps = (times_s - math.sqrt(2) / (2 * math.pi * corner_hz)) / self.plant.step_s
        known = np.arange(self.plant.step - self._bus_steps.shape[1], self.plant.step)
        return [np.interp(steps, known, row) for row in self._bus_steps]
