"""The other end of the control socket."""

import json
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from ied.daemon import sockets
from ied.errors import InputError, RunError


def ask(path: Path, timeout_s: float = 30, **request: object) -> list[dict[str, Any]]:
    """The events that the daemon answers with. Its refusals are raised here."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout_s)
        try:
            connection.connect(str(path))
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as file:
                reply = json.loads(file.readline())
            if "events" in reply:
                return list(reply["events"])
            failure = (InputError if reply["bad_input"] else RunError)(reply["error"])
        except PermissionError:
            raise InputError(f"{path}: only the daemon's own user, or root, may use it") from None
        except OSError as error:
            raise RunError(f"{path}: no daemon answers: {error.strerror or error}") from None
        except (ValueError, KeyError, TypeError):
            raise RunError(f"{path}: no daemon answers: the reply is not one of ied's") from None
    raise failure


def _relays_at(path: Path) -> list[str]:
    try:
        return [event["relay"] for event in ask(path, 3, command="relays")]
    except (InputError, RunError):
        return []


def find_daemon(relay: str | None) -> Path:
    """The one that runs, or that has this relay. A demo's private network comes second."""
    paths: list[Path] = []
    for directory in sockets.directories():
        # Only root can have made a folder in /run, so root may trust a service's.
        as_root = os.geteuid() == 0 and directory == sockets.SERVICE_DIRECTORY
        if as_root or sockets.is_private(directory):
            with suppress(OSError):
                paths += sorted(p for p in directory.glob("*.sock") if not sockets.is_abandoned(p))
    near = [path for path in paths if path.name.startswith(sockets.network_prefix())]
    for group in near, [path for path in paths if path not in near]:
        # One that is slow to answer still counts, or a command would go to the wrong daemon.
        names = {path: _relays_at(path) if relay or group[1:] else [] for path in group}
        fitting = [path for path in group if not relay or relay in names[path] or not names[path]]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            listed = "; ".join(f"{p} ({', '.join(names[p]) or 'no answer'})" for p in fitting)
            raise InputError(f"several daemons run; choose with --relay or --socket: {listed}")
    raise RunError(
        f"no running daemon{f' with a relay {relay}' if relay else ''} was found. "
        "Use sudo for one of another user, and --socket for one with control.socket set"
    )
