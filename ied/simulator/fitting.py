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
_PIECES_MAX, _TOLERANCE_AT_LAST = 16, 0.02  # for a piece that is not to be halved again
_BAND_STEPS = 0.2 * math.pi  # rad/s, times the step
_FADE = 1.5  # above it, the weight of an error falls with this power of the frequency
_POINTS_A_DECADE_ABOVE, _ROUNDS, _FIRST_PULL = 30, 16, 1e-3
_GAIN_MAX = 0.999  # far above the band; the margin is for what lies between the points


@dataclass(frozen=True, eq=False)
class Filter:
    """y = direct u + sum over k of residues[k] x[k], and then x[k] = poles[k] x[k] + u."""

    direct: Floats
    poles: Floats
    residues: Floats

    def response(self, z: complex | Complexes) -> Complexes:
        terms = 1 / np.subtract.outer(z, self.poles)
        return np.asarray(self.direct + np.tensordot(terms, self.residues, 1))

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
    error: float  # infinite for a fit on which a wave could grow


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


def _gains(propagation: Filter, admittance: Filter, radians_per_step: Floats) -> Floats:
    """The most by which a wave's amplitude, measured by its power, can grow along the line."""
    surge = admittance.response(1j).real
    root = np.linalg.cholesky(surge + surge.T)
    passed = propagation.response(np.exp(1j * radians_per_step))
    return np.asarray(np.linalg.norm(np.linalg.inv(root) @ passed @ root, 2, axis=(1, 2)))


@lru_cache(maxsize=256)
def _fit_piece(constants: Constants, km: float, step_s: float) -> FittedLine:
    modes, delay_s = _modes(constants, step_s), km / constants.fastest_km_per_s
    admittance = _admittance(constants, step_s)
    target = modes.matrices(np.exp(modes.s[:, None] * delay_s - modes.gamma * km))
    # The series impedance is what H falls short of 1, which is little on a short line.
    shortfall = np.minimum(np.abs(modes.gamma * km).min(axis=1), 1)
    turns = np.abs(modes.s) * step_s
    corners = np.r_[
        _spaced(_LOWEST, _DELAY_FROM, _SMOOTH_POLES_A_DECADE)[:-1],
        _spaced(_DELAY_FROM, 2 * _HIGHEST_STEPS / step_s, _DELAY_POLES_A_DECADE),
    ]
    # Above the band that counts the fit is loose, and a wave could grow there. Wherever it would,
    # H is pulled towards 0, harder in each round.
    turns_above = _spaced(_BAND_STEPS / 2, 30 * _HIGHEST_STEPS, _POINTS_A_DECADE_ABOVE)
    above, s = 2 * np.arctan(turns_above / 2), np.r_[modes.s, 1j * turns_above / step_s]
    target = np.concatenate([target, np.zeros((len(above), *target.shape[1:]))])
    weights, pulls = 1 / (shortfall * (1 + turns) ** _FADE), np.zeros(len(above))
    for _ in range(_ROUNDS):
        propagation, errors = _fit(s, target, np.r_[weights, pulls], corners, step_s)
        grows = _gains(propagation, admittance, above) > np.where(turns_above > 2, _GAIN_MAX, 1)
        if not grows.any():
            break
        pulls[grows] = np.maximum(2 * pulls[grows], _FIRST_PULL)
    error = (errors[: len(turns)] / shortfall)[turns < _BAND_STEPS].max()
    return FittedLine(
        admittance, propagation, delay_s / step_s, math.inf if grows.any() else float(error)
    )


def fit_line(constants: Constants, km: float, step_s: float) -> tuple[FittedLine, int] | None:
    """A piece, and how many of it make the line. None for a line too short to be fitted."""
    steps, pieces = km / constants.fastest_km_per_s / step_s, 1
    while steps >= pieces:
        fit = _fit_piece(constants, km / pieces, step_s)
        last = steps < 2 * pieces or pieces >= _PIECES_MAX
        if fit.error <= TOLERANCE or (last and fit.error <= _TOLERANCE_AT_LAST):
            return fit, pieces
        pieces *= 2
    return None
