"""The kernel filter, run by the real kernel."""

import socket

import pytest

from ied.bus.port import Port, Wanted
from tests.relay.test_subscription import ODDITIES
from tests.support.bus import asdu, goose_frame, sv_frame
from tests.support.link import eventually

pytestmark = pytest.mark.live


def sv(*sv_ids, fields=None, **link):
    return sv_frame([asdu(sv_id, 1, bytes(64), **fields or {}) for sv_id in sv_ids], **link)


def passed(interfaces, wanted, frames):
    last = sv(next(iter(wanted.sv_ids)), appid=0x7777)
    with (
        Port(interfaces[0], wanted) as port,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as out,
    ):
        out.bind((interfaces[1], 0))
        for frame in [*frames, last]:
            out.send(frame)
        got = []
        eventually(lambda: got.extend(data for _, data in port.waiting()) or last in got)
    return got[: got.index(last)]


def test_only_wanted_names_pass_in_every_encoding(link):
    wanted, unwanted = [], [bytes(12) + b"\x08\x00" + bytes(60), goose_frame([], 1, ref="G2")]
    for fields, options in ODDITIES.values():
        wanted += [sv(name, fields=fields, **options) for name in ("MU_L", "x" * 129)]
        unwanted += [
            sv(name, fields=fields, **options) for name in ("MU_R", "MU_L2", "MU_", "x" * 128 + "y")
        ]
    wanted += [sv(*["other"] * 7, "MU_L"), goose_frame([], 1, ref="G1", vlan=3)]
    unwanted += [sv(*["other"] * 8)]
    assert (
        passed((link.relay, link.far), Wanted({"MU_L", "x" * 129}, {"G1"}), unwanted + wanted)
        == wanted
    )


def test_a_whole_station_fits(link):
    names = [f"AA1J1Q{k:03}MU0101" for k in range(256)]
    frames = [sv(name) for name in names]
    assert passed((link.relay, link.far), Wanted(names[:128], ()), frames) == frames[:128]


def test_loopback_frames_come_once():
    assert passed(("lo", "lo"), Wanted({"MU_L"}, ()), [sv("MU_L")]) == [sv("MU_L")]
