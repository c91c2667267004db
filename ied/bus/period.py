"""How many samples a stream's waveforms take for a cycle."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median


def _rises(values: Sequence[float]) -> list[int]:
    """Where it passes from its lowest third to its highest, so that noise makes no crossing."""
    ordered = sorted(values)
    low, high = ordered[len(ordered) // 3], ordered[2 * len(ordered) // 3]
    rises, was_low = [], False
    for k, value in enumerate(values):
        if was_low and value > high:
            rises.append(k)
        was_low = value < low or (was_low and value <= high)
    return rises


def samples_per_cycle(channels: Sequence[Sequence[float]]) -> float | None:
    """From the channels whose cycles are alike within a twentieth. None if there is none."""
    found = []
    for values in filter(None, channels):
        periods = [later - earlier for earlier, later in pairwise(_rises(values))]
        usual = median(periods) if len(periods) > 1 else 0
        alike = [period for period in periods if abs(period - usual) <= 1 + usual / 20]
        if usual >= 8 and len(alike) > 0.7 * len(periods):
            found.append(sum(alike) / len(alike))
    return median(found) if found else None
