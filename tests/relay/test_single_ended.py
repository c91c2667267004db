"""Incremental elements, teleprotection, phase selection and single-pole tripping."""

import pytest

import ied
from ied.campaign.relays import run_pair, run_relay
from ied.settings.network import FAULT_TYPES
from ied.simulator.conductors import sequence_data
from tests.support.bus import make_settings
from tests.support.files import sample
from tests.support.power import (
    balanced,
    events_of,
    line_table,
    named,
    operated,
    relay_for,
    scenario,
    simulate,
    states,
)

SYSTEM = "incremental_230kv"


@pytest.mark.parametrize("offset_hz", [0, -3, 3])
@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_every_type_ahead_and_behind(kind, offset_hz):
    tables = {"two_ended": False, "incremental": {}, "phase_selection": {}}
    ahead = scenario(SYSTEM, fault__1__type=kind, frequency_offset_hz=offset_hz)
    events = events_of(ahead, **tables)
    assert {e["direction"] for e in named(events, "operate", element="TD32")} == {"forward"}
    assert operated(events, "TD21") == ahead.fault[0].phases
    [trip], [fault] = named(events, "trip"), named(events, "fault")
    assert trip["elements"] == ["TD21"] and trip["time_s"] < 0.068
    assert fault["fault_type"] == kind and fault["time_s"] == pytest.approx(0.06, abs=0.002)
    assert offset_hz or fault["distance_km"] == pytest.approx(0.3 * 212, abs=4)

    events = events_of(
        scenario(SYSTEM, fault__1__type=kind, fault__1__line="L-W", frequency_offset_hz=offset_hz),
        **tables,
    )
    assert {e["direction"] for e in named(events, "operate")} == {"reverse"} and not named(
        events, "trip"
    )


def test_the_incremental_elements_arm_only_from_calm():
    faults = (
        '[{line="R-X", at_km=30, type="AG", time_s=0.06}, '
        '{line="L-R", at_km=9, type="BC", time_s=0.082}]'
    )
    events = events_of(scenario(SYSTEM, fault=faults), "operate", two_ended=False, incremental={})
    assert [(e["element"], e["time_s"] < 0.065) for e in events] == [("TD32", True)]


def test_a_real_record_gives_its_fault_type():
    events = ied.replay(
        make_settings(None, two_ended=False, phase_selection={}), sample("comtrade/ge_c60_bg.cfg")
    )
    assert [e["fault_type"] for e in named(events, "fault")] == ["BG"]


def test_without_its_table_only_what_operated_is_summed_up():
    assert events_of(scenario(fault__1__line="R-X"), "fault") == []
    [fault] = events_of(scenario(fault__1__resistance_ohm=80), "fault")
    assert (fault["fault_type"], fault["method"]) == ("AG", "two_ended")
    assert fault["distance_km"] == pytest.approx(45, abs=0.5)


def pair(network, delay_ms=4, **scheme):
    settings = relay_for(
        network,
        two_ended=False,
        incremental={"reach_pu": scheme.pop("reach_pu", 0)},
        teleprotection={"remote_relay": "FAR"} | scheme,
    )
    return run_pair(settings, simulate(network), delay_ms)


def test_pott_waits_for_the_channel_and_trips_both_ends():
    network = scenario(SYSTEM, fault__1__at_pu=0.98)
    quick, slow = ([e["time_s"] for e in named(pair(network, ms), "trip")] for ms in (1, 11))
    # The end that keyed last had its permission waiting, so it loses less than the channel adds.
    assert len(quick) == len(slow) == 2 and slow[1] == pytest.approx(quick[1] + 0.01, abs=0.002)
    assert slow[0] > network.fault[0].time_s + 0.011
    assert not named(pair(scenario(SYSTEM, fault__1__line="R-X")), "trip")


def test_pott_with_no_far_end_is_blocked_and_says_why():
    network = scenario(SYSTEM, duration_s=5.2, fault__1__time_s=5.1, step_us=100)
    events = events_of(
        network,
        two_ended=False,
        incremental={"reach_pu": 0},
        teleprotection={"remote_relay": "FAR"},
    )
    assert [e["cause"] for e in named(events, "blocked")] == ["no_channel"] and not named(
        events, "trip"
    )


def test_a_transfer_trip_follows_and_does_not_hold_itself():
    network = scenario(SYSTEM, fault__1__at_pu=0.1, fault__1__duration_s=0.03, duration_s=0.4)
    events = pair(network, permissive=False, transfer_trip=True, reach_pu=0.7)
    assert [(e["relay"], e["elements"]) for e in named(events, "trip")] == [
        ("LEFT", ["TD21"]),
        ("RIGHT", ["DTT"]),
    ]
    assert len(named(events, "trip_reset")) == 2


@pytest.mark.parametrize(
    "tables", [{}, {"two_ended": False, "incremental": {}}, {"two_ended": False, "distance": {}}]
)
@pytest.mark.parametrize(
    ("kind", "poles"), [("AG", "A"), ("CG", "C"), ("BC", "ABC"), ("CAG", "ABC"), ("ABC", "ABC")]
)
def test_single_pole_tripping(kind, poles, tables):
    trips = events_of(
        scenario(SYSTEM, fault__1__type=kind), "trip", trip={"poles": "single"}, **tables
    )
    assert trips[-1]["phases"] == poles


def test_an_evolving_fault_and_an_unknown_phase_take_three_poles():
    faults = (
        '[{line="L-R", at_km=50, type="AG", time_s=0.06}, '
        '{line="L-R", at_km=50, type="BG", time_s=0.3}]'
    )
    opening = (
        "["
        + ",".join(
            f'{{line="L-R", bus="{bus}", action="open", poles="A", time_s=0.09}}' for bus in "LR"
        )
        + "]"
    )
    network = scenario(SYSTEM, fault=faults, breaker=opening, duration_s=0.35)
    assert [e["phases"] for e in events_of(network, "trip", trip={"poles": "single"})] == [
        "A",
        "ABC",
    ]
    network = scenario(SYSTEM, duration_s=0.15)
    settings = relay_for(
        network,
        two_ended=False,
        trip={"poles": "single"},
        overcurrent={"residual_instantaneous_a": 200},
    )
    assert [e["phases"] for e in named(run_relay(settings, simulate(network)), "trip")] == ["ABC"]


@pytest.mark.parametrize("vt", ["ideal", "capacitive"])
@pytest.mark.parametrize("gva", [40, 1])
@pytest.mark.parametrize(("name", "km"), [("tower_500kv", 350), ("cable_132kv", 40)])
def test_neither_td21_nor_zone_1_overreaches(name, km, gva, vt):
    source = {f"source__1__{key}": f"[{gva}, 85]" for key in ("s3_gva", "s1_gva")}
    for kind, time_s in ("AG", 0.06), ("BC", 0.0625), ("ABC", 0.065):
        fault = {"type": kind, "time_s": time_s, "at_pu": 0.85, "resistance_ohm": 0}
        keys = source | {f"fault__1__{key}": value for key, value in fault.items()}
        network = scenario(name, line__1__length_km=km, measurement__vt=vt, **keys)
        line = {"voltage_kv": network.source[0].voltage_kv, "length_km": km}
        tables = {"line": line | sequence_data(network), "incremental": {}, "distance": {}}
        settings = make_settings(4000, network.frequency_hz, False, **tables)
        events = list(ied.replay(settings, simulate(network)))
        assert named(events, "operate", direction="forward") and not named(events, "trip"), kind


@pytest.mark.parametrize(("end", "at_pu"), [("local", 0), ("remote", 1)])
@pytest.mark.parametrize(("line", "trips"), [("L-R", True), ("R-X", False)])
@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_series_capacitor(kind, line, trips, end, at_pu):
    bank = f'[{{line="L-R", at_pu={at_pu}, x_ohm=40, varistor_pu=2.5}}]'
    keys = {"line__series_capacitor_ohm": 40, "line__series_capacitor_at": end}
    for time_s in 0.06, 0.064:
        fault = {"type": kind, "time_s": time_s, "line": line, "at_pu": 0.05, "resistance_ohm": 0}
        network = scenario(
            line__1__length_km=265,
            series_capacitor=bank,
            duration_s=0.25,
            **{f"fault__1__{key}": value for key, value in fault.items()},
        )
        found = events_of(network, "trip", two_ended=False, incremental={}, distance={}, **keys)
        assert bool(found) == trips, time_s


def test_the_type_of_a_cross_country_fault_is_that_on_the_line():
    faults = (
        '[{line="L-R", at_km=50, type="AG", time_s=0.06}, '
        '{line="R-X", at_km=5, type="BG", time_s=0.062}]'
    )
    assert [e["fault_type"] for e in events_of(scenario(fault=faults), "fault")] == ["AG"]


def test_pott_follows_a_fault_that_spreads():
    faults = (
        '[{line="L-R", at_km=20, type="AG", time_s=0.06}, '
        '{line="L-R", at_km=20, type="BG", time_s=0.085}]'
    )
    network = scenario(SYSTEM, fault=faults, duration_s=0.2)
    tables = {"incremental": {"reach_pu": 0}, "teleprotection": {"remote_relay": "FAR"}}
    settings = relay_for(network, two_ended=False, trip={"poles": "single"}, **tables)
    trips = named(run_pair(settings, simulate(network), 4), "trip")
    assert [e["phases"] for e in trips] == ["A", "ABC"] * 2


def types_of(*steps):
    settings = relay_for(scenario(), two_ended=False, phase_selection={})
    return [e["fault_type"] for e in named(run_relay(settings, states(*steps)), "fault")]


@pytest.mark.parametrize(("sag", "found"), [(0, []), (0.01, []), (0.03, ["ABC"]), (0.1, ["ABC"])])
def test_a_balanced_step_is_a_fault_by_its_size_and_its_sag(sag, found):
    volts, rated_a = balanced(288.7e3), relay_for(scenario()).local.ct_primary_a
    steps = (0.1, balanced(100), volts), (0.1, balanced(100 + rated_a / 2), volts * (1 - sag))
    assert types_of(*steps) == found


def test_a_delayed_trip_has_its_fault_event_too():
    volts = balanced(288.7e3)
    settings = relay_for(scenario(), two_ended=False, distance={})
    ohm = 1.05 * 150 * line_table(scenario())["x1_ohm_per_km"]
    healthy, fault = (0.2, balanced(100), volts), (balanced(3000, -87), balanced(3000 * ohm))
    events = run_relay(settings, states(healthy, (0.4, *fault)))
    assert [e["event"] for e in events if e["event"] in ("trip", "fault")] == ["trip", "fault"]
    assert named(events, "fault", fault_type="ABC")[0]["time_s"] == pytest.approx(0.2, abs=0.001)
    assert not named(run_relay(settings, states(healthy, (0.2, *fault), healthy)), "fault")


def test_two_phases_that_are_swapped_on_load_trip_no_zone():
    settings = relay_for(scenario(), two_ended=False, distance={})
    load, volts, swapped = balanced(400, -10), balanced(288.7e3), [0, 2, 1]
    for sample_number in range(768, 800):
        waves = states((sample_number / 3840, load, volts), (0.1, load[swapped], volts[swapped]))
        events = run_relay(settings, waves)
        assert named(events, "rotation", state="wrong") and not named(events, "trip")
