"""The merging units' converters: when each channel is sampled, and how far it can follow."""

import math

import numpy as np

from ied.formats.waveforms import COLUMNS, NAMES, Floats, Waveforms, channel_names, columns_of
from ied.settings.measurement import Ct
from ied.settings.scenario import Scenario
from ied.simulator.instruments import instruments_of
from ied.simulator.transient import Transient


def clock_lead(
    scenario: Scenario, end: str, numbers: Floats, rate_hz: float
) -> tuple[Floats, Floats]:
    """By how many samples an end's clock is ahead: those that its counter skipped, and the rest."""
    skipped, rest = np.zeros(len(numbers)), np.zeros(len(numbers))
    for trouble in scenario.trouble:
        if trouble.kind.startswith("clock") and trouble.strikes(end):
            since = numbers - scenario.when_s(trouble) * rate_hz
            step = trouble.ms / 1e3 * rate_hz
            skipped += round(step) * (since >= 0)
            rest += (step - round(step)) * (since >= 0)
            longest = math.inf if trouble.duration_s is None else trouble.duration_s * rate_hz
            rest += trouble.ppm / 1e6 * np.clip(since, 0, longest)
    return skipped, rest


def reach_s(scenario: Scenario, rate_hz: float) -> float:
    """No channel is sampled further than this from the instant that its sample stands for."""
    minutes = max(
        abs(error) for i in instruments_of(scenario).values() for error in i.angle_error_min
    )
    steps = sum(trouble.kind == "clock_step" for trouble in scenario.trouble)
    drift_s = sum(abs(trouble.ppm) / 1e6 * scenario.duration_s for trouble in scenario.trouble)
    samples = abs(scenario.measurement.skew_samples) + steps / 2
    return samples / rate_hz + minutes / 60 / 360 / scenario.frequency_hz + drift_s


class Sampler:
    """Is fed blocks of steps, and gives the samples that they cover."""

    def __init__(
        self, scenario: Scenario, transient: Transient, rate_hz: float, first: int
    ) -> None:
        self.rate_hz, self.next = rate_hz, first
        self._scenario, self._step_s = scenario, transient.step_s
        self._reach = reach_s(scenario, rate_hz) * rate_hz
        self._steps, self._first_step = np.zeros((len(transient.channels), 0)), transient.first_step
        self._columns = [NAMES.index(name) for name in transient.channels]
        self._ends = {
            end: [
                k
                for k, name in enumerate(transient.channels)
                if name in (*channel_names(end), *channel_names(f"{end}.second_ct"))
            ]
            for end in scenario.ends
        }
        # So small an angle is a shift in time.
        self._leads = np.zeros((len(self._columns), 1))
        for names, instrument in instruments_of(scenario).items():
            cycles = np.divide(instrument.angle_error_min, 60 * 360)
            self._leads[list(map(transient.channels.index, names)), 0] = (
                cycles * rate_hz / scenario.frequency_hz
            )

    def steps_needed(self, stop: int) -> int:
        """How many more it must be fed, to give the samples before this one."""
        last = math.floor((stop - 1 + self._reach) / (self.rate_hz * self._step_s) + 1e-6) + 1
        return max(0, last + 1 - self._first_step - self._steps.shape[1])

    def feed(self, block: Floats) -> None:
        oldest = math.floor((self.next - self._reach) / (self.rate_hz * self._step_s)) - 1
        spent = min(max(oldest - self._first_step, 0), self._steps.shape[1])
        kept = self._steps[:, spent:]
        self._steps = np.hstack([kept, block]) if kept.size else block
        self._first_step += spent

    def take(self, stop: int) -> Floats:
        """Up to this sample, or as many as there are. Each CT has its own columns."""
        newest = (self._first_step + self._steps.shape[1] - 1) * self.rate_hz * self._step_s
        numbers = np.arange(
            self.next, min(stop, math.ceil(newest - self._reach - 1e-9)), dtype=np.float64
        )
        self.next += len(numbers)
        values = np.full((len(numbers), max(len(COLUMNS), max(self._columns) + 1)), np.nan)
        for end, rows in self._ends.items():
            late = self._scenario.measurement.skew_samples * (end != "local")
            instants = numbers - late - clock_lead(self._scenario, end, numbers, self.rate_hz)[1]
            place = (instants + self._leads[rows]) / (
                self.rate_hz * self._step_s
            ) - self._first_step
            below, picked = place.astype(int), np.array(rows)[:, None]
            share = place - below
            between = (
                self._steps[picked, below] * (1 - share) + self._steps[picked, below + 1] * share
            )
            values[:, [self._columns[row] for row in rows]] = between.T
        return values


def converted(scenario: Scenario, values: Floats, rate_hz: float, first: int) -> Waveforms:
    """Clips each channel, and then gives an end that has two CTs their sum."""
    for names, instrument in instruments_of(scenario).items():
        if limit := instrument.clip_a if isinstance(instrument, Ct) else instrument.clip_v:
            columns = list(map(NAMES.index, names))
            values[:, columns] = values[:, columns].clip(-limit, limit)
    for end, (line, bus) in scenario.ends.items():
        if len(line.buses_at(bus)) > 1:
            values[:, columns_of(end)][:, :3] += values[:, columns_of(f"{end}.second_ct")]
    return Waveforms.of_rows(rate_hz, values, first)
