"""Readiness and the watchdog, by systemd's notification protocol. Elsewhere they do nothing."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
        abstract = address.startswith("@")
        handle.sendto(
            message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if abstract else address
        )


def watchdog_interval_s() -> float | None:
    """How often to feed it, if it watches this process."""
    limit_us, own = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not limit_us.isdecimal() or os.environ.get("WATCHDOG_PID", own) != own:
        return None
    return int(limit_us) / 4e6


class Watchdog:
    """It goes hungry when the real-time thread stands still, however well Python does."""

    def __init__(self) -> None:
        self._progress = 0

    def feed(self, progress: int) -> None:
        if progress != self._progress:
            notify("WATCHDOG=1")
        self._progress = progress
