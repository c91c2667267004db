"""The real daemon as a child process, with its events at hand."""

import ctypes
import json
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from ied.errors import RunError
from ied.events import Event

_SET_PARENT_DEATH_SIGNAL = 1
_LIBC = ctypes.CDLL(None)


def start_child(
    arguments: Sequence[str], wrapper: Sequence[str] = (), piped: bool = True
) -> "subprocess.Popen[str]":
    """A Python child that ends with this process, however this process ends."""
    return subprocess.Popen(
        [*wrapper, sys.executable, "-P", *arguments],
        stdout=subprocess.PIPE if piped else None,
        text=True,
        preexec_fn=lambda: _LIBC.prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM),
    )


class RelayProcess:
    def __init__(
        self,
        settings: Sequence[Path],
        overrides: Sequence[str] = (),
        wrapper: Sequence[str] = (),
        wait: bool = True,
    ) -> None:
        self.events: list[Event] = []
        self._changed = threading.Condition()
        self._ended = False
        options = [word for override in overrides for word in ("--set", override)]
        self.process = start_child(["-m", "ied", "run", *map(str, settings), *options], wrapper)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        try:
            if wait:
                self.wait_for("ready")
        except BaseException:
            self.stop()
            raise

    def _read(self) -> None:
        for line in self.process.stdout or ():
            with self._changed:
                self.events.append(json.loads(line))
                self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def take_events(self) -> list[Event]:
        """Forgets them, so that a long run needs no more memory than a short one."""
        with self._changed:
            taken, self.events = self.events, []
        return taken

    def named(self, name: str, since: int = 0) -> list[Event]:
        return [event for event in self.events[since:] if event["event"] == name]

    def wait_until(self, where: Callable[[Event], object], timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._ended or any(map(where, self.events)), timeout_s)

    def wait_for(
        self,
        name: str,
        since: int = 0,
        where: Callable[[Event], object] = bool,
        timeout_s: float = 30,
    ) -> Event:
        """The first such event from position `since` on."""

        def found() -> list[Event]:
            return list(filter(where, self.named(name, since)))

        with self._changed:
            self._changed.wait_for(lambda: self._ended or found(), timeout_s)
        if not found():
            why = "it has ended" if self._ended else f"{timeout_s:g} s have passed"
            raise RunError(f"the relay has logged no `{name}` event, and {why}")
        return found()[0]

    def stop(self) -> int:
        self.process.terminate()
        try:
            self.process.wait(15)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._reader.join()
        if self.process.stdout:
            self.process.stdout.close()
        return self.process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
