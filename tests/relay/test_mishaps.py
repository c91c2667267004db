"""Things go wrong from 0.1 s to 0.2 s. Nothing may trip then, and the fault at 0.4 s must."""

import copy
import random
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.bus import Run, during, frames_of, in_both_modes, make_settings, streams, without

FAULT_S = 0.4015
GOOD, INVALID = 0, 0x4000


def ends(**line):
    return streams(0.45, FAULT_S, first=3400, **line)  # the counter wraps in mid-mishap


def survives(*sample_lists, blocks=(), within_s=0.005, **keys):
    run = Run(make_settings(**keys), frames_of(*sample_lists))
    run.assert_trips_only_for(FAULT_S, within_s)
    assert run.blocks == list(blocks)
    assert len(run.named("unblocked")) == 1 + bool(blocks)
    assert run.trip_qualities == [INVALID, GOOD] * (1 + bool(blocks))
    assert all(event["message"] and event["cure"] for event in run.warnings)
    return run


@cache
def clean_trip_s(mode):
    return Run(make_settings(differential__mode=mode), frames_of(*ends())).trips_s


def arrivals_s(run, name):
    """By the clock, for where the counters are no guide."""
    return [float(event["timestamp"][17:-1]) for event in run.named(name)]


def spoil(samples):
    """Values that would trip at once if they were believed."""
    for sample in samples:
        sample.values[:3] = [-value for value in sample.values[:3]]
    return samples


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize("delay_ms", [0.1, 3, 10])
@in_both_modes
def test_channel_delay_changes_nothing(delay_ms, late, mode):
    both = ends()
    for sample in both[late]:
        sample.delay_s = delay_ms / 1e3
    assert survives(*both, differential__mode=mode).trips_s == clean_trip_s(mode)


@in_both_modes
def test_delay_beyond_the_setting_blocks_and_says_how_long_it_is(mode):
    local, remote = ends()
    for sample in during(remote, 0.1):
        sample.delay_s = 0.015 if sample.time_s < 0.25 else 0
    run = survives(local, remote, blocks=["channel_delay"], differential__mode=mode)
    assert "+15.0 ms" in run.named("blocked")[0]["message"]
    survives(local, remote, network__channel_delay_ms=20, differential__mode=mode)


@pytest.mark.parametrize("jitter_ms", [0.3, 1.1, 2])
@in_both_modes
def test_jitter_and_reordering_change_nothing(jitter_ms, mode):
    local, remote = ends()
    draw = random.Random(jitter_ms)
    for sample in local[1:] + remote[1:]:
        sample.delay_s = draw.uniform(0, jitter_ms / 1e3)
    run = survives(local, remote, differential__mode=mode)
    assert run.trips_s == clean_trip_s(mode)
    assert run.engine.status()["samples_bridged"] == 0


@in_both_modes
def test_duplicates_change_nothing_however_late(mode):
    local, remote = ends()
    echoes = copy.deepcopy(during(remote, 0.1, 0.3))
    for k, sample in enumerate(echoes):
        sample.delay_s = 0.12 if k % 50 == 0 else 0.004
    assert survives(local, remote, echoes, differential__mode=mode).trips_s == clean_trip_s(mode)


@in_both_modes
def test_a_publisher_that_stalls_and_catches_up(mode):
    local, remote = ends()
    for sample in during(local + remote, 0.1, 0.115):
        sample.delay_s = 0.115 - sample.time_s
    survives(local, remote, differential__mode=mode)


@pytest.mark.parametrize("lost", [1, 2])
@in_both_modes
def test_short_gaps_are_bridged(lost, mode):
    local, remote = ends()
    run = survives(
        without(local, 0.12, 0.12 + lost / 4000),
        without(remote, 0.15, 0.15 + lost / 4000),
        differential__mode=mode,
    )
    assert run.engine.status()["samples_bridged"] == 2 * lost


@in_both_modes
def test_nothing_operates_on_a_bridged_sample(mode):
    local, remote = ends()
    [deciding_s] = clean_trip_s(mode)
    run = survives(local, without(remote, deciding_s, deciding_s + 1e-4), differential__mode=mode)
    assert run.trips_s == [pytest.approx(deciding_s + 1 / 4000)]


@pytest.mark.parametrize("lost", [3, 4, 40])
@in_both_modes
def test_longer_gaps_block_until_the_window_is_refilled(lost, mode):
    local, remote = ends()
    run = survives(
        local,
        without(remote, 0.1, 0.1 + lost / 4000),
        blocks=["samples_lost"],
        differential__mode=mode,
    )
    refill = {"secure": 80, "published": 40}[mode]  # a cycle for the phasors, half for the BWMC
    assert run.named("unblocked")[1]["time_s"] == pytest.approx(0.1 + (lost + refill - 1) / 4000)
    assert run.engine.status()["samples_lost"] == lost


@pytest.mark.parametrize("lost", [0, 1])
@in_both_modes
def test_a_lost_stream_is_one_event_each_way(lost, mode):
    both = list(ends())
    both[lost] = without(both[lost], 0.1, 0.25)
    run = survives(*both, blocks=["lost"], differential__mode=mode)
    name = ("local", "remote")[lost]
    assert [e["state"] for e in run.named("stream") if e["end"] == name] == ["ok", "lost", "ok"]
    assert run.trips_s == clean_trip_s(mode)


@in_both_modes
def test_an_outage_of_exactly_one_wrap(mode):
    local, remote = streams(1.4, 1.3515)
    run = Run(make_settings(differential__mode=mode), frames_of(local, without(remote, 0.2, 1.2)))
    run.assert_trips_only_for(1.3515)


@pytest.mark.parametrize("silence_s", [0, 0.005, 0.1])
@pytest.mark.parametrize("jump", [-1999, -100, -7, 7, 30, 1234])
@in_both_modes
def test_both_publishers_restart_with_another_count(jump, silence_s, mode):
    local, remote = (without(end, 0.1, 0.1 + silence_s) for end in ends())
    for sample in during(local + remote, 0.1):
        sample.count = (sample.count + jump) % 4000
    run = Run(make_settings(differential__mode=mode), frames_of(local, remote))
    assert run.blocks
    # A jump within the channel delay cannot be told from one, so the time axis takes it in.
    slack_s = abs(jump) / 4000 * (abs(jump) < 60)
    assert run.trips_s == pytest.approx(clean_trip_s(mode), abs=slack_s + 1e-9)


@pytest.mark.parametrize("jitter_ms", [0, 1])
@pytest.mark.parametrize("silence_s", [0, 0.04])
@pytest.mark.parametrize("jump", [-2000, -80, -40, -30, -12, -3, 3, 12, 30, 40, 80, 1000])
@pytest.mark.parametrize("end", [0, 1])
@in_both_modes
def test_one_counter_jumps_and_later_comes_back(end, jump, silence_s, jitter_ms, mode):
    both = list(ends())
    draw = random.Random(jump)
    for sample in both[0][1:] + both[1][1:]:
        sample.delay_s = draw.uniform(0, jitter_ms / 1e3)
    both[end] = without(both[end], 0.1, 0.1 + silence_s)
    for sample in during(both[end], 0.1, 0.28):
        sample.count = (sample.count + jump) % 4000
    run = Run(make_settings(differential__mode=mode), frames_of(*both))
    assert arrivals_s(run, "trip") == pytest.approx(clean_trip_s(mode), abs=0.002)
    assert run.blocks
    assert not [t for t in arrivals_s(run, "unblocked") if 0.105 < t < 0.28], "paired while jumped"


@pytest.mark.parametrize("jump", [-2, -1, 1, 2])
@in_both_modes
def test_even_the_smallest_jump_is_noticed(jump, mode):
    local, remote = ends()
    for sample in during(remote, 0.1):
        sample.count = (sample.count + jump) % 4000
    run = Run(make_settings(differential__mode=mode), frames_of(local, remote))
    assert run.blocks[-1] == "counter_jump" and run.trips_s == []
    assert f"{-jump / 4:+.2f} ms" in run.named("blocked")[-1]["message"]


@pytest.mark.parametrize("line", [{"volts": 0}, {"load_a": 0}])
def test_a_new_route_after_an_outage_is_no_jump(line):
    local, remote = ends(**line)
    for sample in during(remote, 0.2):
        sample.delay_s = 0.006
    run = Run(make_settings(), frames_of(local, without(remote, 0.1, 0.2)))
    run.assert_trips_only_for(FAULT_S)


@pytest.mark.parametrize("shift", [0, 2000])
@in_both_modes
def test_a_second_publisher_with_the_same_svid(shift, mode):
    local, remote = ends()
    rival = spoil(copy.deepcopy(during(remote, 0.1, 0.2)))
    for sample in rival:
        sample.count, sample.delay_s = (sample.count + shift) % 4000, 1e-5
    survives(local, remote, rival, blocks=["conflict"], differential__mode=mode)


@pytest.mark.parametrize(
    ("quality", "cause"),
    [
        (1, "invalid"),
        (2, "invalid"),
        (3, "questionable"),
        (0x4, "questionable"),
        (0x800, "test"),
        (0x1000, "operator_blocked"),
    ],
)
@pytest.mark.parametrize("end", [0, 1])
@in_both_modes
def test_bad_current_quality(end, quality, cause, mode):
    both = ends()
    for sample in spoil(during(both[end], 0.1, 0.2)):
        sample.qualities[1] = quality
    run = survives(*both, blocks=[cause], differential__mode=mode)
    assert run.named("blocked")[0]["end"] == ("local", "remote")[end]
    assert run.named("blocked")[0]["time_s"] == pytest.approx(0.1, abs=0.0004)


def test_bad_voltage_or_neutral_quality_leaves_the_differential_alone():
    local, remote = ends()
    for sample in during(remote, 0.1):
        sample.qualities[3:] = [1] * 5
    [event] = survives(local, remote).named("voltage")
    assert (event["end"], event["cause"]) == ("remote", "invalid")


@pytest.mark.parametrize("keys", [{}, {"remote__conf_rev": 1}])
@in_both_modes
def test_wrong_conf_rev(keys, mode):
    local, remote = ends()
    for sample in spoil(during(remote, 0.1, 0.2)):
        sample.fields = {"conf_rev": 9}
    run = survives(local, remote, blocks=["conf_rev"], differential__mode=mode, **keys)
    assert "remote.conf_rev = 9" in run.named("blocked")[0]["cure"]
    assert run.named("blocked")[0]["time_s"] == pytest.approx(0.1, abs=0.0004)


@in_both_modes
def test_a_data_set_that_is_too_short(mode):
    local, remote = ends()
    for sample in during(remote, 0.1, 0.2):
        sample.values, sample.qualities = sample.values[:2], [0, 0]
    survives(local, remote, blocks=["data_set"], differential__mode=mode)


@pytest.mark.parametrize(
    "clocks",
    [
        ({}, {"synch": 0}),
        ({"synch": 0}, {"synch": 0}),
        ({"synch": 1}, {}),
        ({"synch": 5}, {"synch": 6}),
        ({"synch": 1, "master": 3}, {"synch": 1, "master": 4}),
    ],
)
@in_both_modes
def test_ends_that_share_no_clock(clocks, mode):
    both = ends()
    spoil(during(both[1], 0.1, 0.2))
    for samples, fields in zip(both, clocks, strict=True):
        for sample in during(samples, 0.1, 0.2):
            sample.fields = fields
    survives(*both, blocks=["no_common_clock"], differential__mode=mode)


def test_a_setting_allows_one_unsynchronised_publisher():
    local, remote = ends()
    for sample in local + remote:
        sample.fields = {"synch": 0}
    survives(local, remote, network__allow_unsynchronised=True)


@pytest.mark.parametrize("first", [0, 3000])
@pytest.mark.parametrize("rate", [3840, 4800, 12800])
@pytest.mark.parametrize("wrong", ["remote", "both"])
@in_both_modes
def test_a_rate_that_is_not_the_set_one(wrong, rate, first, mode):
    local, remote = streams(2.2, 2.1015, first=first)
    other = streams(1.2, 0.6 if wrong == "both" else None, rate, first=first)
    local = other[0] + during(local, 1.5) if wrong == "both" else local
    run = Run(
        make_settings(differential__mode=mode), frames_of(local, other[1] + during(remote, 1.5))
    )
    [said] = [e for e in run.named("stream") if e["end"] == "remote" and e["state"] == "rate"][:1]
    assert f"about {rate} Hz" in said["message"]
    assert arrivals_s(run, "trip") == [pytest.approx(2.103, abs=0.0015)]
    assert run.named("wiring") == []


@pytest.mark.parametrize("rate", [1920, 3200, 4100])
@in_both_modes
def test_one_end_at_an_unusual_rate(rate, mode):
    run = Run(
        make_settings(differential__mode=mode),
        frames_of(streams(1.3)[0], streams(1.3, rate=rate)[1]),
    )
    assert run.blocks[0] == "rate" and run.trips_s == []


@pytest.mark.parametrize("pace", [0.7, 0.9, 0.96, 1.1, 1.2, 3])
@in_both_modes
def test_a_replay_tool_that_does_not_keep_pace(pace, mode):
    run = Run(
        make_settings(differential__mode=mode),
        [(round(t / pace), frame) for t, frame in frames_of(*ends())],
    )
    assert run.trips_s == clean_trip_s(mode)


@pytest.mark.parametrize("pace", [1.5, 3.2, 3.84, 200])
@pytest.mark.parametrize("stall_s", [0.015, 0.1, 0.3])
@pytest.mark.parametrize("from_s", [0, 0.3])
def test_a_publisher_that_catches_up_after_a_stall_has_no_wrong_rate(from_s, stall_s, pace):
    """Two of these paces are those of 12,800 and 15,360 Hz."""
    local, remote = streams(1.1, 1.0615)
    for sample in during(local, from_s) + during(remote, from_s):
        sample.delay_s = max(0, stall_s - (sample.time_s - from_s) * (1 - 1 / pace))
    run = Run(make_settings(), frames_of(local, remote))
    assert "rate" not in run.blocks and len(run.trips_s) == 1


@pytest.mark.parametrize(
    ("order", "signs", "cause", "words"),
    [
        ([0, 1, 2], [-1, -1, -1], "reversed_ct", "on ABC"),
        ([0, 1, 2], [1, -1, 1], "reversed_ct", "on B"),
        ([0, 2, 1], [1, 1, 1], "swapped_phases", "local B is remote C"),
        ([1, 2, 0], [1, 1, 1], "swapped_phases", "local A is remote C"),
    ],
)
def test_steady_load_shows_wrong_wiring(order, signs, cause, words):
    # One reversed CT gives a residual of twice the load, which must stay under its pickup.
    local, remote = ends(load_a=40)
    for sample in during(remote, 0, 0.2):
        sample.values[:3] = [sign * sample.values[k] for k, sign in zip(order, signs, strict=True)]
    hint, cleared = survives(local, remote).named("wiring")
    assert hint["cause"] == cause and words in hint["message"] and cleared["state"] == "ok"


def test_charging_current_is_not_called_a_reversed_ct():
    local, remote = streams(0.3)
    for one, other in zip(local, remote, strict=True):
        a, b, c = one.values[4:7]
        one.values[:3] = other.values[:3] = [0.005 * x for x in (c - b, a - c, b - a)]
    assert Run(make_settings(), frames_of(local, remote)).named("wiring") == []


@in_both_modes
def test_a_flapping_state_is_rate_limited_and_its_last_value_comes_out(mode):
    local, remote = ends()
    for sample in during(remote, 0.1, 0.3)[::2]:
        sample.qualities[0] = 1
    run = Run(make_settings(differential__mode=mode), frames_of(local, remote))
    run.assert_trips_only_for(FAULT_S)
    events = [e for e in run.named("stream") if e["end"] == "remote"]
    assert len(events) < 25 and events[-1]["state"] == "ok"
    assert len(events) + sum(e.get("changes_skipped", 0) for e in events) == 801


def damaged(frame, draw):
    """Anywhere but in the values, which only Ethernet's own checksum protects."""
    if draw.random() < 0.3:
        return frame[: draw.randrange(len(frame))]
    at = draw.randrange(len(frame) - 64)
    return (
        frame[:at]
        + bytes([draw.choice([draw.randrange(256), frame[at] ^ 1 << draw.randrange(8)])])
        + frame[at + 1 :]
    )


@in_both_modes
@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**32),
    loss=st.sampled_from([0, 0.01, 0.1, 0.4]),
    burst=st.integers(1, 200),
    delay_ms=st.floats(0, 14),
    jitter_ms=st.sampled_from([0, 0.5, 3, 12]),
    twice=st.sampled_from([0, 0.05, 1]),
    damage=st.sampled_from([0, 0.01, 0.2]),
    load_a=st.sampled_from([300, 1000, 20_000]),
)
def test_no_abuse_of_a_healthy_line_trips(
    seed, loss, burst, delay_ms, jitter_ms, twice, damage, load_a, mode
):
    draw, frames = random.Random(seed), []
    for end, samples in enumerate(streams(0.2, first=3600, load_a=load_a)):
        hole = draw.randrange(len(samples))
        for k, (time_ns, frame) in enumerate(frames_of(samples)):
            for _ in range(1 + (draw.random() < twice)):
                if draw.random() >= loss and not hole <= k < hole + burst:
                    late_ns = round((end * delay_ms + draw.uniform(0, jitter_ms)) * 1e6)
                    frames.append(
                        (
                            time_ns + late_ns,
                            damaged(frame, draw) if draw.random() < damage else frame,
                        )
                    )
    run = Run(make_settings(differential__mode=mode), sorted(frames, key=lambda frame: frame[0]))
    assert run.named("operate") == []
    assert not np.any([frame.is_set(1) for _, frame in run.goose])
