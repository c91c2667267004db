"""The command as a newcomer meets it."""

import subprocess
import sys

import pytest

import ied
from tests.support.files import CONFIG, ied_command, json_lines, tool


def verdicts(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return [shot["tripped"] for shot in json_lines(result, "shot")]


@pytest.mark.live
@pytest.mark.alone
def test_demo_trips_on_the_internal_fault_alone():
    result = ied_command("demo", "--json")
    assert json_lines(result, "demo")[0]["live"]
    assert verdicts(result) == [False, False, True]
    [loop] = json_lines(result, "closed_loop")
    assert loop["passed"]


@pytest.mark.live
def test_demo_runs_offline_where_namespaces_are_forbidden():
    forbid = 'echo 0 >/proc/sys/user/max_net_namespaces && exec "$0" -m ied demo --json'
    command = [tool("unshare"), "--user", "--map-root-user", "sh", "-c", forbid, sys.executable]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "forbids" in json_lines(result, "demo")[0]["message"]
    assert verdicts(result) == [False, False, True]
    assert [e["state"] for e in json_lines(result, "breaker")] == ["open"] * 2 + ["closed"] * 2


def test_starter_settings_replay_the_capture_that_they_came_from(tmp_path):
    capture, settings = tmp_path / "a.pcap", tmp_path / "a.toml"
    ied_command("simulate", CONFIG / "scenarios/corridor_500kv.toml", "-o", capture)
    settings.write_text(ied_command("inspect", capture, "--settings").stdout)
    assert len(json_lines(ied_command("replay", settings, capture), "trip")) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "absent.toml"],
        ["replay", CONFIG / "line_3840.toml", "absent.cfg"],
        ["inspect", "absent.pcap"],
        ["simulate", "absent.toml", "-o", "a.cfg"],
        ["campaign", "absent.toml"],
        ["inject", CONFIG / "line_3840.toml", "absent.toml"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_missing_file_gets_one_line(arguments, tmp_path):
    result = ied_command(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert "absent" in line


@pytest.mark.parametrize(
    "arguments",
    [
        ["replay", "s.toml", "a.pcap", "--goose-out", "./a.pcap"],
        ["replay", "s.toml", "a.cfg", "--goose-out", "a.dat"],
        ["calibrate", "s.toml", "-o", "s.toml"],
        ["scl", "export", "s.toml", "-o", "s.toml"],
    ],
    ids=" ".join,
)
def test_no_input_is_overwritten(arguments, tmp_path):
    settings = (CONFIG / "line_3840.toml").read_text()
    for name in "s.toml", "a.pcap", "a.cfg", "a.dat":
        (tmp_path / name).write_text(settings)
    result = ied_command(*arguments, cwd=tmp_path)
    assert result.returncode == 2 and "that is an input" in result.stderr
    assert {path.read_text() for path in tmp_path.iterdir()} == {settings}


def test_the_public_names():
    assert dir(ied) == [
        "InputError",
        "Waveforms",
        "bwmc",
        "load_settings",
        "read",
        "replay",
        "run_rig",
        "signals",
        "simulate",
    ]
    assert all(callable(getattr(ied, name)) for name in dir(ied))


@pytest.mark.parametrize("command", ["locate", "scl export"])
def test_help_shows_a_flag_without_a_value(command):
    text = ied_command(*command.split(), "--help").stdout
    assert "--help" in text and "bool" not in text.lower()
