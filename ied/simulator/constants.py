"""A line's impedance and capacitance for each kilometre, at any frequency, from how it is built."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ive

from ied.formats.waveforms import Floats
from ied.settings.towers import Cable, Tower

Complexes = NDArray[np.complex128]

MU0_H_PER_KM, LIGHT_KM_PER_S = 4e-4 * math.pi, 299_792.458
_INTERNAL_H_PER_KM = MU0_H_PER_KM / (8 * math.pi)  # of a round conductor with no skin effect


def _internal_ohm(s: Complexes, dc_ohm_per_km: float) -> Complexes:
    """A solid round conductor, with its skin effect."""
    x = np.sqrt(s * MU0_H_PER_KM / (math.pi * dc_ohm_per_km))
    return np.asarray(dc_ohm_per_km * x / 2 * ive(0, x) / ive(1, x))


def _without_shields(matrices: Complexes, phases: int) -> Complexes:
    """Shield wires are earthed, so there is no voltage along them."""
    own, shared = matrices[:, :phases, :phases], matrices[:, phases:, :phases]
    return np.asarray(own - shared.mT @ np.linalg.solve(matrices[:, phases:, phases:], shared))


@dataclass(frozen=True)
class Constants:
    structure: Tower | Cable
    positions: tuple[int, ...] = (0, 1, 2)  # on the tower, of each phase of each circuit
    transposed: bool = False

    def _logarithms(self, tower: Tower, depth_m: Complexes) -> Complexes:
        """Of the distance from each conductor to each one's image, over that between them."""
        places = np.array([*(tower.phases_m[k] for k in self.positions), *tower.shields_m])
        across, height = places.T
        apart_m = np.hypot(across[:, None] - across, height[:, None] - height)
        count, circle_m = tower.bundle, tower.bundle_radius_m
        bundle_m = (count * tower.radius_mm / 1e3 * circle_m ** (count - 1)) ** (1 / count)
        radii_m = [bundle_m] * len(self.positions) + [tower.shield_radius_mm / 1e3] * len(
            tower.shields_m
        )
        down_m = height[:, None] + height + 2 * depth_m[:, None, None]
        to_image_m = np.sqrt((across[:, None] - across) ** 2 + down_m**2)
        return np.asarray(np.log(to_image_m / (apart_m + np.diag(radii_m))))

    def _arranged(self, matrices: Complexes) -> Complexes:
        """With transposition, a phase has each of its three places for a third of the way."""
        if not self.transposed:
            return matrices
        first = np.arange(len(self.positions)) // 3 * 3
        turns = [first + (np.arange(len(first)) + k) % 3 for k in range(3)]
        return np.asarray(sum(matrices[:, turn][:, :, turn] for turn in turns) / 3)

    def series_ohm(self, s: Complexes) -> Complexes:
        """A matrix for each complex frequency. The earth is a mirror at a complex depth."""
        if isinstance(cable := self.structure, Cable):
            outside = s * (cable.mh_per_km / 1e3 - _INTERNAL_H_PER_KM)
            return np.asarray(
                (_internal_ohm(s, cable.dc_ohm_per_km) + outside)[:, None, None] * np.eye(3)
            )
        tower, phases = cable, len(self.positions)
        depth_m = np.sqrt(tower.earth_ohm_m / (s * MU0_H_PER_KM / 1e3))
        matrices = (
            s[:, None, None] * MU0_H_PER_KM / (2 * math.pi) * self._logarithms(tower, depth_m)
        )
        internal = [_internal_ohm(s, tower.dc_ohm_per_km) / tower.bundle] * phases
        internal += [_internal_ohm(s, tower.shield_dc_ohm_per_km)] * len(tower.shields_m)
        matrices += np.column_stack(internal)[:, :, None] * np.eye(len(internal))
        return self._arranged(_without_shields(matrices, phases))

    @property
    def farad(self) -> Floats:
        if isinstance(self.structure, Cable):
            return np.eye(3) * self.structure.uf_per_km / 1e6
        logarithms = self._logarithms(self.structure, np.zeros(1, np.complex128))
        potential = _without_shields(logarithms, len(self.positions)) / (2 * math.pi)
        elastance = self._arranged(potential)[0].real * MU0_H_PER_KM * LIGHT_KM_PER_S**2
        return np.asarray(np.linalg.inv(elastance), np.float64)

    @property
    def fastest_km_per_s(self) -> float:
        """No part of a wave arrives sooner than this speed brings it."""
        if isinstance(cable := self.structure, Cable):
            henry = cable.mh_per_km / 1e3 - _INTERNAL_H_PER_KM
            return 1 / math.sqrt(henry * cable.uf_per_km / 1e6)
        return LIGHT_KM_PER_S

    def at(self, frequency_hz: float) -> Floats:
        """R and X in ohms and B in microsiemens, stacked."""
        omega = 2 * math.pi * frequency_hz
        series = self.series_ohm(np.array([1j * omega]))[0]
        return np.array([series.real, series.imag, omega * self.farad * 1e6])
