"""Frames as a relay's input."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

from ied.formats.frames import Frames
from ied.settings.relay import Settings


class BusLine(ABC):
    """The settings name every stream."""

    name: str
    settings: Settings
    rate_hz: int
    start_utc_ns: int
    warnings: list[str]
    present: list[str]  # the streams that there are, for when a wanted one is absent
    files: Mapping[str, int] = {}  # where there are two, the one that feeds each end: 1 or 2

    @abstractmethod
    def batches(self) -> Iterator[Frames]: ...


class FramedLine(BusLine):
    """Frames that are already in memory."""

    def __init__(self, settings: Settings, frames: Frames, start_utc_ns: int) -> None:
        self.name, self.settings, self.rate_hz = "the frames", settings, settings.rate_hz
        self.start_utc_ns, self.warnings, self.present = start_utc_ns, [], []
        self._frames = frames

    def batches(self) -> Iterator[Frames]:
        yield self._frames
