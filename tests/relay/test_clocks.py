"""Clocks that step and drift, and routes that change, in the secure mode."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from tests.support.bus import SHIFTS, Run, Sample, frames_of, make_settings, without

RATE, OMEGA, VOLTS, FAULT_A = 4000, 2 * np.pi * 50, 127e3, 9000
LINE = {"voltage_kv": 220, "length_km": 100, "r1_ohm_per_km": 0.05, "x1_ohm_per_km": 0.4}
LINE |= {"b1_us_per_km": 8, "r0_ohm_per_km": 0.2, "x0_ohm_per_km": 1.2, "b0_us_per_km": 5}
SERIES_OHM, SHUNT_SIEMENS = 5 + 40j, 8e-4
NEVER = np.inf


def unit(sv_id, seconds, behind_s=lambda t: 0 * t, **line):
    """A merging unit on a pi section. Its clock is `behind_s` at each time that it shows."""
    shown_s = np.arange(round(seconds * RATE)) / RATE
    true_s = shown_s + behind_s(shown_s)
    amperes, volts = line_at(true_s, sv_id == "MU_R", **line)
    rows = np.column_stack([amperes * 1e3, 0 * true_s, volts * 100, 0 * true_s]).tolist()
    return [
        Sample(t, sv_id, k % RATE, row, [0] * 8)
        for k, (t, row) in enumerate(zip(true_s.tolist(), rows, strict=True))
    ]


def line_at(times_s, is_remote, load=lambda t: 1000, outside_s=NEVER, inside_s=NEVER):
    series_a = load(times_s) + 0j * times_s
    volts = VOLTS - is_remote * SERIES_OHM * series_a
    amperes = (-series_a if is_remote else series_a) + 0.5j * SHUNT_SIEMENS * volts
    turning = np.sqrt(2) * np.exp(1j * (OMEGA * times_s[:, None] + SHIFTS))
    amperes, volts = ((x[:, None] * turning).real for x in (amperes, volts))
    for start_s, sign in (outside_s, -1 if is_remote else 1), (inside_s, 1):
        since_s = np.clip(times_s - start_s, 0, 0.1)
        amperes[:, 0] += sign * FAULT_A * np.sin(OMEGA * since_s)
    return amperes, volts


def both(seconds, behind_s=lambda t: 0 * t, **line):
    return unit("MU_L", seconds, **line), unit("MU_R", seconds, behind_s, **line)


def after(samples, start_s, stop_s=NEVER):
    return [s for s in samples if start_s <= s.time_s < stop_s]


def relay(kind):
    voltages = {"local__sv_voltages": [], "remote__sv_voltages": []}
    return make_settings(**{"line": {"line": LINE}, "voltages": {}, "currents": voltages}[kind])


def trips_s(run):
    """By the clock, since the counters are no guide."""
    return [float(event["timestamp"][17:-1]) for event in run.named("trip")]


any_relay = pytest.mark.parametrize("kind", ["line", "voltages", "currents"])


@any_relay
@pytest.mark.parametrize("ms", [0.5, 1, 3, 8])
def test_a_unit_that_waits_for_its_clock_blocks_and_recovers(ms, kind):
    ends = both(1, lambda t: ms / 1e3 * ((t > 0.1) & (t < 0.5)), outside_s=0.3, inside_s=0.9)
    run = Run(relay(kind), frames_of(*ends))
    assert trips_s(run) == [pytest.approx(0.902, abs=0.002)] and "clock_offset" in run.blocks


@any_relay
def test_a_stall_that_holds_up_both_ends_alike_blocks_nothing(kind):
    """It falls on a step of the load, which by itself looks like a step of a clock."""
    ends = both(0.5, load=lambda t: 1000 * np.exp(0.4j * (t >= 0.3)))
    for sample in (s for end in ends for s in after(end, 0.3, 0.302)):
        sample.time_s = 0.302 - 1e-6 + (sample.time_s - 0.3) / 1e4
    run = Run(relay(kind), frames_of(*ends))
    assert not run.blocks and not run.named("trip")


@any_relay
@pytest.mark.parametrize("synch", [1, 2])
@pytest.mark.parametrize("ppm", [-3000, 1000, 5000])
def test_clocks_that_drift_apart(ppm, synch, kind):
    ends = both(1.1, lambda t: ppm * 1e-6 * np.clip(t - 0.1, 0, 0.8), outside_s=0.95)
    for sample in after(ends[0] + ends[1], 0.1):
        sample.fields = {"synch": synch}
    run = Run(relay(kind), frames_of(*ends))
    assert not run.trips_s and run.blocks[-1] == "clock_offset"


def test_local_clocks_are_not_believed_where_nothing_shows_an_angle():
    ends = both(0.6, lambda t: 4e-3 * t, load=lambda t: 0)
    for sample in ends[0] + ends[1]:
        sample.fields, sample.values = {"synch": 1}, [0] * 8
    assert Run(make_settings(), frames_of(*ends)).blocks == ["clock_offset"]


@any_relay
def test_a_test_set_with_a_local_clock_and_jitter(kind):
    ends, random = both(0.6, inside_s=0.5), np.random.default_rng(1)
    for sample in ends[0] + ends[1]:
        sample.fields, sample.delay_s = {"synch": 1}, random.exponential(1e-4)
    run = Run(relay(kind), frames_of(*ends))
    assert not run.blocks and run.trips_s == [pytest.approx(0.502, abs=0.002)]


@pytest.mark.parametrize("pause_s", [0.05, 0.6])
def test_a_pause_does_not_make_it_forget_a_jump(pause_s):
    local, remote = both(1.3, outside_s=1.1)
    for sample in after(remote, 0.1):
        sample.count = (sample.count + 16) % RATE
    paused = (without(end, 0.3, 0.3 + pause_s) for end in (local, remote))
    run = Run(make_settings(), frames_of(*paused))
    assert not run.trips_s and run.blocks[-1] == "counter_jump"


@any_relay
@pytest.mark.parametrize("outage_s", [0, 0.2])
@pytest.mark.parametrize("ms", [0.5, 4])
def test_a_new_route_while_the_load_moves(ms, outage_s, kind):
    local, remote = both(0.7, load=lambda t: np.where(t < 0.2, 400, 900), inside_s=0.6)
    for sample in after(remote, 0.2):
        sample.delay_s = ms / 1e3
    run = Run(relay(kind), frames_of(local, without(remote, 0.2, 0.2 + outage_s)))
    run.assert_trips_only_for(0.6)


def test_a_clock_that_was_late_from_the_start_is_put_right():
    ends = both(0.7, lambda t: 5e-4 * (t < 0.2), load=lambda t: 300, inside_s=0.6)
    run = Run(relay("line"), frames_of(*ends))
    assert trips_s(run) == [pytest.approx(0.602, abs=0.002)]


def test_a_route_that_makes_up_for_a_jump():
    local, remote = both(0.6, outside_s=0.3)
    for sample in after(remote, 0.1):
        sample.count = (sample.count + 4) % RATE
        sample.delay_s = 1e-3 * (sample.time_s > 0.2)
    assert not Run(make_settings(), frames_of(local, remote)).trips_s


def silenced(ends, channels):
    for sample in ends[0] + ends[1]:
        sample.values = [0 if k in channels else x for k, x in enumerate(sample.values)]
    return ends


@pytest.mark.parametrize("dead", [range(4, 8), range(1, 8)], ids=["three phases", "one phase"])
@pytest.mark.parametrize("ms", [1, 2, 5])
def test_a_clock_that_waited_on_a_dead_line_does_not_trip_on_the_first_load(ms, dead):
    ends = silenced(both(0.7, lambda t: ms / 1e3 * (t > 0.1)), dead)
    for sample in after(ends[0] + ends[1], 0, 0.4):
        sample.values = [0] * 8
    run = Run(relay("currents"), frames_of(*ends))
    assert not run.trips_s and run.blocks[-1] == "clock_offset"


@pytest.mark.parametrize(("outage_s", "within_s"), [(0, 0.06), (0.05, 0.12)])
def test_a_new_route_on_a_dead_line_only_delays_a_trip(outage_s, within_s):
    local, remote = silenced(both(0.7), range(8))
    for sample in after(local, 0.5):
        sample.values[0] = 1e3 * FAULT_A * np.sin(OMEGA * sample.time_s)
    for sample in after(remote, 0.2):
        sample.delay_s = 3e-3
    run = Run(relay("currents"), frames_of(local, without(remote, 0.2, 0.2 + outage_s)))
    run.assert_trips_only_for(0.5, within_s)


def test_a_unit_that_hurries_after_its_clock():
    local, remote = both(0.4, lambda t: -1e-3 * (t > 0.2))
    for before, sample in pairwise(remote):
        sample.delay_s = max(0, before.time_s + before.delay_s - sample.time_s + 1e-6)
    run = Run(make_settings(), frames_of(local, remote))
    assert not run.trips_s and run.blocks[-1] == "clock_offset"


def spoil(samples, trouble, start_s, stop_s, size):
    """`size` is from 0 to 1. Each trouble ends by `stop_s`."""
    struck = after(samples, start_s, stop_s)
    for k, sample in enumerate(struck):
        match trouble:
            case "jump":
                sample.count = (sample.count + round(60 * size - 30)) % RATE
            case "delay":
                sample.delay_s += 0.004 * size
            case "synch":
                sample.fields = {"synch": round(size)}
            case "wild" if k == 0:
                sample.values[round(2 * size)] += 2e7
            case "float":
                sample.values = np.float32(sample.values).view(np.int32).tolist()
            case "invalid":
                sample.values[0], sample.qualities[0] = 9e6, 1
    lost = {"wild": struck[1:3], "loss": struck[: round(200 * size**3)]}.get(trouble, [])
    gone = set(map(id, lost))
    return [sample for sample in samples if id(sample) not in gone]


@settings(max_examples=60, phases=[Phase.explicit, Phase.generate])  # shrinking takes minutes
@example(
    troubles=[("float", 0, 0.0625, 0.09375, 0)],
    wait_ms=1.7,
    loads=(1500, 100),
    outside_s=0.25,
    kind="line",
)
@given(
    troubles=st.lists(
        st.tuples(
            st.sampled_from(["jump", "delay", "synch", "wild", "float", "invalid", "loss"]),
            st.integers(0, 1),
            st.floats(0.06, 0.2),
            st.floats(0.01, 0.15),
            st.floats(0, 1),
        ),
        max_size=3,
        unique_by=lambda trouble: trouble[0],
    ),
    wait_ms=st.sampled_from([0, 0, 0.6, 1.7]),
    loads=st.tuples(st.sampled_from([0, 300, 1500]), st.sampled_from([100, 900])),
    outside_s=st.floats(0.1, 0.4),
    kind=st.sampled_from(["line", "voltages", "currents"]),
)
@pytest.mark.slow
def test_mixed_troubles_never_trip_and_a_fault_a_second_later_does(
    troubles, wait_ms, loads, outside_s, kind
):
    ends = list(
        both(
            1.38,
            lambda t: wait_ms / 1e3 * ((t > 0.08) & (t < 0.3)),
            load=lambda t: np.interp(t, [0.15, 0.25], loads),
            outside_s=outside_s,
            inside_s=1.35,
        )
    )
    for trouble, end, start_s, lasts_s, size in troubles:
        ends[end] = spoil(ends[end], trouble, start_s, start_s + lasts_s, size)
    assert trips_s(Run(relay(kind), frames_of(*ends))) == [pytest.approx(1.355, abs=0.005)]
