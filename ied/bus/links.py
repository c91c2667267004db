"""Network interfaces, as the kernel describes them over netlink.

pyroute2 is slow to import, so it is imported only when a link is asked for.
"""

import errno
import os
import re
import socket
from dataclasses import dataclass

from ied.errors import InputError, RunError


@dataclass(frozen=True)
class Link:
    index: int
    mac: bytes
    up: bool
    carrier: bool
    loopback: bool


def _netlink_failure(code: int | None) -> RunError:
    hint = "; allow AF_NETLINK sockets" if code == errno.EAFNOSUPPORT else ""
    return RunError(f"cannot ask the kernel about interfaces: {os.strerror(code or 0)}{hint}")


def _mac(address: object) -> bytes:
    """Zeros for a link with no Ethernet address, such as a tunnel."""
    if isinstance(address, str) and re.fullmatch(r"(\w\w:){5}\w\w", address):
        return bytes.fromhex(address.replace(":", ""))
    return bytes(6)


def find_link(name: str) -> Link | None:
    """Takes a millisecond or two. To poll, use a `LinkMonitor`."""
    try:
        index = socket.if_nametoindex(name)
    except (OSError, ValueError):
        return None

    from pyroute2 import IPRoute, NetlinkError
    from pyroute2.netlink.rtnl.ifinfmsg import IFF_LOOPBACK, IFF_RUNNING, IFF_UP

    try:
        # Not kept open, since a netlink socket stays in the namespace where it was opened.
        with IPRoute() as route:
            [message] = route.link("get", index=index)
    except NetlinkError as error:
        if error.code == errno.ENODEV:  # deleted meanwhile
            return None
        raise _netlink_failure(error.code) from None
    except OSError as error:
        raise _netlink_failure(error.errno) from None
    return Link(
        index,
        _mac(message.get_attr("IFLA_ADDRESS")),
        up=bool(message["flags"] & IFF_UP),
        carrier=bool(message["flags"] & IFF_RUNNING),
        loopback=bool(message["flags"] & IFF_LOOPBACK),
    )


def require_link(name: str) -> Link:
    if link := find_link(name):
        return link
    names = ", ".join(name for _, name in socket.if_nameindex())
    raise InputError(f"there is no interface {name!r}; use one of this host's: {names}")


class LinkMonitor:
    """`find_link` for polling: it asks again only after the kernel has announced a change."""

    def __init__(self) -> None:
        from pyroute2.netlink.rtnl import RTMGRP_LINK

        self._known: dict[str, Link | None] = {}
        # A plain socket: pyroute2's cannot be polled without its event loop, and stays in error
        # after an overflow. The notifications are never parsed, so losing some does no harm.
        try:
            self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
            self._socket.bind((0, RTMGRP_LINK))
        except OSError as error:
            raise _netlink_failure(error.errno) from None

    def find(self, name: str) -> Link | None:
        while self._take_notification():
            self._known.clear()
        if name not in self._known:
            self._known[name] = find_link(name)
        return self._known[name]

    def _take_notification(self) -> bool:
        try:
            self._socket.recv(1, socket.MSG_DONTWAIT)  # the rest of the datagram is dropped
        except BlockingIOError:
            return False
        except OSError as error:
            if error.errno != errno.ENOBUFS:  # an overflow means changes too
                raise
        return True

    def close(self) -> None:
        self._socket.close()
