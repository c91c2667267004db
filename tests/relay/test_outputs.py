"""The trip logic, the GOOSE publisher and the test modes."""

from itertools import pairwise

import pytest

from ied.formats.capture import write_frames
from tests.support.bus import (
    MS,
    Run,
    during,
    frames_of,
    in_both_modes,
    make_settings,
    streams,
    trips_only_as_a_test,
    without,
)
from tests.support.files import tshark

TEST, INVALID = 0x10, 0x4000


def pulse_ms(run):
    rose = next(t for t, frame in run.goose if frame.is_set(1))
    return (next(t for t, frame in run.goose if t > rose and not frame.is_set(1)) - rose) / MS


def test_a_short_fault_gets_the_shortest_pulse():
    run = Run(make_settings(trip__pulse_ms=150), frames_of(*streams(0.4, 0.05, fault_end_s=0.06)))
    assert 150 <= pulse_ms(run) <= 151
    assert [e["event"] for e in run.events if "trip" in e["event"]] == ["trip", "trip_reset"]


def test_a_long_fault_seals_in_even_through_a_gap():
    local, remote = streams(0.6, 0.05, fault_end_s=0.4)
    run = Run(make_settings(), frames_of(local, without(remote, 0.25, 0.252)))
    run.assert_trips_only_for(0.05)
    assert 350 < pulse_ms(run) < 410


def test_the_trip_resets_when_the_streams_stop():
    frames = frames_of(*streams(0.1, 0.05))
    run = Run(make_settings(), [*frames, (500 * MS, b"")])
    assert 100 <= pulse_ms(run) <= 101
    assert all(frame.members[4][1] == b"\3\0\0" for _, frame in run.goose if frame.is_set(1))


def test_a_trip_tells_why():
    [trip] = Run(
        make_settings(differential__zero_sequence=False), frames_of(*streams(0.1, 0.05))
    ).named("trip")
    assert (trip["phases"], trip["elements"], trip["pickup_a"]) == ("ABC", ["87L"], 360)
    assert trip["coefficient"]["A"] < 0 and trip["coefficient"]["B"] == 1
    assert trip["differential_a"]["A"] > 360 and trip["differential_a"]["B"] == 0


def test_tshark_reads_the_retransmission_curve(tmp_path):
    settings = make_settings(
        goose={"vlan_id": 7, "vlan_priority": 6, "conf_rev": 200, "heartbeat_ms": 100},
        trip__pulse_ms=900,
    )
    run = Run(settings, [*frames_of(*streams(0.9, 0.05)), (40_000 * MS, b"")])
    write_frames(path := tmp_path / "goose.pcap", run.goose_frames)
    assert tshark(path, "frame.number", where="_ws.expert or _ws.malformed or not goose") == []
    fixed = tshark(
        path, "vlan.id", "vlan.priority", "goose.confRev", "goose.gocbRef", "goose.numDatSetEntries"
    )
    assert set(map(tuple, fixed)) == {("7", "6", "200", "LINE1PROT/LLN0$GO$gcbTrip", "11")}

    fields = "frame.time_epoch", "goose.stNum", "goose.sqNum", "goose.timeAllowedtoLive", "goose.t"
    rows = [
        (float(t) * 1e3, int(st), int(sq), int(allowed), when)
        for t, st, sq, allowed, when in tshark(path, *fields)
    ]
    assert rows[0][1:3] == (1, 0) and max(row[2] for row in rows) > 128
    for (t0, st0, sq0, allowed, when0), (t1, st1, sq1, _, when1) in pairwise(rows[:-3]):
        if st1 == st0:
            assert (sq1, when1) == (sq0 + 1, when0)
            assert t1 - t0 == pytest.approx(min(2 << sq0, 100), abs=1e-3)
            assert 2 <= allowed / (t1 - t0) <= 3
        else:
            assert (st1, sq1) == (st0 + 1, 0)
            assert float(when1.split(":")[-1].split()[0]) * 1e3 == pytest.approx(t1, abs=1e-3)


@pytest.mark.parametrize(
    ("mode", "operates", "trips", "quality"),
    [
        ("on", True, True, 0),
        ("test", True, True, TEST),
        ("blocked", True, False, 0),
        ("test/blocked", True, True, TEST),
        ("off", False, False, INVALID),
    ],
)
def test_mod(mode, operates, trips, quality):
    local, remote = streams(0.1, 0.05)
    for sample in local if "test" in mode else ():
        sample.qualities[0] = 0x800
    run = Run(make_settings(ied__mode=mode), frames_of(local, remote))
    assert (bool(run.named("operate")), bool(run.trips_s)) == (operates, trips)
    assert any(frame.is_set(1) for _, frame in run.goose) == trips
    assert run.trip_qualities[-1] == quality


@in_both_modes
def test_a_test_fault_does_not_trip_for_real_when_the_mode_changes(mode):
    local, remote = streams(0.3, 0.05, fault_end_s=0.1)
    run = Run(make_settings(ied__mode="test_blocked", differential__mode=mode))
    run.feed(frames_of(during(local, 0, 0.101), during(remote, 0, 0.101)))
    run.engine.set_mode("on")
    run.feed(frames_of(during(local, 0.101), during(remote, 0.101)))
    assert run.named("operate") and run.named("mode")[0]["mode"] == "on"
    assert trips_only_as_a_test(run)


@pytest.mark.parametrize("mark", ["test", "simulated"])
@in_both_modes
def test_samples_that_wait_for_their_partners_do_not_outlast_the_test(mark, mode):
    local, remote = streams(0.3)
    for sample in during(local, 0, 0.1):
        sample.values[0], sample.qualities[0] = -sample.values[0], 0x800 * (mark == "test")
        sample.link = {"simulated": mark == "simulated"}
    for sample in remote:
        sample.delay_s = 0.04
    frames = frames_of(during(local, 0, 0.1), remote)
    run = Run(
        make_settings(
            ied__mode="test_blocked",
            ied__simulation=True,
            network__channel_delay_ms=50,
            differential__mode=mode,
        )
    )
    run.feed([frame for frame in frames if frame[0] < 101 * MS])
    run.engine.set_simulation(False)
    run.engine.set_mode("on")
    run.feed([frame for frame in frames if frame[0] >= 101 * MS])
    assert run.named("operate") and trips_only_as_a_test(run) and run.blocks[0] == mark


def simulated(*ends):
    for sample in (sample for end in ends for sample in end):
        sample.link = {"simulated": True}
    return ends


def test_simulated_frames_are_ignored_unless_sim_is_set():
    real, test_set = streams(0.3), simulated(*(during(e, 0.1) for e in streams(0.3, 0.2015)))
    run = Run(make_settings(), frames_of(*real, *test_set))
    assert run.trips_s == [] and run.warnings == []
    Run(make_settings(ied__simulation=True), frames_of(*real, *test_set)).assert_trips_only_for(
        0.2015
    )
    alone = Run(make_settings(), frames_of(*test_set))
    assert alone.blocks == ["simulated"] and "ied.simulation = true" in alone.warnings[0]["cure"]


def test_a_subscription_stays_switched_until_sim_clears():
    real = streams(0.6, 0.2, fault_end_s=0.25)
    later = streams(0.6, 0.5015)
    run = Run(make_settings(ied__simulation=True))
    run.feed(
        frames_of(
            *(during(e, 0, 0.35) for e in real),
            *simulated(*(during(e, 0.05, 0.1) for e in streams(0.1))),
        )
    )
    assert run.trips_s == [] and run.blocks[-1] == "lost"
    run.engine.set_simulation(False)
    run.feed(frames_of(*(during(e, 0.35) for e in later)))
    run.assert_trips_only_for(0.5015)


def test_what_a_timer_or_a_silence_causes_has_a_time():
    local, remote = streams(1, 0.2, fault_end_s=0.25)
    run = Run(make_settings(), frames_of(local, without(remote, 0.6, 0.9)))
    [reset], blocked = run.named("trip_reset"), run.named("blocked")[-1]
    assert 0.25 < reset["time_s"] < 0.45
    assert 0.6 < blocked["time_s"] < 0.7
