"""The simulator's inner loops, which are in C."""

import numpy as np
from numpy.typing import NDArray

from ied.formats.waveforms import Floats
from ied.native import CData, ffi, lib


def _doubles(array: Floats) -> CData:
    return ffi.from_buffer("double[]", array)


def _interpolation(delays: Floats) -> tuple[NDArray[np.int32], Floats]:
    """A cubic where the past allows one. A straight line would damp every line's ringing."""
    whole = np.floor(delays).astype(np.int32)
    f, cubic = delays - whole, whole >= 2
    curved = [
        -f * (f - 1) * (f - 2) / 6,
        (f + 1) * (f - 1) * (f - 2) / 2,
        -(f + 1) * f * (f - 2) / 2,
        (f + 1) * f * (f - 1) / 6,
    ]
    taps = np.where(cubic, curved, [1 - f, f, 0 * f, 0 * f])
    return (whole - cubic).astype(np.int32), np.ascontiguousarray(taps.T)


class Stepper:
    """result = matrix @ [states, sources], where each state is an earlier result, delayed."""

    def __init__(self, delays: Floats, sources: Floats, probes: int) -> None:
        self._delay, self._taps = _interpolation(delays)
        self._sources = np.ascontiguousarray(sources)
        self.probes = np.empty((len(sources), probes))
        self._results = len(delays) + probes
        rows = -(-self._results // lib.TRANSIENT_BLOCK) * lib.TRANSIENT_BLOCK
        self._history = np.zeros((1 << int(self._delay.max() + 4).bit_length(), rows))
        self._column = np.zeros(len(delays) + sources.shape[1])
        self._matrix = np.zeros((len(self._column), rows))
        self._network = ffi.new(
            "struct transient *",
            {
                "states": len(delays),
                "sources": sources.shape[1],
                "probes": probes,
                "rows": rows,
                "matrix": _doubles(self._matrix),
                "delay": ffi.from_buffer("int32_t[]", self._delay),
                "taps": _doubles(self._taps),
                "history": _doubles(self._history),
                "depth": len(self._history),
                "column": _doubles(self._column),
            },
        )

    def switch_to(self, matrix: Floats) -> None:
        self._matrix[:, : self._results] = matrix.T
        # Lines part a network into islands for the length of a step, so most of a large one is 0.
        sizes = np.abs(self._matrix).reshape(len(self._matrix), -1, lib.TRANSIENT_BLOCK).sum(axis=2)
        used = [[*np.flatnonzero(block), -1] for block in sizes.T]
        self._used = np.concatenate(used).astype(np.int32)
        self._network.used = ffi.from_buffer("int32_t[]", self._used)

    def settle(self, source_phasors: NDArray[np.complex128], radians_per_step: float) -> None:
        """Fills the past with the steady state of these very equations, so nothing rings."""
        states, turn = len(self._delay), np.exp(-1j * radians_per_step)
        lag = turn**self._delay * (self._taps @ turn ** np.arange(lib.TRANSIENT_TAPS))
        feedback, driven = self._matrix[:states].T * lag, source_phasors @ self._matrix[states:]
        phasors = feedback @ np.linalg.solve(np.eye(states) - feedback[:states], driven[:states])
        steps_back = np.arange(len(self._history), 0, -1)
        self._history[:] = np.outer(turn**steps_back, phasors + driven).real

    def run(
        self, first: int, stop: int, watched: NDArray[np.bool_]
    ) -> tuple[int, NDArray[np.bool_]]:
        """The step that is next, and the watched probes that would pass zero in it."""
        flags = ffi.from_buffer("uint8_t[]", watched)
        step = lib.transient_run(
            self._network, first, stop, _doubles(self._sources), _doubles(self.probes), flags
        )
        if step == stop:
            return step, np.zeros_like(watched)
        before = self._history[(step - 1) % len(self._history), len(self._delay) : self._results]
        return step, watched & (self.probes[step] * before <= 0)


def saturate(current_a: Floats, flux: float, flux_per_ampere: float, excitation_a: float) -> Floats:
    result = current_a.copy()
    lib.core_run((flux, flux_per_ampere, excitation_a), _doubles(result), len(result))
    return result
