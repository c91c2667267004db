"""Keeps a plant in step with the wall clock, on a link.

No command can move a breaker sooner than its operating time. So the network is solved up to that
far ahead, and a thread in C sends each frame at its own instant.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter

from ied.bus.port import Port
from ied.bus.wire import Decoder, GooseFrame
from ied.formats.frame import SECOND_NS, Frame
from ied.formats.frames import Frames
from ied.formats.sv_frames import USUAL_ASDUS, sample_time_ns, schedule
from ied.rig.plant import Block, Clock, Plant
from ied.rig.publishers import MergingUnits, Positions
from ied.testset.player import Player

HORIZON_MIN_S, _HORIZON_MAX_S = 0.009, 0.1
_BLOCKS_AHEAD = 4
_FIRST_BLOCK_NS = 50_000_000


@dataclass(frozen=True)
class Command:
    """All that one breaker is told, from this time on."""

    time_s: float
    bay: int
    given: frozenset[str]


class Pacer:
    def __init__(self, plant: Plant, units: MergingUnits, player: Player, listener: Port) -> None:
        self._plant, self._units, self._player, self._listener = plant, units, player, listener
        self._decoder = Decoder()
        self._asdus = USUAL_ASDUS.get(rate_hz := plant.rate_hz, 1)
        self._ahead_s = min(plant.horizon_s, _HORIZON_MAX_S)
        self._block = (
            max(int(self._ahead_s / _BLOCKS_AHEAD * rate_hz) // self._asdus, 1) * self._asdus
        )
        begin_ns = time.time_ns() + _FIRST_BLOCK_NS
        first = -(-begin_ns * rate_hz // SECOND_NS // self._asdus) * self._asdus
        self._zero = first - plant.next  # the number, from 1970, of the scenario's sample 0
        self.clock = Clock(sample_time_ns(self._zero, rate_hz))
        self._positions = [Positions(g.bay.ends[0], g.closed, begin_ns) for g in plant.gear]
        self.successor: Plant | None = None
        self.heard: set[str] = set()  # control blocks, but for the rig's own

    def _commands(self) -> Iterator[Command]:
        while frames := list(self._listener.waiting()):
            for utc_ns, data in frames:
                if isinstance(frame := self._decoder.decode(data), GooseFrame):
                    self.heard.add(frame.gocb_ref.decode(errors="backslashreplace"))
                    time_s = self.clock.seconds(utc_ns)
                    for k, gear in enumerate(self._plant.gear):
                        if gear.obey(frame, time_s):
                            yield Command(time_s, k, gear.commanded)

    def _frames(self, block: Block) -> Frames:
        plant, first = self._plant, self._zero + block.waveforms.first_index
        modulus = plant.bays[0].settings.network.smp_cnt_modulus
        samples = schedule(self._units.streams(block), first, plant.rate_hz, self._asdus, modulus)
        last_ns, goose = self.clock.utc_ns(block.waveforms.times_s[-1]), list[Frame]()
        for positions, moves in zip(self._positions, block.moves, strict=True):
            for move in moves:
                goose += positions.move(move.pole, self.clock.utc_ns(move.time_s))
            goose += positions.until(last_ns)
        return Frames.of(sorted([*samples, *goose], key=itemgetter(0))) if goose else samples

    def _take_over(self, plant: Plant) -> None:
        """Its poles may stand otherwise than the last plant left them."""
        self._zero += self._plant.next - plant.next
        self.clock.start_ns = sample_time_ns(self._zero, plant.rate_hz)
        now_ns, frames = sample_time_ns(self._zero + plant.next - 1, plant.rate_hz), list[Frame]()
        for positions, old, new in zip(self._positions, self._plant.gear, plant.gear, strict=True):
            for pole in old.closed ^ new.closed:
                frames += positions.move(pole, now_ns)
        self._player.queue(Frames.of(frames))
        self._plant, self.successor = plant, None

    def _next_count(self) -> int:
        """A successor begins where its sources have the same angle."""
        plant, successor = self._plant, self.successor
        if not successor:
            return min(self._block, -((plant.next - plant.stop) // self._asdus) * self._asdus)
        repeat = plant.rate_hz // math.gcd(plant.rate_hz, plant.scenario.frequency_hz)
        if ahead := (successor.next - plant.next) % math.lcm(repeat, self._asdus):
            return min(self._block, ahead)
        self._take_over(successor)
        return self._block

    def run(self, goes_on: Callable[[], bool]) -> Iterator[Block | Command]:
        while self._plant.next < self._plant.stop and goes_on():
            count, plant = self._next_count(), self._plant
            known_s = (plant.next + count) / plant.rate_hz - self._ahead_s
            time.sleep(max(known_s - self.clock.seconds(time.time_ns()), 0))
            yield from self._commands()
            self._player.queue(self._frames(block := plant.advance(count)))
            self._player.goose.clear()
            yield block
        self._player.finish()
        yield from self._commands()
