"""The Bayesian current comparator, by equations 2.11 to 2.16 of Tiferes (2022).

Each sample is evidence for a fault or against one, by a percentage characteristic. Bayes's theorem
turns a window of that evidence into the probability of a fault on the line.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit


def decide(
    signals: Mapping[str, np.ndarray],
    pickup_a: float,  # instantaneous; the difference must pass it somewhere in the window
    window: int = 64,  # samples
    slope: float = 0.5,
    p1: float = 0.75,  # the chance that a sample passes the slope in an internal fault
    p2: float = 0.05,  # and at any other time
    beta: float = 4,  # how much more each sample weighs than the one before, as a logarithm
    threshold: float = 0.1,
) -> dict[str, np.ndarray]:
    weights = np.exp(beta * np.arange(1 - window, 1))
    result = {}
    for phase in "ABC":
        local, remote = signals[f"I{phase}"], signals[f"I{phase}R"]
        # A row for each sample: it and those before it. Before the start they are missing.
        operate, restraint = (
            sliding_window_view(np.r_[np.full(window - 1, np.nan), values], window)
            for values in (abs(local + remote), (abs(local) + abs(remote)) / 2)
        )
        passes = operate > slope * restraint
        count = passes.sum(axis=1)
        with np.errstate(divide="ignore"):
            log_prior_odds = np.log(passes @ weights) - np.log(~passes @ weights)
        log_likelihoods = count * np.log(p1 / p2) + (window - count) * np.log((1 - p1) / (1 - p2))
        largest = operate.max(axis=1)  # NaN while the window has a gap, so nothing operates
        probability = np.where(np.isnan(largest), np.nan, expit(log_prior_odds + log_likelihoods))

        result[phase] = (probability > threshold) & (largest > pickup_a)
        result[f"probability.{phase}"] = probability
    return result
