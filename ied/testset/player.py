"""The test set's sending thread, as seen from Python."""

import os
import time
from contextlib import ExitStack
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ied.bus.links import require_link
from ied.bus.port import Port, Wanted
from ied.errors import InputError, RunError
from ied.formats.frame import Frame
from ied.formats.frames import Frames
from ied.native import CData, drain, ffi, lib
from ied.relay.offline import copied, frame_batch

_POLL_S = 0.01


class Player:
    """Sends frames at their UTC times, and gathers the GOOSE that is heard meanwhile."""

    def __init__(
        self,
        interface: str,
        goose_interface: str | None = None,
        capacity: int = 16_384,
        stamps: bool = True,
        unseen: bool = False,
    ) -> None:
        """Without `stamps`, frames go out faster, and marked ones have no kernel time stamp.

        `unseen` ones are faster still, and reach only the far end of the link.
        """
        if not require_link(interface).up:
            raise InputError(f"{interface} is down; bring it up with: ip link set {interface} up")
        self.interface = interface
        self.goose: list[Frame] = []
        self.marks: list[tuple[int, int]] = []  # of marked frames: when due, and when sent
        self._queued = 0
        self._goose_buffer = ffi.new("struct timed_frame[]", 64)
        self._mark_buffer = ffi.new("struct sent_mark[]", 256)
        self._stall_buffer = ffi.new("struct sent_mark[]", 64)
        with ExitStack() as stack:

            def port(name: str, wanted: Wanted | None = None) -> CData:
                return stack.enter_context(Port(name, wanted)).handle

            own_frames = Wanted(gocb_refs=(), macs=(), ring_frames=256)
            out = port(interface)
            if unseen:
                lib.port_bypass_queues(out)
            self._handle = lib.player_create(
                out,
                port(interface, own_frames) if stamps else ffi.NULL,
                port(goose_interface or interface, Wanted(sv_ids=(), ring_frames=1024)),
                capacity,
            )
            if not self._handle:
                raise RunError(f"cannot start the sending thread: {os.strerror(ffi.errno)}")
            stack.callback(lib.player_destroy, self._handle)
            self._stack = stack.pop_all()

    def queue(self, frames: Frames, marked: NDArray[np.bool_] | None = None) -> None:
        """Returns once all are queued, which is up to a queue's length before they are sent."""
        batch = frame_batch(frames)
        while True:
            done = len(frames) - batch.count
            marks = ffi.NULL if marked is None else ffi.from_buffer("uint8_t[]", marked[done:])
            lib.player_queue(self._handle, batch, marks)
            if not batch.count:
                break
            self.wait(_POLL_S * 2)
        self._queued += len(frames)
        self.wait(0)

    def wait(self, duration_s: float = _POLL_S) -> None:
        time.sleep(duration_s)
        self.goose += map(copied, drain(lib.player_goose, self._handle, self._goose_buffer))
        marks = drain(lib.player_marks, self._handle, self._mark_buffer)
        self.marks += [(mark.due_ns, mark.sent_ns) for mark in marks]

    def finish(self) -> None:
        """Waits until everything has been sent."""
        while lib.player_status(self._handle).sent < self._queued:
            self.wait(_POLL_S * 2)
        self.wait(0)
        if (status := lib.player_status(self._handle)).errors:
            reason = os.strerror(status.last_errno)
            raise RunError(
                f"{status.errors} frames could not be sent on {self.interface}: {reason}"
            )

    def stalls(self) -> list[tuple[int, int]]:
        """When a late frame was due, and when it left, for each stall since the last call."""
        return [
            (m.due_ns, m.sent_ns)
            for m in drain(lib.player_stalls, self._handle, self._stall_buffer)
        ]

    @property
    def late_frames(self) -> int:
        """Those that left over a millisecond after their time."""
        return int(lib.player_status(self._handle).late)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
