"""The event log. A reader that stalls or leaves never holds up the relay."""

import contextlib
import os
import select
import threading
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Any

import structlog

from ied.errors import printable
from ied.events import Event, make_event

CAPACITY = 2000  # lines; some megabytes at the most
_LAST_TO_GO = {"status": 0, "operate": 2, "trip_reset": 2, "fault": 2, "trip": 3}


def _readable(value: Any) -> Any:
    if isinstance(value, dict):
        return "(" + " ".join(f"{key}={_readable(item)}" for key, item in value.items()) + ")"
    if isinstance(value, list):
        return "; ".join(str(_readable(item)) for item in value)
    return printable(value) if isinstance(value, str) else "-" if value is None else value


def renderer(terminal: bool) -> Callable[[Event], str]:
    """Readable lines for a terminal, and JSON lines for anything else."""
    if not terminal:
        as_json = structlog.processors.JSONRenderer()
        return lambda event: str(as_json(None, "", dict(event)))
    console = structlog.dev.ConsoleRenderer(
        colors=os.isatty(1) and "NO_COLOR" not in os.environ, sort_keys=False, pad_event_to=12
    )
    return lambda event: console(None, "", {key: _readable(item) for key, item in event.items()})


def tell_stderr(message: str) -> None:
    """Standard error may be the very pipe that is stuck."""
    with contextlib.suppress(OSError):
        if select.select([], [2], [], 0)[1]:
            os.write(2, f"ied: {message}\n".encode())


class Log:
    """Queues lines for a thread that writes them. When full, the least important ones go."""

    def __init__(self, fd: int = 1, capacity: int = CAPACITY) -> None:
        self._fd, self._capacity = fd, capacity
        self._render = renderer(os.isatty(fd))
        self._queues: list[deque[tuple[int, str]]] = [deque() for _ in range(4)]
        self._order = count()
        self._changed = threading.Condition()
        self._writing = False
        self._broken = False
        self.lost = self._reported = 0
        self.observer: Callable[[Event], None] = lambda _: None
        threading.Thread(target=self._write_all, name="log", daemon=True).start()

    def emit(self, event: Event) -> None:
        self.observer(event)
        line = self._render(event)
        with self._changed:
            self._queues[_LAST_TO_GO.get(event["event"], 1)].append((next(self._order), line))
            if self._waiting() > self._capacity:
                next(queue for queue in self._queues if queue).popleft()
                self.lost += 1
            self._changed.notify_all()

    def count_lost(self, events: int) -> None:
        """For events that never got this far."""
        with self._changed:
            self.lost += events
            self._changed.notify_all()

    def close(self, timeout_s: float = 2) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._has_work() or self._writing), timeout_s)
            unwritten = self._waiting() + self._writing + self.lost - self._reported
        if unwritten:
            tell_stderr(f"{unwritten} events were not written, as the log was not being read")

    def _waiting(self) -> int:
        return sum(map(len, self._queues))

    def _has_work(self) -> bool:
        return bool(self._waiting()) or (self.lost > self._reported and not self._broken)

    def _next_line(self) -> tuple[str, int]:
        """The line, and how many lost events it reports."""
        if (unreported := self.lost - self._reported) and not self._broken:
            event = make_event(
                "events_lost",
                "warning",
                count=unreported,
                message="the log was not read in time; status lines went first and trips last",
            )
            return self._render(event), unreported
        return min(filter(None, self._queues), key=lambda queue: queue[0]).popleft()[1], 0

    def _write_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(self._has_work)
                line, reports = self._next_line()
                self._writing = True
            written = self._write(f"{line}\n".encode(errors="backslashreplace"))
            with self._changed:
                self._writing, self._broken = False, not written
                self._reported += reports if written else 0
                self.lost += not written and not reports
                self._changed.notify_all()

    def _write(self, data: bytes) -> bool:
        while data:
            try:
                data = data[os.write(self._fd, data) :]
            except BlockingIOError:
                select.select([], [self._fd], [])
            except OSError as error:
                if not self._broken:
                    tell_stderr(f"cannot write the log ({error.strerror}); protection carries on")
                return False
        return True
