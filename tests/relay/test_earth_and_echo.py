"""67N, and the schemes between two relays where one end sees little."""

import numpy as np
import pytest

import ied
from ied.campaign.relays import run_pair, run_relay
from ied.formats.capture import write_frames
from ied.formats.model import goose_members
from tests.support.bus import goose_frame, tlv
from tests.support.power import (
    balanced,
    events_of,
    frames_for,
    line_table,
    named,
    relay_for,
    scenario,
    simulate,
    states,
)

VOLTS, LOAD = balanced(288.7e3), balanced(300, -10)
FAR_END_OPEN = '[{line="L-R", bus="R", action="open", time_s=0}]'
ONLY_LOAD = {"source__2__s3_gva": "[0.01, 85]", "source__2__s1_gva": "[0.01, 85]"}
ONLY_LOAD["load"] = '[{bus="R", mw=100}]'


@pytest.mark.parametrize("ohm", [1, 300])
@pytest.mark.parametrize(("line", "trips"), [("L-R", 1), ("L-W", 0)])
def test_a_resistive_fault_trips_ahead_and_not_behind(line, trips, ohm):
    fault = {"fault__1__line": line, "fault__1__at_pu": 0.1, "fault__1__resistance_ohm": ohm}
    found = events_of(
        scenario(duration_s=0.6, **fault), "trip", two_ended=False, directional_earth={}
    )
    assert [e["time_s"] for e in found] == [pytest.approx(0.46, abs=0.012)] * trips


def earth(rms_a, degrees, second_harmonic=0, **table):
    """A residual current that lags the negative of the residual voltage by so much."""
    fault = balanced(rms_a, -degrees) * [1, 0, 0]
    waves = states((0.1, LOAD, VOLTS), (0.3, LOAD + fault, VOLTS * [0.7, 1, 1]))
    harmonic = np.sqrt(2) * second_harmonic * rms_a * np.cos(240 * np.pi * waves.times_s)
    waves.values[384:, 0] += harmonic[384:]
    settings = relay_for(scenario(), two_ended=False, directional_earth={"delay_ms": 100} | table)
    return bool(named(run_relay(settings, waves), "trip"))


def test_its_pickup_its_sector_and_its_restraint_for_inrush():
    assert [earth(rms_a, 65, pickup_a=200) for rms_a in (195, 205)] == [False, True]
    assert [earth(200, degrees) for degrees in (-30, -10, 140, 160)] == [False, True, True, False]
    assert not earth(20_000, -115)
    assert [earth(200, 65, share) for share in (0.15, 0.25)] == [True, False]


def pair(network, scheme=(), **tables):
    scheme = {"remote_relay": "FAR", **dict(scheme)}
    tables = tables or {"incremental": {"reach_pu": 0}}
    settings = relay_for(network, two_ended=False, teleprotection=scheme, **tables)
    return run_pair(settings, simulate(network), 4)


def tripped(events):
    return {e["relay"]: e["phases"] for e in named(events, "trip")}


@pytest.mark.parametrize(("line", "ends"), [("L-R", 2), ("R-X", 0), ("L-W", 0)])
def test_67n_keys_pott(line, ends):
    fault = {"fault__1__line": line, "fault__1__resistance_ohm": 250, "fault__1__duration_s": 0.1}
    assert len(tripped(pair(scenario(duration_s=0.3, **fault), directional_earth={}))) == ends


@pytest.mark.parametrize("far_end", [{"breaker": FAR_END_OPEN}, ONLY_LOAD], ids=["open", "weak"])
def test_an_end_that_feeds_nothing_echoes(far_end):
    network = scenario(duration_s=0.5, fault__1__at_pu=0.9, fault__1__type="ABC", **far_end)
    events = pair(network)
    assert "LEFT" in tripped(events) and named(events, "trip")[0]["time_s"] < 0.11
    assert "breaker" not in far_end or not tripped(pair(network, {"echo": False}))
    assert len(named(events, "echo")) <= 1
    outside = scenario(duration_s=0.3, fault__1__line="R-X", fault__1__type="ABC", **far_end)
    assert not tripped(pair(outside, {"weak_infeed_trip": True}))


@pytest.mark.parametrize("is_set", [False, True])
def test_the_weak_end_trips_only_by_its_setting(is_set):
    network = scenario(
        duration_s=0.2,
        fault__1__type="ABC",
        source__2__voltage_pu=1.0,
        **ONLY_LOAD | {"load": "[]"},
    )
    events = pair(network, {"weak_infeed_trip": is_set})
    assert set(tripped(events)) == ({"LEFT", "RIGHT"} if is_set else {"LEFT"})
    assert bool(named(events, "operate", weak_infeed=True)) == is_set


def test_energising_from_a_bus_with_the_vts_is_not_echoed_into_a_trip():
    breakers = FAR_END_OPEN[:-1] + ', {line="L-R", bus="L", action="close", time_s=0.1}]'
    network = scenario(
        fault="[]", breaker=breakers, duration_s=0.3, measurement__voltages_from="bus"
    )
    assert not tripped(pair(network))


@pytest.mark.parametrize(("kind", "poles"), [("BG", "B"), ("BC", "ABC")])
def test_a_transfer_trip_carries_its_poles(kind, poles):
    network = scenario(fault__1__at_pu=0.05, fault__1__type=kind, fault__1__resistance_ohm=0)
    scheme = {"permissive": False, "transfer_trip": True}
    events = pair(network, scheme, incremental={}, trip={"poles": "single"})
    assert tripped(events) == {"LEFT": poles, "RIGHT": poles}


@pytest.mark.parametrize(("flags", "poles"), [((0, 0, 1), "C"), ((0, 0, 0), "ABC")])
def test_another_makers_transfer_trip_and_its_record(flags, poles, tmp_path):
    settings = relay_for(
        scenario(),
        two_ended=False,
        trip={"poles": "single"},
        teleprotection={"permissive": False, "transfer_trip": True},
        inputs__transfer_trip={"gocb_ref": "FAR/LLN0$GO$gcb", "poles_member": 2},
        recorder={"directory": str(tmp_path)},
    )
    frames = frames_for(settings, states((0.4, LOAD, VOLTS)))
    for st, values in enumerate([(0, 0, 0, 0), (1, *flags)], 1):
        frames.append((st * 10**8, goose_frame([tlv(0x83, bytes([x])) for x in values], st)))
    write_frames(tmp_path / "in.pcap", [(10**18 + t, data) for t, data in sorted(frames)])
    events = list(ied.replay(settings, tmp_path / "in.pcap"))
    again = list(ied.replay(settings, named(events, "record_saved")[0]["path"]))
    assert tripped(events) == tripped(again) == {"LINE1": poles}


def test_new_elements_leave_the_others_their_places_in_the_goose():
    tables = {"incremental": {}, "distance": {}, "teleprotection": {"remote_relay": "FAR"}}
    before = goose_members(relay_for(scenario(), **tables))
    after = goose_members(
        relay_for(scenario(), directional_earth={}, switch_onto_fault={}, **tables)
    )
    assert after[: len(before)] == before
    assert {member.reference[:5] for member in after[len(before) :]} == {"PTOC2", "PSOF1"}


def test_pott_is_off_on_a_teed_line_and_says_so():
    tables = {"incremental": {}, "teleprotection": {"remote_relay": "FAR"}}
    settings = relay_for(scenario(), remote2={"sv_id": "MU_S"}, **tables)
    assert "POTT" not in [element.name for element in settings.elements]
    assert [("nearest_end_km" in text, "POTT is off" in text) for text in settings.cautions] == [
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize("ohm", [1, 10])
def test_a_fault_that_opposes_the_charging_current_is_echoed(ohm):
    """A long line with its far end open: the phase's current grows by much less than it changes."""
    network = scenario(
        duration_s=0.3,
        line__1__length_km=350,
        breaker=FAR_END_OPEN,
        fault__1__at_pu=1,
        fault__1__resistance_ohm=ohm,
        source__1__s3_gva="[8, 86]",
        source__1__s1_gva="[7, 85]",
    )
    assert "LEFT" in tripped(pair(network))


@pytest.mark.parametrize("kind", ["AG", "BCG"])
def test_an_unloaded_line_behind_an_unearthed_end_is_no_reverse_earth_fault(kind):
    far_end = {"source": '[{bus="L", voltage_kv=500, s3_gva=[14, 85], s1_gva=[12, 84]}]'}
    far_end["load"] = '[{bus="R", mw=20, mvar=5}]'
    network = scenario(
        "reclosing_500kv",
        breaker="[]",
        duration_s=0.25,
        fault__1__type=kind,
        fault__1__transient="false",
        fault__1__at_pu=0.5,
        fault__1__resistance_ohm=0.1,
        **far_end,
    )
    tables = {"incremental": {"reach_pu": 0}, "directional_earth": {}}
    line = line_table(scenario()) | {"x0_ohm_per_km": 1.189, "b0_us_per_km": 3.19}
    assert "LEFT" in tripped(pair(network, with_line=False, line=line, **tables))


@pytest.mark.parametrize(("kind", "poles"), [("AG", "A"), ("BC", "ABC")])
def test_a_weak_end_trips_one_pole_only_for_a_fault_of_one_phase(kind, poles):
    network = scenario(
        duration_s=0.2,
        fault__1__type=kind,
        fault__1__at_pu=0.02,
        fault__1__resistance_ohm=10,
        **ONLY_LOAD,
    )
    tables = {"incremental": {"reach_pu": 0}, "trip": {"poles": "single"}}
    assert tripped(pair(network, {"weak_infeed_trip": True}, **tables))["RIGHT"] == poles
