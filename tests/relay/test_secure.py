"""The secure differential. Its statistics are the campaign's; these are its promises one by one."""

import numpy as np
import pytest

import ied
from ied.campaign.cases import Plan
from ied.campaign.judge import attempts
from ied.campaign.relays import run_relay
from ied.formats.comtrade.write import Recording, line_traces, write_record
from tests.support.bus import Run, during, frames_of, make_settings, streams, without
from tests.support.files import CONFIG, sample
from tests.support.power import (
    balanced,
    events_of,
    named,
    operated,
    relay_for,
    scenario,
    simulate,
    states,
)

either_way = pytest.mark.parametrize("with_line", [True, False])
NO_LOAD = {"source__1__angle_deg": 0}
OUTSIDE = {
    "fault__1__line": "R-X",
    "fault__1__at_pu": 0.1,
    "fault__1__resistance_ohm": 0.5,
    "fault__1__time_s": 0.0625,
}
ENERGISING = (
    '[{line="L-R", bus="R", action="open", time_s=0}, '
    '{line="L-R", bus="L", action="close", time_s=0.05}]'
)


@pytest.mark.parametrize("form", ["pcap", "cfg"])
@pytest.mark.parametrize(
    ("case", "phases"),
    [
        ("internal_ag", "A"),
        ("internal_bcg", "BC"),
        ("external_abc", ""),
        ("external_bcg_light_load", ""),
    ],
)
def test_the_vectors_with_default_settings(case, phases, form):
    events = ied.replay(make_settings(3840, 60), sample(f"vectors/{case}.{form}"))
    assert operated(events).rstrip("N") == phases and len(named(events, "trip")) == bool(phases)
    assert len(named(events, "restrained")) == (case == "external_bcg_light_load")


@either_way
@pytest.mark.parametrize(
    ("cause", "keys"),
    [
        ("charging", {"fault": "[]", "line__1__length_km": 350, **NO_LOAD}),
        ("energisation", {"fault": "[]", "breaker": ENERGISING}),
        ("external", {**OUTSIDE, **NO_LOAD, "fault__1__type": "BCG"}),
        (
            "ct_saturation",
            {**OUTSIDE, "measurement__remote_ct__knee_pu": 0.3, "line__1__length_km": 50},
        ),
    ],
)
def test_one_event_says_why_it_held_back(cause, keys, with_line):
    network = scenario(**keys)
    waveforms = simulate(network)
    # An open end reads a little noise. A perfectly flat window would have no coefficient.
    waveforms.values[:] += np.random.default_rng(0).normal(0, 0.5, waveforms.values.shape)
    published = relay_for(network, differential={"mode": "published"})
    assert named(run_relay(published, waveforms), "trip")
    events = run_relay(relay_for(network, with_line), waveforms)
    assert [e["cause"] for e in named(events, "restrained")] == [cause] and not operated(events)


@either_way
def test_a_wild_sample_neither_trips_nor_slows_a_trip(with_line):
    network = scenario(fault__1__time_s=0.12, **NO_LOAD)
    settings, waveforms = relay_for(network, with_line), simulate(network)
    [clean] = named(run_relay(settings, waveforms), "trip")
    waveforms.values[[200, 300, 440], [0, 7, 3]] += [5e4, -900, 1e6]
    assert [e["time_s"] for e in named(run_relay(settings, waveforms), "trip")] == [clean["time_s"]]


def test_the_standing_difference_is_in_the_status():
    local, remote = streams(0.2)
    for one in local:
        a, b, c = one.values[4:7]
        one.values[:3] = [
            i + 0.015 * v for i, v in zip(one.values, (c - b, a - c, b - a), strict=False)
        ]
    run = Run(make_settings(), frames_of(local, remote))
    assert run.trips_s == [] and run.engine.status()["standing_difference_a"]["B"] == pytest.approx(
        330, abs=1
    )


@pytest.mark.parametrize("how", ["missing", "implausible"])
def test_a_lost_voltage_falls_back_says_so_and_still_trips(how):
    network = scenario(line__1__length_km=380, fault__1__time_s=0.16, duration_s=0.2)
    waveforms = simulate(network)
    waveforms.values[250:, 9:] = np.nan if how == "missing" else 0
    events = run_relay(relay_for(network), waveforms)
    assert [e["cause"] for e in named(events, "fallback")] == [how]
    [from_currents] = events_of(network, "trip", with_line=False)
    assert [e["time_s"] for e in named(events, "trip")] == [from_currents["time_s"]]
    assert 0.16 < from_currents["time_s"] < 0.16 + 1 / 60


def test_the_residual_finds_1000_ohms_and_names_the_phase():
    network = scenario("corridor_230kv", fault__1__type="BG", fault__1__resistance_ohm=1000)
    assert operated(events_of(network)) == "BN"
    assert operated(events_of(network, differential={"zero_sequence": False})) == ""
    assert operated(events_of(network, differential={"residual_pickup_pu": 0.2})) == ""


@pytest.mark.parametrize("inside", [True, False])
@pytest.mark.parametrize("hz", [50, 60])
def test_records_at_1_khz(tmp_path, hz, inside):
    keys = {"fault__1__time_s": 0.0625} if inside else OUTSIDE | NO_LOAD
    network = scenario(frequency_hz=hz, sample_rate_hz=1000, antialias_hz=300, **keys)
    write_record(
        path := tmp_path / "r.cfg", Recording("S", hz, 1000, line_traces(simulate(network)))
    )
    trips = named(ied.replay(make_settings(None, hz), path), "trip")
    assert [0.062 < trip["time_s"] < 0.067 for trip in trips] == [True] * inside


@pytest.mark.parametrize("rms_a", [500, 1000, 8000])
@pytest.mark.parametrize("phases", [[1, 0, 0], [1, 1, 1]])
def test_a_test_set_that_steps_from_nothing_to_a_fault_at_both_ends(phases, rms_a):
    volts, fault = balanced(127e3), balanced(rms_a, -80) * phases
    waveforms = states((0.1, 0 * fault, volts, 0 * fault, volts), (0.3, fault, volts, fault, volts))
    events = run_relay(make_settings(3840, 60), waveforms)
    assert operated(events).rstrip("N") == "ABC"[: sum(phases)]
    assert [trip["time_s"] < 0.125 for trip in named(events, "trip")] == [True] and not named(
        events, "trip_reset"
    )


def test_a_fault_that_is_there_from_the_first_sample_or_outlasts_a_gap():
    local, remote = streams(0.5, -1)
    run = Run(make_settings(), frames_of(local, without(remote, 0.3, 0.302)))
    run.assert_trips_only_for(0, within_s=0.03)


def test_mishaps_of_the_bus_leave_it_secure_and_ready():
    local, remote = streams(0.45, 0.4015)
    for spoilt in during(remote, 0.2, 0.25):
        spoilt.values[0], spoilt.qualities[0] = 9e6, 1
    run = Run(
        make_settings(),
        frames_of(without(local, 0.1, 0.1005), without(remote, 0.15, 0.16)),
    )
    run.assert_trips_only_for(0.4015, within_s=0.002)


@pytest.mark.parametrize(
    ("name", "seed", "number"),
    [
        ("secure", 3, 3711),
        ("secure", 7, 4209),
        ("secure", 7, 4456),
        ("secure", 7, 17946),
        ("secure", 7, 17955),
        ("single_pole", 7, 3177),
    ],
)
def test_hard_cases_from_the_campaigns(name, seed, number):
    plan = Plan(CONFIG / "campaigns" / f"{name}.toml", seed)
    rows = [row for row, _, _ in attempts(plan.case(number), plan.campaign.variant[:2])]
    assert {row["outcome"] for row in rows} == {"ok"}


def test_skew_that_hides_the_charging_current_from_learning():
    for degrees in range(-22, -14):
        fault = {
            "line": "L-W",
            "at_pu": 0.37,
            "type": "AB",
            "resistance_ohm": 7.7,
            "time_s": 0.0674,
        }
        network = scenario(
            sample_rate_hz=4800,
            antialias_hz=1440,
            line__1__length_km=64,
            source__1__angle_deg=degrees,
            source__1__s3_gva="[4.9, 85]",
            source__1__s1_gva="[3.5, 84]",
            source__2__s3_gva="[25, 87]",
            measurement__skew_samples=1,
            **{f"fault__1__{key}": value for key, value in fault.items()},
        )
        assert not events_of(network, "trip", with_line=False), degrees
