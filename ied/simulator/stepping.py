"""The simulator's inner loop, which is in C, and the steady state from which it starts."""

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.native import CData, Pool, ffi, lib
from ied.simulator.circuit import Circuit
from ied.simulator.constants import Complexes
from ied.simulator.fitting import Filter
from ied.simulator.nonlinear import Nonlinear

_LOAD_FLOW_ROUNDS, _LOAD_FLOW_DAMPING, _LOAD_FLOW_MIN_PU = 1000, 0.3, 0.5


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


def _aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector of them lies across two."""
    room = np.zeros(math.prod(shape) + 8)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


def _order(of: Filter) -> int:
    return int(-(-len(of.poles) // lib.FILTER_LANES) * lib.FILTER_LANES)


@lru_cache(maxsize=64)
def _laid_out(of: Filter) -> tuple[Floats, Floats, Floats]:
    """One copy for all the line ends that use it, which leaves them room in the cache."""
    poles, residues = _aligned(_order(of)), _aligned(*of.direct.shape, _order(of))
    poles[: len(of.poles)] = of.poles
    residues[..., : len(of.poles)] = of.residues.transpose(1, 2, 0)
    return np.ascontiguousarray(of.direct), residues, poles


class Stepper:
    """result = matrix @ [states, sources, driven], where a state is an earlier result."""

    def __init__(self, circuit: Circuit, nonlinear: Nonlinear, sources: int, probes: int) -> None:
        self._delay, self._taps = _interpolation(np.array(circuit.delays, float))
        self._states = states = len(self._delay)
        self._results, self._driven = states + probes, states + sources
        rows = -(-self._results // lib.TRANSIENT_BLOCK) * lib.TRANSIENT_BLOCK
        self._history = _aligned(1 << int(self._delay.max() + 4).bit_length(), rows)
        self._matrix = _aligned(self._driven + circuit.driven, rows)
        self._pool = pool = Pool()
        self._filters = [
            (first, f, _aligned(len(f.direct), _order(f))) for first, f in circuit.filters
        ]
        self._ports, self._inverters = (
            pool.new(
                kind,
                [
                    {"row": at.result, "column": self._driven + at.driven, **rest}
                    for at, rest in parts
                ],
            )
            for kind, parts in (
                ("struct nonlinear_port[]", nonlinear.ports),
                ("struct inverter[]", nonlinear.inverters),
            )
        )
        self._network = ffi.new(
            "struct transient *",
            {
                "states": states,
                "sources": sources,
                "probes": probes,
                "rows": rows,
                "matrix": pool.view("double[]", self._matrix),
                "delay": pool.view("int32_t[]", self._delay),
                "taps": pool.view("double[]", self._taps),
                "history": pool.view("double[]", self._history),
                "depth": len(self._history),
                "column": pool.new("double[]", len(self._matrix)),
                "filters": pool.new(
                    "struct state_filter[]", [self._filter(*f) for f in self._filters]
                ),
                "filter_count": len(self._filters),
                "ports": self._ports,
                "port_count": len(self._ports),
                "inverters": self._inverters,
                "inverter_count": len(self._inverters),
            },
        )

    def _filter(self, first: int, of: Filter, memory: Floats) -> list[CData]:
        arrays = *_laid_out(of), memory
        return [first, *memory.shape, *(self._pool.view("double[]", array) for array in arrays)]

    def switch_to(self, matrix: Floats) -> None:
        self._matrix[:, : self._results] = matrix.T
        # Lines part a network into islands for the length of a step, so most of a large one is 0.
        sizes = np.abs(self._matrix).reshape(len(self._matrix), -1, lib.TRANSIENT_BLOCK).sum(axis=2)
        used = [[*np.flatnonzero(block), -1] for block in sizes.T]
        self._used = np.concatenate(used).astype(np.int32)
        self._network.used = ffi.from_buffer("int32_t[]", self._used)

    def settle(self, source_phasors: Complexes, radians_per_step: float) -> Complexes:
        """Fills the past with the steady state of these very equations, so nothing rings.

        Returns the probes' phasors.
        """
        states, back = self._states, cmath.rect(1, -radians_per_step)
        lag = back**self._delay * (self._taps @ back ** np.arange(lib.TRANSIENT_TAPS))
        feedback = self._matrix[:states].T.astype(np.complex128)
        for first, of, memory in self._filters:
            feedback[:, first : first + len(memory)] @= of.response(1 / back)
        feedback *= lag
        emfs = [inverter.column + k for inverter in self._inverters for k in range(2)]
        driven = np.vstack(
            [source_phasors @ self._matrix[states : self._driven], self._matrix[emfs]]
        ).T
        loop = np.linalg.solve(np.eye(states) - feedback[:states], driven[:states])
        responses = feedback @ loop + driven
        phasors = responses @ np.r_[1, self._load_flow(responses)]

        self._history[:] = np.outer(back ** np.arange(len(self._history), 0, -1), phasors).real
        for first, of, memory in self._filters:
            inputs = (phasors[:states] * lag)[first : first + len(memory)]
            memory[:, : len(of.poles)] = np.outer(inputs, 1 / (1 / back - of.poles)).real
        for port in self._ports:
            if port.curve:  # a core that is in service has lost its remanence
                port.curve.offset *= max(0, 1 - 2 * abs(phasors[port.row]) / port.curve.x[1])
        return np.asarray(phasors[states : self._results])

    def _load_flow(self, responses: Complexes) -> Complexes:
        """The inverters' EMFs, in steady state. Starts their controls."""
        if not len(inverters := self._inverters):
            return np.zeros(0, np.complex128)
        voltages = responses[[inverter.row + k for inverter in inverters for k in range(2)]]
        # An EMF is its terminal's voltage plus a drop, which the control sets from that voltage.
        solving = np.linalg.inv(np.eye(len(voltages)) - voltages[:, 1:])
        drops = np.zeros(len(inverters), np.complex128)
        for _ in range(_LOAD_FLOW_ROUNDS):
            added = np.outer(drops, [1, -1j]).ravel()
            emfs = solving @ (voltages[:, 0] + added)
            alpha, beta = (emfs - added).reshape(-1, 2).T
            positive, negative = (alpha + 1j * beta) / 2, np.conj(alpha - 1j * beta) / 2
            for inverter, voltage in zip(inverters, positive, strict=True):
                inverter.positive, inverter.angle = (
                    complex(voltage),
                    cmath.rect(1, cmath.phase(voltage)),
                )
            misses = [lib.inverter_emf(inverters + k) for k in range(len(drops))] - positive - drops
            if np.abs(misses).max() < 1e-9 and np.abs(positive).min() > _LOAD_FLOW_MIN_PU:
                for inverter, voltage in zip(inverters, negative, strict=True):
                    inverter.negative = complex(voltage)
                return np.asarray(emfs)
            drops += _LOAD_FLOW_DAMPING * misses
        raise InputError(
            "inverter: there is no steady state at time 0; each needs a source that is connected, "
            "and strong enough to take its current"
        )

    def run(
        self, sources: Floats, probes: Floats, watched: NDArray[np.bool_]
    ) -> tuple[int, NDArray[np.bool_]]:
        """Fills `probes`. Gives the steps taken, and the watched probes that pass zero next."""
        rows = (ffi.from_buffer("double[]", array) for array in (sources, probes))
        done = lib.transient_run(
            self._network, len(probes), *rows, ffi.from_buffer("uint8_t[]", watched)
        )
        if done == len(probes):
            return done, np.zeros_like(watched)
        before = self._history[(self._network.step - 1) % len(self._history)]
        return done, watched & (probes[done] * before[self._states : self._results] <= 0)
