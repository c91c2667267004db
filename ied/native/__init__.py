"""The compiled core, and helpers for crossing into it."""

from collections.abc import Callable, Iterator
from typing import Any

from ied.native._core import ffi, lib

__all__ = ["CData", "Pool", "drain", "enum_name", "ffi", "lib", "text_from"]

CData = Any


class Pool:
    """Keeps C memory alive while other C memory points at it."""

    def __init__(self) -> None:
        self._held: list[CData] = []

    def new(self, kind: str, value: object) -> CData:
        self._held.append(ffi.new(kind, value))
        return self._held[-1]

    def text(self, text: str) -> CData:
        return self.new("char[]", text.encode(errors="replace"))

    def view(self, kind: str, array: Any) -> CData:
        self._held.append(ffi.from_buffer(kind, array))
        return self._held[-1]


def text_from(chars: CData) -> str:
    return str(ffi.string(chars).decode(errors="replace"))


def enum_name(kind: str, value: int) -> str:
    """CAUSE_CONF_REV of `enum cause` becomes "conf_rev"."""
    name: str = ffi.typeof(f"enum {kind}").elements[value]
    return name.split("_", 1)[1].lower()


def drain(take: Callable[[CData, CData, int], int], owner: CData, buffer: CData) -> Iterator[CData]:
    """Empties one of the core's queues. Each item is valid only until the next is asked for."""
    while count := take(owner, buffer, len(buffer)):
        yield from buffer[0:count]
