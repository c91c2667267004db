"""From what the line carries to what a merging unit reports."""

import math
from functools import lru_cache

import numpy as np
from scipy.signal import butter, lfilter

from ied.errors import InputError
from ied.formats.waveforms import CURRENTS, END_COLUMNS, VOLTAGES, Floats, Waveforms
from ied.settings.measurement import Ct
from ied.settings.scenario import Scenario
from ied.simulator.stepping import saturate
from ied.simulator.transient import Transient, solve

# At the knee a core draws twice its rated current, RMS; this is the peak of so narrow a pulse.
_KNEE_EXCITATION_PU = 5.7
_KNEE_MIN_PU = 2  # a knee given as a share lies at least this far above rated current and load
_FILTER_SETTLING = 3  # periods of its corner frequency, by when its start has died away


def _through_ct(currents: Floats, ct: Ct, scenario: Scenario, step_s: float) -> Floats:
    if ct.knee_v is None and ct.knee_pu is None:
        return currents * ct.gain_pu
    omega = 2 * math.pi * scenario.frequency_hz
    # The first two steps are in steady state, and give each phase's quadrature part.
    behind = (currents[:, 0] - currents[:, 1]) / (omega * step_s)
    load_a = float(np.hypot(currents[:, 0], behind).max())
    if ct.knee_v:
        knee_a = math.sqrt(2) * ct.knee_v / ct.burden_ohm * ct.primary_a / ct.secondary_a
    else:
        floor_a = _KNEE_MIN_PU * max(load_a, math.sqrt(2) * ct.primary_a)
        knee_a = max((ct.knee_pu or 0) * float(np.abs(currents).max()), floor_a)
    remanence = ct.remanence_pu * max(0, 1 - load_a / knee_a)
    fluxes = np.clip(behind / knee_a + remanence, -1, 1)
    return ct.gain_pu * np.array(
        [
            saturate(phase, flux, omega * step_s / knee_a, _KNEE_EXCITATION_PU * ct.primary_a)
            for phase, flux in zip(currents, fluxes, strict=True)
        ]
    )


@lru_cache
def _butterworth(corner_per_step: float) -> tuple[Floats, Floats]:
    if corner_per_step >= 0.5:
        raise InputError("step_us: too long for a filter at antialias_hz")
    numerator, denominator = butter(2, corner_per_step, fs=1)
    return numerator, denominator


class Simulation:
    """A solved scenario, which can be sampled at any rate."""

    def __init__(
        self, scenario: Scenario, lead_in_s: float = 0, slowest_hz: float | None = None
    ) -> None:
        self.scenario, self._lead_in_s = scenario, lead_in_s
        measurement, corner_hz = scenario.measurement, scenario.antialias_hz
        skew_s = abs(measurement.skew_samples) / (slowest_hz or scenario.sample_rate_hz)
        settling_s = _FILTER_SETTLING / corner_hz if corner_hz else 0
        solved = solve(scenario, lead_in_s + skew_s + settling_s + 1e-4, skew_s)

        values = solved.values
        for end, ct in ("local", measurement.local_ct), ("remote", measurement.remote_ct):
            if ct:
                values[CURRENTS[end]] = _through_ct(
                    values[CURRENTS[end]], ct, scenario, solved.step_s
                )
        if lost := measurement.lost_voltage:
            rows = [VOLTAGES[lost.end].start + "ABC".index(phase) for phase in lost.phases.upper()]
            values[rows, solved.lead + math.ceil(lost.time_s / solved.step_s) :] = 0
        if corner_hz:
            values = lfilter(*_butterworth(corner_hz * solved.step_s), values)
        self._analog = Transient(solved.step_s, solved.lead, values)

    def sample(self, rate_hz: float | None = None) -> Waveforms:
        scenario, analog = self.scenario, self._analog
        rate_hz = rate_hz or scenario.sample_rate_hz
        first = -int(self._lead_in_s * rate_hz)
        numbers = np.arange(first, max(round(scenario.duration_s * rate_hz), 1))
        values = np.empty((len(numbers), 12))
        for end, late in ("local", 0), ("remote", scenario.measurement.skew_samples):
            place = (numbers - late) / (rate_hz * analog.step_s) + analog.lead
            below, rows = place.astype(int), analog.values[END_COLUMNS[end]]
            share = place - below
            values[:, END_COLUMNS[end]] = (
                rows[:, below] * (1 - share) + rows[:, below + 1] * share
            ).T
        _disturb(values, scenario, round(rate_hz / scenario.frequency_hz))
        return Waveforms.of_rows(rate_hz, values, first)


def _noise_reference(values: Floats, follows: str, cycle: int) -> Floats:
    """Each channel's RMS, over the whole record or over the cycle up to each sample."""
    if follows == "record" or len(values) <= cycle:
        return np.asarray(np.sqrt(np.mean(values**2, axis=0)))
    running = np.cumsum(values**2, axis=0)
    squares = np.vstack(
        [np.tile(running[cycle - 1], (cycle, 1)), running[cycle:] - running[:-cycle]]
    )
    return np.asarray(np.sqrt(np.maximum(squares, 0) / cycle))


def _disturb(values: Floats, scenario: Scenario, cycle: int) -> None:
    measurement = scenario.measurement
    if (
        measurement.snr_db is None
        and measurement.voltage_snr_db is None
        and not measurement.wild_samples
    ):
        return
    random = np.random.default_rng(measurement.seed)
    for quantity, snr_db in (CURRENTS, measurement.snr_db), (VOLTAGES, measurement.voltage_snr_db):
        for columns in quantity.values() if snr_db is not None else ():
            level = _noise_reference(values[:, columns], measurement.noise_follows, cycle)
            values[:, columns] += (
                level * 10 ** (-(snr_db or 0) / 20) * random.normal(size=(len(values), 3))
            )
    # They are single: each falls in its own stretch of the record, clear of the next.
    sizes = np.tile(np.repeat([measurement.wild_a, measurement.wild_v], 3), 2)
    for rows in np.array_split(np.arange(len(values)), max(measurement.wild_samples, 1)):
        if measurement.wild_samples and sizes.any() and len(rows) > 3:
            column = random.choice(np.flatnonzero(sizes))
            values[random.choice(rows[:-3]), column] += sizes[column] * random.choice([-1, 1])
