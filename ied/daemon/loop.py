"""The real-time thread, as seen from Python."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from ied.bus.port import Port
from ied.errors import RunError
from ied.events import Event
from ied.native import CData, drain, ffi, lib
from ied.relay.engine import Engine
from ied.settings.relay import Realtime

STALL_NS = 10_000_000  # shorter waits are ordinary, and show as deadline misses
BUCKET_LIMITS_NS: list[int] = [lib.histogram_limit_ns(k) for k in range(lib.HISTOGRAM_BUCKETS)]


@dataclass(frozen=True)
class Histogram:
    counts: list[int]
    sum_ns: int
    worst_ns: int

    def percentiles_us(self, earlier: "Histogram | None") -> dict[str, float | None]:
        """Of what was counted since `earlier`, each rounded up to its bucket's limit."""
        before = earlier.counts if earlier else [0] * len(self.counts)
        running = list(
            accumulate(now - then for now, then in zip(self.counts, before, strict=True))
        )
        result: dict[str, float | None] = {}
        for name, share in ("p50", 0.5), ("p99", 0.99), ("p99_9", 0.999), ("max", 1):
            bucket = next(k for k, count in enumerate(running) if count >= share * running[-1])
            limit_ns = min(BUCKET_LIMITS_NS[bucket], self.worst_ns)
            result[name] = round(limit_ns / 1e3, 2) if running[-1] else None
        return result


@dataclass(frozen=True)
class Scope:
    relay: int
    stride: int
    samples: bytes  # as in `struct scope`


@dataclass(frozen=True)
class Snapshot:
    relays: list[Event]
    outputs: list[Event]  # of each relay: its binary signals
    totals: dict[str, int]
    send_errno: int
    processing: Histogram
    response: Histogram
    scope: Scope | None


@dataclass(frozen=True)
class Stall:
    utc_ns: int
    waited_ns: int
    waiting: int
    dropped: int


def _histogram(raw: CData) -> Histogram:
    return Histogram(list(raw.count), raw.sum_ns, raw.worst_ns)


class Loop:
    def __init__(
        self,
        ports: Sequence[Port],
        relays: Sequence[tuple[Engine, Sequence[Port]]],
        realtime: Realtime,
        deadline_s: float,
    ) -> None:
        """Each relay is an engine and the ports for its GOOSE. The thread starts at once."""
        self.engines = [engine for engine, _ in relays]
        self._in_use = ports, [out for _, out in relays]
        handles = ffi.new("struct port *[]", [port.handle for port in ports])
        seats = ffi.new(
            "struct loop_relay[]", [(e.handle, [p.handle for p in out]) for e, out in relays]
        )
        asleep = lib.WAIT_SLEEP if realtime.cpu is None else lib.WAIT_SLEEP_WHILE_CALM
        wait = lib.WAIT_SPIN if realtime.wait == "spin" else asleep
        config = [handles, len(ports), seats, len(relays), wait, round(deadline_s * 1e9), STALL_NS]
        self._handle = lib.loop_create(ffi.new("struct loop_config *", config))
        if not self._handle:
            raise RunError(f"cannot start the real-time thread: {os.strerror(ffi.errno)}")
        self.thread_id = int(lib.loop_thread_id(self._handle))
        self._stalls = ffi.new("struct stall[]", 16)
        self._status = ffi.new("struct loop_status *")
        self._scope = ffi.new("struct loop_scope *")
        self._relays = ffi.new("struct engine_status[]", len(relays))

    @property
    def progress(self) -> int:
        return int(lib.loop_progress(self._handle))

    def replace(self, index: int, engine: Engine) -> None:
        """Swaps a relay's engine between two samples, once the new one has warmed up.

        Takes a tenth of a second. The old engine may still hold events.
        """
        lib.loop_replace(self._handle, index, engine.handle)
        while lib.loop_is_replacing(self._handle):
            time.sleep(0.005)
        self.engines[index] = engine

    def stalls(self) -> list[Stall]:
        raw = drain(lib.loop_stalls, self._handle, self._stalls)
        return [Stall(s.utc_ns, s.waited_ns, s.waiting, s.dropped) for s in raw]

    def snapshot(self, scoped: int | None = None) -> Snapshot | None:
        """Waits for the thread's next tick. None if that does not come."""
        status, give_up_s = self._status, time.monotonic() + 0.5
        (scope := self._scope).relay = lib.ANY if scoped is None else scoped
        while not lib.loop_snapshot(self._handle, status, self._relays, scope):
            if time.monotonic() > give_up_s:
                return None
            time.sleep(0.001)
        return Snapshot(
            [e.translator.status(raw) for e, raw in zip(self.engines, self._relays, strict=True)],
            [e.translator.outputs(raw) for e, raw in zip(self.engines, self._relays, strict=True)],
            {
                "frames": status.counts.frames,
                "malformed_frames": status.counts.malformed,
                "deadline_misses": status.deadline_misses,
                "kernel_drops": status.kernel_drops,
                "send_errors": status.send_errors,
            },
            status.send_errno,
            _histogram(status.processing),
            _histogram(status.response),
            None
            if scope.relay == lib.ANY
            else Scope(scope.relay, scope.taken.stride, ffi.buffer(scope.taken.samples)[:]),
        )

    def close(self) -> None:
        handle, self._handle = self._handle, ffi.NULL
        lib.loop_destroy(handle)


def lock_memory() -> None:
    if error := lib.host_lock_memory():
        raise OSError(error, os.strerror(error))


def clock_error_us() -> int | None:
    """The wall clock's estimated error, or None if it is not synchronised."""
    error_us = int(lib.host_clock_error_us())
    return None if error_us < 0 else error_us
