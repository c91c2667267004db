"""One way to sum up a set of times or errors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_PER_MILLE = {"min": 0, "p50": 500, "p95": 950, "p99": 990, "p99_9": 999, "max": 1000}


def spread(values: Sequence[float] | NDArray[np.float64]) -> dict[str, float]:
    """The mean and some percentiles, each a value that occurred. Empty for no values."""
    if not len(values):
        return {}
    # Ranks in whole numbers: in floats, 99.9 % of 1,000 comes to a little over 999.
    ordered = np.sort(values)
    ranks = {name: max(-(-len(values) * share // 1000), 1) for name, share in _PER_MILLE.items()}
    figures = {"mean": ordered.mean(), **{name: ordered[rank - 1] for name, rank in ranks.items()}}
    return {name: round(float(figure), 4) for name, figure in figures.items()}
