"""Whole sequences in the offline loop, with the shipped pair of relays."""

import subprocess
import sys

import comtrade
import numpy as np
import pytest

import ied
from ied.simulator.measure import Stepped
from tests.support.files import CONFIG, ied_command, json_lines
from tests.support.power import named, scenario
from tests.support.rig import FILES, PERMANENT, SCENARIO, story, when


def rig(*overrides, both=(), left=(), right=()):
    relays = (
        ied.load_settings(f, [*both, *own]) for f, own in zip(FILES, (left, right), strict=True)
    )
    return ied.run_rig(SCENARIO, *relays, overrides=overrides)


def test_a_transient_fault():
    events = rig()
    for relay in "LEFT", "RIGHT":
        assert story(events, relay) == [
            "trip A",
            "started",
            "open A",
            "closing",
            "closed A",
            "succeeded",
        ]
    opened_s, told_s = when(events, "breaker"), when(events, "reclose", state="closing")
    assert 0.035 <= opened_s - when(events, "trip") < 0.035 + 0.014
    assert told_s - opened_s == pytest.approx(0.7, abs=0.001)
    assert when(events, "breaker", state="closed") - told_s == pytest.approx(0.05, abs=0.001)
    assert [e["event"] for e in events if e["level"] != "info"] == ["trip"] * 2
    assert rig() == events


def test_noise_has_its_level_in_blocks_of_any_size():
    keys = {"fault": "[]", "duration_s": 0.2}
    clean, noisy = (Stepped(scenario(**keys, **more)) for more in ({}, {"measurement__snr_db": 40}))
    wave, with_noise = (
        np.concatenate([s.samples(7)["IA"] for _ in range(100)]) for s in (clean, noisy)
    )
    assert np.std(with_noise - wave) / np.std(wave) == pytest.approx(0.01, rel=0.1)


def test_a_permanent_fault():
    events = rig(PERMANENT)
    for relay in "LEFT", "RIGHT":
        assert story(events, relay)[4:] == ["closed A", "trip ABC", "last_shot", "open ABC"]
    assert not named(events, "operate", element="79")


def test_a_dead_time_that_is_too_short_for_the_arc():
    assert "last_shot" in story(rig(both=["reclose.single_pole_dead_ms=100"]), "LEFT")


def test_three_poles_close_on_a_dead_line_and_then_in_step():
    events = rig("fault.1.type=BCG")
    for relay in "LEFT", "RIGHT":
        assert story(events, relay)[-4:] == ["open ABC", "closing", "closed ABC", "succeeded"]
    assert (
        when(events, "reclose", "RIGHT", state="closing")
        > when(events, "breaker", state="closed") + 0.1
    )


def test_several_shots():
    keys = [
        "reclose.shots=2",
        "reclose.three_pole_dead_ms=200",
        "switch_onto_fault.active=differential_blocked",
    ]
    told = story(rig(PERMANENT, "fault.1.type=BC", both=keys), "LEFT")
    assert told.count("closed ABC") == 2 and told[-2:] == ["last_shot", "open ABC"]


def test_a_fault_in_the_dead_time():
    second = 'fault.2={line="L-R", at_pu=0.5, type="BG", time_s=0.4}'
    for relay in "LEFT", "RIGHT":
        assert story(rig(second), relay)[3:] == ["trip ABC", "dead_time_fault", "open BC"]


def test_a_stuck_pole():
    events = rig(PERMANENT, "breaker.1.stuck_poles=A")
    assert when(events, "operate", element="50BF") - when(events, "trip") == pytest.approx(
        0.15, abs=0.002
    )
    assert named(events, "trip", relay="RIGHT", phases="ABC")
    assert not named(events, "reclose", state="closing")
    assert len(named(events, "reclose", state="locked_out")) == 2


def test_one_stuck_pole_that_livens_three_phases_through_the_fault():
    events = rig(PERMANENT, "fault.1.type=ABC", "breaker.1.stuck_poles=A", "source.1.angle_deg=0")
    assert not named(events, "reclose", state="closing")


def test_a_pole_that_is_left_open():
    opening = 'breaker.3={line="L-R", bus="L", action="open", poles="B", time_s=0.1}'
    events = rig("fault=[]", opening, both=["breaker_failure.pole_discrepancy_ms=1000"])
    assert story([{"event": "trip", "relay": "LEFT", "phases": ""}, *events], "LEFT")[1:] == [
        "open B",
        "trip ABC",
        "open AC",
    ]
    assert when(events, "trip") - when(events, "breaker") == pytest.approx(1, abs=0.002)


def test_a_lost_stream_in_the_dead_time_closes_nothing_at_its_end():
    events = rig('trouble=[{kind="loss", end="remote", time_s=0.5, duration_s=2}]')
    assert "not_released" in story(events, "RIGHT") and "closing" not in story(events, "RIGHT")
    assert story(events, "RIGHT")[-1] == "open BC"


def test_a_delayed_zone_is_not_reclosed():
    keys = [
        "differential.trips=false",
        "teleprotection.transfer_trip=false",
        "teleprotection.permissive=false",
    ]
    told = story(
        rig(PERMANENT, "fault.1.at_pu=0.95", "fault.1.resistance_ohm=0", both=keys), "LEFT"
    )
    assert "blocking_element" in told and "closing" not in told


@pytest.mark.parametrize("parting", ["source.1.slip_hz=0.5", "source.1.angle_deg=40"])
def test_a_close_is_refused_for_want_of_synchronism(parting):
    events = rig(
        "fault.1.type=BCG", "source.1.swing_start_s=0.2", parting, both=["reclose.wait_ms=800"]
    )
    assert "closed ABC" in story(events, "LEFT") and story(events, "RIGHT")[-1] == "not_released"


def test_a_slip_of_one_turn_in_the_checks_window_is_no_synchronism():
    events = rig("fault.1.type=BCG", "source.1.swing_start_s=0.2", "source.1.slip_hz=10.05")
    assert "closing" not in story(events, "RIGHT")


def test_a_vt_that_fails_on_a_line_that_is_live_again_is_no_dead_line():
    lost = 'measurement.lost_voltage={end="remote", time_s=0.9}'
    keys = ["synch_check.dead_line=true", "reclose.three_pole_dead_ms=900"]
    events = rig("fault.1.type=BCG", "source.1.angle_deg=40", lost, right=keys)
    assert "closed ABC" in story(events, "LEFT") and "closing" not in story(events, "RIGHT")


def test_closing_onto_a_fault_with_no_voltage_says_so():
    lost = "measurement.lost_voltage.time_s=0.3"
    events = rig(PERMANENT, "fault.1.type=BC", lost, both=["differential.trips=false"])
    assert named(events, "blocked", relay="LEFT", element="21", cause="no_voltage")


def test_the_reclaim_time_does_not_pass_while_the_relay_is_blind():
    events = rig(
        PERMANENT, "duration_s=2", 'trouble=[{kind="loss", end="all", time_s=0.87, duration_s=0.7}]'
    )
    assert story(events, "LEFT").count("closing") == 1 and "succeeded" not in story(events, "LEFT")


def test_time_and_the_record_go_on_without_samples(tmp_path):
    loss = 'trouble=[{kind="loss", end="local", time_s=0.4, duration_s=9}]'
    events = json_lines(
        ied_command("rig", SCENARIO, *FILES, "--set", loss, "-o", tmp_path / "a.cfg", "--json")
    )
    locked_s = when(events, "reclose", state="locked_out")
    assert locked_s == pytest.approx(when(events, "breaker") + 0.9, abs=0.002)
    record = comtrade.load(str(tmp_path / "a.cfg"))
    status = dict(zip(record.status_channel_ids, map(list, record.status), strict=True))
    assert status["TRIP B"].index(1) / 4800 == pytest.approx(locked_s, abs=0.001)
    assert "RIGHT CLOSE" in status


def test_a_relay_under_test_moves_no_breaker():
    events = rig("duration_s=0.3", left=["ied.mode=test"], right=["ied.mode=test"])
    assert named(events, "trip") and not named(events, "breaker")


def test_the_command_writes_a_record_that_replays_and_a_report(tmp_path):
    events = json_lines(ied_command("rig", SCENARIO, *FILES, "-o", tmp_path / "run.cfg", "--json"))
    assert [e["event"] for e in events[-2:]] == ["record_saved", "report"]
    record = comtrade.load(str(tmp_path / "run.cfg"))
    status = dict(zip(record.status_channel_ids, map(list, record.status), strict=True))
    assert status["RIGHT CLOSE"].index(1) / 4800 == pytest.approx(
        when(events, "reclose", "RIGHT", state="closing"), abs=0.001
    )
    assert (
        "RIGHT A: closed" in (tmp_path / "run.html").read_text()
        and "VS" in record.analog_channel_ids
    )


@pytest.mark.parametrize(
    ("overrides", "keys", "message"),
    [
        (["breaker.2.relay=FAR"], [], "no settings file has that ied.name"),
        (["breaker.2.bus=L"], [], "a breaker one relay"),
        (["breaker.1.time_s=1"], [], "time_s: does not go with `relay`"),
        (["measurement.wild_samples=4"], [], "measurement.wild_samples: a rig does not have this"),
        ([], ["local.second_ct.sv_id=X"], "local.second_ct: a rig's ends have one CT each"),
        ([], ["ied.frequency_hz=50"], "ied.frequency_hz: the scenario's is 60"),
    ],
)
def test_bad_input(overrides, keys, message):
    with pytest.raises(ied.InputError, match=message):
        rig(*overrides, left=keys)


def test_the_manuals_example(tmp_path):
    text = (CONFIG.parent / "docs/rig.md").read_text()
    (tmp_path / "test_mine.py").write_text(text.split("```python\n")[1].split("```")[0])
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        tmp_path / "test_mine.py",
    ]
    assert subprocess.run(command, cwd=CONFIG.parent, capture_output=True).returncode == 0
