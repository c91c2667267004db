"""What befalls the rig's Sampled Values on their way to the relays."""

import time
from dataclasses import dataclass
from operator import itemgetter
from random import Random

from ied.formats.frames import Frames
from ied.testset.player import Player

MS = 1_000_000
_DATA = -64  # from a frame's end: the first channel's value, and then its quality


def _with(data, at, new):
    return data[:at] + new + data[at + len(new) :]


# From a frame, its trouble and a source of chance to the frames that arrive in its place.
KINDS = {
    "loss": lambda t, data, trouble, random: [],
    "scattered loss": lambda t, data, trouble, random: [(t, data)] * (random.random() > 0.03),
    "duplicates": lambda t, data, trouble, random: [(t, data), (t + MS // 3, data)],
    "reordering": lambda t, data, trouble, random: [(t + random.randrange(MS // 2), data)],
    "burst": lambda t, data, trouble, random: [(min(trouble.end_ns, t + 30 * MS), data)],
    "longer route": lambda t, data, trouble, random: [(t + 2 * MS, data)],
    "cut frames": lambda t, data, trouble, random: [(t, data[: random.randrange(60, 100)])],
    "invalid": lambda t, data, trouble, random: [(t, _with(data, _DATA + 7, b"\x01"))],
    "wild samples": lambda t, data, trouble, random: [
        (t, _with(data, _DATA, b"\x01\0\0\0") if t // (MS // 5) % 50 == 0 else data)
    ],
}


@dataclass(frozen=True)
class Trouble:
    kind: str
    sv_id: bytes  # or the start of it
    start_ns: int
    end_ns: int


class TroubledPlayer(Player):
    def __init__(self, interface, seed):
        super().__init__(interface, stamps=False)
        self.trouble = Trouble("loss", b"", 0, 0)
        self._random, self._delayed = Random(seed), []
        self.behind_ms = self._worst_ms = 0  # of the plant, as it hands over its frames

    def _arriving(self, trouble, time_ns, data):
        if trouble.start_ns <= time_ns < trouble.end_ns and trouble.sv_id in data:
            return KINDS[trouble.kind](time_ns, data, trouble, self._random)
        return [(time_ns, data)]

    def take_worst_stall_ms(self):
        """Of the plant or of the sending thread, since the last call."""
        worst_ms, self._worst_ms = self._worst_ms, 0
        return max([worst_ms, *((sent - due) / MS for due, sent in self.stalls())])

    def queue(self, frames, marked=None):
        trouble = self.trouble
        if not len(frames):
            return
        first_ns, last_ns = frames.times_ns[[0, -1]]
        self.behind_ms = max(time.time_ns() - int(first_ns), 0) / MS
        self._worst_ms = max(self._worst_ms, self.behind_ms)
        if self._delayed or (first_ns < trouble.end_ns and trouble.start_ns <= last_ns):
            fresh = [each for frame in frames for each in self._arriving(trouble, *frame)]
            due = sorted(self._delayed + fresh, key=itemgetter(0))
            self._delayed = [frame for frame in due if frame[0] > last_ns]
            frames = Frames.of(due[: len(due) - len(self._delayed)])
        super().queue(frames)
