"""The test set against a running relay, and against other people's decoders."""

import json
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import ied
from ied.formats.waveforms import Waveforms
from ied.testset.fire import Profile, TestSet
from ied.testset.shots import Shot
from tests.support.bus import make_settings
from tests.support.files import CONFIG, ied_command, json_lines, tool, tshark
from tests.support.link import settings_file, start_relay

pytestmark = pytest.mark.live
SCENARIO = CONFIG / "scenarios/corridor_500kv.toml"
PEER = [sys.executable, str(Path(__file__).parents[1] / "support" / "peers.py")]


@pytest.fixture
def relay(link, tmp_path):
    with start_relay(tmp_path, make_settings(3840, 60), link.relay) as process:
        yield process


def inject(link, tmp_path, *arguments, attempts=5):
    """A shot that a stall of this machine spoiled says so, and is fired again."""
    for _ in range(attempts):
        result = ied_command(
            "inject", tmp_path / "relay.toml", *arguments, "--interface", link.far, "--json"
        )
        if not any(shot["late_frames"] and shot["failure"] for shot in json_lines(result, "shot")):
            break
    return result


@pytest.mark.parametrize("suffix", ["toml", "cfg", "pcap"])
def test_trip_time_agrees_with_replay(link, relay, tmp_path, suffix):
    made = tmp_path / ("a.pcap" if suffix == "pcap" else "a.cfg")
    ied_command("simulate", SCENARIO, "-o", made)
    events = ied.replay(ied.load_settings(tmp_path / "relay.toml"), made)
    offline_ms = next(e["time_s"] for e in events if e["event"] == "trip") * 1e3 - 50
    arguments = [SCENARIO] if suffix == "toml" else [made, "--inception-ms", 50]

    def error_ms():
        seen = len(relay.events)
        (shot,) = json_lines(inject(link, tmp_path, *arguments, "--expect", "trip"), "shot")
        assert shot["tripped"]
        return shot["trip_ms"] - offline_ms - relay.wait_for("trip", seen)["latency_us"] / 1e3

    # A stall of the sender only ever adds time, so the best of a few shots is the measure.
    assert any(abs(error_ms()) <= 1000 / 3840 for _ in range(8))


def test_verdicts_and_statistics(link, relay, tmp_path):
    result = inject(link, tmp_path, CONFIG / "states.toml", "--repeat", 2, "--delay-ms", 3)
    assert result.returncode == 0
    assert json_lines(result, "shot_summary")[0]["trips"] == 2
    marked = inject(link, tmp_path, SCENARIO, "--quality", "invalid", "--expect", "no-trip")
    assert marked.returncode == 0
    wrong = inject(link, tmp_path, SCENARIO, "--simulation", "--expect", "trip", attempts=1)
    assert wrong.returncode == 1


def test_a_delayed_stream_holds_up_no_frame_of_the_other():
    player = Mock(goose=[], late_frames=0)
    shot = Shot("long", Waveforms.of_rows(4000, np.zeros((9000, 12))))
    TestSet(player, make_settings(), "any").fire(shot, Profile(delay_ms=8))
    times_ns = [t for call in player.queue.call_args_list for t, _ in call.args[0]]
    assert len(times_ns) == 2 * 9000 and times_ns == sorted(times_ns)


def test_libiec61850_and_tshark_read_the_streams(link, tmp_path):
    settings_file(tmp_path / "relay.toml", make_settings(3840, 60), link.relay)
    capture = [
        tool("dumpcap"),
        "-q",
        "-i",
        link.relay,
        "-c",
        "400",
        "-f",
        "not ip6",
        "-w",
        tmp_path / "a.pcapng",
    ]
    with (
        subprocess.Popen([*PEER, "read_sv", link.relay], stdout=subprocess.PIPE, text=True) as peer,
        subprocess.Popen(capture, stderr=subprocess.PIPE, text=True) as dumpcap,
    ):
        try:
            assert peer.stdout.readline() == "ready\n"
            while not (line := dumpcap.stderr.readline()).startswith("File:"):
                assert line
            inject(link, tmp_path, CONFIG / "states.toml", "--expect", "any")
            peer.terminate()
            heard = [json.loads(line) for line in peer.stdout if line.endswith("\n")]
            dumpcap.wait(30)
        finally:
            peer.kill()
            dumpcap.kill()
    counts = [count for name, count, _ in heard if name == "MU_L"][:20]
    assert counts == [(counts[0] + k) % 3840 for k in range(20)]
    assert tshark(tmp_path / "a.pcapng", "frame.number", where="_ws.expert") == []
    rows = tshark(tmp_path / "a.pcapng", "sv.meas_value", where='sv.svID == "MU_L"')
    assert max(int(row[0].split(",")[0]) for row in rows) == pytest.approx(600e3 * 2**0.5, rel=0.01)
