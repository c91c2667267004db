"""pcap and pcapng files, read as a stream of Ethernet frames."""

import gzip
import io
import logging
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ied.errors import InputError, file_errors
from ied.formats import capture_runs as runs
from ied.formats.frame import SECOND_NS, Frame
from ied.formats.frames import Frames

Warn = Callable[[str], None]

ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
_AHEAD_BYTES = 1 << 18
_BLOCK_MAX_BYTES = 1 << 24  # a greater length is damage, and must not fill the memory
_RUN_WORTH_TRYING, _SINGLES_MAX = 64, 4096  # frames
_GZIP = b"\x1f\x8b"
_MAGIC = {
    bytes.fromhex(magic) for magic in ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")
}


def is_capture(path: Path) -> bool:
    """By content, since captures go by many names. They may be gzipped."""
    with file_errors(path), path.open("rb") as file:
        start = file.read(4)
    return start in _MAGIC or start.startswith(_GZIP)


def _as_ethernet(path: Path, link_type: int, data: bytes) -> bytes:
    """`tcpdump -i any` keeps the source address and the type, but not the destination."""
    if link_type == LINUX_COOKED:
        return bytes(6) + data[6:12] + data[14:]
    if link_type == LINUX_COOKED_2:
        return bytes(6) + data[12:18] + data[:2] + data[20:]
    if link_type & 0xFFFF == ETHERNET:  # the upper bits only say that frames keep their FCS
        return data
    raise InputError(f"{path}: its link type is {link_type}, and SV needs Ethernet (1)")


class _Lookahead:
    """A file whose next bytes can be seen. One that breaks off just ends, and is marked."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP) else file
        self._held = memoryview(b"")
        self._ended = self.broken = False

    def ahead(self, size: int = _AHEAD_BYTES) -> memoryview:
        """At least this many bytes, unless the file ends first."""
        if len(self._held) < size and not self._ended:
            parts, held = [bytes(self._held)], len(self._held)
            try:
                while held < size + _AHEAD_BYTES and (part := self._file.read1(_AHEAD_BYTES)):
                    parts.append(part)
                    held += len(part)
            except (EOFError, OSError, zlib.error):
                self.broken = True
            self._held, self._ended = memoryview(b"".join(parts)), held < size + _AHEAD_BYTES
        return self._held

    def read(self, size: int) -> bytes:
        data = bytes(self.ahead(min(size, _BLOCK_MAX_BYTES))[:size])
        self._held = self._held[len(data) :]
        return data


class _Capture:
    """scapy's reader and the reading of whole runs take turns on one file."""

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        from scapy.error import Scapy_Exception
        from scapy.utils import RawPcapNgReader, RawPcapReader

        logging.getLogger("scapy").setLevel(logging.ERROR)  # we say the same with the file's name
        self._path, self._file = path, _Lookahead(file)
        try:
            self._reader: Any = RawPcapReader(self._file)  # type: ignore[arg-type]
        except Scapy_Exception as error:
            raise InputError(f"{path}: not a readable pcap or pcapng file ({error})") from None
        self._next_generation = isinstance(self._reader, RawPcapNgReader)
        self._tick_ns = 0 if self._next_generation else 1 if self._reader.nano else 1000
        self._ticks_ns: dict[int, int] = {}  # of a pcapng's interfaces, as scapy has found them
        self._time_ns = self.snapped = 0
        self.damaged = False

    def run(self) -> Frames:
        data, endian = bytes(self._file.ahead()), self._reader.endian
        if self._next_generation:
            frames, size = runs.pcapng_run(data, endian, self._ticks_ns)
        elif self._reader.linktype & 0xFFFF == ETHERNET:
            frames, size = runs.pcap_run(data, endian, self._tick_ns)
        else:
            return Frames.of([])
        self._file.read(size)
        self._time_ns = int(frames.times_ns[-1]) if frames else self._time_ns
        return frames

    def singles(self) -> Iterator[Frame]:
        from scapy.error import Scapy_Exception

        while True:
            rest = self._file.ahead()
            if self._next_generation and runs.section_comes_first(rest, self._reader.endian):
                self._reader.interfaces.clear()  # scapy would go on with the last section's
                self._ticks_ns.clear()
            try:
                data, meta = next(self._reader)
            except (StopIteration, Scapy_Exception):
                break
            if self._next_generation:
                link_type = meta.linktype
                self._note_block(rest, meta)
            else:
                link_type = self._reader.linktype
                self._time_ns = meta.sec * SECOND_NS + meta.usec * self._tick_ns
            if len(data) < getattr(meta, "caplen", 0) or self._time_ns >= runs.TIME_LIMIT_NS:
                self.damaged = True
                return
            self.snapped += bool(runs.is_snapped(len(data), meta.wirelen))
            yield self._time_ns, _as_ethernet(self._path, link_type, data)
        # scapy ends quietly at a header that is cut off or makes no sense.
        sound = self._next_generation and runs.are_blocks(bytes(rest), self._reader.endian)
        self.damaged = self._file.broken or bool(self._file.ahead() or (rest and not sound))

    def _note_block(self, start: memoryview, meta: Any) -> None:
        if meta.tshigh is not None:
            self._time_ns = (meta.tshigh << 32 | meta.tslow) * SECOND_NS // meta.tsresol
        interface = runs.packet_interface(start, self._reader.endian)
        if interface is not None and meta.linktype == ETHERNET and SECOND_NS % meta.tsresol == 0:
            self._ticks_ns[interface] = SECOND_NS // meta.tsresol


def read_batches(path: Path, warn: Warn = lambda _: None) -> Iterator[Frames]:
    """Yields what the file holds. If it is cut off or damaged, `warn` hears of it at the end."""
    count, wanted = 0, 1
    with file_errors(path), path.open("rb") as file:
        capture = _Capture(path, file)
        singles = capture.singles()
        while batch := list(islice(singles, wanted)):
            run = capture.run() if len(batch) == wanted else Frames.of([])
            count += len(batch) + len(run)
            yield from filter(None, (Frames.of(batch), run))
            wanted = 1 if len(run) >= _RUN_WORTH_TRYING else min(2 * wanted, _SINGLES_MAX)
    if capture.damaged:
        warn(f"{path}: cut off or damaged after frame {count}; the frames up to there were used")
    if capture.snapped:
        warn(
            f"{path}: {capture.snapped} frames were saved only in part; "
            "capture with a larger snap length"
        )


def read_frames(path: Path, warn: Warn = lambda _: None) -> Iterator[Frame]:
    return chain.from_iterable(read_batches(path, warn))


def write_frames(path: Path, frames: Iterable[Frame]) -> None:
    from scapy.utils import RawPcapWriter

    with file_errors(path, "write"), RawPcapWriter(str(path), linktype=ETHERNET, nano=True) as out:
        out.write_header(None)
        for time_ns, data in frames:
            out.write_packet(data, sec=time_ns // SECOND_NS, usec=time_ns % SECOND_NS)
