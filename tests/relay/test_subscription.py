"""Every form that real publishers give a stream is read alike."""

from functools import cache

import numpy as np
import pytest

from tests.support import reference
from tests.support.bus import (
    Run,
    frames_of,
    in_both_modes,
    line_currents,
    make_settings,
    streams,
    sv_frame,
)

FAULT_S = 0.0615


def reference_trip_s(rate=4000, hz=50, window_cycles=0.5, pickup_a=360):
    local, remote = line_currents(np.arange(round(0.2 * rate)) / rate, hz, FAULT_S)
    pairs = [(local[:, 0], -remote[:, 0]), (local.mean(1), -remote.mean(1))]
    window = round(window_cycles * rate / hz)
    found = [reference.first_operation(a, b, window, pickup_a) for a, b in pairs]
    return min(k for k in found if k is not None) / rate


@cache
def plain_trip_s(rate=4000, hz=50):
    """The secure mode has no reference, so it is held to what it does on the plainest frames."""
    run = Run(make_settings(rate, hz), frames_of(*streams(0.1, FAULT_S, rate, hz)))
    run.assert_trips_only_for(FAULT_S, within_s=0.0015)
    return run.trips_s[0]


def assert_read_rightly(settings, frames, **line):
    expected_s = plain_trip_s if settings.differential.mode == "secure" else reference_trip_s
    run = Run(settings, frames)
    assert run.trips_s == [pytest.approx(expected_s(**line), abs=1e-8)]
    assert run.warnings == []
    return run


@pytest.mark.parametrize(
    ("rate", "hz", "asdus"),
    [
        (3840, 60, 1),
        (4000, 50, 1),
        (4000, 50, 5),
        (4800, 60, 1),
        (4800, 50, 2),
        (12800, 50, 8),
        (14400, 60, 6),
        (15360, 60, 8),
    ],
)
@in_both_modes
def test_profiles_across_the_counter_wrap(rate, hz, asdus, mode):
    ends = streams(0.12, FAULT_S, rate, hz, first=rate - 101)
    run = assert_read_rightly(
        make_settings(rate, hz, differential__mode=mode),
        frames_of(*ends, asdus=asdus),
        rate=rate,
        hz=hz,
    )
    assert run.engine.status()["remote"]["current_a"]["B"] == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize("window_cycles", [0.05, 0.25, 1, 2.5])
def test_windows(window_cycles):
    frames, keys = frames_of(*streams(0.12, FAULT_S)), {"window_cycles": window_cycles}
    assert_read_rightly(make_settings(differential=keys | {"mode": "published"}), frames, **keys)
    Run(make_settings(differential=keys), frames).assert_trips_only_for(FAULT_S, within_s=0.0015)


ODDITIES = {
    "optional fields": ({"optional": True}, {}),
    "one-byte confRev": ({"conf_rev_bytes": 1}, {}),
    "confRev 0": ({"conf_rev": 0}, {}),
    "long lengths": ({"long_form": 2}, {"long_form": 2}),
    "longer lengths": ({"long_form": 4}, {"long_form": 1}),
    "a named local clock": ({"synch": 77}, {}),
    "a local clock": ({"synch": 1}, {}),
    "Length 4 short": ({}, {"length_error": -4}),
    "Length 2 long": ({}, {"length_error": 2}),
    "VLAN": ({}, {"vlan": 1001}),
    "HSR": ({}, {"hsr": True}),
    "HSR in a VLAN": ({}, {"hsr": True, "vlan": 0}),
    "PRP trailer": ({}, {"trailer": bytes.fromhex("0001a07088fb")}),
    "stray bytes": ({}, {"trailer": b"\x30\x82\xff"}),
    "unicast": ({}, {"mac": "020000000009"}),
    "broadcast": ({}, {"mac": "ffffffffffff"}),
    "GOOSE range": ({}, {"mac": "010ccd010001", "appid": 0}),
}


def odd_frames(name, *arguments):
    ends = streams(*arguments)
    for sample in ends[0] + ends[1]:
        sample.fields, sample.link = ODDITIES[name]
    return frames_of(*ends)


@pytest.mark.parametrize("name", ODDITIES)
def test_encoding_oddities(name):
    assert_read_rightly(make_settings(), odd_frames(name, 0.1, FAULT_S))


def test_longest_svid_and_other_traffic():
    local, remote = streams(0.1, FAULT_S)
    others = streams(0.1, 0.01)[1]
    for sample, other in zip(remote, others, strict=True):
        sample.sv_id, other.sv_id = "x" * 129, "x" * 128
    ptp = [
        (k * 10**6, bytes.fromhex("011b19000000" + "02" * 6 + "88f7") + bytes(44))
        for k in range(99)
    ]
    frames = sorted(frames_of(local, others, remote) + ptp, key=lambda frame: frame[0])
    assert_read_rightly(make_settings(remote__sv_id="x" * 129), frames)


@pytest.mark.parametrize(
    ("key", "value", "link"),
    [
        ("appid", 0x4001, {"appid": 0x4001}),
        ("vlan_id", 5, {"vlan": 5}),
        ("mac", "01:0c:cd:04:00:07", {"mac": "010ccd040007"}),
    ],
)
def test_filters_tell_equal_svids_apart(key, value, link):
    local, remote = streams(0.1, FAULT_S)
    for sample in remote:
        sample.link = link
    rival = streams(0.1, 0.01)[1]
    assert_read_rightly(make_settings(**{f"remote__{key}": value}), frames_of(local, rival, remote))


def test_both_ends_in_one_data_set_with_their_own_places_scale_and_polarity():
    local, remote = streams(0.1, FAULT_S)
    for one, other in zip(local, remote, strict=True):
        one.values = [
            0,
            *one.values[2::-1],
            *one.values[4:7],
            0,
            0,
            *(-v / 10 for v in other.values[:3]),
        ]
        one.qualities, one.fields = [1] + [0] * 11, {"synch": 0}
    settings = make_settings(
        local__sv_currents=[4, 3, 2],
        remote={
            "sv_id": "MU_L",
            "sv_currents": [10, 11, 12],
            "sv_voltages": [],
            "sv_current_scale_a": 0.01,
            "polarity": "OUT_OF_LINE",
            "ct_primary_a": 600,
        },
    )
    assert_read_rightly(settings, frames_of(local))


def test_two_svids_in_one_frame():
    pairs = zip(*streams(0.1, FAULT_S), strict=True)
    assert_read_rightly(
        make_settings(),
        [(round(a.time_s * 1e9), sv_frame([a.encode(), b.encode()])) for a, b in pairs],
    )


def test_pickup_is_a_share_of_the_local_rating():
    ratings = {"local__ct_primary_a": 20_000, "remote__ct_primary_a": 100}
    frames = frames_of(*streams(0.1, FAULT_S))
    published = make_settings(differential__mode="published", **ratings)
    assert_read_rightly(published, frames, pickup_a=6000)
    assert reference_trip_s(pickup_a=6000) > reference_trip_s()
    [trip] = Run(make_settings(**ratings), frames).named("trip")
    assert trip["pickup_a"] == 6000 and trip["time_s"] > plain_trip_s()


@in_both_modes
def test_counter_modulo_65535_needs_its_setting(mode):
    frames = frames_of(*streams(0.1, FAULT_S, first=65_535 - 230, modulus=65_535))
    settings = make_settings(network__smp_cnt_modulus=65_535, differential__mode=mode)
    assert_read_rightly(settings, frames)
    run = Run(make_settings(differential__mode=mode), frames)
    assert run.trips_s == []
    assert "smp_cnt_modulus = 65535" in run.named("blocked")[0]["cure"]


def test_redundant_lans_fill_each_others_holes():
    random = np.random.default_rng(0)
    lans = [[], []]
    for end_a, end_b in zip(streams(0.1, FAULT_S), streams(0.1, FAULT_S), strict=True):
        for k, (a, b) in enumerate(zip(end_a, end_b, strict=True)):
            b.delay_s, lost = 0.0006, random.integers(4) if k else 3
            lans[0] += [a] * int(lost != 0)
            lans[1] += [b] * int(lost != 1)
    status = assert_read_rightly(make_settings(), frames_of(*lans)).engine.status()
    assert status["samples_bridged"] == status["samples_lost"] == 0
    assert status["local"]["samples"] == 400 and status["local"]["duplicates"] > 150
