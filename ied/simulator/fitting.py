"""A frequency-dependent line as two filters in the phase domain. At each end,

    i = Yc v - H (Yc v' + i')        where the prime marks the other end

Both Yc and H, less the travel time at the speed of light, are fitted as sums over fixed real poles.
So a fit is one linear solve, and needs no modes: it suits any tower, with one circuit or two. All
of H has one delay, so the step to discrete time cannot spoil the cancelling of its large terms.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ied.formats.waveforms import Floats
from ied.simulator.constants import Complexes, Constants

LEAKAGE_S = 20  # the time constant with which a trapped charge leaks away over the insulators
TOLERANCE = 1e-3  # of a wave, up to a tenth of the stepping rate; a line that misses it is halved

_LOWEST = 0.1 / LEAKAGE_S  # rad/s
_HIGHEST_STEPS = 30  # rad/s, times the step: the trapezoidal rule maps this near to Nyquist's
_POINTS_A_DECADE = 14
_SMOOTH_POLES_A_DECADE = 4
_DELAY_POLES_A_DECADE = 6  # H turns through many radians above the next frequency
_DELAY_FROM = 1e3  # rad/s
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Filter:
    """y = direct u + sum over k of residues[k] x[k], and then x[k] = poles[k] x[k] + u."""

    direct: Floats
    poles: Floats
    residues: Floats

    def response(self, z: complex) -> Complexes:
        return np.asarray(self.direct + np.tensordot(1 / (z - self.poles), self.residues, 1))

    @cached_property
    def memory_alone(self) -> "Filter":
        """All but the direct part, for an input that is one step old."""
        return Filter(
            self.residues.sum(axis=0), self.poles, self.residues * self.poles[:, None, None]
        )


@dataclass(frozen=True)
class FittedLine:
    admittance: Filter
    propagation: Filter
    delay_steps: float
    error: float


def _spaced(low: float, high: float, a_decade: float) -> Floats:
    return np.geomspace(low, high, max(2, round(a_decade * math.log10(high / low)) + 1))


@dataclass(frozen=True)
class _Modes:
    """The solution of the telegraph equations at each frequency."""

    s: Complexes
    gamma: Complexes
    vectors: Complexes
    inverses: Complexes
    shunt: Complexes

    def matrices(self, of_modes: Complexes) -> Complexes:
        return (self.vectors * of_modes[:, None, :]) @ self.inverses


@lru_cache(maxsize=64)
def _modes(constants: Constants, step_s: float) -> _Modes:
    s = np.asarray(1j * _spaced(_LOWEST / 10, _HIGHEST_STEPS / step_s, _POINTS_A_DECADE))
    shunt = np.asarray((s + 1 / LEAKAGE_S)[:, None, None] * constants.farad, np.complex128)
    squares, vectors = np.linalg.eig(shunt @ constants.series_ohm(s))
    return _Modes(s, np.sqrt(squares), vectors, np.linalg.inv(vectors), shunt)


def _fit(
    s: Complexes, target: Complexes, weights: Floats, corners: Floats, step_s: float
) -> tuple[Filter, Floats]:
    """By least squares on terms corner / (s + corner). Also gives the error at each frequency."""
    basis = np.column_stack([np.ones(len(s)), corners / (s[:, None] + corners)])
    rows, wanted = basis * weights[:, None], target.reshape(len(s), -1) * weights[:, None]
    real = np.vstack([rows.real, rows.imag])
    sizes = np.linalg.norm(real, axis=0)
    solved = np.linalg.lstsq(real / sizes, np.vstack([wanted.real, wanted.imag]), _RIDGE)[0]
    terms = (solved / sizes[:, None]).reshape(-1, *target.shape[1:])
    errors = np.abs(np.tensordot(basis, terms, 1) - target).max(axis=(1, 2))

    poles = (2 / step_s - corners) / (2 / step_s + corners)  # by the trapezoidal rule
    now = terms[1:] * (corners / (2 / step_s + corners))[:, None, None]
    return Filter(terms[0] + now.sum(axis=0), poles, now * (1 + poles)[:, None, None]), errors


@lru_cache(maxsize=64)
def _admittance(constants: Constants, step_s: float) -> Filter:
    modes = _modes(constants, step_s)
    target = modes.matrices(1 / modes.gamma) @ modes.shunt
    corners = _spaced(_LOWEST, 2 * _HIGHEST_STEPS / step_s, _SMOOTH_POLES_A_DECADE)
    return _fit(modes.s, target, 1 / np.abs(target).max(axis=(1, 2)), corners, step_s)[0]


@lru_cache(maxsize=256)
def fit_line(constants: Constants, km: float, step_s: float) -> FittedLine:
    modes, delay_s = _modes(constants, step_s), km / constants.fastest_km_per_s
    target = modes.matrices(np.exp(modes.s[:, None] * delay_s - modes.gamma * km))
    # The series impedance is what H falls short of 1, which is little on a short line.
    shortfall = np.minimum(np.abs(modes.gamma * km).min(axis=1), 1)
    turns = np.abs(modes.s) * step_s
    corners = np.r_[
        _spaced(_LOWEST, _DELAY_FROM, _SMOOTH_POLES_A_DECADE)[:-1],
        _spaced(_DELAY_FROM, 2 * _HIGHEST_STEPS / step_s, _DELAY_POLES_A_DECADE),
    ]
    propagation, errors = _fit(modes.s, target, 1 / (shortfall * (1 + turns)), corners, step_s)
    error = float((errors / shortfall)[turns < 0.2 * math.pi].max())
    return FittedLine(_admittance(constants, step_s), propagation, delay_s / step_s, error)
