"""What follows from a line's per-kilometre data."""

import cmath
import math
from dataclasses import dataclass

from ied.settings.sheet import Line


@dataclass(frozen=True)
class Sequence:
    """One sequence of a line, for its whole length."""

    series_ohm: complex
    shunt_siemens: float
    frequency_hz: float

    @property
    def surge_ohm(self) -> float:
        return math.sqrt(self.series_ohm.imag / self.shunt_siemens)

    @property
    def travel_s(self) -> float:
        return math.sqrt(self.series_ohm.imag * self.shunt_siemens) / (
            2 * math.pi * self.frequency_hz
        )

    @property
    def propagation(self) -> complex:
        """Attenuation and phase over the whole length."""
        return cmath.sqrt(self.series_ohm * 1j * self.shunt_siemens)

    @property
    def characteristic_ohm(self) -> complex:
        return self.series_ohm / self.propagation


def sequences(line: Line, frequency_hz: float) -> tuple[Sequence, Sequence]:
    """Positive, then zero."""

    def one(r: float, x: float, b_us: float) -> Sequence:
        return Sequence(complex(r, x) * line.length_km, b_us * 1e-6 * line.length_km, frequency_hz)

    return (
        one(line.r1_ohm_per_km, line.x1_ohm_per_km, line.b1_us_per_km),
        one(line.r0_ohm_per_km, line.x0_ohm_per_km, line.b0_us_per_km),
    )


def peak_v(line: Line) -> float:
    """Rated, from a phase to ground."""
    return line.voltage_kv * 1e3 * math.sqrt(2 / 3)


def charging_a(line: Line) -> float:
    """RMS, at the rated voltage."""
    return peak_v(line) / math.sqrt(2) * line.b1_us_per_km * 1e-6 * line.length_km
