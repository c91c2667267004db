"""Link lookup, and the monitor that spares the daemon from asking."""

import socket
from contextlib import closing

import pytest
from pyroute2 import IPRoute

from ied.bus import links
from ied.bus.links import Link, LinkMonitor, find_link
from tests.support.link import eventually, set_link

pytestmark = pytest.mark.live


@pytest.fixture
def monitor():
    with closing(LinkMonitor()) as monitor:
        yield monitor


def test_a_link_is_described(link):
    set_link(link.relay, address="02:00:00:ab:cd:ef")
    index, mac = socket.if_nametoindex(link.relay), bytes.fromhex("020000abcdef")
    eventually(lambda: find_link(link.relay) == Link(index, mac, True, True, False))
    assert find_link("lo") == Link(1, bytes(6), True, True, True)


@pytest.mark.parametrize("name", ["absent0", "", "x" * 200, "lo\0", "é", "\udcff"], ids=ascii)
def test_a_bad_name_is_no_link(name):
    assert find_link(name) is None


def test_a_link_deleted_during_the_lookup_is_no_link(monkeypatch):
    monkeypatch.setattr(socket, "if_nametoindex", lambda _: 999_999)
    assert find_link("gone0") is None


def test_the_monitor_follows_every_change(link, monitor):
    eventually(lambda: monitor.find(link.relay).carrier)
    set_link(link.far, state="down")
    eventually(lambda: not monitor.find(link.relay).carrier)
    set_link(link.relay, state="down")
    assert not monitor.find(link.relay).up
    link.delete()
    assert monitor.find(link.relay) is None
    link.create()
    assert monitor.find(link.relay).index == socket.if_nametoindex(link.relay)


def test_the_monitor_does_not_ask_while_nothing_changes(monitor, monkeypatch):
    asked = []
    monkeypatch.setattr(links, "find_link", asked.append)
    for _ in range(1000):
        monitor.find("lo")
    assert 1 <= len(asked) < 10  # an earlier test's links may still be settling


def test_the_monitor_outlives_more_changes_than_its_socket_holds(link, monitor):
    index = monitor.find(link.relay).index
    with IPRoute() as route:
        for k in range(500):
            route.link("set", index=index, mtu=1000 + k)
    for state in "down", "up":
        set_link(link.relay, state=state)
        assert monitor.find(link.relay).up == (state == "up")
