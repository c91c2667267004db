"""The relay's own correlation code, on arrays."""

import operator
import time

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.native import ffi, lib
from ied.native.kernel import choose_kernel

CORRELATION = np.dtype([("coefficient", "f4", 4), ("difference", "f4", 4), ("median", "f4", 8)])
SCALAR = "scalar"  # the yardstick, in place of a kernel's name


def correlate(
    rows: NDArray[np.float32],
    window: int,
    metric: str = "bwmc",
    kernel: str = "auto",
    samples_per_cycle: float = 0,
    out: NDArray[np.void] | None = None,
) -> NDArray[np.void]:
    """Rows are eight finite lanes: four local, then four remote in the through direction."""
    if not lib.WINDOW_MIN <= window <= lib.WINDOW_MAX:
        raise InputError(f"window must be {lib.WINDOW_MIN} to {lib.WINDOW_MAX}, not {window}")
    rows = np.ascontiguousarray(rows, np.float32).reshape(-1, lib.LANES)
    out = np.empty(len(rows), CORRELATION) if out is None else out
    source, results = ffi.from_buffer("float[]", rows), ffi.from_buffer("struct correlation[]", out)
    if kernel == SCALAR:
        lib.scalar_series(window, source, len(rows), results)
        return out
    config = {
        "metric": getattr(lib, f"METRIC_{metric.upper()}"),
        "kernel": choose_kernel(kernel)[1],
        "window": window,
        "samples_per_cycle": samples_per_cycle,
    }
    if not lib.metric_series(ffi.new("struct metric_config *", config), source, len(rows), results):
        raise MemoryError
    return out


def cost_ns(rows: NDArray[np.float32], window: int, kernel: str) -> float:
    """The time that one sample takes, over one pass."""
    out = np.ones(len(rows), CORRELATION)  # touched, so that no page faults are timed
    start_ns = time.perf_counter_ns()
    correlate(rows, window, "bwmc", kernel, 2 * window, out)
    return (time.perf_counter_ns() - start_ns) / len(rows)


def bwmc(local: ArrayLike, remote: ArrayLike, window: int = 32) -> Floats:
    """The thesis's biweight midcorrelation over the last `window` samples, at every sample.

    Both currents are taken in the through direction, so equal inputs give 1. They have the same
    shape: one signal, or one signal a column. The windows start full of zeros. The result is NaN
    where a window is flat or holds a value that is not finite.
    """
    ends = [np.asarray(end, dtype=np.float64) for end in (local, remote)]
    shape, window = ends[0].shape, operator.index(window)
    if shape != ends[1].shape or len(shape) not in (1, 2):
        raise InputError(
            f"local and remote must be arrays of one shape, not {shape} and {ends[1].shape}"
        )
    signals = np.stack([end if end.ndim == 2 else end[:, None] for end in ends], axis=1)
    finite = np.isfinite(signals)
    signals = np.where(finite, signals, 0)
    # The core works in single precision. Scale does not matter to the result, so any will fit.
    signals = np.ldexp(signals, -np.frexp(np.abs(signals).max(axis=0, initial=0))[1])

    count, _, width = signals.shape
    result = np.empty((count, width))
    for first in range(0, width, lib.CHANNELS):
        group = signals[:, :, first : first + lib.CHANNELS]
        rows = np.zeros((count, 2, lib.CHANNELS), np.float32)
        rows[:, :, : group.shape[2]] = group
        coefficients = correlate(rows, window)["coefficient"]
        result[:, first : first + lib.CHANNELS] = coefficients[:, : group.shape[2]]

    spoilt = np.cumsum(np.where(finite.all(axis=1), 0, 1), axis=0, dtype=np.int64)
    spoilt[window:] -= spoilt[:-window].copy()
    result[spoilt > 0] = np.nan
    return result.reshape(shape)
