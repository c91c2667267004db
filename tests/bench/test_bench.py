"""That the benchmark runs and counts rightly. Its times are for people to judge."""

import numpy as np
import pytest

from ied.bench.latency import Timings, trip_pulses
from ied.bench.pattern import Pattern
from ied.statistics import spread
from tests.support.bus import goose_frame, tlv
from tests.support.files import ied_command, json_lines


@pytest.mark.parametrize(
    ("pulses", "latencies_us", "unanswered", "unasked"),
    [
        ([(15, 40), (117, 140), (220, 240)], [5, 7, 10], 0, 0),
        ([(250, 250), (251, 251), (252, 252)], [240, 141, 42], 0, 0),
        ([(15, 40), (220, 240)], [5, 10], 1, 0),
        ([(15, 140), (220, 240)], [5, 10], 0, 0),
        ([(5, 8), (15, 40), (220, 240)], [5, 10], 1, 1),
        ([(15, 40), (60, 80), (117, 140), (220, 240)], [5, 7, 10], 0, 1),
        ([(15, 40), (117, 140), (333_000, 340_000)], [5, 7], 1, 1),
        ([(15, 900_000)], [5], 2, 0),
    ],
    ids=["plain", "stalled", "missed", "overlapping", "false and missed", "false", "late", "stuck"],
)
def test_trips_are_matched_with_their_faults(pulses, latencies_us, unanswered, unasked):
    timings = Timings("relay")
    timings.add([10_000, 110_000, 210_000], [range(1000 * a, 1000 * b) for a, b in pulses])
    assert timings == Timings("relay", latencies_us, unanswered, unasked)


def test_only_a_trip_within_the_same_fault_is_a_renewed_one():
    pattern = Pattern(np.zeros((320, 12)), np.zeros((320, 12)), 2, b"")
    samples = 2, 30, 322, 600, 645, 660
    assert pattern.renewed_trips({"event": "trip", "time_s": k / 3840} for k in samples) == 1


def test_percentiles_are_by_nearest_rank():
    expected = {"min": 1, "p50": 500, "p95": 950, "p99": 990, "p99_9": 999, "max": 1000}
    assert spread(range(1000, 0, -1)) == {"mean": 500.5} | expected


def test_repeats_of_a_trip_are_one_pulse():
    frames = [
        (t, goose_frame([tlv(0x83, bytes([v]))], 1)) for t, v in enumerate([0, 1, 1, 0, 1, 0])
    ]
    assert [(p.start, p.stop) for p in trip_pulses(frames, holds=True)] == [(1, 3), (4, 5)]
    assert [p.start for p in trip_pulses(frames, holds=False)] == [1, 2, 4]


@pytest.mark.live
def test_every_program_answers_and_only_the_faulted_line_trips(tmp_path):
    parts = [
        word
        for part in ("start", "lines", "latency", "station", "panel")
        for word in ("--only", part)
    ]
    options = (
        "--trips",
        3,
        "--lines",
        5,
        "--asdus",
        2,
        "--seconds",
        2,
        "--plot",
        tmp_path / "a.png",
        "--json",
    )
    result = ied_command("bench", *parts, *options)
    [lines], programs = json_lines(result, "bench_lines"), json_lines(result, "bench_latency")
    assert (lines["tripped"], lines["samples_missing"]) == ("LINE5", 0)
    assert len(programs) == 6 and all(row["trips"] and row["p50_us"] > 0 for row in programs)
    assert [row["trips"] > 0 for row in json_lines(result, "bench_panel")] == [True, True]
    station = [row for row in json_lines(result, "bench_station") if "relay" in row["program"]]
    assert [(row["trips"] > 0, row["false"]) for row in station] == [(True, 0)] * 3
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
