"""`ied locate` and its methods, mostly on records from other solvers than the product's."""

import tomllib

import numpy as np
import pytest
import tomli_w

from ied.campaign.cases import Plan
from ied.campaign.results import shortfalls
from ied.campaign.runner import select
from ied.errors import InputError
from ied.formats.waveforms import Waveforms
from ied.location.calibration import load_calibration
from ied.location.locator import METHODS, locate
from ied.location.records import open_native
from ied.location.waves import successive_autocorrelation
from ied.settings.relay import load_settings
from ied.settings.sheet import Line
from ied.simulator.files import simulate_file
from tests.location.laplace import Case
from tests.support.campaigns import results_of
from tests.support.files import CONFIG, ied_command, json_lines, sample

WAVES = ("travelling_wave", "autocorrelation")
# Skin effect makes the waves 0.6 % faster than the line's data say.
WAVE_ERROR_KM = 1.3


def settings_file(directory, line, frequency_hz=50, **tables):
    document = {"ied": {"frequency_hz": frequency_hz}, "local": {}, "line": line, **tables}
    (directory / "relay.toml").write_text(tomli_w.dumps(document))
    return directory / "relay.toml"


def line_of(scenario_path):
    scenario = tomllib.loads(scenario_path.read_text())
    data = {key: value for key, value in scenario["line"][0].items() if key.endswith("_km")}
    return data | {"voltage_kv": scenario["source"][0]["voltage_kv"]}, scenario["fault"][0]


def located(case, values):
    waveforms = Waveforms.of_rows(case.rate_hz, values)
    return {x.method: x for x in locate(Line(**case.line()), case.frequency_hz, [waveforms])[1]}


def one_end(case):
    values = case.values()
    values[:, 6:] = np.nan
    return values


@pytest.mark.parametrize("name", ["internal_ag", "internal_bcg", "external_bcg_light_load"])
def test_the_check_vectors(name, tmp_path):
    line, fault = line_of(sample(f"vectors/{name}.toml"))
    settings = settings_file(tmp_path, line, 60, remote={})
    result = ied_command("locate", settings, sample(f"vectors/{name}.cfg"), "--json")
    found = {event["method"]: event for event in json_lines(result, "location")}
    skipped = {event["method"]: event["reason"] for event in json_lines(result, "location_skipped")}
    assert result.returncode == 0
    assert sorted([*found, *skipped]) == sorted(METHODS)
    if name.startswith("external"):
        assert not found and "no fault is on it" in skipped["two_ended"]
    else:
        assert found["two_ended"]["distance_km"] == pytest.approx(fault["at_km"], abs=0.1)
        assert found["two_ended"]["fault_type"] == fault["type"]
        assert "3840 Hz" in skipped["autocorrelation"]


@pytest.mark.parametrize(
    "case",
    [
        Case(5.3),
        Case(32, duration_s=0.03),  # five times that is the whole line, and phasors cannot help
        Case(80),
        Case(106.7, resistance_ohm=200),  # the fault's echo meets the far end's second
        Case(154, frequency_hz=60, rate_hz=100_000),
        Case(47, rate_hz=1_000_000, duration_s=0.03, bus_farad=10e-9),
        Case(121, other_lines=3),
        Case(64, noise_pu=0.005),
        Case(99, time_s=0.002, duration_s=0.02),
        Case(58, time_s=0.01958),  # at a zero of the voltage between B and C
    ],
    ids=lambda case: f"{case.at_km:g}km",
)
def test_waves_from_one_end(case):
    found = located(case, one_end(case))
    for method in WAVES:
        assert found[method].distance_km == pytest.approx(case.at_km, abs=WAVE_ERROR_KM), found


def test_two_records_that_start_apart(tmp_path):
    case = Case(118.4)
    values, settings = case.values(), settings_file(tmp_path, case.line(), remote={})
    local = case.write(tmp_path / "left.cfg", values[:, :6])
    remote = case.write(tmp_path / "right.cfg", values[350:, 6:])
    result = ied_command("locate", settings, local, remote, "--remote-offset-ms", 1.75, "--json")
    found = {event["method"]: event for event in json_lines(result, "location")}
    assert "both ends" in found["travelling_wave"]["basis"]
    for method in METHODS:
        assert found[method]["distance_km"] == pytest.approx(118.4, abs=WAVE_ERROR_KM)

    # A clock that is 0.1 ms out would put the fault 15 km away.
    found = open_native(load_settings(settings), local, remote, 1.85).locate()[1]
    assert found[2].distance_km == pytest.approx(118.4, abs=WAVE_ERROR_KM)
    assert "echo" in found[2].note

    alone = ied_command("locate", settings, local).stdout
    assert "two_ended is left out: there is no record of the remote end" in alone
    assert "BC fault at 26." in alone


def test_what_cannot_be_trusted_is_refused():
    matched = Case(70, other_lines=1)
    assert "reflects too little" in located(matched, one_end(matched))["autocorrelation"].note
    noisy = Case(70, noise_pu=0.3, duration_s=0.03)
    assert all(located(noisy, one_end(noisy))[method].distance_km is None for method in WAVES)
    case = Case(70)
    values = one_end(case)
    assert "no fault starts" in located(case, values[:5000])["single_ended"].note
    assert "no fault starts" in located(case, values[:3])["single_ended"].note
    assert "record ends" in located(case, values[:5395])["autocorrelation"].note
    values[5250:5270] = np.nan
    assert "missing" in located(case, values)["travelling_wave"].note


def test_a_fault_that_is_cleared_is_measured_before_that():
    case = Case(40, rate_hz=4000, duration_s=0.2, time_s=0.06)
    values = case.values()
    values[round(0.105 * 4000) :, :3] = 0  # the voltages are the bus's, and stay
    assert located(case, values)["two_ended"].distance_km == pytest.approx(40, abs=0.5)


def test_the_fourth_order_is_four_autocorrelations_in_a_row():
    signal = np.r_[np.random.default_rng(1).normal(size=10), np.zeros(90)]
    expected = signal
    for _ in range(4):
        expected = np.correlate(expected, expected, "full")
    expected = expected[len(expected) // 2 :][:100]
    assert successive_autocorrelation(signal[:, None], 4) == pytest.approx(
        expected / expected[0], abs=1e-9
    )


def test_a_calibration_makes_up_for_wrong_line_data(tmp_path):
    scenario, saved = CONFIG / "scenarios/location_500kv.toml", tmp_path / "fit.toml"
    assert ied_command("calibrate", scenario, "-o", saved, "--faults", 12).returncode == 0
    line = line_of(scenario)[0]
    settings = settings_file(tmp_path, line | {"b1_us_per_km": line["b1_us_per_km"] * 1.04}, 60)
    simulate_file(scenario, tmp_path / "fault.cfg", ["fault.1.at_pu=0.81", "fault.1.type=CAG"])
    plain = open_native(load_settings(settings), tmp_path / "fault.cfg", None, None).locate()[1]
    assert plain[3].distance_km == pytest.approx(162 / 1.04**0.5, abs=0.3)
    result = ied_command(
        "locate", settings, tmp_path / "fault.cfg", "--calibration", saved, "--json"
    )
    assert json_lines(result, "location")[-1]["distance_km"] == pytest.approx(162, abs=0.3)

    with pytest.raises(InputError, match="fitted on a line of 200 km"):
        load_calibration(saved, 104)
    saved.write_text(saved.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(InputError, match="has version 2"):
        load_calibration(saved, 200)


def test_without_line_data(tmp_path):
    (tmp_path / "relay.toml").write_text("[ied]\nfrequency_hz = 60\n[local]\n")
    result = ied_command("locate", tmp_path / "relay.toml", tmp_path / "any.cfg")
    assert result.returncode == 2 and "relay.toml: line: the table is needed" in result.stderr


@pytest.mark.parametrize(
    ("name", "family", "limit"), [("phasors", "plain/*", 10), ("waves", "200_km/ungrounded", 8)]
)
def test_a_part_of_each_campaign(name, family, limit):
    plan = Plan(CONFIG / f"campaigns/location_{name}.toml", 11)
    results = results_of(plan, select(plan, family, limit))
    rows = np.concatenate(list(results.variants.values()))
    assert np.isfinite(rows["error_percent"]).mean() > 0.9
    assert not list(shortfalls(results))
