"""The daemon on a veth pair, with other people's tools at the far end."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import ied
from ied.formats.capture import write_frames
from ied.native.kernel import available_kernels
from ied.testset.child import RelayProcess
from tests.support.bus import frames_of, goose_frame, make_settings, streams, tlv
from tests.support.files import ied_command, sample, tool, tshark
from tests.support.link import (
    Sniffer,
    VethPair,
    eventually,
    next_status,
    send,
    settings_file,
    start_relay,
)

pytestmark = pytest.mark.live
PEER = [sys.executable, str(Path(__file__).parents[1] / "support" / "peers.py")]


def test_omicron_capture_by_tcpreplay_trips_as_in_replay(link, tmp_path):
    capture, name = sample("sv/omicron_4000_3ph_fault.pcap"), "AA1J1Q01A1MU0102"
    settings = make_settings(local__sv_id=name, remote__sv_id=name)
    listening = [*PEER, "subscribe", link.far, "LINE1PROT/LLN0$GO$gcbTrip"]
    with (
        Sniffer(link.far) as sniffer,
        subprocess.Popen(listening, stdout=subprocess.PIPE, text=True) as subscriber,
    ):
        try:
            assert subscriber.stdout.readline() == "ready\n"
            with start_relay(tmp_path, settings, link.relay) as relay:
                subprocess.run(
                    [tool("tcpreplay"), "-i", link.far, capture], check=True, capture_output=True
                )
                relay.wait_for("trip_reset")
                eventually(lambda: sniffer.trip_edges[-1:] == [False])
                status = next_status(relay)
            subscriber.terminate()
            seen = [json.loads(line)[:4] for line in subscriber.stdout]
        finally:
            subscriber.kill()

    assert relay.named("ready")[0]["kernel"] == list(available_kernels())[-1]
    trip, [offline] = (
        relay.named("trip")[0],
        [e for e in ied.replay(settings, capture) if e["event"] == "trip"],
    )
    assert (trip["time_s"], trip["coefficient"]) == (offline["time_s"], offline["coefficient"])
    assert trip["latency_us"] > 0 and status["local"]["samples"] == status["frames"] == 9600
    assert seen[0] == seen[-1] == [False] * 4 and [True] * 4 in seen

    write_frames(heard := tmp_path / "goose.pcap", sniffer.frames)
    assert tshark(heard, "frame.number", where="_ws.expert or _ws.malformed or not goose") == []
    assert {row[0] for row in tshark(heard, "vlan.priority")} == {"4"}


@pytest.mark.parametrize(
    ("stack", "keys"), [("libiec61850", {"network__smp_cnt_modulus": 65535}), ("open61850", {})]
)
def test_other_stacks_streams_arrive_with_the_right_values(link, tmp_path, stack, keys):
    with (
        start_relay(tmp_path, make_settings(**keys), link.relay) as relay,
        subprocess.Popen([*PEER, stack, link.far]) as publisher,
    ):
        try:
            status = relay.wait_for(
                "status",
                where=lambda s: (
                    s["remote"]["samples"] > 4500
                    and s["elements"]["87L"] == "ok"
                    and s["remote"]["current_a"]["A"]
                    and s["local"]["current_a"]["A"]
                ),
            )
        finally:
            publisher.terminate()
    for end in "local", "remote":
        assert list(status[end]["current_a"].values()) == pytest.approx([500, 400, 300], abs=0.2)
        assert list(status[end]["voltage_v"].values()) == pytest.approx([100e3] * 3, abs=2)
    assert status["standing_difference_a"] == {"A": 0, "B": 0, "C": 0} and not relay.named("trip")


@pytest.mark.parametrize("wait", ["sleep", "spin"])
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_status_and_a_clean_stop(link, tmp_path, stop, wait):
    realtime = {"wait": wait, "cpu": 0, "priority": 10, "lock_memory": True}
    with (
        Sniffer(link.far) as sniffer,
        start_relay(
            tmp_path, make_settings(trip__pulse_ms=10_000), link.relay, realtime=realtime
        ) as relay,
    ):
        send(link.far, frames_of(*streams(0.5, 0.45)))
        relay.wait_for("trip")
        next_status(relay)
        relay.process.send_signal(stop)
        assert relay.process.wait(30) == 0
        eventually(lambda: sniffer.trip_edges == [True, False])
    assert relay.wait_for("stopped")["signal"] == stop.name
    statuses = relay.named("status")
    assert statuses[-1]["frames"] == 4000 and statuses[-1]["deadline_misses"] < 4000
    busy = [s for s in statuses if s["processing_us"]["p50"]]
    assert busy and all(
        s["processing_us"]["p50"] <= s["response_us"]["p99"] <= s["response_us"]["max"]
        for s in busy
    )
    throttled = Path("/proc/sys/kernel/sched_rt_runtime_us").read_text().strip() != "-1"
    assert ("throttling" in [e["cause"] for e in relay.named("host_warning")]) == (
        wait == "spin" and throttled
    )


def test_keeping_the_path_warm_puts_nothing_on_the_wire(link, tmp_path):
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as everything,
        start_relay(tmp_path, make_settings(), link.relay) as relay,
    ):
        everything.bind((link.far, 3))
        status = next_status(relay)
        everything.setblocking(False)
        types = set()
        with contextlib.suppress(BlockingIOError):
            while True:
                types.add(everything.recv(2048)[12:14].hex())
    assert types - {"86dd"} == {"88b8"} and status["send_errors"] == 0  # IPv6 is the host's own


def test_multicast_groups_are_joined_and_vlans_told_apart(link, tmp_path):
    local, remote = streams(0.2, 0.15)
    for near, far in zip(local, remote, strict=True):
        near.link, far.link = {"vlan": 5}, {"vlan": 6, "mac": "010ccd0401ff"}
    settings = make_settings(
        local__vlan_id=5,
        local__mac="01-0c-cd-04-00-01",
        remote__vlan_id=6,
        remote__mac="01-0c-cd-04-01-ff",
    )
    with start_relay(tmp_path, settings, link.relay) as relay:
        groups = [
            line.split()[-1]
            for line in Path("/proc/thread-self/net/dev_mcast").read_text().splitlines()
            if link.relay in line
        ]
        assert {"010ccd040001", "010ccd0401ff"} <= set(groups)
        send(link.far, frames_of(local, remote, *streams(0.2, 0.05)))
        assert relay.wait_for("trip")["time_s"] > 0.15


def test_two_lans_and_a_separate_goose_link(link, tmp_path):
    signal_on = goose_frame([tlv(0x83, b"\1")], 1, allowed_ms=60_000)
    with (
        VethPair() as lan_b,
        VethPair() as station,
        Sniffer(station.far) as goose,
        Sniffer(link.far) as elsewhere,
    ):
        settings = make_settings(
            network={"redundant_interface": lan_b.relay, "goose_interface": station.relay},
            inputs__permissive={"gocb_ref": "FAR/LLN0$GO$gcb"},
        )
        with start_relay(tmp_path, settings, link.relay) as relay:
            send(station.far, [(0, signal_on)])
            assert (
                relay.wait_for("goose_input", where=lambda e: e["value"])["input"] == "permissive"
            )
            for far in link.far, lan_b.far:
                seen = len(relay.events)
                send(far, frames_of(*streams(0.2, 0.15)))
                relay.wait_for("trip_reset", seen)
                time.sleep(0.3)
            eventually(lambda: goose.trip_edges == [True, False] * 2)
    assert elsewhere.frames == []


def test_goose_on_two_lans_has_the_prp_trailer_that_tshark_expects(link, tmp_path):
    with VethPair() as lan_b, Sniffer(link.far) as on_a, Sniffer(lan_b.far) as on_b:
        settings = make_settings(network={"redundant_interface": lan_b.relay})
        with start_relay(tmp_path, settings, link.relay):
            send(link.far, frames_of(*streams(0.2, 0.15)))
            eventually(lambda: on_a.trip_edges == on_b.trip_edges == [True, False])
    numbers = []
    for sniffer, lan in (on_a, "10"), (on_b, "11"):
        write_frames(path := tmp_path / f"{lan}.pcap", sniffer.frames)
        rows = tshark(path, "prp.trailer.prp_lan", "prp.trailer.prp_sequence_nr", "_ws.expert")
        assert {(row[0], row[2]) for row in rows} == {(lan, "")}
        numbers.append([int(row[1]) for row in rows[:5]])
    assert numbers[0] == numbers[1] == list(range(numbers[0][0], numbers[0][0] + 5))


def test_two_relays_in_one_process_trip_apart(link, tmp_path):
    healthy, faulted = streams(0.2), streams(0.2, 0.15)
    for one in faulted[0] + faulted[1]:
        one.sv_id += "2"
    second = make_settings(ied__name="LINE2", local__sv_id="MU_L2", remote__sv_id="MU_R2")
    paths = [
        settings_file(tmp_path / f"{k}.toml", s, link.relay)
        for k, s in enumerate((make_settings(), second))
    ]
    with RelayProcess(paths) as relay:
        send(link.far, frames_of(*healthy, *faulted))
        relay.wait_for("trip_reset")
    assert [e["relay"] for e in relay.named("trip")] == ["LINE2"] and len(relay.named("ready")) == 2
    assert "has the name LINE1 too" in ied_command("run", paths[0], paths[0]).stderr


def test_an_absent_stream_names_those_present(link, tmp_path):
    with start_relay(tmp_path, make_settings(remote__sv_id="MU_X"), link.relay) as relay:
        assert relay.wait_for("stream", where=lambda e: e["end"] == "remote")["state"] == "absent"
        send(link.far, frames_of(*streams(1)))
        event = relay.wait_for("streams_present")
    assert "MU_X" in event["missing"] and any(
        label.startswith("MU_R (") for label in event["present"]
    )


def test_missing_interface_and_privileges_get_their_cure(link, tmp_path):
    path = settings_file(
        tmp_path / "relay.toml", make_settings(), link.relay, realtime={"priority": 50}
    )
    result = ied_command("run", path, "--set", "network.interface=eth99")
    assert (
        result.returncode == 2
        and "network.interface" in result.stderr
        and link.relay in result.stderr
    )

    def with_only(capabilities):
        return [
            tool("setpriv"),
            f"--bounding-set=-all{capabilities}",
            sys.executable,
            "-m",
            "ied",
            "run",
            path,
        ]

    result = subprocess.run(with_only(""), capture_output=True, text=True)
    assert (
        result.returncode == 2
        and "CAP_NET_RAW" in result.stderr
        and "Traceback" not in result.stderr
    )
    with subprocess.Popen(with_only(",+net_raw"), stdout=subprocess.PIPE, text=True) as daemon:
        try:
            first, second = (json.loads(daemon.stdout.readline()) for _ in range(2))
        finally:
            daemon.terminate()
    assert "CAP_SYS_NICE" in first["cure"] and second["event"] == "ready"
