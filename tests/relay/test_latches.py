"""Latches and timers outlive a gap and a reload."""

import numpy as np
import pytest

from ied.campaign.relays import run_relay
from ied.formats.waveforms import Waveforms
from tests.support.bus import Run
from tests.support.power import balanced, frames_for, named, relay_for, scenario, simulate, states
from tests.support.reload import reloaded

VOLTS, LOAD = balanced(288.7e3), balanced(300, -10)
CURVE = {"pickup_a": 500, "curve": "iec_very_inverse", "time_multiplier": 0.2}
OVERLOAD = balanced(2000, -10), VOLTS  # 0.2 * 13.5 / (4 - 1) = 0.9 s
IN_ZONE_2 = balanced(3000, -86), balanced(3000 * 49.2)  # at the far bus
BLOWN = balanced(1900, -10), VOLTS * [0, 0, 1]  # too heavy a load to tell the failure afresh


def relay(**tables):
    return relay_for(scenario(), two_ended=False, **tables)


def trips_s(settings, waveforms, *gaps_s):
    return Run(settings, frames_for(settings, waveforms, *gaps_s)).trips_s


TIMED = pytest.mark.parametrize(
    ("tables", "fault", "delay_s"),
    [({"overcurrent": CURVE}, OVERLOAD, 0.9), ({"distance": {}}, IN_ZONE_2, 0.32)],
    ids=["51", "zone 2"],
)


@TIMED
@pytest.mark.parametrize("gaps_s", [[(0.3, 0.001)], [(0.25, 0.001), (0.33, 0.05)], [(0.25, 0.2)]])
def test_a_timer_runs_through_gaps(tables, fault, delay_s, gaps_s):
    settings, waveforms = relay(**tables), states((0.2, LOAD, VOLTS), (1.2, *fault))
    [whole_s] = trips_s(settings, waveforms)
    assert whole_s - 0.2 == pytest.approx(delay_s, abs=0.015)
    assert trips_s(settings, waveforms, *gaps_s) == [pytest.approx(whole_s, abs=0.0005)]


@TIMED
def test_a_timer_starts_afresh_after_a_pause_between_shots(tables, fault, delay_s):
    settings, waveforms = relay(**tables), states((0.2, LOAD, VOLTS), (2, *fault))
    assert trips_s(settings, waveforms, (0.45, 0.4)) == [pytest.approx(0.87 + delay_s, abs=0.025)]


@TIMED
def test_a_fault_that_was_cleared_in_the_gap_does_not_trip(tables, fault, delay_s):
    waveforms = states((0.2, LOAD, VOLTS), (delay_s - 0.05, *fault), (0.4, LOAD, VOLTS))
    assert trips_s(relay(**tables), waveforms, (0.2 + delay_s - 0.07, 0.15)) == []


@TIMED
def test_a_timer_runs_through_a_reload_but_not_into_another_mode(tables, fault, delay_s):
    old, waveforms = relay(**tables), states((0.2, LOAD, VOLTS), (1.4, *fault))
    new = relay(**tables, trip__pulse_ms=50)
    [trip] = named(reloaded(old, new, waveforms, 0.45), "trip")
    assert [trip["time_s"]] == pytest.approx(trips_s(old, waveforms), abs=0.0005)
    [trip] = named(reloaded(relay(**tables, ied__mode="test"), new, waveforms, 0.45), "trip")
    assert trip["time_s"] > 0.35 + delay_s


def test_a_trip_is_not_logged_twice_over_a_reload():
    old, waveforms = relay(distance={}), states((0.2, LOAD, VOLTS), (0.7, *IN_ZONE_2))
    events = reloaded(old, relay(distance={}, trip__pulse_ms=50), waveforms, 0.7)
    assert [e["event"] for e in events if e["event"] in ("operate", "trip", "trip_reset")] == [
        "operate",
        "trip",
    ]


@pytest.fixture(scope="module")
def blown_fuses():
    return states((0.2, BLOWN[0], VOLTS), (1, *BLOWN))


@pytest.mark.parametrize("length_s", [0.001, 0.05, 0.5])
def test_a_vt_failure_outlives_a_gap(blown_fuses, length_s):
    assert trips_s(relay(distance={}), blown_fuses, (0.5, length_s)) == []


def test_a_vt_failure_outlives_a_reload(blown_fuses):
    events = reloaded(relay(distance={}), relay(distance={"zone3_reach_pu": 3}), blown_fuses, 0.5)
    assert not named(events, "operate") and named(events, "blocked")[-1]["cause"] == "no_voltage"


def test_a_vt_failure_outlives_a_reset(blown_fuses):
    settings = relay(distance={})
    frames, run = frames_for(settings, blown_fuses), Run(settings)
    run.feed(frames[:2000])
    assert not run.trips_s and run.engine.reset()
    run.feed(frames[2000:])
    assert not run.trips_s


@pytest.mark.parametrize("columns", [slice(None), slice(3, 6)], ids=["all", "voltages"])
def test_a_vt_that_fails_near_a_gap_does_not_trip(columns):
    whole = states((0.2, BLOWN[0], VOLTS), (0.2, *BLOWN))
    for first in range(768 - 220, 768 + 30, 7):
        values = whole.values.copy()
        values[first : first + 4, columns] = np.nan
        events = run_relay(relay(distance={}), Waveforms.of_rows(3840, values))
        assert not named(events, "trip"), first


def test_a_fault_that_begins_near_a_gap_is_no_vt_failure():
    fault = {"fault__1__type": "ABC", "fault__1__at_pu": 0.95, "fault__1__resistance_ohm": 0.1}
    whole = simulate(scenario(duration_s=0.55, fault__1__time_s=0.1, **fault))
    for first in range(384 - 150, 384 + 30, 9):
        values = whole.values.copy()
        values[first : first + 4] = np.nan
        assert named(run_relay(relay(distance={}), Waveforms.of_rows(3840, values)), "trip"), first


def test_a_zone_timer_runs_through_a_gap_in_the_voltages_alone():
    waveforms = states((0.2, LOAD, VOLTS), (0.6, *IN_ZONE_2))
    [whole] = named(run_relay(relay(distance={}), waveforms), "trip")
    waveforms.values[1200:1240, 3:6] = np.nan
    [trip] = named(run_relay(relay(distance={}), waveforms), "trip")
    assert trip["time_s"] == pytest.approx(whole["time_s"], abs=0.0005)


def test_it_ends_when_the_voltages_are_back_after_a_gap():
    waveforms = states((0.2, BLOWN[0], VOLTS), (0.2, *BLOWN), (0.3, LOAD, VOLTS), (0.4, *IN_ZONE_2))
    assert trips_s(relay(distance={}), waveforms, (0.35, 0.1)) == [pytest.approx(1.02, abs=0.015)]


@pytest.mark.parametrize("after_ms", range(3, 60, 4))
def test_the_restraint_for_an_external_fault_outlives_a_gap(after_ms):
    network = scenario(
        fault__1__line="R-X",
        fault__1__at_pu=0.02,
        fault__1__type="ABG",
        fault__1__resistance_ohm=0.1,
        fault__1__time_s=0.07,
        duration_s=0.25,
        measurement__remote_ct="{knee_pu = 0.3, remanence_pu = 0.6}",
    )
    assert trips_s(relay_for(network), simulate(network), (0.07 + after_ms / 1e3, 0.001)) == []
