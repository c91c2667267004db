"""Keeps a relay's MMS server running in a process of its own, and never waits for it.

JSON lines go each way over a socket pair: the settings, then events and snapshots, to the server;
its state and its clients' commands from it.
"""

import json
import socket
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from ied.daemon.mms.library import library_path
from ied.daemon.realtime import time_quality
from ied.errors import InputError, RunError
from ied.events import Event, make_event
from ied.formats.model.data_sets import data_sets
from ied.formats.model.nodes import logical_nodes
from ied.settings.relay import Settings

_SNAPSHOT_INTERVAL_S = 0.1
_SILENCE_MAX_S = 15  # the server answers each snapshot, unless it hangs
_RETRY_MIN_S, _RETRY_MAX_S = 0.25, 30
_FOLLOWED = ("operate", "trip", "trip_reset", "fault", "stream", "record_saved")


def require_library(settings: Settings) -> None:
    if not library_path():
        raise settings.refusal(
            "mms",
            "needs the `mms` extra: run `pip install '.[mms]'` in the project's folder, "
            "or `pip install pyiec61850-ng`",
        )


def _offered(settings: Settings) -> object:
    directory = settings.recorder and settings.recorder.directory
    return settings.mms, settings.goose, directory, logical_nodes(settings), data_sets(settings)


class Supervisor:
    def __init__(
        self,
        settings: Settings,
        emit: Callable[[Event], None],
        obey: Callable[[object, object, str], object],
    ) -> None:
        self._settings, self._emit, self._obey = settings, emit, obey
        self._process: subprocess.Popen[bytes] | None = None
        self._killed: list[subprocess.Popen[bytes]] = []
        self._store: tempfile.TemporaryDirectory[str] | None = None
        self._events: deque[Event] = deque(maxlen=1000)  # they wait here through a restart
        self._memory: dict[str, Any] = {"records": 0}  # what a new server could not find out
        self._start_due_s = self._snapshot_due_s = self._started_s = self._heard_s = 0.0
        self._retry_s = _RETRY_MIN_S
        self._unsent = self._unread = b""
        self._listening = False

    def serves(self, settings: Settings) -> bool:
        """Whether clients would see no difference with these settings."""
        return _offered(settings) == _offered(self._settings)

    @property
    def wants_snapshot(self) -> bool:
        return bool(self._process) and not self._unsent and time.monotonic() >= self._snapshot_due_s

    def notice(self, events: Iterable[Event]) -> None:
        """Any thread may call it."""
        self._events.extend([event for event in events if event["event"] in _FOLLOWED])

    def poll(self, snapshot: tuple[Event, Event] | None) -> None:
        self._killed = [process for process in self._killed if process.poll() is None]
        try:
            if self._process:
                self._receive()
                self._send(snapshot)
            elif time.monotonic() >= self._start_due_s and not self._killed:
                self._start()
        except (OSError, RunError) as error:
            self._give_up(error)

    def _report(self, state: str, level: str = "info", **fields: Any) -> None:
        self._emit(make_event("mms", level, relay=self._settings.ied.name, state=state, **fields))

    def _start(self) -> None:
        self._started_s = self._heard_s = time.monotonic()
        if self._settings.recorder and not self._store:
            self._store = tempfile.TemporaryDirectory(prefix="ied-mms-", ignore_cleanup_errors=True)
        self._channel, far = socket.socketpair()
        self._channel.setblocking(False)
        with far:
            # No preexec_fn: it would fork, and the real-time thread would pay for the page copies.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ied.daemon.mms"],
                stdin=far.fileno(),
                stdout=subprocess.DEVNULL,
                process_group=0,  # out of Ctrl-C's reach; a new session could starve it of CPU
            )
        opening = {
            "settings": self._settings.model_dump_json(exclude_unset=True, exclude_none=True),
            "store": self._store and self._store.name,
            "memory": self._memory,
        }
        self._unsent, self._unread = json.dumps(opening).encode() + b"\n", b""
        self._snapshot_due_s, self._listening = 0, False

    def _send(self, snapshot: tuple[Event, Event] | None) -> None:
        waiting = len(self._events) if self._listening else 0
        if not self._unsent and (snapshot or waiting):
            events = [self._events.popleft() for _ in range(waiting)]
            update = {"events": events, "snapshot": snapshot, "time_quality": time_quality()}
            self._unsent = json.dumps(update).encode() + b"\n"
            if snapshot:
                self._snapshot_due_s = time.monotonic() + _SNAPSHOT_INTERVAL_S
        if self._unsent:
            with suppress(BlockingIOError):
                self._unsent = self._unsent[self._channel.send(self._unsent) :]

    def _receive(self) -> None:
        try:
            data = self._channel.recv(4096)
        except BlockingIOError:
            if time.monotonic() - self._heard_s > _SILENCE_MAX_S:
                raise RunError(f"the MMS server has not answered for {_SILENCE_MAX_S} s") from None
            return
        if not data:
            raise ConnectionError
        self._heard_s = time.monotonic()
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in filter(None, lines):
            self._take(json.loads(line))

    def _take(self, message: dict[str, Any]) -> None:
        mms = self._settings.mms
        if "failed" in message:
            raise RunError(message["failed"])
        if "memory" in message:
            self._memory = message["memory"]
        elif "listening" in message and mms:
            self._listening = True
            self._report("listening", address=mms.address, port=mms.port, pid=message["listening"])
        elif "refused" in message:
            self._report("refused", "warning", message=message["refused"])
        elif mms and mms.allow_control:  # checked again, since that process faces the network
            try:
                self._obey(message["command"], message["value"], f"mms {message['client']}")
            except (InputError, RunError) as error:
                self._report("refused", "warning", message=str(error))
            self._snapshot_due_s = 0

    def _give_up(self, error: Exception) -> None:
        self._kill()
        if time.monotonic() - self._started_s > _RETRY_MAX_S:
            self._retry_s = _RETRY_MIN_S
        self._report(
            "down",
            "error",
            message="the MMS server has ended"
            if isinstance(error, ConnectionError)
            else str(error),
            cure=f"it starts again in {self._retry_s:g} s; protection is not affected",
        )
        self._start_due_s = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _RETRY_MAX_S)

    def _kill(self) -> None:
        if self._process:
            self._process.kill()  # it holds nothing that must be saved
            self._killed.append(self._process)
            self._channel.close()
        self._process = None

    def close(self) -> None:
        self._kill()
        for process in self._killed:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
        if self._store:
            self._store.cleanup()
