"""The thesis's equations in plain numpy, written for reading and not for speed."""

import numpy as np


def windows(signal, size):
    return np.lib.stride_tricks.sliding_window_view(np.r_[np.zeros(size - 1), signal], size)


def bwmc(local, remote, size):
    def weights(signal):
        u = windows(signal, size) - np.median(windows(signal, size), axis=1, keepdims=True)
        m = 9 * np.abs(u).mean(axis=1, keepdims=True)
        w = np.where(np.abs(u) < m, u * (1 - (u / m) ** 2), 0)
        return w / np.sqrt((w**2).sum(axis=1, keepdims=True))

    with np.errstate(invalid="ignore", divide="ignore"):
        return (weights(local) * weights(remote)).sum(axis=1)


def first_operation(local, remote, size, pickup):
    """The first sample on which the published rule operates, with a full window."""
    operates = (bwmc(local, remote, size) < 0) & (
        windows(abs(local - remote), size).max(axis=1) > pickup
    )
    return next((k for k in np.flatnonzero(operates) if k >= size - 1), None)
