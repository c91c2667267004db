"""Follows one daemon through its control socket, also across its restarts."""

import re
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from ied.daemon.client import ask, find_daemon
from ied.errors import InputError, RunError
from ied.events import Event
from ied.formats.model import record_stem_pattern
from ied.panel.scope import ends_of

_FRESH_S, _PATIENCE_S = 0.15, 1
_EVENTS_KEPT, _RECORDS_SHOWN = 300, 20


class Watcher:
    """However many browsers there are, the daemon is asked only so often."""

    def __init__(self, socket: Path | None, relay: str | None = None) -> None:
        self._given, self._path, self._relay = socket, socket, relay
        self._lock, self._asked_s = threading.Lock(), -_FRESH_S
        self._view: dict[str, Any] = {}
        self._scopes: dict[str, tuple[float, dict[str, Any]]] = {}
        self._daemon, self._seen = None, 0
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._folders: dict[str, Path] = {}
        self._listed: dict[str, tuple[int, list[str]]] = {}

    def _ask(self, scope: str | None) -> dict[str, Any]:
        self._path = self._path or find_daemon(self._relay)
        view = ask(self._path, _PATIENCE_S, command="watch", after=self._seen, scope=scope)[0]
        if view["daemon"] != self._daemon:  # a new one numbers its events from 1
            self._daemon, self._seen = view["daemon"], 0
            return self._ask(scope)
        self._events.extend(events := view.pop("events"))
        self._seen = events[-1]["number"] if events else self._seen
        names = {relay["status"]["relay"]: relay for relay in view["relays"]}
        self._relay = self._relay or next(iter(names))  # so that no other daemon passes for it
        self._folders = {name: Path(r["records"]) for name, r in names.items() if r["records"]}
        if samples := view.pop("scope"):
            self._scopes[samples["relay"]] = (
                time.monotonic(),
                ends_of(samples, names[samples["relay"]]),
            )
        for name, relay in names.items():
            relay["records"] = self._records(name) if relay["records"] else None
        return view

    def _records(self, relay: str) -> list[str]:
        with suppress(OSError):
            changed_ns = (folder := self._folders[relay]).stat().st_mtime_ns
            if self._listed.get(relay, (0,))[0] != changed_ns:
                stems = (path.stem for path in folder.glob(f"{relay}_*.cfg"))
                own = (stem for stem in stems if re.fullmatch(record_stem_pattern(relay), stem))
                self._listed[relay] = changed_ns, sorted(own, reverse=True)[:_RECORDS_SHOWN]
        return self._listed.get(relay, (0, []))[1]

    def has(self, relay: str) -> bool:
        return any(each["status"]["relay"] == relay for each in self._view.get("relays", ()))

    def state(self, scope: str | None) -> dict[str, Any]:
        """Of a daemon that does not answer it gives why, its past events, and no value."""
        with self._lock:
            now_s, scope = time.monotonic(), scope if scope and self.has(scope) else None
            taken_s = self._scopes.get(scope, (0, {}))[0] if scope else now_s
            if now_s - min(self._asked_s, taken_s) > _FRESH_S:
                try:
                    self._view = self._ask(scope)
                except (InputError, RunError) as error:
                    self._view, self._scopes, self._path = {"gone": str(error)}, {}, self._given
                self._asked_s = time.monotonic()
            shown = self._scopes.get(scope or "", (0, None))[1]
            return self._view | {"scope": shown, "events": list(self._events)}

    def record(self, relay: str, stem: str) -> Path | None:
        is_own = relay in self._folders and re.fullmatch(record_stem_pattern(relay), stem)
        return self._folders[relay] / f"{stem}.cfg" if is_own else None

    def command(self, relay: str, command: str, value: object) -> None:
        if not (path := self._path):
            raise RunError("no daemon answers")
        ask(path, command=command, relay=relay, value=value, origin="panel")
