"""Private virtual links that need no root: veth pairs in a new user and network namespace.

`python -m ied.testset.namespace ARGS...` runs `ied ARGS...` inside one. This module imports nothing
that starts a thread, since a process with threads may not enter a user namespace.
"""

import ctypes
import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

RELAY_SIDE, TEST_SET_SIDE = "relay0", "testset0"
FORBIDDEN = 77  # the exit status when there is no namespace to be had
_INSIDE = "IED_PRIVATE_LINK"
_NEW_USER, _NEW_NETWORK = 0x10000000, 0x40000000


def enter() -> None:
    """Moves this process to an empty network. Raises OSError where that is forbidden."""
    libc = ctypes.CDLL(None, use_errno=True)
    user, group = os.geteuid(), os.getegid()
    # Root needs no user namespace, and in one it would lose its right to real-time priority.
    if libc.unshare(_NEW_NETWORK) == 0:
        return
    if libc.unshare(_NEW_USER | _NEW_NETWORK):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    for name, text in (
        ("setgroups", "deny"),
        ("uid_map", f"0 {user} 1"),
        ("gid_map", f"0 {group} 1"),
    ):
        Path("/proc/self", name).write_text(text)


def add_pair(one: str, other: str) -> None:
    from pyroute2 import IPRoute, NetlinkError

    try:
        with IPRoute() as route:
            route.link("add", ifname=one, peer=other, kind="veth")
            for name in one, other, "lo":
                route.link("set", index=socket.if_nametoindex(name), state="up")
    except NetlinkError as error:
        raise OSError(error.code, f"no veth pair: {os.strerror(error.code)}") from None


def is_inside() -> bool:
    """Whether this process was started by `run_inside`."""
    return os.environ.get(_INSIDE) == str(os.getpid())


def run_inside(arguments: Sequence[str]) -> int | None:
    """The exit status of `ied ARGUMENTS` on a private link, or None where that is forbidden."""
    with subprocess.Popen([sys.executable, "-P", "-m", __name__, *arguments]) as child:
        try:
            status = child.wait()
        except KeyboardInterrupt:  # the child had it too, and is tidying up
            status = child.wait()
    return None if status == FORBIDDEN else status


def _main() -> None:
    try:
        enter()
        add_pair(RELAY_SIDE, TEST_SET_SIDE)
    except OSError:
        sys.exit(FORBIDDEN)
    command = [sys.executable, "-P", "-m", "ied", *sys.argv[1:]]
    os.execve(sys.executable, command, os.environ | {_INSIDE: str(os.getpid())})


if __name__ == "__main__":
    _main()
