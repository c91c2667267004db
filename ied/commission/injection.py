"""What a test set injects: phasor states for every end of one relay's line."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ied.formats.states import Step
from ied.formats.waveforms import columns_of
from ied.settings.relay import Settings

Phasors = NDArray[np.complex128]  # RMS, of A, B and C

LOOPS = ("AG", "BG", "CG", "AB", "BC", "CA")
PREFAULT_S = 0.3  # whole cycles at both frequencies, and longer than a line counts as closing
NOTHING: Phasors = np.zeros(3, np.complex128)


def turned(size: float, degrees: float) -> complex:
    return cmath.rect(size, math.radians(degrees))


@dataclass(frozen=True)
class Injector:
    settings: Settings
    without_remote: bool = False  # for a backup that waits until the differential is blocked

    @property
    def cycle_s(self) -> float:
        return 1 / self.settings.ied.frequency_hz

    @property
    def rated_a(self) -> float:
        return self.settings.local.ct_primary_a

    @property
    def rated_v(self) -> float:
        """To ground. Without a line it is a guess, which nothing then judges."""
        line, local = self.settings.line, self.settings.local
        return (line.voltage_kv * 1e3 if line else local.vt_primary_v or 132e3) / math.sqrt(3)

    @property
    def units(self) -> Phasors:
        sign = 1 if self.settings.ied.rotation == "abc" else -1
        return np.asarray(np.exp(-2j * np.pi / 3 * sign * np.arange(3)))

    @property
    def healthy(self) -> Phasors:
        return self.rated_v * self.units

    def only(self, phase: str) -> Phasors:
        return np.asarray(self.units * [letter == phase for letter in "ABC"])

    def state(
        self,
        duration_s: float,
        currents: Phasors = NOTHING,
        voltages: Phasors | None = None,
        difference: Phasors = NOTHING,
        ramp: bool = False,
        time_constant_s: float = 0,
    ) -> Step:
        """The local currents leave again at the remote end, but for the difference."""
        ends = list(self.settings.ends)
        values = np.zeros(max(columns_of(ends[-1]).stop, 12), np.complex128)
        for end in ends:
            flowing = {"local": currents, "remote": difference - currents}.get(end, NOTHING)
            values[columns_of(end)] = np.r_[flowing, self.healthy if voltages is None else voltages]
        if self.without_remote:
            values[columns_of("remote")] = np.nan
        hz = self.settings.ied.frequency_hz
        return Step(
            duration_s, np.abs(values), np.angle(values, deg=True), hz, ramp, time_constant_s
        )

    def fault(self, loop: str, ohm: complex, amperes: float) -> tuple[Phasors, Phasors]:
        """Currents and voltages that put this impedance in one loop.

        The loop's voltage keeps its angle, so a memory-polarised mho has its plain circle.
        """
        line, voltages = self.settings.line, self.healthy
        assert line
        first, currents = "ABC".index(loop[0]), NOTHING.copy()
        if loop[1] == "G":
            loop_ohm = ohm * self.ground_factor
            voltages[first] = abs(loop_ohm) * amperes * self.units[first]
            currents[first] = voltages[first] / loop_ohm
        else:
            pair = [first, "ABC".index(loop[1])]
            half_v = (voltages[pair[0]] - voltages[pair[1]]) / 2
            half_v *= abs(ohm) * amperes / abs(half_v)
            voltages[pair] = voltages[pair].mean() + np.array([half_v, -half_v])
            currents[pair] = np.array([half_v, -half_v]) / ohm
        return currents, voltages

    @property
    def ground_factor(self) -> complex:
        """1 + k0"""
        line = self.settings.line
        assert line
        return (2 + line.zero_ohm / line.positive_ohm) / 3

    def fault_current_a(self, loop: str, ohm: float, most_a: float) -> float:
        """That which leaves about half of the loop's voltage."""
        per_ampere = ohm * (abs(self.ground_factor) if loop[1] == "G" else 2 / math.sqrt(3))
        return min(self.rated_v / 2 / per_ampere, most_a)
