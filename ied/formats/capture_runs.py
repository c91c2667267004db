"""Takes a run of ordinary packet records out of a capture's bytes, all at once.

scapy reads one packet at a time, which costs five times what the relay does with it. Whatever is
not a whole, sound Ethernet packet ends the run, and is left to scapy.
"""

import struct
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ied.formats.frame import SECOND_NS
from ied.formats.frames import Frames

TIME_LIMIT_NS = 2**62  # the year 2116; differences must fit in 64 bits
_PCAP_HEADER = 16
_SECTION_BLOCK, _PACKET_BLOCK, _ANY_PACKET_BLOCKS = 0x0A0D0D0A, 6, (2, 3, 6)
_BLOCK_HEADER, _BLOCK_TRAILER, _BLOCK_MIN = 28, 4, 12
_FRAME_MAX = 65_535

Run = tuple[Frames, int]  # with the number of bytes that they took
Numbers = NDArray[np.int64]


def is_snapped(size: int | Numbers, size_on_wire: int | Numbers) -> bool | NDArray[np.bool_]:
    return size < size_on_wire - 4  # the FCS may count on the wire alone


def _words(data: bytes, at: Numbers, endian: str) -> Numbers:
    """The 32-bit words at these offsets, which need not be aligned."""
    every = np.ndarray((max(len(data) - 3, 0),), f"{endian}u4", data, strides=(1,))
    return every[at].astype(np.int64)


def _starts(data: bytes, endian: str, length_at: int, extra: int, least: int) -> Numbers:
    """Where each whole record begins, and then where the last one ends."""
    length = struct.Struct(f"{endian}{length_at}xI").unpack_from
    starts, at, end = [0], 0, len(data)
    while at + least <= end and least <= (size := length(data, at)[0] + extra) <= end - at:
        at += size
        starts.append(at)
    return np.array(starts)


def _run(
    data: bytes,
    starts: Numbers,
    header: int,
    sizes: Numbers,
    times_ns: Numbers,
    sound: NDArray[np.bool_],
) -> Run:
    count = int(np.append(sound & (sizes <= _FRAME_MAX), False).argmin())
    starts, sizes = starts[: count + 1], sizes[:count]
    stretches = np.column_stack([np.full(count, header), sizes, np.diff(starts) - header - sizes])
    wanted = np.repeat(np.tile([False, True, False], count), stretches.ravel())
    kept = np.frombuffer(data, np.uint8, len(wanted))[wanted].tobytes()
    return Frames(kept, sizes.astype(np.uint32), times_ns[:count]), len(wanted)


def pcap_run(data: bytes, endian: str, tick_ns: int) -> Run:
    starts = _starts(data, endian, 8, _PCAP_HEADER, _PCAP_HEADER)
    seconds, ticks, sizes, on_wire = (_words(data, starts[:-1] + k, endian) for k in (0, 4, 8, 12))
    sound = np.logical_not(is_snapped(sizes, on_wire))
    return _run(data, starts, _PCAP_HEADER, sizes, seconds * SECOND_NS + ticks * tick_ns, sound)


def packet_interface(data: memoryview, endian: str) -> int | None:
    """The interface of the pcapng block that `data` begins with, if that is a packet's."""
    kind, interface = struct.unpack_from(f"{endian}I4xI", data)
    return int(interface) if kind == _PACKET_BLOCK else None


def section_comes_first(data: memoryview, endian: str) -> bool:
    """Whether a new pcapng section begins before the next packet."""
    while len(data) >= _BLOCK_MIN:
        kind, length = struct.unpack_from(f"{endian}II", data)
        if kind in (_SECTION_BLOCK, *_ANY_PACKET_BLOCKS):
            return bool(kind == _SECTION_BLOCK)
        data = data[max(length, _BLOCK_MIN) :]
    return False


def are_blocks(data: bytes, endian: str) -> bool:
    """Whether `data` is whole pcapng blocks, each with its length at both of its ends."""
    starts = _starts(data, endian, 4, 0, _BLOCK_MIN)
    lengths = _words(data, starts[1:] - _BLOCK_TRAILER, endian)
    return bool(starts[-1] == len(data) and (lengths == np.diff(starts)).all())


def pcapng_run(data: bytes, endian: str, ticks_ns: Mapping[int, int]) -> Run:
    """`ticks_ns` has the time unit of each interface that is known to be Ethernet."""
    starts = _starts(data, endian, 4, 0, _BLOCK_HEADER + _BLOCK_TRAILER)
    kinds, lengths, interfaces, high, low, sizes, on_wire = (
        _words(data, starts[:-1] + k, endian) for k in range(0, _BLOCK_HEADER, 4)
    )
    tick_ns = np.zeros_like(kinds)
    for interface, known_ns in ticks_ns.items():
        tick_ns[interfaces == interface] = known_ns
    sound = (
        (kinds == _PACKET_BLOCK)
        & (tick_ns > 0)
        & (lengths % 4 == 0)
        & (lengths == _words(data, starts[1:] - _BLOCK_TRAILER, endian))
        & (sizes <= lengths - _BLOCK_HEADER - _BLOCK_TRAILER)
        & (high < TIME_LIMIT_NS // np.maximum(tick_ns, 1) >> 32)
        & np.logical_not(is_snapped(sizes, on_wire))
    )
    return _run(data, starts, _BLOCK_HEADER, sizes, (high << 32 | low) * tick_ns, sound)
