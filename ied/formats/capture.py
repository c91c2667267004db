"""pcap and pcapng files, read as a stream of Ethernet frames."""

import logging
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ied.errors import InputError, file_errors

Frame = tuple[int, bytes]  # UTC nanoseconds, and the bytes

ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
SECOND_NS = 10**9
_TIME_LIMIT_NS = 2**62  # the year 2116; differences must fit in 64 bits
_RECORD_HEADER_BYTES = 16
_MAGIC = {
    bytes.fromhex(magic) for magic in ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")
}


def is_capture(path: Path) -> bool:
    """By content, since captures go by many names. They may be gzipped."""
    with file_errors(path), path.open("rb") as file:
        start = file.read(4)
    return start in _MAGIC or start.startswith(b"\x1f\x8b")


def _as_ethernet(path: Path, link_type: int, data: bytes) -> bytes:
    """`tcpdump -i any` keeps the source address and the type, but not the destination."""
    if link_type == LINUX_COOKED:
        return bytes(6) + data[6:12] + data[14:]
    if link_type == LINUX_COOKED_2:
        return bytes(6) + data[12:18] + data[:2] + data[20:]
    if link_type & 0xFFFF == ETHERNET:  # the upper bits only say that frames keep their FCS
        return data
    raise InputError(f"{path}: its link type is {link_type}, and SV needs Ethernet (1)")


def read_frames(path: Path, warn: Callable[[str], None] = lambda _: None) -> Iterator[Frame]:
    """Yields what the file holds. If it is cut off or damaged, `warn` hears of it at the end."""
    from scapy.error import Scapy_Exception
    from scapy.utils import RawPcapNgReader, RawPcapReader

    logging.getLogger("scapy").setLevel(logging.ERROR)  # we say the same with the file's name
    try:
        with file_errors(path):
            reader: Any = RawPcapReader(str(path))
    except Scapy_Exception as error:
        raise InputError(f"{path}: not a readable pcap or pcapng file ({error})") from None

    next_generation = isinstance(reader, RawPcapNgReader)
    tick_ns = 0 if next_generation else 1 if reader.nano else 1000
    count = snapped = time_ns = 0
    whole_bytes = reader.f.tell()
    damaged = False
    try:
        for data, meta in reader:
            if not next_generation:
                if len(data) < meta.caplen:
                    damaged = True
                    break
                whole_bytes += _RECORD_HEADER_BYTES + meta.caplen
                link_type, time_ns = reader.linktype, meta.sec * SECOND_NS + meta.usec * tick_ns
            else:
                link_type = meta.linktype
                if meta.tshigh is not None:
                    time_ns = (meta.tshigh << 32 | meta.tslow) * SECOND_NS // meta.tsresol
                if time_ns >= _TIME_LIMIT_NS:
                    damaged = True
                    break
            count += 1
            snapped += len(data) < meta.wirelen - 4
            yield time_ns, data if link_type == ETHERNET else _as_ethernet(path, link_type, data)
        # scapy ends quietly at a header that is cut off or makes no sense.
        if next_generation:
            damaged = damaged or not _ends_with_a_block(reader.f, reader.endian)
        else:
            damaged = damaged or reader.f.tell() != whole_bytes or bool(reader.f.read(1))
    except (Scapy_Exception, MemoryError, EOFError, OSError, zlib.error):
        damaged = True
    finally:
        reader.close()
    if damaged:
        warn(f"{path}: cut off or damaged after frame {count}; the frames up to there were used")
    if snapped:
        warn(f"{path}: {snapped} frames were saved only in part; capture with a larger snap length")


def _ends_with_a_block(file: BinaryIO, endian: str) -> bool:
    """A pcapng block gives its length at both of its ends."""
    if file.read(1):
        return False
    end = file.tell()
    file.seek(end - 4)
    (length,) = struct.unpack(endian + "I", tail := file.read(4))
    if end % 4 or not 12 <= length <= end:
        return False
    file.seek(end - length + 4)
    return file.read(4) == tail


def write_frames(path: Path, frames: Iterable[Frame]) -> None:
    from scapy.utils import RawPcapWriter

    with file_errors(path, "write"), RawPcapWriter(str(path), linktype=ETHERNET, nano=True) as out:
        out.write_header(None)
        for time_ns, data in frames:
            out.write_packet(data, sec=time_ns // SECOND_NS, usec=time_ns % SECOND_NS)
