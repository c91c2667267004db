"""Where control sockets live, so that `ied ctl` finds a daemon unaided and no two collide."""

import os
import socket
import stat
from pathlib import Path

SERVICE_DIRECTORY = Path("/run/ied")


def directories() -> list[Path]:
    """A daemon takes the first that is its own, or that it can create."""
    session = os.environ.get("XDG_RUNTIME_DIR")
    return [
        SERVICE_DIRECTORY,
        *([Path(session, "ied")] if session else []),
        Path(f"/tmp/ied-{os.geteuid()}"),
    ]


def is_private(directory: Path) -> bool:
    try:
        found = directory.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o22


def network_prefix() -> str:
    """Starts the names of the sockets of daemons in this network namespace."""
    try:
        return f"{Path('/proc/self/ns/net').stat().st_ino}-"
    except OSError:
        return "0-"


def is_abandoned(path: Path) -> bool:
    """A socket that nobody listens on, as a daemon that was killed leaves it."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except OSError as error:
            return isinstance(error, ConnectionRefusedError) and path.is_socket()
    return False
