"""Distance and overcurrent, against their formulas."""

from itertools import pairwise

import numpy as np
import pytest

from ied.campaign.relays import run_relay
from ied.settings.line import sequences
from tests.support.bus import Run, frames_of, make_settings, streams, without
from tests.support.power import (
    balanced,
    events_of,
    named,
    operated,
    relay_for,
    scenario,
    states,
)

VOLTS, LOAD = balanced(288.7e3), balanced(300, -10)
FORMULAS = {
    "iec_standard_inverse": lambda m: 0.14 / (m**0.02 - 1),
    "iec_very_inverse": lambda m: 13.5 / (m - 1),
    "iec_extremely_inverse": lambda m: 80 / (m**2 - 1),
    "iec_long_time_inverse": lambda m: 120 / (m - 1),
    "ieee_moderately_inverse": lambda m: 0.0515 / (m**0.02 - 1) + 0.114,
    "ieee_very_inverse": lambda m: 19.61 / (m**2 - 1) + 0.491,
    "ieee_extremely_inverse": lambda m: 28.2 / (m**2 - 1) + 0.1217,
    "definite_time": lambda m: 1,
}


def alone(waveforms, **tables):
    return run_relay(relay_for(scenario(), two_ended=False, **tables), waveforms)


@pytest.mark.parametrize("prefix", ["", "residual_"])
@pytest.mark.parametrize("multiple", [1.5, 5, 15])
@pytest.mark.parametrize("curve", FORMULAS)
def test_inverse_times(curve, multiple, prefix):
    multiplier = round(min(1, 0.25 / FORMULAS[curve](multiple)) + 0.005, 3)
    expected_s, fault = (
        multiplier * FORMULAS[curve](multiple),
        balanced(500 * multiple, -80) * [1, 0, 0],
    )
    table = {
        f"{prefix}pickup_a": 500,
        f"{prefix}curve": curve,
        f"{prefix}time_multiplier": multiplier,
    }
    [event] = named(
        alone(states((0.1, LOAD, VOLTS), (expected_s + 0.1, fault, VOLTS)), overcurrent=table),
        "operate",
    )
    assert (event["element"], event["phases"]) == ("51", "N" if prefix else "A")
    assert event["time_s"] - 0.1 == pytest.approx(expected_s, rel=0.02)


@pytest.mark.parametrize(("share", "phases"), [(0.95, ""), (1.05, "ABC")])
def test_the_instantaneous_stage_is_blind_to_a_full_offset(share, phases):
    waveforms = states((0.1, 0 * LOAD, VOLTS), (0.2, balanced(4000 * share), VOLTS))
    waveforms.values[384:, :3] -= np.outer(
        np.exp(-np.arange(768) / 3840 / 0.04), waveforms.values[384, :3]
    )
    assert operated(alone(waveforms, overcurrent={"instantaneous_a": 4000}), "50") == phases


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
@pytest.mark.parametrize(
    ("at_pu", "zone"), [(0, 1), (0.57, 1), (0.63, 2), (0.855, 2), (0.945, None)]
)
def test_distance_reach_and_times(kind, at_pu, zone):
    network = scenario(
        fault__1__type=kind, fault__1__at_pu=at_pu, fault__1__resistance_ohm=0, duration_s=0.25
    )
    table = {
        "zone1_reach_pu": 0.6,
        "zone2_reach_pu": 0.9,
        "zone2_delay_ms": 100,
        "zone3_reach_pu": 0,
    }
    events = events_of(network, two_ended=False, distance=table)
    found = named(events, "operate")
    assert [e["zone"] for e in found[:1]] == [zone] * bool(zone)
    if zone:
        assert operated(events, "21") == network.fault[0].phases
        assert 0 < found[0]["time_s"] - 0.05 - 0.1 * (zone - 1) < 0.035


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_memory_keeps_a_bolted_fault_behind_out(kind):
    network = scenario(
        fault__1__line="L-W",
        fault__1__at_pu=0,
        fault__1__type=kind,
        fault__1__resistance_ohm=0,
        duration_s=0.5,
    )
    assert not events_of(network, "operate", two_ended=False, distance={})


@pytest.mark.parametrize("slip_hz", [0.7, 4])
def test_a_pole_slip_is_blocked_and_a_fault_within_it_is_not(slip_hz):
    swing = {
        "source__1__slip_hz": slip_hz,
        "source__1__swing_start_s": 0.05,
        "duration_s": 0.05 + 1.1 / slip_hz,
    }
    healthy = scenario(fault="[]", **swing)
    assert events_of(healthy, "trip", two_ended=False, distance={"swing_blocking": False})
    events = events_of(healthy, two_ended=False, distance={})
    assert not named(events, "trip") and [e["active"] for e in named(events, "power_swing")] == [
        True,
        False,
    ]
    faulted = scenario(
        fault__1__time_s=0.45 / slip_hz, fault__1__type="BC", fault__1__resistance_ohm=1, **swing
    )
    [trip] = events_of(faulted, "trip", two_ended=False, distance={})
    assert 0 < trip["time_s"] - faulted.inception_s() < 0.06


def test_a_three_phase_fault_that_comes_to_rest_in_a_swing():
    settings = relay_for(scenario())
    z = sequences(settings.line, 60)[0].series_ohm
    ramp = [(0.01, VOLTS / (z * 0.4 + ohm), VOLTS) for ohm in np.linspace(300, 0, 120) ** 2 / 300]
    smooth = states(
        *[
            (1 / 3840, a[1] + (b[1] - a[1]) * k / 38, VOLTS)
            for a, b in pairwise(ramp)
            for k in range(38)
        ],
        (0.8, *ramp[-1][1:]),
    )
    events = alone(smooth, distance={})
    assert named(events, "power_swing") and [e["time_s"] > 1.3 for e in named(events, "trip")] == [
        True
    ]


@pytest.mark.parametrize("when_s", [0, 0.1])
@pytest.mark.parametrize("phases", ["B", "ABC"])
def test_a_failed_vt_blocks_what_needs_voltage(phases, when_s):
    network = scenario(
        fault="[]",
        duration_s=0.3,
        measurement__lost_voltage=f'{{phases="{phases}", time_s={when_s}}}',
    )
    events = events_of(
        network, two_ended=False, distance={}, incremental={}, overcurrent={"pickup_a": 5000}
    )
    assert {e["element"]: e["cause"] for e in named(events, "blocked")} == dict.fromkeys(
        ["TD32", "TD21", "21"], "no_voltage"
    )
    assert not named(events, "trip")


@pytest.mark.parametrize("remote_lost", [False, True])
def test_backup_only_while_the_differential_is_blocked(remote_lost):
    local, remote = streams(0.3, 0.2)
    settings = make_settings(
        overcurrent={"instantaneous_a": 3000, "active": "differential_blocked"}
    )
    run = Run(settings, frames_of(local, without(remote, 0.1) if remote_lost else remote))
    assert {e["element"] for e in run.named("operate")} == {"50" if remote_lost else "87L"}
    assert len(run.trips_s) == 1 and run.trip_qualities[-1] == 0


def test_single_ended_elements_never_wait_for_the_remote_end():
    local, remote = streams(0.3, 0.2)
    for late in remote:
        late.delay_s = 0.009
    [event] = named(
        Run(make_settings(overcurrent={"instantaneous_a": 3000}), frames_of(local, remote)).events,
        "operate",
        element="50",
    )
    assert float(event["timestamp"][17:-1]) == pytest.approx(event["time_s"], abs=1e-6)


def test_tables_that_need_line_data_say_so():
    for table in "distance", "incremental":
        with pytest.raises(ValueError, match=rf"{table}: needs a \[line\] table"):
            make_settings(**{table: {}})
