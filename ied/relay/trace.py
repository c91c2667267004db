"""From the rows of an engine's trace to an array for each signal."""

import numpy as np
from numpy.typing import NDArray

from ied.formats.waveforms import Floats
from ied.native import ffi, lib
from ied.relay.engine import Engine
from ied.relay.table import Signal

Rows = NDArray[np.void]


def row_type(engine: Engine) -> np.dtype[np.void]:
    size, at = lib.engine_trace_row_size(engine.handle), ffi.offsetof("struct trace_row", "values")
    return np.dtype(
        {
            "names": ["index", "utc_ns", "kind", "values", "words"],
            "formats": ["i8", "i8", "i4", ("f4", (size - at) // 4), ("u2", (size - at) // 2)],
            "offsets": [0, 8, 16, at, at],
            "itemsize": size,
        }
    )


class Traced:
    """The signals over a span of samples."""

    def __init__(self, engine: Engine, rows: Rows, span: range) -> None:
        self.span, self._traced = span, engine.routing.traced
        within = (rows["index"] >= span.start) & (rows["index"] < span.stop)
        self._sampled = {
            False: rows[within & (rows["kind"] == lib.TRACE_LOCAL)],
            True: rows[within & (rows["kind"] == lib.TRACE_ALL_ENDS)],
        }
        self._changes = rows[rows["kind"] == lib.TRACE_BINARY]

    def analog(self, signal: Signal) -> Floats:
        """NaN where the relay had no sample that it trusted."""
        rows = self._sampled[signal.all_ends]
        column = [each for each in self._traced if each.all_ends == signal.all_ends].index(signal)
        values = np.full(len(self.span), np.nan)
        values[rows["index"] - self.span.start] = rows["values"][:, column]
        return values

    def binary(self, signal: Signal) -> NDArray[np.bool_]:
        """Only what changed in a row takes that row's time, as the two tracks run apart."""
        states = np.r_[False, self._changes["words"][:, signal.place] & signal.mask != 0]
        edges = np.flatnonzero(np.diff(states))
        since = np.minimum.accumulate(self._changes["index"][edges][::-1])[::-1]
        samples = np.arange(self.span.start, self.span.stop)
        return np.asarray(np.searchsorted(since, samples, "right") % 2 == 1)
