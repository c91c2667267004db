"""The compiled core, and two helpers for crossing into it."""

from collections.abc import Callable, Iterator
from typing import Any

from ied.native._core import ffi, lib

__all__ = ["CData", "drain", "enum_name", "ffi", "lib"]

CData = Any


def enum_name(kind: str, value: int) -> str:
    """CAUSE_CONF_REV of `enum cause` becomes "conf_rev"."""
    name: str = ffi.typeof(f"enum {kind}").elements[value]
    return name.split("_", 1)[1].lower()


def drain(take: Callable[[CData, CData, int], int], owner: CData, buffer: CData) -> Iterator[CData]:
    """Empties one of the core's queues. Each item is valid only until the next is asked for."""
    while count := take(owner, buffer, len(buffer)):
        yield from buffer[0:count]
