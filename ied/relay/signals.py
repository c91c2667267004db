"""A relay's signals as arrays."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.relay.engine import Engine
from ied.relay.table import hint
from ied.relay.trace import Traced

Array = NDArray[Any]
TIME = "time_s"


class UnknownSignal(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Signals(dict[str, Array]):
    """An array for each name, with one value for each of the relay's samples."""

    rate_hz: int
    frequency_hz: int

    def __missing__(self, name: str) -> Array:
        raise UnknownSignal(hint(str(name), self))


class SignalView(Mapping[str, Array]):
    """The same for the first `count` samples. It makes each array when that is first asked for."""

    def __init__(self, engine: Engine, traced: Traced, count: int | None = None) -> None:
        self.rate_hz, self.frequency_hz = engine.feed.rate_hz, engine.settings.ied.frequency_hz
        self.span = traced.span[:count]
        self.asked: dict[str, Array] = {}
        self._engine, self._traced = engine, traced

    def cut(self, count: int) -> "SignalView":
        return SignalView(self._engine, self._traced, count)

    def _make(self, name: str) -> Array:
        if name == TIME:
            return np.arange(self.span.start, self.span.stop) / self.rate_hz
        if not (signal := self._engine.table.get(name)):
            raise UnknownSignal(hint(str(name), self))
        whole = self._traced.binary(signal) if signal.mask else self._traced.analog(signal)
        return whole[: len(self.span)]

    def __getitem__(self, name: str) -> Array:
        if name not in self.asked:
            self.asked[name] = self._make(name)
        return self.asked[name]

    def __contains__(self, name: object) -> bool:
        return name == TIME or name in self._engine.table

    def __iter__(self) -> Iterator[str]:
        return iter([TIME, *self._engine.table])

    def __len__(self) -> int:
        return 1 + len(self._engine.table)

    def whole(self) -> Signals:
        signals = Signals(self)
        signals.rate_hz, signals.frequency_hz = self.rate_hz, self.frequency_hz
        return signals
