"""Whatever the host does to the daemon, the next fault trips."""

import fcntl
import signal
import subprocess
import sys
import time

import pytest

from tests.support.bus import frames_of, make_settings, streams
from tests.support.files import ROOT, tool
from tests.support.link import (
    Sniffer,
    eventually,
    next_status,
    send,
    set_link,
    settings_file,
    start_relay,
)

pytestmark = pytest.mark.live


def assert_next_fault_trips(far):
    time.sleep(0.3)  # so that the shot is a new stream
    with Sniffer(far) as sniffer:
        send(far, frames_of(*streams(0.3, 0.25)))
        eventually(lambda: sniffer.trip_edges == [True, False])


@pytest.mark.parametrize("reader", ["stalls", "leaves"])
def test_the_logs_reader(link, tmp_path, reader):
    path = settings_file(
        tmp_path / "relay.toml", make_settings(), link.relay, log={"status_interval_s": 0.05}
    )
    command = [sys.executable, "-m", "ied", "run", path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as daemon:
        try:
            fcntl.fcntl(daemon.stdout, fcntl.F_SETPIPE_SZ, 4096)
            assert "ready" in daemon.stdout.readline()
            if reader == "leaves":
                daemon.stdout.close()
            time.sleep(0.5)
            assert_next_fault_trips(link.far)
        finally:
            daemon.terminate()
        assert daemon.wait(30) == 0
        assert "events were not written" in daemon.stderr.read()


@pytest.mark.parametrize("mishap", ["down", "no_carrier", "missing"])
def test_the_link(link, tmp_path, mishap):
    with start_relay(tmp_path, make_settings(), link.relay) as relay:
        send(link.far, frames_of(*streams(0.1)))
        name = link.relay if mishap == "down" else link.far
        link.delete() if mishap == "missing" else set_link(name, state="down")
        assert relay.wait_for("link", where=lambda e: e["state"] == mishap)["cure"]
        seen = len(relay.events)
        link.create() if mishap == "missing" else set_link(name, state="up")
        relay.wait_for("link", seen, lambda e: e["state"] == "up")
        assert not relay.named("trip")
        assert_next_fault_trips(link.far)


@pytest.mark.parametrize(("stall_s", "overflows"), [(0.1, False), (0.8, True)])
def test_a_stall_of_the_host_is_not_a_lost_stream(link, tmp_path, stall_s, overflows):
    with start_relay(tmp_path, make_settings(network__channel_delay_ms=100), link.relay) as relay:

        def stall():
            relay.wait_for("unblocked")
            relay.process.send_signal(signal.SIGSTOP)
            time.sleep(stall_s + 0.05)
            relay.process.send_signal(signal.SIGCONT)

        send(link.far, frames_of(*streams(2, 1.9)), stall)
        trip = relay.wait_for("trip")
        event = relay.wait_for("host_stall", where=lambda e: e["stall_ms"] > 1e3 * stall_s)
    assert trip["time_s"] == pytest.approx(1.901, abs=0.001)
    assert event["frames_waiting"] > 500 and bool(event["frames_dropped"]) == overflows
    causes = [e["cause"] for e in relay.events[: relay.events.index(trip)] if "cause" in e]
    assert [cause for cause in causes if cause != "absent"] == ["host_drop"] * overflows


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock(link, tmp_path, monkeypatch, step_s):
    shim, flag = tmp_path / "step.so", tmp_path / "stepped"
    source = ROOT / "tests" / "native" / "clock_step.c"
    subprocess.run(
        [
            tool("cc"),
            "-shared",
            "-fPIC",
            f"-DSTEP_S={step_s}",
            f'-DFLAG="{flag}"',
            source,
            "-o",
            shim,
        ],
        check=True,
    )
    monkeypatch.setenv("LD_PRELOAD", str(shim), prepend=":")
    with Sniffer(link.far) as sniffer, start_relay(tmp_path, make_settings(), link.relay) as relay:
        send(
            link.far,
            frames_of(*streams(0.6, 0.55, fault_end_s=0.56)),
            lambda: relay.wait_for("unblocked") and flag.touch(),
        )
        eventually(lambda: sniffer.trip_edges == [True, False])
    [trip] = relay.named("trip")
    assert trip["time_s"] == pytest.approx(0.551, abs=0.001)
    assert (
        trip["timestamp"][11:13] != relay.named("ready")[0]["timestamp"][11:13]
        or time.time() % 3600 < 60
    )
    edges = [t for (t, _), m in zip(sniffer.frames, sniffer.messages, strict=True) if m.is_set(1)]
    assert edges[-1] - edges[0] < 5e9


def test_a_flood_of_other_streams_stays_in_the_kernel(link, tmp_path):
    others = [
        (t, f.replace(b"MU_", b"M%02d" % k))
        for t, f in frames_of(*streams(0.3, 0.01))
        for k in range(12)
    ]
    with start_relay(tmp_path, make_settings(), link.relay) as relay:
        send(link.far, sorted(others, key=lambda frame: frame[0]))
        assert next_status(relay)["frames"] == 0
        send(
            link.far,
            sorted(others[::3] + frames_of(*streams(0.3, 0.25)), key=lambda frame: frame[0]),
        )
        assert relay.wait_for("trip")["time_s"] > 0.25
        assert next_status(relay)["frames"] == 2400
