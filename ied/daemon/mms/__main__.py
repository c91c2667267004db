"""The server's process. Its standard input is the socket to the daemon, and it ends with that."""

import ctypes
import json
import os
import socket
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ied.daemon.mms.files import Store
from ied.daemon.mms.readings import Readings, Values
from ied.daemon.mms.server import Server
from ied.errors import RunError
from ied.settings.relay import Settings

_CAPABILITY_VERSION_3 = 0x20080522
_KEPT = 1 << 10  # CAP_NET_BIND_SERVICE, for port 102


def _shed_capabilities() -> None:
    """A process that faces the network has no need of the relay's right to send raw frames."""
    libc, header = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    held = (ctypes.c_uint32 * 6)()
    if libc.capget(header, held) == 0:
        libc.capset(header, struct.pack("6I", held[0] & _KEPT, held[1] & _KEPT, 0, 0, 0, 0))


class _Channel:
    def __init__(self) -> None:
        self._socket, self._lock = socket.socket(fileno=0), threading.Lock()

    def messages(self) -> Iterator[Values]:
        return (json.loads(line) for line in self._socket.makefile("rb") if line.endswith(b"\n"))

    def tell(self, message: Values | None = None) -> None:
        """An empty line is a sign of life. The library's threads call this too."""
        with self._lock, suppress(ConnectionError):
            self._socket.sendall(json.dumps(message).encode() + b"\n" if message else b"\n")


def _serve(channel: _Channel) -> None:
    messages = channel.messages()
    opening = next(messages)
    settings = Settings.model_validate(json.loads(opening["settings"]))
    assert settings.mms
    store = None
    if recorder := settings.recorder:
        store = Store(Path(opening["store"]), Path(recorder.directory), settings.ied.name)
    readings = Readings(opening["memory"])
    server = Server(settings, settings.mms, readings, store, channel.tell)
    listening = False
    for update in messages:
        memory, newer = dict(readings.memory), set()
        for event in update["events"]:
            moment = datetime.fromisoformat(event["timestamp"])
            if store and event["event"] == "record_saved":
                store.refresh()
                readings.has_recorded = False  # so that each record has a pulse of its own
                server.show(moment.timestamp(), update["time_quality"])
            newer.add(readings.take_event(event) or "")
            server.show(moment.timestamp(), update["time_quality"])
        if update["snapshot"]:
            status, outputs = update["snapshot"]
            readings.take_snapshot(status, outputs, newer)
            server.show(time.time(), update["time_quality"])
            if not listening:  # only now, so that no client reads a value that was never set
                _shed_capabilities()
                server.listen()
                channel.tell({"listening": os.getpid()})
                listening = True
        channel.tell({"memory": readings.memory} if readings.memory != memory else None)


def _main() -> None:
    os.nice(5)
    channel = _Channel()
    try:
        _serve(channel)
    except RunError as error:
        channel.tell({"failed": str(error)})
        with suppress(ConnectionError):
            list(channel.messages())  # to close first would lose the daemon that message
    except (ConnectionError, StopIteration):
        pass
    os._exit(0)  # the library's threads may be in a callback


if __name__ == "__main__":
    _main()
