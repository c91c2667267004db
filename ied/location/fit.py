"""Fits one place, and the likely errors of the data, to both ends' phasors.

The equations are the line's own, phase by phase. Before the fault, one end's voltages and currents
give the other's. During it, both ends give the same voltages at the fault, which takes no reactive
power. Every error has a likely size, so the fit also says how well the place is known.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ied.formats.waveforms import Floats
from ied.location.phasors import Phasors
from ied.settings.line import peak_v
from ied.settings.sheet import Line

Complexes = NDArray[np.complex128]

# Standard deviations.
_RATIO_PU, _ANGLE_RAD = 0.006, math.radians(0.2)  # of each CT and VT
_DATA_PU = np.array([0.1, 0.04, 0.04, 0.15, 0.08, 0.1])  # r1, x1, b1, r0, x0, b0
_MUTUAL_PU, _SELF_PU = 0.07, 0.015  # of x1: how the phases of an untransposed tower differ
_REACTORS_PU = 0.3  # of the line's susceptance, at each end
_CLOCK_RAD = 1.0
_FAULT_ANGLE_RAD = 0.01  # an arc and a tower's footing are all but resistive
_CALM_PU, _FAULT_PU, _DROP_PU = 0.0005, 0.001, 0.004  # of a phasor: of rated voltage, of the drop
_HELD_PU, _VARISTOR_PU = 0.5 + 0.2j, 0.45 + 0.3j  # of a bank's own impedance: mean and deviation
_NEIGHBOUR_PU = (
    0.5,
    0.04,
)  # of the drop: what a parallel circuit induces in the ground, and in a phase

# The unknowns, each in units of its standard deviation.
_PLACE, _CLOCK, _SCALE, _BANK = 0, 1, 2, 3
_RATIOS, _ANGLES, _DATA, _MUTUALS, _SELVES = (
    slice(*s) for s in ((4, 16), (16, 28), (28, 34), (34, 37), (37, 40))
)
_REACTORS, _INDUCED, _VARISTORS, _COUNT = slice(40, 42), slice(42, 50), slice(50, 56), 57
_RATIO = 56
_PLACE_UNIT, _STEP, _ROUNDS = 10, 1e-5, 12
_PAIRS = np.array(
    [
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
    ]
)


@dataclass(frozen=True)
class Model:
    """What is taken to be there besides a plain line."""

    bank_pu: float | None = None  # the place of a series capacitor
    bank_ohm: float = 0
    is_past_bank: bool = False  # the fault, as seen from the local end
    has_free_scale: bool = False  # the series impedances may be any multiple of the data
    has_free_ratio: bool = False  # the remote currents may be any multiple of the true ones
    has_neighbour: bool = False  # a parallel circuit induces a voltage
    uses_load: bool = True


@dataclass(frozen=True)
class Fit:
    model: Model
    place_pu: float
    deviation_pu: float
    misfit: float  # the sum of squares, in standard deviations; about `freedom` where all is well
    freedom: int
    scale: float
    ratio: float  # by which the remote currents were multiplied
    bank_ohm: float


def _matrix(positive: Complexes, zero: Complexes) -> Complexes:
    return positive[:, None, None] * np.eye(3) + (zero - positive)[:, None, None] / 3


@dataclass(frozen=True)
class _Line:
    """One for each row of unknowns. A state is three voltages, then three currents."""

    slope: Complexes  # the state's change along the whole line, for each part of it
    terms: int

    def carried(self, state: Complexes, share: Floats | float) -> Complexes:
        total = term = state
        for k in range(1, self.terms):
            term = (self.slope @ term[..., None])[..., 0] * (np.reshape(share, (-1, 1)) / k)
            total = total + term
        return total


class Problem:
    def __init__(self, line: Line, frequency_pu: float, local: Phasors, remote: Phasors) -> None:
        """`frequency_pu` is the actual one over the nominal."""
        self._rated_v = peak_v(line)
        per_km = [line.r1_ohm_per_km, line.x1_ohm_per_km, line.b1_us_per_km * 1e-6]
        per_km += [line.r0_ohm_per_km, line.x0_ohm_per_km, line.b0_us_per_km * 1e-6]
        self._data = np.array(per_km) * line.length_km * np.tile([1, frequency_pu, frequency_pu], 2)
        self._during = np.array([(*end.voltages_v, *end.currents_a) for end in (local, remote)])
        self._before = np.array(
            [(*e.prefault_voltages_v, *e.prefault_currents_a) for e in (local, remote)]
        )
        self.has_load = bool(np.isfinite(self._before).all())
        self._largest_a = float(np.abs(self._during[:, 3:]).max())

    def _line_of(self, x: Floats, model: Model) -> _Line:
        r1, x1, b1, r0, x0, b0 = (self._data * (1 + _DATA_PU * x[:, _DATA])).T
        series = _matrix(r1 + 1j * x1, r0 + 1j * x0)
        mutuals, selves = (
            x[:, part] - x[:, part].mean(1, keepdims=True) for part in (_MUTUALS, _SELVES)
        )
        uneven = _MUTUAL_PU * np.tensordot(mutuals, _PAIRS, 1) + _SELF_PU * selves[
            :, None
        ] * np.eye(3)
        series = (series + 1j * x1[:, None, None] * uneven) * self._scale(x, model)[:, None, None]
        slope = np.zeros((len(x), 6, 6), np.complex128)
        slope[:, :3, 3:], slope[:, 3:, :3] = -series, -_matrix(1j * b1, 1j * b0)
        radians = math.sqrt(abs(series[0].sum() / 3) * self._data[5])
        return _Line(slope, min(int(7 + 5 * radians), 60))

    @staticmethod
    def _scale(x: Floats, model: Model) -> Floats:
        return np.exp(np.clip(x[:, _SCALE] * model.has_free_scale, -7, 7))

    @staticmethod
    def _ratio(x: Floats, model: Model) -> Floats:
        return np.exp(np.clip(x[:, _RATIO] * model.has_free_ratio, -7, 7))

    def _corrected(
        self, measured: Complexes, x: Floats, model: Model
    ) -> tuple[Complexes, Complexes]:
        gains = (1 + _RATIO_PU * x[:, _RATIOS] + 1j * _ANGLE_RAD * x[:, _ANGLES]).reshape(-1, 2, 6)
        states = measured * gains
        states[:, 1] *= np.exp(1j * _CLOCK_RAD * x[:, _CLOCK, None])
        states[:, 1, 3:] *= self._ratio(x, model)[:, None]
        reactors = 1j * _REACTORS_PU * self._data[2] * x[:, _REACTORS, None]
        states[..., 3:] += reactors * states[..., :3]
        return states[:, 0], states[:, 1]

    def _bank_ohm(self, x: Floats, model: Model) -> Floats:
        """It may be bypassed, or lie behind the VTs."""
        return model.bank_ohm * (1 + x[:, _BANK])

    def _on_load(self, x: Floats, model: Model, line: _Line) -> Complexes:
        local, remote = self._corrected(self._before, x, model)
        state = line.carried(local, model.bank_pu or 0)
        state[:, :3] += 1j * self._bank_ohm(x, model)[:, None] * state[:, 3:]
        state = line.carried(state, 1 - (model.bank_pu or 0))
        charging_a = self._rated_v * self._data[2]
        error_a = 0.002 * np.abs(self._before[:, 3:]).max() + 0.02 * charging_a + 1
        voltages = (state[:, :3] - remote[:, :3]) / (_CALM_PU * self._rated_v)
        return np.hstack([voltages, (state[:, 3:] + remote[:, 3:]) / error_a])

    def _in_fault(self, x: Floats, model: Model, line: _Line) -> Complexes:
        place = _PLACE_UNIT * x[:, _PLACE]
        ends, ways = list(self._corrected(self._during, x, model)), [place, 1 - place]
        if model.bank_pu is not None:
            side = 0 if model.is_past_bank else 1
            ends[side] = line.carried(ends[side], way := abs(side - model.bank_pu))
            # Its varistor may hold any voltage up to the capacitor's own, and that rings.
            free = (
                _VARISTOR_PU.real * x[:, _VARISTORS][:, :3]
                + 1j * _VARISTOR_PU.imag * x[:, _VARISTORS][:, 3:]
            )
            ends[side][:, :3] += (
                1j * self._bank_ohm(x, model)[:, None] * (_HELD_PU + free) * ends[side][:, 3:]
            )
            ways[side] = ways[side] - way
        here, there = map(line.carried, ends, ways)
        if model.has_neighbour:
            # Its current follows the voltage between the two buses.
            across_v = self._during[0, :3] - self._during[1, :3]
            sizes_v = np.multiply(_NEIGHBOUR_PU, [abs(across_v.mean()), np.abs(across_v).max()])
            draws = x[:, _INDUCED][:, :4] + 1j * x[:, _INDUCED][:, 4:]
            induced = sizes_v[0] * draws[:, :1] + sizes_v[1] * draws[:, 1:]
            here[:, :3] -= induced * place[:, None]
            there[:, :3] += induced * (1 - place[:, None])

        drop_v = np.abs(self._during[:, :3] - here[0, :3]).max()
        error_v = math.hypot(_FAULT_PU * self._rated_v, _DROP_PU * drop_v)
        fault_v, fault_a = (here[:, :3] + there[:, :3]) / 2, here[:, 3:] + there[:, 3:]
        power = (fault_v * fault_a.conj()).sum(1) / np.linalg.norm(fault_a, axis=1)
        # The currents' own errors turn a small sum of large currents.
        angle = math.hypot(_FAULT_ANGLE_RAD, _DROP_PU * self._largest_a / np.abs(fault_a[0]).max())
        reactive = power.imag / math.hypot(error_v, angle * power[0].real)
        return np.column_stack([(here[:, :3] - there[:, :3]) / error_v, reactive])

    def _residuals(self, x: Floats, model: Model) -> Floats:
        line = self._line_of(x, model)
        found = self._in_fault(x, model, line)
        if model.uses_load:
            found = np.hstack([found, self._on_load(x, model, line)])
        return np.hstack([found.real, found.imag, x])

    def fit(self, model: Model, place_pu: float) -> Fit:
        """By Gauss and Newton, from this place."""
        model = replace(model, uses_load=model.uses_load and self.has_load)
        x = np.zeros(_COUNT)
        x[_PLACE] = place_pu / _PLACE_UNIT
        nudges = np.vstack([np.zeros(_COUNT), _STEP * np.eye(_COUNT)])
        for _ in range(_ROUNDS):
            residuals = self._residuals(x + nudges, model)
            slopes = (residuals[1:] - residuals[0]) / _STEP
            covariance = np.linalg.inv(slopes @ slopes.T)
            step = -covariance @ slopes @ residuals[0]
            x += step / max(
                1, abs(step[_PLACE]) * _PLACE_UNIT / 0.3, *np.abs(step[[_SCALE, _RATIO]])
            )
            if abs(step[_PLACE]) * _PLACE_UNIT < 1e-4 and np.abs(step).max() < 0.1:
                break
        return Fit(
            model,
            float(_PLACE_UNIT * x[_PLACE]),
            _PLACE_UNIT * math.sqrt(covariance[_PLACE, _PLACE]),
            float(np.sum(self._residuals(x[None], model) ** 2)),
            6 + 12 * model.uses_load,
            float(self._scale(x[None], model)[0]),
            float(self._ratio(x[None], model)[0]),
            float(self._bank_ohm(x[None], model)[0]),
        )
