"""Phasor states: their ramps and offsets, and the commands that take them."""

import numpy as np
import pytest

import ied
from tests.support.files import CONFIG, ied_command, json_lines

RELAY = CONFIG / "line_4000.toml"


def waves(tmp_path, *states):
    path = tmp_path / "a.toml"
    path.write_text("frequency_hz = 50\n" + "".join(f"[[state]]\n{state}\n" for state in states))
    return ied.simulate(path)


def test_a_ramp_from_nothing_and_one_of_the_angle(tmp_path):
    ramp = "duration_s = 1\nramp = true\nlocal_currents_a = "
    found = waves(tmp_path, ramp + "[100, 30]", ramp + "[100, 390]")
    t = found.times_s
    expected = np.minimum(t, 1) * np.cos(2 * np.pi * (50 * t + np.maximum(t - 1, 0)) + np.pi / 6)
    assert found["IA"] == pytest.approx(100 * 2**0.5 * expected, abs=1e-6)


def test_a_ramp_of_the_frequency(tmp_path):
    first = "duration_s = 1\nlocal_voltages_v = [1, 0]"
    found = waves(
        tmp_path, first, "duration_s = 1\nramp = true\nfrequency_hz = 46", "duration_s = 1"
    )
    t = found.times_s
    turns = 50 * t - 2 * np.clip(t - 1, 0, 1) ** 2 - 4 * np.maximum(t - 2, 0)
    assert found["VA"] == pytest.approx(2**0.5 * np.cos(2 * np.pi * turns), abs=1e-6)


def test_an_offset_keeps_a_current_from_jumping(tmp_path):
    fault = "duration_s = 0.1\ntime_constant_ms = 40\n"
    fault += "local_currents_a = [1, 0]\nlocal_voltages_v = [1, 0]"
    found = waves(tmp_path, "duration_s = 0.1", fault)
    t = found.times_s[:400]
    assert found["IA"][400:] == pytest.approx(
        2**0.5 * (np.cos(100 * np.pi * t) - np.exp(-t / 0.04))
    )
    assert found["VA"][400] == pytest.approx(2**0.5)


def test_replay_simulate_and_report_take_them(tmp_path):
    states = CONFIG / "states.toml"
    [trip] = json_lines(ied_command("replay", RELAY, states), "trip")[:1]
    assert trip["time_s"] == pytest.approx(0.301, abs=0.002)
    assert ied.read(states, RELAY)["IA"].max() > 1000
    for name in "a.cfg", "a.pcap":
        ied_command("simulate", states, "--settings", RELAY, "-o", tmp_path / name, check=True)
        again = next(e for e in ied.replay(RELAY, tmp_path / name) if e["event"] == "trip")
        assert again["time_s"] == trip["time_s"]
    assert json_lines(ied_command("report", states, "--json", cwd=tmp_path), "report")[0]["tripped"]
    assert (
        "run `ied simulate`"
        in ied_command("replay", RELAY, CONFIG / "scenarios/tower_500kv.toml").stderr
    )
