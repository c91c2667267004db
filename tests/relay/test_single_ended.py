"""Incremental elements, teleprotection, phase selection and single-pole tripping."""

import pytest

import ied
from ied.campaign.relays import run_pair, run_relay
from ied.settings.network import FAULT_TYPES
from tests.support.bus import make_settings
from tests.support.files import sample
from tests.support.power import events_of, named, operated, relay_for, scenario, simulate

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
    assert len(quick) == 2 and slow == pytest.approx([t + 0.01 for t in quick], abs=0.002)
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
