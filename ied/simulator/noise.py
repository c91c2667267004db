"""Noise and wild samples."""

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import NAMES, Floats
from ied.settings.scenario import Scenario
from ied.simulator.instruments import instruments_of


def _noise_reference(values: Floats, follows: str, cycle: int) -> Floats:
    """Each channel's RMS, over the whole record or over the cycle up to each sample."""
    if follows == "record" or len(values) <= cycle:
        return np.asarray(np.sqrt(np.mean(values**2, axis=0)))
    running = np.cumsum(values**2, axis=0)
    squares = np.vstack(
        [np.tile(running[cycle - 1], (cycle, 1)), running[cycle:] - running[:-cycle]]
    )
    return np.asarray(np.sqrt(np.maximum(squares, 0) / cycle))


def _channels(scenario: Scenario, letter: str) -> list[slice]:
    firsts = sorted(NAMES.index(names[0]) for names in instruments_of(scenario))
    return [slice(k, k + 3) for k in firsts if NAMES[k][0] == letter]


class Noise:
    """For a run that comes a block at a time, and so can only follow the last cycle."""

    def __init__(self, scenario: Scenario, cycle: int) -> None:
        measurement, self._cycle = scenario.measurement, cycle
        self._random = np.random.default_rng(measurement.seed)
        self._shares = [
            (columns, 10 ** (-snr_db / 20))
            for letter, snr_db in (("I", measurement.snr_db), ("V", measurement.voltage_snr_db))
            for columns in _channels(scenario, letter)
            if snr_db is not None
        ]
        self._past: list[Floats] = []
        if self._shares and measurement.noise_follows == "record":
            raise InputError('measurement.noise_follows: must be "cycle" here')

    def add_to(self, values: Floats) -> None:
        if not self._shares:
            return
        recent = np.vstack([*self._past, values])
        self._past, levels = (
            [recent[-self._cycle :]],
            _noise_reference(recent, "cycle", self._cycle),
        )
        drawn = self._random.normal(size=values.shape) * (
            levels[-len(values) :] if levels.ndim > 1 else levels
        )
        for columns, share in self._shares:
            values[:, columns] += share * drawn[:, columns]


def disturb(values: Floats, scenario: Scenario, cycle: int) -> None:
    """`values` has a column for each of NAMES, as far as the scenario needs them."""
    measurement = scenario.measurement
    if (
        measurement.snr_db is None
        and measurement.voltage_snr_db is None
        and not measurement.wild_samples
    ):
        return
    random = np.random.default_rng(measurement.seed)
    sizes = np.zeros(values.shape[1])
    for letter, snr_db, wild in (
        ("I", measurement.snr_db, measurement.wild_a),
        ("V", measurement.voltage_snr_db, measurement.wild_v),
    ):
        for columns in _channels(scenario, letter):
            sizes[columns] = wild
            if snr_db is None:
                continue
            level = _noise_reference(values[:, columns], measurement.noise_follows, cycle)
            values[:, columns] += (
                level * 10 ** (-snr_db / 20) * random.normal(size=(len(values), 3))
            )
    # They are single: each falls in its own stretch of the record, clear of the next.
    for rows in np.array_split(np.arange(len(values)), max(measurement.wild_samples, 1)):
        if measurement.wild_samples and sizes.any() and len(rows) > 3:
            column = random.choice(np.flatnonzero(sizes))
            values[random.choice(rows[:-3]), column] += sizes[column] * random.choice([-1, 1])
