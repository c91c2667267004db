"""CTs, VTs and the anti-alias filter. Each keeps its state from one block of steps to the next."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import bilinear_zpk, butter, lfilter, sosfilt, zpk2sos

from ied.errors import InputError
from ied.formats.waveforms import Floats, channel_names
from ied.native import ffi, lib
from ied.settings.measurement import Ct, Vt
from ied.settings.scenario import Scenario
from ied.simulator.constants import Complexes
from ied.simulator.transient import Transient

# At the knee a core draws twice its rated current, RMS; this is the peak of so narrow a pulse.
_KNEE_EXCITATION_PU = 5.7
_KNEE_MIN_PU = 2  # a knee given as a share lies at least this far above rated current and load


def instruments_of(scenario: Scenario) -> dict[tuple[str, ...], Ct | Vt]:
    """By the names of their three channels."""
    found: dict[tuple[str, ...], Ct | Vt] = {}
    for end, (line, bus) in scenario.ends.items():
        found[channel_names(end)[:3]] = scenario.measurement.ct(end)
        found[channel_names(end)[3:]] = scenario.measurement.vt_at(end)
        if len(line.buses_at(bus)) > 1:
            found[channel_names(f"{end}.second_ct")] = scenario.measurement.ct(end, second=True)
    return found


class _Cores:
    def __init__(
        self, ct: Ct, phasors: Complexes, peak_a: float, radians: float, actual_radians: float
    ) -> None:
        behind = (phasors * (1 - np.exp(1j * actual_radians))).real / radians
        load_a = float(np.hypot(phasors.real, behind).max())
        if ct.knee_v:
            knee_a = math.sqrt(2) * ct.knee_v / ct.burden_ohm * ct.primary_a / ct.secondary_a
        else:
            floor_a = _KNEE_MIN_PU * max(load_a, math.sqrt(2) * ct.primary_a)
            knee_a = max((ct.knee_pu or 0) * peak_a, floor_a)
        remanence = ct.remanence_pu * max(0, 1 - load_a / knee_a)
        self._fluxes = np.clip(behind / knee_a + remanence, -1, 1)
        self._curve = radians / knee_a, _KNEE_EXCITATION_PU * ct.primary_a

    def __call__(self, currents: Floats) -> Floats:
        for k, phase in enumerate(currents):
            buffer = ffi.from_buffer("double[]", phase)
            self._fluxes[k] = lib.core_run((self._fluxes[k], *self._curve), buffer, len(phase))
        return currents


def _capacitive_sections(vt: Vt, frequency_hz: float, step_s: float) -> Floats:
    """The circuit's transfer function, with s in units of the system's angular frequency."""
    omega, s = 2 * math.pi * frequency_hz, Polynomial([0, 1])
    stack_kohm, tank_kohm = (1e6 / (omega * nf) for nf in (vt.capacitance_nf, vt.tank_nf))
    series = vt.series_kohm * s + stack_kohm * (1 + vt.tuning_pu * s**2)  # impedance, times s
    tank = s / vt.tank_kohm + (1 + s**2) / tank_kohm  # admittance, times s
    damper = vt.damper_kohm * tank + s  # impedance, times `tank`
    over = s * damper
    under = over + series * (damper / vt.burden_kohm + tank)
    gain = over.coef[-1] / under.coef[-1] * abs(under(1j) / over(1j))
    return np.asarray(
        zpk2sos(*bilinear_zpk(over.roots(), under.roots(), gain, 1 / (omega * step_s)))
    )


class _Capacitive:
    def __init__(self, sections: Floats, phasors: Complexes, radians_per_step: float) -> None:
        self._sections, self._memory = sections, np.empty((len(sections), 3, 2))
        back = np.exp(-1j * radians_per_step * np.arange(3))
        for section, memory in zip(sections, self._memory, strict=True):  # in steady state
            passed = phasors * (section[:3] @ back) / (section[3:] @ back)
            memory[:, 0] = (passed - section[0] * phasors).real
            memory[:, 1] = ((section[2] * phasors - section[5] * passed) * back[1]).real
            phasors = passed

    def __call__(self, voltages: Floats) -> Floats:
        result, self._memory = sosfilt(self._sections, voltages, zi=self._memory)
        return np.asarray(result)


@lru_cache
def _butterworth(corner_per_step: float) -> tuple[Floats, Floats]:
    if corner_per_step >= 0.5:
        raise InputError("step_us: too long for a filter at antialias_hz")
    numerator, denominator = butter(2, corner_per_step, fs=1)
    return numerator, denominator


class Instruments:
    """From what the line carries to what a merging unit's converters are given."""

    def __init__(
        self, scenario: Scenario, transient: Transient, peaks_a: Mapping[str, float]
    ) -> None:
        """`peaks_a` are those of the whole run, from which a `knee_pu` is reckoned."""
        step_s, channels = transient.step_s, transient.channels
        self._step = transient.first_step
        self._gains = np.ones((len(channels), 1))
        self._stages: list[tuple[slice, Callable[[Floats], Floats]]] = []
        for names, instrument in instruments_of(scenario).items():
            rows = slice(channels.index(names[0]), channels.index(names[-1]) + 1)
            phasors, radians = transient.phasors[rows], transient.radians_per_step
            self._gains[rows, 0] += np.divide(instrument.ratio_error_percent, 100)
            if isinstance(instrument, Ct):
                self._gains[rows] *= instrument.gain_pu
                if instrument.knee_v or instrument.knee_pu:
                    peak_a = max(peaks_a.get(name, 0) for name in names)
                    rated = 2 * math.pi * scenario.frequency_hz * step_s
                    self._stages.append((rows, _Cores(instrument, phasors, peak_a, rated, radians)))
            elif instrument.kind == "capacitive":
                sections = _capacitive_sections(instrument, scenario.frequency_hz, step_s)
                self._stages.append((rows, _Capacitive(sections, phasors, radians)))

        self._lost_rows, self._lost_from = [], 0
        if lost := scenario.measurement.lost_voltage:
            voltages = dict(zip("ABC", channel_names(lost.end)[3:], strict=True))
            self._lost_rows = [channels.index(voltages[phase]) for phase in lost.phases.upper()]
            self._lost_from = math.ceil(lost.time_s / step_s)
        corner_hz = scenario.antialias_hz
        self._antialias = _butterworth(corner_hz * step_s) if corner_hz else None
        self._memory = np.zeros((len(channels), 2))

    def __call__(self, block: Floats) -> Floats:
        """Uses up the block."""
        for rows, stage in self._stages:
            block[rows] = stage(block[rows])
        block *= self._gains
        block[self._lost_rows, max(self._lost_from - self._step, 0) :] = 0
        self._step += block.shape[1]
        if self._antialias:
            block, self._memory = lfilter(*self._antialias, block, zi=self._memory)
        return block
