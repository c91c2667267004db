"""One way to sum up a set of times or errors."""

from collections.abc import Sequence

import numpy as np

_PERCENTILES = {"min": 0, "p50": 50, "p95": 95, "p99": 99, "p99_9": 99.9, "max": 100}


def spread(values: Sequence[float]) -> dict[str, float]:
    """The mean and some percentiles, each a value that occurred. Empty for no values."""
    if not len(values):
        return {}
    found = np.percentile(values, list(_PERCENTILES.values()), method="inverted_cdf")
    figures = {"mean": np.mean(values), **dict(zip(_PERCENTILES, found, strict=True))}
    return {name: round(float(figure), 4) for name, figure in figures.items()}
