"""What field records bring: wrong settings, clocks that differ, tees, and bare waves."""

import tomllib
from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import ied
from ied.formats.comtrade.write import Recording, line_traces, write_record
from ied.formats.waveforms import Waveforms
from ied.location.locator import best, cautions, locate
from ied.location.records import open_native
from ied.settings.sheet import Line
from ied.simulator.conductors import capacitor_ohm, sequence_data
from tests.support.bus import make_settings
from tests.support.files import ied_command, json_lines, sample
from tests.support.power import named, scenario, simulate

BANK = '[{line="L-R", at_pu=%s, compensation_pu=0.4, varistor_pu=2.2}]'


def tower(**keys):
    return scenario("tower_500kv", **{"duration_s": 0.17, "fault__1__time_s": 0.1} | keys)


def line_of(network, scale=1, **keys):
    data = {k: v * (scale if "ohm" in k else 1) for k, v in sequence_data(network).items()}
    return (
        {"voltage_kv": network.source[0].voltage_kv, "length_km": network.protected.total_km}
        | data
        | keys
    )


def located(network, waveforms=None, **keys):
    return locate(
        Line(**line_of(network, **keys)), network.frequency_hz, [waveforms or simulate(network)]
    )[1]


def assert_holds(location, true_km, most_km):
    assert abs(location.distance_km - true_km) <= location.uncertainty_km <= most_km, location


def test_the_load_takes_out_instruments_and_clocks():
    errors = {
        "local_vt__ratio_error_percent": 1,
        "remote_ct__ratio_error_percent": -1,
        "skew_samples": 3,
    }
    network = tower(
        fault__1__resistance_ohm=100,
        fault__1__type="ABC",
        **{f"measurement__{k}": v for k, v in errors.items()},
    )
    assert located(network)[0].distance_km == pytest.approx(45, abs=1.5)


@pytest.mark.parametrize("at_pu", [0, 0.5, 1])
@pytest.mark.parametrize("is_declared", [True, False])
def test_a_series_capacitor(at_pu, is_declared):
    network = tower(
        series_capacitor=BANK % at_pu,
        line__1__length_km=300,
        source__1__angle_deg=25,
        fault__1__at_pu=0.7,
    )
    ohm = capacitor_ohm(network, network.series_capacitor[0], network.protected)
    keys = {"series_capacitor_ohm": ohm, "series_capacitor_km": 300 * at_pu} if is_declared else {}
    found = located(network, **keys)
    assert_holds(found[0], 210, 30 if is_declared else 90)
    assert found[1].distance_km is None or not is_declared
    assert any("series capacitor" in text for text in cautions(found)) != is_declared


def test_secondary_ohms_are_called_out_offline_and_by_the_relay():
    found = located(network := tower(), scale=0.5)
    assert_holds(best(found), 45, 3)
    said = " ".join(cautions(found))
    assert "secondary ohms" in said and "two_ended and single_ended disagree" in said
    [fault] = named(
        ied.replay(make_settings(4800, 60, line=line_of(network, 0.5)), simulate(network)), "fault"
    )
    assert (
        abs(fault["distance_km"] - 45) <= fault["uncertainty_km"] < 5
        and "secondary ohms" in fault["message"]
    )


def spoilt(columns, factor, **keys):
    values = simulate(network := tower(source__1__angle_deg=15, **keys)).values.copy()
    values[:, columns] *= factor
    return located(network, Waveforms.of_rows(4800, values))


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_wrong_ct_ratio_is_taken_out_and_named(kind):
    found = spoilt(slice(6, 9), 0.8, fault__1__type=kind)
    assert_holds(best(found), 45, 5)
    assert "0.80 of what fits" in " ".join(cautions(found))


def test_a_reversed_ct_is_named_and_one_end_goes_on():
    found = spoilt(slice(6, 9), -1, fault__1__at_pu=0.5, fault__1__resistance_ohm=1)
    assert "reversed" in found[0].note and "cannot check" in " ".join(cautions(found))
    assert_holds(best(found), 75, 15)


def test_kilovolts_taken_for_volts_are_no_fault_at_the_bus():
    found = spoilt(np.r_[3:6, 9:12], 1e-3, fault__1__resistance_ohm=1)
    assert not best(found) and "0.001" in found[1].note


def test_two_records_whose_clocks_are_hours_apart(tmp_path):
    network = tower(fault__1__resistance_ohm=60)
    values, paths = simulate(network).values, [tmp_path / f"{end}.cfg" for end in "ab"]
    for path, part, hours in zip(paths, (values[:, :6], values[133:, 6:]), (0, 3), strict=True):
        traces = line_traces(Waveforms.of_rows(4800, np.hstack([part, np.nan * part])))
        start_ns = int(timedelta(days=20_000, hours=hours).total_seconds() * 1e9)
        write_record(path, Recording("", 60, 4800, traces, start_ns=start_ns))
    native = open_native(make_settings(4800, 60, line=line_of(network)), *paths, None)
    assert native.recorded.ends["remote"].offset_s == pytest.approx(133 / 4800, abs=5e-5)
    assert "aligned by their waveforms" in native.recorded.warnings[0]
    assert_holds(native.locate()[1][0], 45, 4)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_fault_from_the_first_sample_and_its_breakers_opening(kind):
    opening = '[{line="L-R", bus="L", action="open", time_s=0.18}, '
    opening += '{line="L-R", bus="R", action="open", time_s=0.19}]'
    network = tower(
        fault__1__type=kind, fault__1__resistance_ohm=2, breaker=opening, duration_s=0.3
    )
    found = located(network, Waveforms.of_rows(4800, simulate(network).values[580:]))
    for location in found[:2]:
        assert_holds(location, 45, 15)
    assert not best(located(network.model_copy(update={"fault": ()})))


@pytest.mark.parametrize(("k", "leg"), [(0, "local"), (1, "remote"), (2, "remote2")])
def test_the_faulted_leg_of_a_tee(k, leg):
    lines = scenario("teed_138kv").zone_lines
    network = scenario(
        "teed_138kv", fault__1__line=lines[k].name, fault__1__at_pu=0.5, duration_s=0.17
    )
    legs_km = [line.total_km for line in lines]
    [found, *_] = located(network, length_km=sum(legs_km), legs_km=legs_km)
    assert found.leg == leg
    assert_holds(found, legs_km[0] * bool(k) + legs_km[k] / 2, 5)
    assert not best(located(network, length_km=sum(legs_km)))


def recorded_waves(at_pu, **keys):
    """As a wave recorder has them: 4 ms of high-passed current, which rings and clips."""
    network = tower(
        sample_rate_hz=1e6,
        antialias_hz=3e5,
        duration_s=0.0055,
        fault__1__time_s=0.002,
        fault__1__at_pu=at_pu,
        **keys,
    )
    currents = simulate(network).values
    for band in butter(1, 1e3, "high", fs=1e6), ([1, -0.7], [1, -1.7, 0.9]):
        currents = lfilter(*band, currents, axis=0)
    currents = currents[1200:] + np.random.default_rng(0).normal(0, 3, currents[1200:].shape)
    currents[:, np.r_[3:6, 9:12]] = np.nan
    return network, Waveforms.of_rows(1e6, currents.clip(-3000, 3000))


@pytest.mark.parametrize("at_pu", [0.08, 0.77])
def test_wave_records_from_both_ends_and_from_one(at_pu):
    network, waves = recorded_waves(at_pu)
    assert_holds(best(located(network, waves)), 150 * at_pu, 2.5)
    waves.values[:, 6:] = np.nan
    assert not best(located(network, waves))


def test_a_wave_from_outside_gives_no_place():
    network, waves = recorded_waves(0.3, fault__1__line="R-X")
    assert "at or behind the remote end" in located(network, waves)[2].note


@pytest.mark.parametrize(
    "name", ["field_waves_two_ends", "field_waves_one_end", "locate_secondary_ohms"]
)
def test_reference_cases(name):
    case, folder = (
        tomllib.loads(sample("cases.toml", "cases").read_text())[name],
        sample(name, "cases"),
    )
    result = ied_command("locate", "relay.toml", *case["inputs"], "--json", cwd=folder)
    found, (low, high) = json_lines(result, "location"), case.get("locate_km", (0, 35))
    assert sum(event["best"] for event in found) == 1 or (case.get("may_refuse") and not found)
    assert all(low <= event["distance_km"] <= high for event in found)
    assert "locate_says" not in case or "line data disagree" in result.stdout


def test_real_records_whose_waves_are_further_apart_than_their_line_is_long():
    result = ied_command(
        "locate",
        "relay.toml",
        "local.cfg",
        "remote.cfg",
        "--json",
        cwd=sample("field_waves_1_56_mhz", "cases"),
    )
    assert (
        not json_lines(result, "location")
        and "the clocks or the line data are wrong" in result.stdout
    )


@pytest.mark.parametrize("time_s", [0.005, 0.009])
def test_a_record_of_one_cycle_is_not_taken_for_a_standing_fault(time_s):
    keys = {"sample_rate_hz": 200_000, "duration_s": 0.0167, "fault__1__time_s": time_s}
    network = scenario("location_500kv", **keys, fault__1__type="ABC")
    true_km = network.fault[0].distance_km(network.protected)
    assert_holds(located(network)[2], true_km, 3)
