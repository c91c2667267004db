"""A circuit of coupled branches, each reduced to one form for the next time step:

    v - Z i = H z        its voltages and currents, against the states and sources z
    r = P i + Q z        the values that it hands to its future self, or to its far end

Nothing here knows about buses, faults or scenarios.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.waveforms import Floats

Nodes = list[int]
GROUND = -1

# Just past the trapezoidal rule's 0.5, so that its oscillation after a switching dies away.
THETA = 0.505
SWITCH_OHM = 1e-4
LEAK_SIEMENS = 1e-9  # gives an isolated node a voltage
PIECE_MAX_KM = 400  # losses are lumped at three points of a piece
STATE_LIMIT = 1500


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
        self._nodes = self._sources = 0
        self._ends: list[tuple[int, int]] = []  # of each branch
        self._switches: dict[int, float] = {}  # branch, and its conductance when closed
        self._y, self._h, self._h_source, self._p, self._q = (_Stamps() for _ in range(5))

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
    ) -> None:
        """`emf` has a column for each of the sources that it adds, and drives towards `start`."""
        reactive, memory = henry / (THETA * self.step_s), (1 - THETA) / THETA
        branch, state = self._branches(start, end, ohm + reactive), self._states([1] * len(start))
        self._h.add(branch, state, -np.eye(len(start)))
        self._p.add(state, branch, (1 + memory) * reactive)
        self._q.add(state, state, -memory * np.eye(len(start)))
        if emf is not None:
            self._h_source.add(branch, self._sources, emf)
            self._sources += emf.shape[1]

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
            self.capacitor(start, None, farad * km / 2)
            self.inductor(start, end, ohm * km, henry * km)
            self.capacitor(end, None, farad * km / 2)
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
        return Equations(
            incidence[:, :-1],
            self._y.matrix(branches, branches),
            np.hstack(
                [self._h.matrix(branches, states), self._h_source.matrix(branches, self._sources)]
            ),
            self._p.matrix(states, branches),
            self._q.matrix(states, states + self._sources),
            self._switches,
        )


@dataclass(frozen=True)
class Equations:
    incidence: Floats
    admittance: Floats
    h: Floats
    p: Floats
    q: Floats
    switches: dict[int, float]

    def solve(self, closed: set[int], branches: NDArray[np.int_], nodes: Nodes) -> Floats:
        """From the states and sources to the next states, these currents and these voltages."""
        for switch, conductance in self.switches.items():
            self.admittance[switch, switch] = conductance if switch in closed else 0
        gathered = self.incidence.T @ self.admittance
        nodal = gathered @ self.incidence + LEAK_SIEMENS * np.eye(len(gathered))
        voltages = np.linalg.solve(nodal, gathered @ self.h)
        currents = self.admittance @ (self.incidence @ voltages - self.h)
        return np.vstack([self.p @ currents + self.q, currents[branches], voltages[nodes]])
