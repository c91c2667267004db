"""A release's files still open whole, and mean what they meant."""

import cmath
import json
import math

import pytest

import ied
from tests.release.surface import MARK, read_record, values_of


def named(events, name):
    return [event for event in events if event["event"] == name]


def assert_keeps(released, today):
    assert {key: today.get(key, "gone") for key in released} == released


@pytest.mark.parametrize("relay", ["minimal", "full"])
def test_settings_have_the_same_values(probe, meaning, relay):
    assert_keeps(meaning["settings"][relay], probe.values(relay))


def test_the_scenario_gives_the_same_waves(probe, meaning):
    today = probe.waves()
    for name, released in meaning["waves"].items():
        assert today[name]["count"] == released["count"], name
        for key in "rms", "samples":
            close = pytest.approx(released[key], rel=0, abs=1e-3 * released["rms"])
            assert today[name][key] == close, f"{name} {key}"


def test_the_campaign_draws_the_same_cases(probe, meaning):
    for released, today in zip(meaning["cases"], probe.cases(), strict=True):
        close = {
            key: value if isinstance(value, str) else pytest.approx(value, rel=1e-9)
            for key, value in released.items()
        }
        assert_keeps(close, today)
    assert named(probe.campaign(), "campaign")[0]["passed"]


def test_the_record_is_read_whole(probe):
    (found,) = probe.inspect()  # and so no warning
    record = read_record(probe.record)
    assert found["samples"] == record.total_samples
    assert found["digital_channels"] == record.status_channel_ids
    today = {channel["name"]: channel["rms"] for channel in found["analog_details"]}
    assert list(today) == record.analog_channel_ids
    for name, wave in zip(record.analog_channel_ids[:6], record.analog, strict=False):
        assert today[name] == pytest.approx((wave**2).mean() ** 0.5, rel=1e-3), name


@pytest.mark.parametrize("relay", ["minimal", "full"])
def test_the_record_replays_to_a_trip(probe, relay):
    """full.toml reverses the remote CT, as the header says was done already."""
    events = probe.replay(relay)
    assert named(events, "input_warning") == []
    assert "87L" in {name for trip in named(events, "trip") for name in trip["elements"]}
    # Reversed twice, the load would look like a fault on every phase, from the start.
    operated = [e for e in named(events, "operate") if e["element"] == "87L"]
    assert set("".join(e["phases"] for e in operated)) - {"N"} == {"A", "B"}
    assert abs(operated[0]["time_s"] - read_record(probe.record).trigger_time) < 1 / 60


def test_the_headers_settings_are_those_of_the_file(probe, meaning):
    header = json.loads(probe.record.with_suffix(".hdr").read_text())
    loaded = ied.load_settings(probe.write("from_header", header["settings"]))
    assert_keeps(meaning["settings"]["full"], values_of(loaded))


def test_the_report_is_made_from_the_header(probe):
    (report,) = probe.report()  # and so no warning
    page = (probe.scratch / "page.html").read_text()
    assert report["tripped"]
    assert MARK in page
    assert probe.document("full")["goose"]["go_id"] in page


def test_the_calibration_still_corrects_the_distance(probe):
    found_km = {e["method"]: e["distance_km"] for e in named(probe.locate(), "location")}
    true_km = probe.document("fault")["fault"][0]["at_km"]
    assert found_km["autocorrelation"] == pytest.approx(true_km, abs=0.5)  # 2 km off without it


@pytest.mark.live
def test_the_states_are_played(probe, link):
    live, (load, fault) = probe.live(link), probe.document("states")["state"]
    assert (live.shot["expected"], live.shot["passed"]) == ("trip", True)
    assert live.shot["inception_s"] == pytest.approx(load["duration_s"], abs=1e-3)
    turn = live.phasors["VA"] / abs(live.phasors["VA"])  # the file has this one at 0 degrees
    for end, suffix in ("local", ""), ("remote", "R"):
        for key, letter in ("currents_a", "I"), ("voltages_v", "V"):
            given = (load | fault)[f"{end}_{key}"]
            if len(given) == 2:
                given = [[given[0], given[1] + shift] for shift in (0, -120, 120)]
            expected = [cmath.rect(rms, math.radians(degrees)) for rms, degrees in given]
            measured = [live.phasors[letter + phase + suffix] / turn for phase in "ABC"]
            assert measured == pytest.approx(expected, rel=5e-3), f"{end}_{key}"
