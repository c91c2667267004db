"""A line that is dead, closing or has a pole open; its VTs; and the way its phases turn."""

import numpy as np
import pytest

import ied
from ied.campaign.relays import run_relay
from ied.settings.line import sequences
from tests.support.bus import Run, goose_frame, make_settings, tlv
from tests.support.power import (
    balanced,
    events_of,
    frames_for,
    named,
    relay_for,
    scenario,
    states,
)

VOLTS, LOAD, NOTHING = balanced(288.7e3), balanced(800, -10), np.zeros(3)
Z1, Z0 = (mode.series_ohm for mode in sequences(relay_for(scenario()).line, 60))
ACB = [0, 2, 1]


def relay(**tables):
    return relay_for(scenario(), two_ended=False, **tables)


def alone(*steps, **tables):
    return run_relay(relay(**tables), states(*steps))


def shot(kind, place_pu, rms_a, degrees=0):
    """Currents and voltages, as a test set works them out for a constant current."""
    amperes = balanced(rms_a, degrees) * abs(Z1) / Z1
    volts = VOLTS * np.exp(1j * np.radians(degrees))
    if kind == "ABC":
        return amperes, amperes * Z1 * place_pu
    if kind == "AG":
        return amperes * [1, 0, 0], np.r_[amperes[0] * (2 * Z1 + Z0) / 3 * place_pu, volts[1:]]
    amperes = -1j * amperes[0] * np.array([0, 1, -1])
    return amperes, np.r_[volts[0], -volts[0] / 2 + amperes[1:] * Z1 * place_pu]


def zones(events):
    return [e["zone"] for e in named(events, "operate", element="21")][:1]


@pytest.mark.parametrize("before", [(NOTHING, NOTHING), (NOTHING, VOLTS), (LOAD, VOLTS), None])
@pytest.mark.parametrize("rms_a", [300, 3000])
@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_the_reach_holds_within_3_percent_from_any_state(kind, rms_a, before):
    for degrees in 0, 50:
        for share, zone in (0.2, 1), (0.97, 1), (1.03, 2):
            steps = [(0.1, *before)] if before else []
            events = alone(*steps, (0.4, *shot(kind, 0.8 * share, rms_a, degrees)), distance={})
            assert zones(events) == [zone] and not named(events, "blocked"), (degrees, share)


@pytest.mark.parametrize("phases", [[0, 1, 1], [0, 0, 0]])
@pytest.mark.parametrize("before_s", [0, 0.3])
@pytest.mark.parametrize("rms_a", [300, 1900])
def test_load_with_a_voltage_missing_from_the_start_is_a_vt_failure(rms_a, before_s, phases):
    steps = (before_s, NOTHING, NOTHING), (0.5, balanced(rms_a, -30), VOLTS * phases)
    events = alone(*steps, distance={}, switch_onto_fault={})
    assert not named(events, "trip") and named(events, "blocked", cause="no_voltage")


def test_a_fuse_that_blows_on_an_idle_line_still_blocks():
    blown = VOLTS * [0, 1, 1]
    steps = (
        (0.1, NOTHING, VOLTS),
        (0.15, NOTHING, blown),
        (0.2, balanced(3000, -85) * [1, 0, 0], blown),
    )
    events = alone(*steps, distance={})
    assert not named(events, "trip") and named(events, "blocked")[0]["time_s"] < 0.25


def test_a_vt_failure_under_load_outlasts_a_dead_line():
    steps = (0.1, LOAD, VOLTS), (0.1, LOAD, NOTHING), (0.4, NOTHING, NOTHING)
    assert not named(alone(*steps, (0.2, 5 * LOAD, NOTHING), distance={}), "trip")


def fading(phases, load, seconds):
    """The voltages of these phases fade to nothing from 0.2 s on."""
    waves = states((1.5, load, VOLTS))
    waves.values[:, 3:6] *= 1 - np.outer(np.clip((waves.times_s - 0.2) / seconds, 0, 1), phases)
    return waves


@pytest.mark.parametrize("seconds", [0.1, 1])
@pytest.mark.parametrize("phases", [[1, 0, 0], [1, 1, 0], [1, 1, 1]])
@pytest.mark.parametrize("rms_a", [100, 1900])
def test_a_vt_that_fades_is_lost_too(rms_a, phases, seconds):
    events = run_relay(relay(distance={}), fading(phases, balanced(rms_a, -20), seconds))
    assert not named(events, "trip") and named(events, "blocked", cause="no_voltage")


def test_a_ramp_of_voltage_at_a_faults_angle_finds_the_reach():
    waves = fading([1, 1, 1], balanced(1500, -86), 1)
    [trip] = named(
        run_relay(
            relay(distance={"swing_blocking": False, "zone2_reach_pu": 0, "zone3_reach_pu": 0}),
            waves,
        ),
        "trip",
    )
    assert (1.2 - trip["time_s"] + 0.015) * 288.7e3 == pytest.approx(0.8 * abs(Z1) * 1500, rel=0.05)


@pytest.mark.parametrize(
    "steps",
    [
        [(0.2, LOAD, VOLTS), (1, 1.08 * LOAD, NOTHING)],
        [(0.2, NOTHING, VOLTS), (0.1, NOTHING, VOLTS / 100), (1, LOAD, VOLTS / 100)],
        [(0.2, LOAD, VOLTS), (0.08, *shot("BC", 1.5, 3000)), (1, LOAD, VOLTS * [0, 1, 1])],
        [(0.5, NOTHING, VOLTS * [0, 1, 1]), (0.2, shot("BC", 1.1, 3000)[0], VOLTS * [0, 1, 1])],
    ],
    ids=["with a step of load", "just before load", "during a fault", "on an idle line"],
)
def test_a_vt_that_fails_under_cover(steps):
    events = alone(*steps, distance={}, switch_onto_fault={})
    assert not named(events, "trip") and named(events, "blocked", cause="no_voltage")


@pytest.mark.parametrize(
    ("place_pu", "sign", "trips", "kind"),
    [(0.3, 1, True, kind) for kind in ("AG", "BC")]
    + [
        (*where, False, kind)
        for where in ((0.8, 1), (3, 1), (0.3, -1))
        for kind in ("AG", "BC", "ABC")
    ],
)
def test_td21_on_a_test_sets_step_with_no_offset(place_pu, sign, trips, kind):
    rms_a = 288.7e3 / abs(Z1) / (0.3 + place_pu) * {"AG": 0.65, "BC": 0.866, "ABC": 1}[kind]
    amperes, volts = shot(kind, place_pu, rms_a)
    fault = 0.05, sign * amperes, volts
    runs = [alone((k / 3840, NOTHING, VOLTS), fault, incremental={}) for k in range(384, 416, 3)]
    assert any(named(events, "trip") for events in runs) == trips


def reclosing(poles="ABC", **keys):
    actions = ("L", "open", 0.1), ("R", "open", 0.4), ("L", "close", 0.9)
    breakers = ",".join(
        f'{{line="L-R", bus="{bus}", action="{action}", poles="{poles}", time_s={time_s}}}'
        for bus, action, time_s in actions
    )
    return scenario(breaker=f"[{breakers}]", duration_s=1, fault__1__resistance_ohm=1, **keys)


@pytest.mark.parametrize("poles", ["A", "ABC"])
@pytest.mark.parametrize("reactors", ["[]", '[{line="L-R", at_pu=1, compensation_pu=0.7}]'])
def test_the_far_end_opens_last_and_the_line_is_closed_onto_the_fault(reactors, poles):
    trip = {"poles": "single" if poles == "A" else "three"}
    events = events_of(reclosing(poles, reactor=reactors), two_ended=False, distance={}, trip=trip)
    assert not named(events, "blocked") and not named(events, "frequency")
    assert named(events, "trip")[-1]["time_s"] == pytest.approx(0.92, abs=0.02)


def test_the_lines_states_are_signals():
    waves = states((0.1, LOAD, VOLTS), (0.3, NOTHING, NOTHING), (0.3, LOAD, VOLTS))
    found = ied.signals(relay(distance={}), waves)
    for name, time_s in ("live", 0.25), ("dead", 0.39), ("closing", 0.5), ("live", 0.65):
        assert found[f"local.line.{name}"][round(time_s * 3840)], name


@pytest.mark.parametrize(
    ("place_pu", "rms_a", "within_s"), [(0, 9000, 0.015), (1.1, 1500, 0.04), (1.3, 1500, None)]
)
def test_switch_onto_fault(place_pu, rms_a, within_s):
    fault = (0.2, *shot("ABC", place_pu, rms_a))
    trips = named(alone((0.1, NOTHING, NOTHING), fault, switch_onto_fault={}), "trip")
    assert [t["time_s"] - 0.1 < within_s for t in trips] == [True] * bool(within_s)
    for before in [(0.1, LOAD, VOLTS)], [(0.1, NOTHING, NOTHING), (0.25, LOAD, VOLTS)]:
        assert not named(alone(*before, fault, switch_onto_fault={}), "trip")


@pytest.mark.parametrize("told", [False, True])
def test_with_vts_on_the_bus_the_breaker_says_that_the_line_is_dead(told):
    signal = {"inputs__breaker_closed": {"gocb_ref": "FAR/LLN0$GO$gcb"}} if told else {}
    settings = relay(switch_onto_fault={}, **signal)
    waves = states((0.2, NOTHING, VOLTS), (0.2, *shot("AG", 1, 1500)))
    positions = [(k * 205_000_000, goose_frame([tlv(0x83, bytes([k]))], k + 1)) for k in (0, 1)]
    assert bool(Run(settings, sorted(frames_for(settings, waves) + positions)).trips_s) == told


EARTH = {"residual_pickup_a": 200, "residual_time_multiplier": 0.05}  # 0.25 s at 800 A


@pytest.mark.parametrize(
    ("volts", "trip_s"), [([1, 1, 1], 0.36), ([np.nan] * 3, 0.36), ([0.1, 1, 1], 1.87)]
)
def test_the_residual_is_held_for_a_dead_time_but_not_for_a_broken_conductor(volts, trip_s):
    before = VOLTS + 0 * np.array(volts)
    events = alone((0.1, LOAD, before), (2, LOAD * [0, 1, 1], VOLTS * volts), overcurrent=EARTH)
    assert [e["time_s"] for e in named(events, "trip")] == [pytest.approx(trip_s, abs=0.03)]


def test_its_own_single_pole_trip_holds_the_residual_with_vts_on_the_bus():
    steps = (0.1, LOAD, VOLTS), (0.06, *shot("AG", 0.2, 5000)), (0.8, LOAD * [0, 1, 1], VOLTS)
    tables = {"overcurrent": EARTH, "distance": {}, "trip": {"poles": "single"}}
    events = alone(*steps, (0.5, LOAD, VOLTS), **tables)
    assert [e["phases"] for e in named(events, "trip")] == ["A"]


@pytest.mark.parametrize("hz", [60, 58.5])
@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_system_that_turns_the_other_way_is_protected_alike(kind, hz):
    tables = {"distance": {}, "directional_earth": {}, "phase_selection": {}}
    steps = (0.2, LOAD, VOLTS), (0.5, *shot(kind, 0.4, 5000))
    usual = run_relay(relay(**tables), states(*steps, hz=hz))
    turned = states(*((s, amperes[ACB], volts[ACB]) for s, amperes, volts in steps), hz=hz)
    assert named(usual, "operate", element="21") and named(usual, "fault", fault_type=kind)
    found = run_relay(relay(ied__rotation="acb", **tables), turned)
    km = [event.pop("distance_km", 0) for event in named(usual + found, "fault")]
    assert found == usual and km[0] == pytest.approx(km[1], abs=0.02 if hz == 60 else 1.5)


@pytest.mark.parametrize("rotation", ["abc", "acb"])
def test_the_wrong_rotation_blocks_the_zones_and_not_the_differential(rotation):
    order = ACB if rotation == "abc" else [0, 1, 2]
    load, volts = 2 * LOAD[order], VOLTS[order]
    waves = states((0.3, load, volts, -load, volts), (0.1, load, volts, load, volts))
    settings = relay_for(scenario(), distance={}, ied__rotation=rotation)
    events = run_relay(settings, waves)
    assert [(e["element"], e["cause"]) for e in named(events, "blocked")] == [("21", "rotation")]
    assert "ied.rotation" in named(events, "rotation", state="wrong")[0]["cure"]
    assert [e["elements"] for e in named(events, "trip")] == [["87L"]]


def test_switch_onto_fault_needs_a_way_to_tell_a_dead_line():
    with pytest.raises(ValueError, match=r"needs a \[line\] table or \[inputs.breaker_closed\]"):
        make_settings(switch_onto_fault={})
