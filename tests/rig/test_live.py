"""The loop in real time: with our own daemons, and against relays that the rig knows nothing of."""

import json
import signal
import subprocess
import sys
import time
from datetime import datetime

import comtrade
import pytest
from lxml import etree

import ied
from ied.bus.port import Port, Wanted
from ied.formats.capture import write_frames
from ied.testset.child import RelayProcess, start_child
from tests.support.files import ied_command, json_lines, sample, tshark
from tests.support.power import named
from tests.support.rig import FILES, PERMANENT, SCENARIO, story, when

pytestmark = [pytest.mark.live, pytest.mark.alone]

SHORT = {"single_pole_dead_ms": 450, "three_pole_dead_ms": 300, "wait_ms": 300, "reclaim_ms": 100}
SEQUENCES = {
    "transient": (["duration_s=0.9"], "succeeded"),
    "permanent": ([PERMANENT, "duration_s=0.9"], "last_shot"),
    "dead time": (
        ['fault.2={line="L-R", at_pu=0.5, type="BG", time_s=0.3}', "duration_s=0.5"],
        "dead_time_fault",
    ),
    "stuck pole": ([PERMANENT, "breaker.1.stuck_poles=A", "duration_s=0.5"], "dead_time_fault"),
    "lost channel": (
        ['trouble=[{kind="loss", end="remote", time_s=0.3, duration_s=2}]', "duration_s=1"],
        "not_released",
    ),
    "no synchronism": (
        ["fault.1.type=BCG", "source.1.angle_deg=40", "duration_s=1"],
        "not_released",
    ),
}
STALL_MS = 8  # after which a relay may rightly take its streams for lost
ONLY_LEFT = 'breaker=[{{line="L-R", bus="L", relay="OTHER"{}}}]'
TRIP = ', trip={gocb_ref="OTHERLD0/LLN0$GO$gcb1", member=2}'


def unstalled(run, is_right):
    """A run in which the rig or a relay was kept waiting may go either way, so it is repeated."""
    worst_ms = []
    for _ in range(4):
        events = run()
        worst_ms.append(max(e.get("late_ms") or e.get("stall_ms") or 0 for e in events))
        if is_right(events) or not worst_ms[-1]:
            return events
    if min(worst_ms) > STALL_MS:
        pytest.xfail(f"this host stalled in every run, for {worst_ms} ms")
    return events


@pytest.fixture
def quick_files(tmp_path):
    keys = "".join(f"{key} = {value}\n" for key, value in SHORT.items())
    for file in FILES:
        text = file.read_text().replace("reclaim_ms = 500", keys) + "[control]\nenabled = false\n"
        (tmp_path / file.name).write_text(text)
    return [tmp_path / file.name for file in FILES]


@pytest.mark.parametrize("name", SEQUENCES)
def test_a_live_run_tells_the_offline_story(name, quick_files):
    overrides, ending = SEQUENCES[name]

    def stories(events):
        return [story(events, relay) for relay in ("LEFT", "RIGHT")]

    expected = stories(ied.run_rig(SCENARIO, *quick_files, overrides=overrides))
    events = unstalled(
        lambda: ied.run_rig(SCENARIO, *quick_files, overrides=overrides, live=True),
        lambda events: stories(events) == expected,
    )
    assert stories(events) == expected and ending in expected[1]
    assert when(events, "breaker", "RIGHT") - when(events, "trip", "RIGHT") > 0.0349


def test_a_stall_is_told_and_marks_the_record(link, tmp_path):
    words = ["--interface", link.far, "--set", ONLY_LEFT.format(TRIP), "-o", tmp_path / "a.cfg"]
    with start_child(["-m", "ied", "rig", str(SCENARIO), "--json", *map(str, words)]) as rig:
        first = json.loads(rig.stdout.readline())
        zero_s = datetime.fromisoformat(first["timestamp"]).timestamp() - first["time_s"]
        time.sleep(max(zero_s + 0.1 - time.time(), 0))
        rig.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        rig.send_signal(signal.SIGCONT)
        events = list(map(json.loads, rig.stdout))
    [finished] = named(events, "rig_finished", timely=False, level="warning")
    assert finished["late_ms"] == max(e["late_ms"] for e in named(events, "stall")) > 290
    record = comtrade.load(str(tmp_path / "a.cfg"))
    assert sum(record.status[record.status_channel_ids.index("RIG LATE")]) > 0.29 * 4800
    assert "not in real time" in (tmp_path / "a.html").read_text()
    # Nothing was there to answer.
    assert rig.returncode == 1 and "OTHERLD0" in named(events, "relay_silent")[0]["message"]


def test_a_relay_on_libiec61850_opens_the_breaker(link, tmp_path):
    pytest.importorskip("pyiec61850")
    overrides = [ONLY_LEFT.format(TRIP), PERMANENT, "duration_s=1"]
    command = [sys.executable, "-m", "tests.support.peers", "overcurrent_relay", link.relay]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as peer,
        Port(link.relay, Wanted(ring_frames=32_768)) as port,
    ):
        try:
            assert peer.stdout.readline() == "ready\n"
            events = ied.run_rig(SCENARIO, overrides=overrides, interface=link.far)
            write_frames(tmp_path / "bus.pcap", list(port.waiting(32_768)))
        finally:
            peer.kill()
        heard = peer.stdout.read().splitlines()
    assert story(events, "OTHER") == ["trip ABC", "open ABC"]
    assert heard[0] != heard[-1] and len(json.loads(heard[0])) == 6
    capture = tmp_path / "bus.pcap"
    assert tshark(capture, "frame.number", where="_ws.expert or _ws.malformed") == []
    counters = [int(n) for [n] in tshark(capture, "sv.smpCnt", where='sv.svID == "MU_R"')]
    assert len(counters) == 3 * 4800 and counters[1:] == [(n + 1) % 4800 for n in counters[:-1]]
    poles = tshark(capture, "goose.bit_string", where='goose.gocbRef contains "CB_L"')
    assert [row[0].split(",")[::2] for row in (poles[0], poles[-1])] == [["80"] * 3, ["40"] * 3]


@pytest.mark.parametrize("described_by", ["cid", "toml"])
def test_a_relay_that_is_set_from_the_rigs_scl(described_by, link, tmp_path):
    """It stands for any make: each learns of the other from a file."""
    scd, toml, cid = (tmp_path / f"a.{suffix}" for suffix in ("scd", "toml", "cid"))
    overrides = [ONLY_LEFT.format(""), "duration_s=0.5"]
    ied_command("rig", SCENARIO, "--set", overrides[0], "--scl", scd, check=True)
    poles = [f"--input=breaker_{p}=RIGCB_L/LLN0$GO$gcbPos:{2 * k + 1}" for k, p in enumerate("abc")]
    ends = "--local", "MU_L", "--remote", "MU_R", "--interface", link.relay
    ied_command("scl", "import", scd, *ends, *poles, "-o", toml, check=True)
    tables = '[trip]\npoles = "single"\n[reclose]\n[control]\nenabled = false\n'
    toml.write_text(toml.read_text().replace("[ied]\n", '[ied]\nname = "OTHER"\n') + tables)
    ied_command("scl", "export", toml, "-o", cid, check=True)

    def run():
        with RelayProcess([toml]):
            given = {"cid": cid, "toml": toml}[described_by]
            return ied.run_rig(SCENARIO, given, overrides=overrides, interface=link.far)

    # The far end stays closed and feeds the arc, so the trip does not reset and three poles follow.
    expected = ["trip A", "open A", "trip ABC", "open BC"]
    events = unstalled(run, lambda events: story(events, "OTHER") == expected)
    assert story(events, "OTHER") == expected


def test_its_scl_passes_the_schema(tmp_path):
    result = ied_command("rig", SCENARIO, *FILES, "--scl", tmp_path / "rig.scd", "--json")
    schema = etree.XMLSchema(file=str(sample("iec/SCL.xsd")))
    schema.assertValid(etree.parse(json_lines(result)[0]["path"]))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--interface", "lo"], "nothing trips the breaker of LEFT"),
        ([*FILES, "--interface", "none0"], "none0"),
        ([*FILES, "--live", "--set", "breaker.1.opening_ms=5"], "10 ms or more"),
        ([FILES[0], "--live"], "no settings file has that ied.name"),
    ],
)
def test_bad_input(words, message):
    result = ied_command("rig", SCENARIO, *words)
    assert result.returncode == 2 and message in result.stderr
