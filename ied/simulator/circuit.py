"""A circuit of coupled branches, each reduced to one form for the next time step:

    v - Z i = H z        its voltages and currents, against the states and sources z
    r = P i + U v + Q z  the values that it hands to its future self, or to its far end

Nothing here knows about buses, faults or scenarios.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.waveforms import Floats
from ied.simulator.fitting import Filter, FittedLine

Nodes = list[int]
GROUND = -1

# Just past the trapezoidal rule's 0.5, so that its oscillation after a switching dies away.
THETA = 0.505
SWITCH_OHM = 1e-4
LEAK_SIEMENS = 1e-9  # gives an isolated node a voltage
PIECE_MAX_KM = 400  # losses are lumped at three points of a piece
STATE_LIMIT = 1500
ALPHA_BETA = np.array([[1, 0], [-0.5, math.sqrt(0.75)], [-0.5, -math.sqrt(0.75)]])  # to phases


class Terminals(NamedTuple):
    """Where something that is not linear meets the circuit: its first result and first input."""

    result: int
    driven: int


@dataclass
class _Stamps:
    """Blocks of a matrix whose size is not known yet."""

    blocks: list[tuple[int, int, Floats]] = field(default_factory=list)

    def add(self, row: int, column: int, block: Floats) -> None:
        self.blocks.append((row, column, block))

    def matrix(self, rows: int, columns: int) -> Floats:
        result = np.zeros((rows, columns))
        for row, column, block in self.blocks:
            result[row : row + block.shape[0], column : column + block.shape[1]] += block
        return result


class Circuit:
    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.delays: list[float] = []  # of each state, in steps
        self.filters: list[tuple[int, Filter]] = []  # each with the first state that it replaces
        self.driven = 0  # the inputs that follow the network's own results, unlike the sources
        self._nodes = self._sources = 0
        self._ends: list[tuple[int, int]] = []  # of each branch
        self._switches: dict[int, float] = {}  # branch, and its conductance when closed
        self._y, self._p, self._u, self._q = (_Stamps() for _ in range(4))
        self._h, self._h_source, self._h_driven = (_Stamps() for _ in range(3))

    def nodes(self, count: int = 3) -> Nodes:
        self._nodes += count
        return list(range(self._nodes - count, self._nodes))

    def _branches(self, start: Nodes, end: Nodes | None, impedance: Floats) -> int:
        first = len(self._ends)
        self._ends += zip(start, end or [GROUND] * len(start), strict=True)
        self._y.add(first, first, np.asarray(np.linalg.inv(impedance)))
        return first

    def _states(self, delays: list[float]) -> int:
        self.delays += delays
        if len(self.delays) > STATE_LIMIT:
            raise InputError(f"the network is over the simulator's limit of {STATE_LIMIT} states")
        return len(self.delays) - len(delays)

    def inductor(
        self, start: Nodes, end: Nodes | None, ohm: Floats, henry: Floats, emf: Floats | None = None
    ) -> int:
        """`emf` has a column for each of the sources that it adds, and drives towards `start`."""
        reactive, memory = henry / (THETA * self.step_s), (1 - THETA) / THETA
        branch, state = self._branches(start, end, ohm + reactive), self._states([1] * len(start))
        self._h.add(branch, state, -np.eye(len(start)))
        self._p.add(state, branch, (1 + memory) * reactive)
        self._q.add(state, state, -memory * np.eye(len(start)))
        if emf is not None:
            self._h_source.add(branch, self._sources, emf)
            self._sources += emf.shape[1]
        return branch

    def _controlled(self, branch: int, emf: Floats, measured: Floats) -> Terminals:
        """Adds inputs that drive these branches, and results that measure their voltages."""
        terminals = Terminals(self._states([1] * len(measured)), self.driven)
        self._u.add(terminals.result, branch, measured)
        self._h_driven.add(branch, self.driven, emf)
        self.driven += emf.shape[1]
        return terminals

    def converter(self, at: Nodes, ohm: Floats, henry: Floats, peak_v: float) -> Terminals:
        """An EMF behind an impedance. Its inputs and results are alpha and beta, per unit."""
        branch = self.inductor(at, None, ohm, henry)
        return self._controlled(branch, peak_v * ALPHA_BETA, ALPHA_BETA.T * 2 / 3 / peak_v)

    def port(self, start: int, end: int, of_flux: bool = False) -> Terminals:
        """Its input is a current from `start` to `end`; its result their voltage or flux."""
        one, ohm = np.eye(1), 1 / LEAK_SIEMENS
        branch = self._branches([start], [end], ohm * one)
        terminals = self._controlled(branch, -ohm * one, one)
        if not of_flux:
            return terminals
        flux = self._states([1])
        self._u.add(flux, branch, THETA * self.step_s * one)
        self._q.add(flux, terminals.result, (1 - THETA) * self.step_s * one)
        self._q.add(flux, flux, one)
        return Terminals(flux, terminals.driven)

    def capacitor(self, start: Nodes, end: Nodes | None, farad: Floats) -> None:
        elastic = self.step_s * np.linalg.inv(farad)
        branch, state = self._branches(start, end, THETA * elastic), self._states([1] * len(start))
        self._h.add(branch, state, np.eye(len(start)))
        self._p.add(state, branch, elastic)
        self._q.add(state, state, np.eye(len(start)))

    def switch(self, start: int, end: int, ohm: float = 0) -> int:
        """Returns its branch's number."""
        self._ends.append((start, end))
        self._switches[len(self._ends) - 1] = 1 / max(ohm, SWITCH_OHM)
        return len(self._ends) - 1

    def pi(self, start: Nodes, end: Nodes, ohm: Floats, henry: Floats, farad: Floats) -> None:
        self.capacitor(start, None, farad / 2)
        self.inductor(start, end, ohm, henry)
        self.capacitor(end, None, farad / 2)

    def fitted_line(self, start: Nodes, end: Nodes, line: FittedLine) -> None:
        """At each end i = Yc v - b. The wave 2 i + b that leaves it becomes the other end's b."""
        one, impedance = np.eye(len(start)), np.asarray(np.linalg.inv(line.admittance.direct))
        waves = [self._states([line.delay_steps] * len(start)) for _ in range(2)]
        for nodes, arriving, leaving in zip((start, end), waves, waves[::-1], strict=True):
            branch, past = self._branches(nodes, None, impedance), self._states([1] * len(start))
            self._u.add(past, branch, one)
            self.filters += [(past, line.admittance.memory_alone), (arriving, line.propagation)]
            self._h.add(branch, past, -impedance)
            self._h.add(branch, arriving, impedance)
            self._p.add(leaving, branch, 2 * one)
            self._q.add(leaving, arriving, one)

    def line(
        self, start: Nodes, end: Nodes, km: float, ohm: Floats, henry: Floats, farad: Floats
    ) -> None:
        """Bergeron's model, from matrices per kilometre. A very short line becomes a pi."""
        # In these modes the capacitance is 1 and the inductance is diagonal.
        root = np.linalg.cholesky(farad)
        inductance, rotation = np.linalg.eigh(root.T @ henry @ root)
        to_modes = (root @ rotation).T
        surge = np.sqrt(inductance)  # the surge impedance, and also the travel time a kilometre
        if surge.min() * km < self.step_s:
            self.pi(start, end, ohm * km, henry * km, farad * km)
            return
        resistance = to_modes @ ohm @ to_modes.T
        pieces = math.ceil(km * max(1 / PIECE_MAX_KM, 4 * (resistance.diagonal() / surge).max()))
        pieces = min(pieces, int(surge.min() * km / self.step_s))
        joints = [start, *(self.nodes(len(start)) for _ in range(pieces - 1)), end]
        for k in range(pieces):
            self._waves(joints[k : k + 2], np.linalg.inv(to_modes), surge, resistance, km / pieces)

    def _waves(
        self, ends: list[Nodes], to_phases: Floats, surge: Floats, resistance: Floats, km: float
    ) -> None:
        own = resistance.diagonal() * km
        passed = surge / (surge + own / 4)  # the rest reflects off the lumped losses
        # What resistance the modes share stands at the two ends.
        modal = np.diag(surge + own / 4) + (resistance * km - np.diag(own)) / 2
        impedance = to_phases @ modal @ to_phases.T
        delays = (surge * km / self.step_s).tolist()
        placed = [(self._branches(nodes, None, impedance), self._states(delays)) for nodes in ends]
        leaving = 2 * surge[:, None] * to_phases.T
        for (branch, state), (_, far_state) in zip(placed, placed[::-1], strict=True):
            self._h.add(branch, state, to_phases)
            for target, share in (far_state, passed), (state, 1 - passed):
                self._p.add(target, branch, share[:, None] * leaving)
                self._q.add(target, state, np.diag(share))

    def assemble(self) -> "Equations":
        branches, states = len(self._ends), len(self.delays)
        incidence = np.zeros((branches, self._nodes + 1))  # the last column is the ground
        starts, ends = zip(*self._ends, strict=True)
        incidence[np.arange(branches), starts] += 1
        incidence[np.arange(branches), ends] -= 1
        columns = (self._h, states), (self._h_source, self._sources), (self._h_driven, self.driven)
        return Equations(
            incidence[:, :-1],
            self._y.matrix(branches, branches),
            np.hstack([stamps.matrix(branches, count) for stamps, count in columns]),
            self._p.matrix(states, branches),
            self._u.matrix(states, branches),
            self._q.matrix(states, states + self._sources + self.driven),
            self._switches,
        )


@dataclass(frozen=True)
class Equations:
    incidence: Floats
    admittance: Floats
    h: Floats
    p: Floats
    u: Floats
    q: Floats
    switches: dict[int, float]

    def solve(self, closed: set[int], branches: NDArray[np.int_], nodes: Nodes) -> Floats:
        """From the states and sources to the next states, these currents and these voltages."""
        for switch, conductance in self.switches.items():
            self.admittance[switch, switch] = conductance if switch in closed else 0
        gathered = self.incidence.T @ self.admittance
        nodal = gathered @ self.incidence + LEAK_SIEMENS * np.eye(len(gathered))
        voltages = np.linalg.solve(nodal, gathered @ self.h)
        across = self.incidence @ voltages
        currents = self.admittance @ (across - self.h)
        states = self.p @ currents + self.u @ across + self.q
        return np.vstack([states, currents[branches], voltages[nodes]])
