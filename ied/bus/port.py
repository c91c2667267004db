"""Packet sockets on network interfaces."""

import errno
import os
import struct
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

from ied.bus.filter import programs
from ied.bus.links import Link, require_link
from ied.errors import InputError, RunError
from ied.formats.frame import Frame
from ied.native import ffi, lib
from ied.settings.fields import mac_bytes


@dataclass(frozen=True)
class Wanted:
    """What a port receives. None stands for all."""

    sv_ids: Collection[str] | None = None
    gocb_refs: Collection[str] | None = None
    macs: Collection[str | None] = (None,)  # a None joins every multicast group
    promiscuous: bool = False
    ring_frames: int = 4096


class Port:
    """With nothing wanted, it only sends."""

    def __init__(self, interface: str, wanted: Wanted | None = None) -> None:
        self.interface, self._wanted = interface, wanted
        self.link = require_link(interface)
        handle = lib.port_create(wanted.ring_frames if wanted else 0)
        if not handle and ffi.errno in (errno.EPERM, errno.EACCES):
            raise InputError(
                f"opening {interface} needs CAP_NET_RAW. Run with sudo, or give the service "
                "AmbientCapabilities=CAP_NET_RAW, or the container --cap-add NET_RAW"
            )
        if not handle:
            raise RunError(f"cannot open a packet socket: {os.strerror(ffi.errno)}")
        self.handle = ffi.gc(handle, lib.port_destroy)
        self._frame = ffi.new("struct port_frame *")
        if wanted:
            self._filter(wanted)
        self.attach(self.link)

    def _filter(self, wanted: Wanted) -> None:
        # On loopback every frame is seen going out and again coming in.
        for program in programs(wanted.sv_ids, wanted.gocb_refs, not self.link.loopback):
            error = lib.port_filter(self.handle, ffi.from_buffer(program), len(program) // 8)
            if not error:
                break
        self._check(error, "filter")

    def want(self, wanted: Wanted) -> None:
        """Changes what a receiving port takes, and loses no frame. Its ring keeps its size."""
        self._filter(wanted)
        self._wanted = wanted
        if self.is_attached(self.link):  # else attach() joins them, once the interface is back
            self._join_groups(self.link)

    def attach(self, link: Link) -> None:
        """Binds to the interface and joins the groups, also after it has been recreated."""
        self._check(lib.port_bind(self.handle, link.index), "bind to")
        self._join_groups(link)
        self.link = link

    def _join_groups(self, link: Link) -> None:
        if self._wanted and self._wanted.promiscuous:
            self._join(link, lib.JOIN_PROMISCUOUS)
        for mac in set(self._wanted.macs) if self._wanted else ():
            if mac is None:
                self._join(link, lib.JOIN_ALL_MULTICAST)
            else:
                address = mac_bytes(mac)
                self._join(
                    link, lib.JOIN_MULTICAST if address[0] & 1 else lib.JOIN_UNICAST, address
                )

    def is_attached(self, link: Link) -> bool:
        """Asks the socket, since a new interface may have the old one's name and index."""
        return bool(lib.port_ifindex(self.handle) == link.index)

    def _join(self, link: Link, membership: int, mac: bytes | None = None) -> None:
        self._check(
            lib.port_join(self.handle, link.index, membership, mac or ffi.NULL), "join a group on"
        )

    def _check(self, error: int, action: str) -> None:
        if error:
            raise RunError(f"cannot {action} {self.interface}: {os.strerror(error)}")

    def waiting(self, limit: int = 256) -> Iterator[Frame]:
        """Frames that have arrived, as they were on the wire."""
        frame = self._frame
        for _ in range(limit):
            if not lib.port_peek(self.handle, frame):
                return
            data = ffi.buffer(frame.bytes.data, frame.bytes.size)[:]
            lib.port_release(self.handle)
            if frame.stripped_tci != lib.UNTAGGED:
                data = data[:12] + struct.pack(">HH", 0x8100, frame.stripped_tci) + data[12:]
            yield frame.stamp_utc_ns, data

    def listen(self, duration_s: float) -> Iterator[Frame]:
        end_s = time.monotonic() + duration_s
        while time.monotonic() < end_s:
            frames = list(self.waiting())
            yield from frames
            time.sleep(0 if frames else 0.005)

    def drops(self) -> int:
        """Frames that the kernel dropped since this was last asked."""
        return int(lib.port_drops(self.handle))

    def close(self) -> None:
        ffi.release(self.handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
