"""Schemes and the recorder, on running daemons."""

import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from pyroute2 import IPRoute

from ied.formats.comtrade.record import read_record
from ied.formats.sv_frames import schedule, streams_for
from ied.testset.child import RelayProcess
from tests.support.bus import frames_of, make_settings, streams, without
from tests.support.files import tool
from tests.support.link import VethPair, send, set_link, settings_file, start_relay
from tests.support.power import relay_for, scenario, simulate

pytestmark = pytest.mark.live


def bridged(stack, count):
    pairs = [stack.enter_context(VethPair()) for _ in range(count)]
    with IPRoute() as route:
        route.link("add", ifname=(name := f"br{pairs[0].far}"), kind="bridge")
    set_link(name, state="up")
    for pair in pairs:
        set_link(pair.far, master=socket.if_nametoindex(name))
    return [pair.relay for pair in pairs]


@pytest.mark.parametrize("processes", [1, 2])
def test_pott_between_two_daemons_on_a_bridge(tmp_path, processes):
    def shot(**fault):
        network = scenario("incremental_230kv", fault__1__time_s=0.25, duration_s=0.35, **fault)
        time.sleep(0.3)
        send(
            test_set, list(schedule(streams_for(relay_for(network), simulate(network)), 0, 4800, 1))
        )

    with ExitStack() as stack:
        *links, test_set = bridged(stack, 3)
        paths = []
        for link, (name, other) in zip(links, ["LR", "RL"], strict=True):
            tables = {"incremental": {"reach_pu": 0}, "teleprotection": {"remote_relay": other}}
            settings = relay_for(
                scenario("incremental_230kv"),
                two_ended=False,
                ied__name=name,
                local__sv_id=f"MU_{name}",
                **tables,
            )
            paths.append(
                settings_file(
                    tmp_path / f"{name}.toml", settings, link if processes == 2 else links[0]
                )
            )
        daemons = [
            stack.enter_context(RelayProcess(files))
            for files in ([paths] if processes == 1 else [paths[:1], paths[1:]])
        ]
        shot(fault__1__line="R-X")
        daemons[-1].wait_for("operate", where=lambda e: e["direction"] == "reverse")
        assert not any(daemon.named("trip") for daemon in daemons)
        # A stall of this machine can outlast the window in which both ends must agree.
        for _ in range(3):
            shot(fault__1__at_pu=0.97)
            time.sleep(0.2)
            tripped = {
                e["relay"]: e["elements"] for daemon in daemons for e in daemon.named("trip")
            }
            if len(tripped) == 2:
                break
    assert tripped == {"L": ["POTT"], "R": ["POTT"]}


def test_the_remote_stream_stops_and_the_local_one_clears_the_fault(link, tmp_path):
    network = scenario(fault__1__time_s=0.4, fault__1__resistance_ohm=1, duration_s=0.5)
    settings = relay_for(network, distance={"active": "differential_blocked"})
    local, remote = streams_for(settings, simulate(network))
    remote.present[800:] = False
    with start_relay(tmp_path, settings, link.relay) as relay:
        send(link.far, list(schedule([local, remote], 0, 3840, 1)))
        trip = relay.wait_for("trip")
    before = relay.events[: relay.events.index(trip)]
    assert trip["elements"] == ["21"] and 0.4 < trip["time_s"] < 0.43
    assert [e for e in before if e["event"] == "blocked" and e["element"] == "87L"][-1][
        "end"
    ] == "remote"


def test_a_stop_finishes_the_record_in_hand(link, tmp_path):
    recorder = {"directory": str(tmp_path / "records"), "after_s": 30}
    local, remote = streams(1.5, 0.3)
    with start_relay(tmp_path, make_settings(), link.relay, recorder=recorder) as relay:
        send(
            link.far,
            frames_of(local, without(remote, 0.2, 0.21)),
            lambda: relay.wait_for("trip") and relay.stop(),
        )
    record = read_record(Path(relay.wait_for("record_saved")["path"]))
    assert record.times_s[record.data.digital(0)][0] == pytest.approx(0.2)
    assert record.data.digital(record.config.digitals.index("87L BLOCKED")).any()


def test_a_full_disk_is_an_event_and_protection_goes_on(link, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    path = settings_file(
        tmp_path / "relay.toml", make_settings(), link.relay, recorder={"directory": str(disk)}
    )
    # The small disk exists only in the daemon's own mount namespace.
    wrapper = [
        tool("unshare"),
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size=16k none {disk} && exec "$@"',
        "sh",
    ]
    with RelayProcess([path], wrapper=wrapper) as relay:
        for _ in range(2):
            seen = len(relay.events)
            send(link.far, frames_of(*streams(0.3, 0.25)))
            relay.wait_for("trip", seen)
            assert "nearly full" in relay.wait_for("record_failed", seen)["message"]
        left = subprocess.run(
            ["ls", "-A", f"/proc/{relay.process.pid}/root{disk}"], capture_output=True, check=True
        )
    assert left.stdout == b"" and not relay.named("record_saved")
