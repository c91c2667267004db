"""Many frames at once, in the form that C takes them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ied.formats.frame import Frame


@dataclass(frozen=True)
class Frames:
    """Frames end to end in one buffer, with the size and the time of each."""

    data: bytes
    sizes: NDArray[np.uint32]
    times_ns: NDArray[np.int64]

    @staticmethod
    def of(frames: Sequence[Frame]) -> "Frames":
        times_ns, data = zip(*frames, strict=True) if frames else ((), ())
        sizes = np.fromiter(map(len, data), np.uint32, len(data))
        return Frames(b"".join(data), sizes, np.array(times_ns, np.int64))

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[Frame]:
        at = 0
        for time_ns, size in zip(self.times_ns.tolist(), self.sizes.tolist(), strict=True):
            yield time_ns, self.data[at : at + size]
            at += size
