"""Both ends of a line on one even time base: what every source of samples is turned into."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COLUMNS = ("IA", "IB", "IC", "VA", "VB", "VC", "IAR", "IBR", "ICR", "VAR", "VBR", "VCR")
END_COLUMNS = {"local": slice(0, 6), "remote": slice(6, 12)}
CURRENTS = {"local": slice(0, 3), "remote": slice(6, 9)}
VOLTAGES = {"local": slice(3, 6), "remote": slice(9, 12)}


@dataclass(frozen=True)
class Waveforms:
    """Primary amperes, positive into the line at both ends, and volts. NaN where missing."""

    rate_hz: float
    values: Floats  # one row a sample, in the order of COLUMNS
    first_index: int = 0  # of the first row, counted from time 0

    @property
    def times_s(self) -> Floats:
        return (self.first_index + np.arange(len(self.values), dtype=np.float64)) / self.rate_hz

    def has(self, columns: slice) -> bool:
        return bool(np.isfinite(self.values[:, columns]).any())
