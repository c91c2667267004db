"""`ied doctor`, and the systemd unit."""

import subprocess
import sys
from pathlib import Path

import pytest

from ied.daemon.realtime import fair_server_ms_per_s
from ied.doctor import host
from ied.settings.relay import Realtime
from tests.support.bus import make_settings
from tests.support.files import ROOT, ied_command, json_lines, tool
from tests.support.link import set_link, settings_file


def findings(result):
    return {event["check"]: event for event in json_lines(result)}


@pytest.mark.live
def test_doctor_finds_trouble_and_gives_each_its_cure(link, tmp_path):
    path = settings_file(tmp_path / "relay.toml", make_settings(), link.relay)
    arguments = ["doctor", str(path), "--json", "--seconds", "0.1"]
    result = ied_command(*arguments)
    found = findings(result)
    assert result.returncode == 0
    assert {found[name]["level"] for name in ("settings", "capabilities", "interface")} == {"info"}
    assert 0 < found["jitter"]["p50_us"] <= found["jitter"]["max_us"]

    set_link(link.relay, state="down")
    command = [tool("setpriv"), "--bounding-set=-all", sys.executable, "-m", "ied", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    found = findings(result)
    assert result.returncode == 1 and "CAP_NET_RAW" in found["capabilities"]["cure"]
    assert f"ip link set {link.relay} up" in found["interface"]["cure"]
    assert all(event["cure"] for event in found.values() if event["level"] != "info")

    found = findings(ied_command(*arguments, "--set", "goose.members=[PTRC1.Trip]"))
    assert found["settings"]["level"] == "error" and "jitter" in found


def test_doctor_reads_cores_and_governors(tmp_path, monkeypatch):
    files = {"online": "0-3", "isolated": "2-3"}
    files |= {
        "cpu1/cpufreq/scaling_governor": "powersave",
        "cpu2/cpufreq/scaling_governor": "performance",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(host, "CPUS", tmp_path)
    assert not host.isolation(Realtime(cpu=2)).cure and not host.governor(Realtime(cpu=2)).cure
    assert "realtime.cpu = 3" in host.isolation(Realtime(cpu=1)).cure
    assert "no CPU 9" in host.isolation(Realtime(cpu=9)).message
    assert "powersave" in host.governor(Realtime()).message


def test_the_fair_server_counts_from_linux_6_12_on(tmp_path):
    (folder := tmp_path / "sched/fair_server/cpu2").mkdir(parents=True)
    (folder / "period").write_text("1000000000\n")
    for runtime_ns, ms in (20_000_000, 20), (0, 0):
        (folder / "runtime").write_text(f"{runtime_ns}\n")
        assert fair_server_ms_per_s(2, "6.12.0-rt", tmp_path) == ms
    assert fair_server_ms_per_s(1, "7.0.1", tmp_path) == 50  # unreadable, so the default
    assert fair_server_ms_per_s(1, "6.8.0-45-generic", tmp_path) == 0


def test_systemd_accepts_the_unit(tmp_path):
    unit = (ROOT / "docker" / "ied.service").read_text()
    here = unit.replace("/opt/ied/bin", str(Path(sys.executable).parent))
    (path := tmp_path / "ied.service").write_text(here)
    command = [tool("systemd-analyze"), "verify", path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "ied.service" not in result.stderr
