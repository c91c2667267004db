"""The control socket: one JSON line in, one out. It never waits for a client."""

import json
import os
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ied.daemon import sockets
from ied.errors import InputError, RunError
from ied.events import Event, make_event
from ied.settings.relay import Settings

_CLIENTS_MAX = 32
_REQUEST_BYTES_MAX = 4096
_PATIENCE_S = 5

Request = dict[str, Any]


@dataclass
class _Client:
    give_up_s: float
    request: bytes = b""
    reply: bytes = b""


def _listen(path: Path) -> socket.socket:
    if sockets.is_abandoned(path):
        path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    try:
        os.fchmod(listener.fileno(), 0o600)  # the file is born with this mode
        listener.bind(str(path))
        listener.listen(_CLIENTS_MAX)
    except OSError:
        listener.close()
        raise
    listener.setblocking(False)
    return listener


def _listen_anywhere() -> socket.socket | None:
    for directory in sockets.directories():
        with suppress(OSError):
            directory.mkdir(0o700, exist_ok=True)
            if sockets.is_private(directory):
                _sweep(directory)
                return _listen(directory / f"{sockets.network_prefix()}{os.getpid()}.sock")
    return None


def _sweep(directory: Path) -> None:
    for path in directory.glob("*-*.sock"):
        # A young one may be another daemon's, between its bind() and its listen().
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > 60 and sockets.is_abandoned(path):
                path.unlink()


class ControlServer:
    def __init__(self, settings: Settings, answer: Callable[[Request], list[Event]]) -> None:
        self._answer = answer
        self._clients: dict[socket.socket, _Client] = {}
        self._selector = selectors.DefaultSelector()
        self.warnings: list[Event] = []
        self._listener = self._open(settings) if settings.control.enabled else None
        self.path: str | None = None
        if self._listener:
            self._selector.register(self._listener, selectors.EVENT_READ)
            self.path = str(Path(self._listener.getsockname()).absolute())

    def _open(self, settings: Settings) -> socket.socket | None:
        if path := settings.control.socket:
            try:
                return _listen(Path(path))
            except OSError as error:
                cause = f"cannot listen on {path}: {error.strerror or error}"
                raise settings.refusal("control.socket", cause) from None
        if not (listener := _listen_anywhere()):
            words = {
                "message": "no folder will take the control socket, so `ied ctl` cannot work",
                "cure": "set control.socket to a path that this user can write",
            }
            self.warnings.append(
                make_event("host_warning", "warning", None, cause="control_socket", **words)
            )
        return listener

    def poll(self) -> None:
        if not self._listener:
            return
        if self._selector.select(0):
            with suppress(OSError):
                for _ in range(_CLIENTS_MAX):
                    self._admit(self._listener.accept()[0])
        for connection, client in list(self._clients.items()):
            done = True
            try:
                done = self._serve(connection, client)
            except BlockingIOError:
                done = False
            except ConnectionError:
                pass
            finally:
                if done or time.monotonic() > client.give_up_s:
                    self._drop(connection)

    def _admit(self, connection: socket.socket) -> None:
        if len(self._clients) >= 2 * _CLIENTS_MAX:
            self._drop(next(iter(self._clients)))
        connection.setblocking(False)
        self._clients[connection] = _Client(time.monotonic() + _PATIENCE_S)

    def _drop(self, connection: socket.socket) -> None:
        del self._clients[connection]
        connection.close()

    def _serve(self, connection: socket.socket, client: _Client) -> bool:
        """True once there is no more to do for this client."""
        if not client.reply:
            if not (data := connection.recv(_REQUEST_BYTES_MAX)):
                return True
            client.request += data
            if b"\n" not in data and len(client.request) < _REQUEST_BYTES_MAX:
                return False
            client.reply = json.dumps(self._reply(client.request)).encode() + b"\n"
        client.reply = client.reply[connection.send(client.reply) :]
        return not client.reply

    def _reply(self, line: bytes) -> dict[str, Any]:
        try:
            request = json.loads(line)
        except (ValueError, RecursionError):
            request = None
        try:
            if not isinstance(request, dict):
                raise InputError('a request is one line of JSON, such as {"command": "status"}')
            return {"events": self._answer(request)}
        except (InputError, RunError) as error:
            return {"error": str(error), "bad_input": isinstance(error, InputError)}

    def close(self) -> None:
        for connection in list(self._clients):
            self._drop(connection)
        self._selector.close()
        if self._listener and self.path:
            with suppress(OSError):
                Path(self.path).unlink()
            self._listener.close()
