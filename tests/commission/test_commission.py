"""Commissioning passes a relay that is as it is set, and names the one element that is not."""

import pytest

import ied
from ied.commission.benches import OfflineBench
from ied.commission.run import run_tests, sections_for
from tests.support.browser import chromium, texts, visit
from tests.support.files import CONFIG, ied_command, json_lines
from tests.support.link import start_relay

SHEET = CONFIG / "sheet_132kv.toml"
SHIPPED = [p for p in (*CONFIG.glob("*.toml"), *CONFIG.glob("rig/*")) if p.name != "states.toml"]
ELEMENT_OF = {
    "differential": "87L",
    "incremental": "TD21",
    "distance": "21",
    "switch_onto_fault": "SOTF",
    "directional_earth": "67N",
    "breaker_failure": "50BF",
}


def failures(wanted, actual, only=(), skipping=()):
    sections = sections_for(wanted, bench := OfflineBench(actual), only)
    for section in sections:
        section.plan.tests[:] = [
            t for t in section.plan.tests if not any(w in t.name for w in skipping)
        ]
    return [point.fields for point in run_tests(sections, bench) if not point.passed]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_every_shipped_file_passes(path):
    settings = ied.load_settings(path)
    assert failures(settings, settings) == []


@pytest.mark.parametrize(
    "keys",
    [
        ["ied.rotation=acb", "trip.poles=single"],
        ["differential.mode=published", "distance.active=differential_blocked"],
        [
            "remote.sv_voltages=[]",
            "remote2.sv_id=X",
            "local.second_ct.sv_id=Y",
            "line.nearest_end_km=30",
        ],
        ["line.series_capacitor_ohm=3", "overcurrent.curve=definite_time"],
        [
            "line.length_km=300",
            "line.z1_ohm=80",
            "ied.sample_rate_hz=12800",
            "local.ct_primary_a=400",
        ],
    ],
    ids=" ".join,
)
def test_other_settings_pass(keys):
    settings = ied.load_settings(SHEET, keys)
    assert failures(settings, settings, skipping=(", BG", ", CG", ", AB", ", CA")) == []


@pytest.mark.parametrize("share", [0.85, 1.15])
@pytest.mark.parametrize(
    "key",
    [
        *(f"differential.{key}" for key in ("pickup_pu", "slope1_pu", "slope2_pu", "break_pu")),
        *(f"distance.zone{key}" for key in ("1_reach_ohm", "3_reach_ohm", "2_delay_ms")),
        *(f"directional_earth.{key}" for key in ("pickup_a", "delay_ms", "angle_deg")),
        *(
            f"overcurrent.{key}"
            for key in ("instantaneous_a", "pickup_a", "residual_time_multiplier")
        ),
        "incremental.reach_pu",
        "switch_onto_fault.reach_pu",
        "breaker_failure.backup_ms",
    ],
)
def test_one_value_that_is_off_fails_its_element_and_no_other(key, share):
    wanted, (table, name) = ied.load_settings(SHEET), key.split(".")
    actual = ied.load_settings(SHEET, [f"{key}={share * getattr(getattr(wanted, table), name)}"])
    element = ELEMENT_OF.get(table, "50" if "instant" in name else "51")
    few = (
        ("°", "times the pickup")
        if table not in ("distance", "overcurrent")
        else ("39°", "99°", "G at")
    )
    assert {point["element"] for point in failures(wanted, actual, skipping=few)} == {element}


@pytest.mark.parametrize("key", ["differential.trips=false", "ied.mode=blocked"])
def test_a_relay_that_operates_but_cannot_trip_fails(key):
    wanted, actual = ied.load_settings(SHEET), ied.load_settings(SHEET, [key])
    [failure] = failures(wanted, actual, ["87L"], skipping=("phase", "slope"))
    assert failure["test"] == "the relay's trip"


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("line.k0=2.95", "not Z0 / Z1"),
        ("local.vt_secondary_v=63.5", "in the same way"),
        ("distance.zone2_delay_ms=0.4", "waits only 0.4 ms"),
        ("distance.zone2_reach_ohm=5", "shorter than zone 1"),
        ("overcurrent.pickup_a=1.25", "primary amperes"),
        ("ied.sample_rate_hz=1000", "may miss"),
    ],
)
def test_a_slip_in_typing_a_sheet_gets_a_warning(key, words):
    usual = ied.load_settings(SHEET).cautions
    assert words in " ".join(set(ied.load_settings(SHEET, [key]).cautions) - set(usual))


@pytest.mark.parametrize("key", ["ied.frequency_hz", "local.ct_primary_a", "line.length_km"])
def test_an_error_in_what_the_ohms_depend_on_is_the_one_message(key):
    with pytest.raises(ied.InputError, match=key):
        ied.load_settings(SHEET, [f"{key}=-1"])


def test_the_sheet_and_the_exit_status(tmp_path):
    other, page = tmp_path / "<b>other.toml", tmp_path / "sheet.html"
    other.write_text(SHEET.read_text().replace("instantaneous_a = 8000", "instantaneous_a = 9200"))
    words = "--element", "50", "--element", "87l", "--relay", other, "-o", page, "--json"
    result = ied_command("commission", SHEET, *words)
    [wrong, *_] = [point for point in json_lines(result, "test_point") if not point["passed"]]
    assert (wrong["element"], wrong["test"], wrong["expected"]) == ("50", "pickup", 8000)
    assert result.returncode == 1 and wrong["measured"] == pytest.approx(9200, rel=0.02)
    with chromium() as browser:
        visit(browser, page)
        assert texts(browser, "header li") == ["87L passed", "50 failed"]
        assert "<b>other.toml" in texts(browser, "header p")[0]
        assert browser.execute_script("return document.images[0].naturalWidth") > 0


@pytest.mark.live
@pytest.mark.alone
def test_a_live_relay_is_tested_by_its_trip_alone(link, tmp_path):
    file = tmp_path / "a.toml"
    file.write_text(
        '[ied]\nfrequency_hz = 50\nsample_rate_hz = 4000\n[local]\nsv_id = "MU"\n'
        "[overcurrent]\ninstantaneous_a = 900\n"
    )
    with start_relay(
        tmp_path, ied.load_settings(file, ["overcurrent.instantaneous_a=1035"]), link.relay
    ):
        words = "--interface", link.far, "--goose", "LINE1PROT/LLN0$GO$gcbTrip", "--json"
        result = ied_command("commission", file, *words)
    pickup = json_lines(result, "test_point")[0]
    assert result.returncode == 1 and pickup["measured"] == pytest.approx(1035, rel=0.04)
