"""Virtual links in the test run's own network namespace."""

import socket
import struct
import threading
import time
from itertools import count

import tomli_w
from pyroute2 import IPRoute

from ied.bus.wire import Decoder, GooseFrame
from ied.formats.frames import Frames
from ied.testset import namespace
from ied.testset.child import RelayProcess
from ied.testset.player import Player

_numbers = count()


def eventually(condition, timeout_s=30):
    """Waits on the thing itself, since this machine may stall at any time."""
    give_up_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < give_up_s, "waited in vain"
        time.sleep(0.02)
    return result


def set_link(name, **attributes):
    with IPRoute() as route:
        route.link("set", index=socket.if_nametoindex(name), **attributes)


class VethPair:
    def __init__(self):
        number = next(_numbers)
        self.relay, self.far = f"relay{number}x", f"far{number}x"

    def create(self):
        namespace.add_pair(self.relay, self.far)

    def delete(self):
        with IPRoute() as route:
            route.link("del", index=socket.if_nametoindex(self.relay))

    def __enter__(self):
        self.create()
        return self

    def __exit__(self, *_):
        self.delete()


def settings_file(path, settings, interface, **tables):
    document = settings.model_dump(exclude_unset=True, exclude_none=True)
    document["network"] = document.get("network", {}) | {"interface": interface}
    path.write_text(tomli_w.dumps(document | {"log": {"status_interval_s": 0.2}} | tables))
    return path


def start_relay(directory, settings, interface, **tables):
    return RelayProcess([settings_file(directory / "relay.toml", settings, interface, **tables)])


def next_status(relay):
    """One that was taken after this call."""
    relay.wait_for("status", len(relay.events))
    return relay.wait_for("status", len(relay.events))


def send(interface, frames, meanwhile=lambda: None):
    """Plays frames that are timed from 0. Returns the UTC time of that 0."""
    with Player(interface, capacity=len(frames)) as player:
        start_ns = time.time_ns() + 150_000_000 + 2000 * len(frames)
        player.queue(Frames.of([(start_ns + t, data) for t, data in frames]))
        time.sleep(max(0, (start_ns - time.time_ns()) / 1e9))
        meanwhile()
        player.finish()
    return start_ns


class Sniffer:
    """Gathers GOOSE with a plain socket, and puts back the VLAN tag that Linux takes out."""

    def __init__(self, interface):
        self.frames = []
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(263, 8, 1)  # PACKET_AUXDATA
        self._socket.setsockopt(263, 23, 1)  # PACKET_IGNORE_OUTGOING
        self._socket.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
        self._socket.bind((interface, 3))
        self._socket.settimeout(0.05)
        self._running = True
        self._thread = threading.Thread(target=self._gather)
        self._thread.start()

    def _gather(self):
        while self._running:
            try:
                data, extras, _, _ = self._socket.recvmsg(2048, 256)
            except OSError:
                continue
            if data[12:14] == b"\x88\xb8":
                extra = {kind: value for _, kind, value in extras}
                status, tci = struct.unpack("I12xH2x", extra[8])
                seconds, nanoseconds = struct.unpack("qq", extra[35])
                tag = struct.pack(">HH", 0x8100, tci) if status & 0x10 else b""
                self.frames.append((seconds * 10**9 + nanoseconds, data[:12] + tag + data[12:]))

    @property
    def messages(self):
        decoded = [Decoder().decode(data) for _, data in list(self.frames)]
        return [frame for frame in decoded if isinstance(frame, GooseFrame)]

    @property
    def trip_edges(self):
        values = [frame.is_set(1) for frame in self.messages]
        return [value for k, value in enumerate(values) if value != (k and values[k - 1])]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self._socket.close()
