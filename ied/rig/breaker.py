"""A breaker that obeys a relay's GOOSE, and reports its poles."""

import math

import numpy as np

from ied.bus.wire import GooseFrame
from ied.formats.waveforms import Floats
from ied.rig.commands import CLOSE, Signal
from ied.rig.wiring import Bay
from ied.simulator.transient import PoleMove, Transient


class Switchgear:
    def __init__(self, bay: Bay, plant: Transient) -> None:
        self.bay, self._plant = bay, plant
        self._place = bay.breaker.line, bay.breaker.bus
        self.closed = set(plant.closed_poles(*self._place))
        self.commanded: frozenset[str] = frozenset()  # the poles that are tripped, and CLOSE
        self._given: dict[Signal, bool] = {}
        self._free = set("ABC") - set(bay.breaker.stuck_poles.upper())
        self._closes_at_s = -math.inf
        self._moves_seen = 0

    @property
    def unheard(self) -> set[str]:
        """The control blocks from which nothing has come."""
        return {signal.gocb_ref for signal in self.bay.commands if signal not in self._given}

    def _operate(self, closes: bool, poles: set[str], at_s: float) -> None:
        after_s = max(at_s - self._plant.step * self._plant.step_s, 0)
        self._plant.operate(*self._place, closes, "".join(sorted(poles)), after_s)

    def obey(self, frame: GooseFrame, time_s: float) -> bool:
        """It acts on edges, so it cannot pump. Returns whether its commands have changed."""
        breaker, commands, before = self.bay.breaker, self.bay.commands, self.commanded
        for signal in commands:
            if signal.gocb_ref.encode() == frame.gocb_ref:
                self._given[signal] = signal.is_given(frame)
        self.commanded = frozenset().union(*(commands[s] for s, on in self._given.items() if on))
        # A close that has begun ends before it opens.
        opens_at_s = max(
            time_s + breaker.opening_ms / 1e3, self._closes_at_s + self._plant.step_s * 2
        )
        self._operate(False, self._free & (self.commanded - before), opens_at_s)
        if self.commanded == {CLOSE} and CLOSE not in before:
            self._closes_at_s = time_s + breaker.closing_ms / 1e3
            self._operate(True, self._free, self._closes_at_s)
        return self.commanded != before

    def follow(self, times_s: Floats) -> tuple[Floats, list[PoleMove]]:
        """A row for each pole, 1 while it is closed; and its moves up to the last time."""
        positions = np.repeat([[float(pole in self.closed)] for pole in "ABC"], len(times_s), 1)
        moves = []
        for move in self._plant.moved[self._moves_seen :]:
            if move.time_s > times_s[-1]:
                break
            self._moves_seen += 1
            if (move.line, move.bus) == self._place:
                positions["ABC".index(move.pole), times_s >= move.time_s] = move.closes
                self.closed ^= {move.pole}
                moves.append(move)
        return positions, moves
