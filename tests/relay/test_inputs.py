"""The GOOSE subscriber."""

import pytest

from ied.formats.capture import read_frames
from tests.support.bus import MS, Run, goose_frame, make_settings, tlv, trips_only_as_a_test
from tests.support.files import sample, tshark

ON, OFF = [tlv(0x83, b"\xff")], [tlv(0x83, b"\0")]


def quality(bits):
    return tlv(0x84, b"\3" + bits.to_bytes(2))


def heard(*frames, gap_ms=10, ied=None, **keys):
    """The input's values, with the cause in place of each that is not to be trusted."""
    settings = make_settings(
        inputs__breaker_closed={"gocb_ref": "FAR/LLN0$GO$gcb"} | keys, **ied or {}
    )
    run = Run(settings, [(k * gap_ms * MS, frame) for k, frame in enumerate(frames)])
    return [e["value"] if e["state"] == "ok" else e["state"] for e in run.named("goose_input")]


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5])
def test_integers_of_any_width_and_a_lost_first_frame(width):
    assert heard(goose_frame(OFF, 200, width=width), goose_frame(ON, 201, 3, width=width)) == [
        False,
        True,
    ]


def test_duplicates_old_states_and_other_publishers_change_nothing():
    old, new = goose_frame(OFF, 5, t=100), goose_frame(ON, 6, t=101)
    assert heard(old, new, old, new, goose_frame(OFF, 9, ref="ELSE", t=200)) == [False, True]


@pytest.mark.parametrize("mark", ["test", "simulated"])
def test_a_transfer_trip_that_was_only_a_test_does_not_outlast_it(mark):
    settings = make_settings(
        ied__mode="test_blocked",
        ied__simulation=True,
        teleprotection={"permissive": False, "transfer_trip": True},
        inputs__transfer_trip={"gocb_ref": "FAR/LLN0$GO$gcb", "quality_member": 2},
    )
    members = [*ON, quality(0x10 * (mark == "test"))]
    run = Run(settings)
    run.feed([(0, goose_frame(members, 1, simulated=mark == "simulated"))])
    run.engine.set_simulation(False)
    run.engine.set_mode("on")
    run.feed([(50 * MS, goose_frame(OFF, 1, ref="ELSE"))])
    assert run.named("operate") and trips_only_as_a_test(run)
    assert run.named("goose_input")[-1]["state"] == mark
    run.feed([(60 * MS, goose_frame([*ON, quality(0)], 2))])
    assert len(run.trips_s) == 2 and not trips_only_as_a_test(run)


def test_counters_roll_over_to_one():
    assert heard(goose_frame(OFF, 2**32 - 1, width=5), goose_frame(ON, 1, width=5)) == [False, True]


def test_a_restarted_publisher_is_followed_and_its_earlier_life_is_not():
    before = goose_frame(ON, 900, t=100)
    assert heard(before, goose_frame(OFF, 1, t=160), before) == [True, False]
    clockless = [goose_frame(OFF, 1, k, t=0) for k in range(9)]
    assert heard(goose_frame(ON, 900, allowed_ms=20), *clockless)[-1] is False


def test_silence_and_absence():
    short = [goose_frame(ON, 1, k, allowed_ms=50) for k in range(2)]
    assert heard(*short, gap_ms=200) == [True, "lost", True]
    assert heard(b"", b"", gap_ms=6000) == ["absent"]


@pytest.mark.parametrize(
    ("change", "state"),
    [
        ({"conf_rev": 2}, "conf_rev"),
        ({"members": ON * 2}, "data_set"),
        ({"members": [tlv(0x8A, b"x")]}, "data_set"),
        ({"needs": True}, "needs_commissioning"),
    ],
)
def test_a_changed_data_set(change, state):
    changed = goose_frame(**{"members": ON, "st": 2} | change)
    assert heard(goose_frame(OFF, 1), changed, goose_frame(ON, 3)) == [False, state, True]


def test_nested_double_point_with_quality():
    def position(st, bits, q=0):
        return goose_frame([*ON, tlv(0xA2, tlv(0x84, bytes([6, bits])) + quality(q))], st)

    frames = (
        position(1, 0x80),
        position(2, 0),
        position(3, 0x40),
        position(4, 0x80, 0x4000),
        position(5, 0x80, 0x10),
    )
    keys = {"member": 2, "quality_member": 3}
    assert heard(*frames, **keys) == [True, "questionable", False, "invalid", "test"]
    assert heard(*frames, ied={"ied__mode": "test"}, **keys)[-1] is True


def test_simulated_messages():
    frames = goose_frame(OFF, 1), goose_frame(ON, 1, test=True), goose_frame(OFF, 2)
    assert heard(*frames) == [False]
    assert heard(*frames, ied={"ied__simulation": True}) == [False, True]


def test_a_real_publisher_is_followed_as_tshark_reads_it():
    path, reference = sample("goose/ge_f650.pcap"), "GEDeviceF650/LLN0$GO$gcb01"
    frames = list(read_frames(path))
    run = Run(
        make_settings(inputs__breaker_closed={"gocb_ref": reference}),
        [(t - frames[0][0], f) for t, f in frames],
    )
    [first] = {row[0].split(",")[0] for row in tshark(path, "goose.boolean")}
    assert {e["value"] for e in run.named("goose_input")} - {None} == {first in ("1", "True")}


def structure(*parts):
    return tlv(0xA2, b"".join(parts))


@pytest.mark.parametrize(
    ("members", "member", "own"),
    [
        (lambda q: [*ON, q], 1, 2),
        (lambda q: [structure(*ON, q, tlv(0x91, bytes(8)))], 1, 2),
        (lambda q: [structure(*OFF, *ON, *OFF, q)], 2, 4),
        (lambda q: [structure(q, *ON)], 2, 1),
        (lambda q: [structure(structure(*ON), q)], 1, 2),
        (lambda q: [structure(*OFF, quality(0)), structure(*ON, q)], 3, 4),
        (lambda q: [*ON, tlv(0x91, bytes(8)), q], 1, 3),
        (lambda q: [*OFF, quality(0), *ON, *ON, *OFF, *OFF, q], 3, 7),
        (lambda q: [*ON, *OFF, q], 1, None),
        (lambda q: [*ON, structure(q, *OFF)], 1, None),
    ],
)
def test_a_signals_own_quality_counts_and_the_event_says_which(members, member, own):
    frames = [goose_frame(members(quality(q)), k) for k, q in enumerate((0, 0x4000, 0x10), 1)]
    assert heard(*frames, member=member) == [True, *(["invalid", "test"] if own else [])]
    signal = {"gocb_ref": "FAR/LLN0$GO$gcb", "member": member}
    [event] = Run(make_settings(inputs__breaker_closed=signal), [(0, frames[0])]).named(
        "goose_input"
    )
    assert (event["member"], event["quality_member"]) == (member, own)


@pytest.mark.parametrize(
    "changed",
    [
        [structure(*ON, *OFF, *OFF), *OFF],
        [structure(*ON), structure(*OFF, *OFF)],
        [structure(tlv(0x85, b"\1"), *OFF), *OFF],
    ],
)
def test_a_change_of_shape_at_any_depth(changed):
    first = goose_frame([structure(*OFF, *OFF), *OFF], 1)
    assert heard(first, goose_frame(changed, 2)) == [False, "data_set"]


@pytest.mark.parametrize("restarted_at", [160, 40])
def test_a_restart_is_heard_with_any_clock_and_stale_frames_are_not(restarted_at):
    life = [goose_frame(OFF, 1, k, t=restarted_at) for k in range(2)]
    stale = [goose_frame(ON, 2, k, t=90) for k in range(2)]
    frames = goose_frame(ON, 3, t=100), *life, *stale
    assert heard(*frames) == [True, False]
    assert heard(*frames, goose_frame(ON, 2, t=restarted_at)) == [True, False, True]


def test_a_change_that_is_dated_too_early_waits_for_its_repeat():
    first, early = goose_frame(OFF, 7, t=100), [goose_frame(ON, 8, k, t=90) for k in range(2)]
    assert heard(first, early[0]) == [False] and heard(first, *early) == [False, True]


def test_a_goose_that_comes_only_simulated_is_called_that():
    frames = (goose_frame(ON, 1, k, simulated=True) for k in range(7))
    assert heard(*frames, gap_ms=1000) == ["simulated"]
