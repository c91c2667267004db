"""The real-time thread's own news: periodic status, stalls of the host, and failed sends."""

import os
import time
from collections.abc import Iterator

from ied.daemon.loop import Loop, Snapshot, Stall
from ied.events import Event, make_event

_STALL_EVENT_INTERVAL_S = 1


class Health:
    def __init__(self, loop: Loop, interval_s: float) -> None:
        self._loop, self._interval_s = loop, interval_s
        self._started_s = time.monotonic()
        self._status_due_s = self._started_s + interval_s
        self._stall_due_s = 0.0
        self._stalls: list[Stall] = []
        self._reported: Snapshot | None = None
        self._sends_failing = False

    def set_interval(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._status_due_s = min(self._status_due_s, time.monotonic() + interval_s)

    def poll(self, events_lost: int) -> Iterator[Event]:
        now_s = time.monotonic()
        self._stalls += self._loop.stalls()
        if self._stalls and now_s >= self._stall_due_s:
            self._stall_due_s = now_s + _STALL_EVENT_INTERVAL_S
            yield self._stall_event()
        if now_s >= self._status_due_s:
            self._status_due_s = max(self._status_due_s + self._interval_s, now_s)
            yield from self.report(events_lost)

    def _stall_event(self) -> Event:
        stalls, self._stalls = self._stalls, []
        dropped = sum(stall.dropped for stall in stalls)
        outcome = "some were dropped by the kernel" if dropped else "none was lost"
        return make_event(
            "host_stall",
            "warning",
            stalls[0].utc_ns,
            stalls=len(stalls),
            stall_ms=round(max(stall.waited_ns for stall in stalls) / 1e6, 1),
            frames_waiting=sum(stall.waiting for stall in stalls),
            frames_dropped=dropped,
            message=f"this host kept the relay from running; frames waited, and {outcome}",
            cure="give the relay its own core and a real-time priority; see `ied doctor`",
        )

    def status(
        self, snapshot: Snapshot, events_lost: int, last: Snapshot | None = None
    ) -> list[Event]:
        """Percentiles are over the time since `last`, or since the start."""
        shared = {
            "uptime_s": round(time.monotonic() - self._started_s, 1),
            **snapshot.totals,
            "events_lost": events_lost,
            "processing_us": snapshot.processing.percentiles_us(last.processing if last else None),
            "response_us": snapshot.response.percentiles_us(last.response if last else None),
        }
        return [make_event("status") | relay | shared for relay in snapshot.relays]

    def report(self, events_lost: int) -> Iterator[Event]:
        if not (snapshot := self._loop.snapshot()):
            return
        before = self._reported.totals["send_errors"] if self._reported else 0
        failing = snapshot.totals["send_errors"] > before
        if failing and not self._sends_failing:
            yield make_event(
                "host_warning",
                "error",
                cause="send",
                message=f"GOOSE frames could not be sent: {os.strerror(snapshot.send_errno)}",
                cure="check the interface; the state goes out again once it works",
            )
        self._sends_failing = failing
        yield from self.status(snapshot, events_lost, self._reported)
        self._reported = snapshot
