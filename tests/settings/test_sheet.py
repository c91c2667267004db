"""Settings as a setting sheet gives them, and what is said of them."""

import pytest

import ied
from ied.settings.loader import check
from ied.settings.relay import Settings
from tests.support.files import CONFIG, ied_command, json_lines

SHEET = CONFIG / "sheet_132kv.toml"
LOCAL = {"ct_primary_a": 600, "ct_secondary_a": 1, "vt_primary_v": 132e3, "vt_secondary_v": 110}
Z1, Z0 = {"z1_ohm": 20, "z1_deg": 90}, {"z0_ohm": 80, "z0_deg": 90}


def settings(line, local=LOCAL, **tables):
    document = {"ied": {"frequency_hz": 50}, "local": local, "remote": {}, **tables}
    return check(Settings, document | {"line": {"length_km": 50} | line}, "a.toml")


@pytest.mark.parametrize(
    "line",
    [
        Z1 | Z0,
        Z1 | {"k0": 1},
        {"ohms": "secondary", "z1_ohm": 10, "z1_deg": 90, "z0_ohm": 40, "z0_deg": 90},
        {"r1_ohm_per_km": 0, "x1_ohm_per_km": 0.4, "k0": 1},
        Z1 | {"r0_ohm_per_km": 0, "x0_ohm_per_km": 1.6},
    ],
)
def test_every_form_gives_the_same_line_and_is_stored_whole(line):
    loaded = settings(line)
    found = loaded.line
    assert (found.positive_ohm, found.zero_ohm) == (pytest.approx(20j), pytest.approx(80j))
    assert found.voltage_kv == 132 and found.b1_us_per_km == pytest.approx(2.86, abs=0.01)
    assert "estimated" in loaded.cautions[0]
    stored = loaded.model_dump(mode="json", exclude_none=True)
    assert check(Settings, stored, "").model_dump(mode="json", exclude_none=True) == stored


def test_reaches_in_ohms():
    tables = {
        "distance": {"zone1_reach_ohm": 4, "zone2_reach_ohm": 13},
        "incremental": {"reach_ohm": 3},
    }
    line = {"ohms": "secondary", "z1_ohm": 10, "z1_deg": 80, "k0": 1, "nearest_end_km": 25}
    found = {
        v.name: abs(v.ohm or 0) for e in settings(line, **tables).elements for v in e.set_values()
    }
    assert [found[name] for name in ("zone 1", "zone 2", "reach")] == pytest.approx([8, 26, 6])


@pytest.mark.parametrize(
    ("line", "tables", "message"),
    [
        (Z1, {}, "r0_ohm_per_km: is needed.*z0_ohm and z0_deg, or k0"),
        ({"z1_ohm": 20} | Z0, {}, "line.z1_deg: is needed"),
        (Z1 | Z0 | {"k0": 1}, {}, "line.k0: says the same as z0"),
        (Z1 | Z0 | {"x1_ohm_per_km": 0.4}, {}, "says the same as x1_ohm_per_km"),
        (Z1 | {"k0": 2, "k0_deg": 180}, {}, "line.k0: comes to .* no line has"),
        (Z1 | Z0 | {"ohms": "secondary"}, {"local": {}}, "line.ohms: .*vt_primary_v"),
        (Z1 | Z0, {"local": {"vt_primary_v": 1e5}}, "local.vt_secondary_v: is needed too"),
        (Z1 | Z0, {"incremental": {"reach_ohm": 21}}, "incremental.reach_ohm: is 1.05 times"),
        (Z1 | Z0, {"distance": {"zone1_reach_ohm": 9, "zone1_reach_pu": 1}}, "says the same"),
        (Z1 | Z0 | {"x1_ohm": 1}, {}, "there is x1_ohm_per_km; convert the value"),
        (Z1 | Z0 | {"length_miles": 1}, {}, "there is length_km; convert the value"),
        (Z1 | Z0 | {"z1_ohms": 1}, {}, r"did you mean z1_ohm\?"),
        (Z1 | Z0 | {"vt_primary_v": 1}, {}, r"it belongs in \[local\]"),
        (Z1 | Z0, {"local": {"pt_primary_kv": 1}}, "nothing here has that meaning and unit"),
        (Z1 | Z0, {"distance": {"zone2_delay_s": 1}}, "there is zone2_delay_ms; convert"),
        (Z1 | Z0, {"distance": {"zone4_reach_pu": 1}}, "nothing here has that meaning"),
    ],
)
def test_what_is_refused(line, tables, message):
    with pytest.raises(ied.InputError, match=message):
        settings(line, **tables)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ({"b1_us_per_km": 1}, "faster than light"),
        ({"b1_us_per_km": 145}, "slower than in any cable"),
        ({"length_km": 12}, "no line has a reactance of 1.67"),
        ({"voltage_kv": 400}, "does not suit 400 kV"),
    ],
)
def test_data_that_no_line_has(line, words):
    assert any(words in caution for caution in settings(Z1 | Z0 | line).cautions)
    assert ied.load_settings(SHEET).cautions == []


def test_the_doctor_says_what_they_come_to():
    result = ied_command("doctor", SHEET, "--seconds", 0.05, "--json")
    found = {f["message"].partition(":")[0]: f for f in json_lines(result, "finding")}
    assert found["87L pickup"]["secondary_a"] == pytest.approx(0.3 / 2**0.5)
    figures = [found["21 zone 1"][key] for key in ("primary_ohm", "secondary_ohm", "reach_km")]
    assert figures == pytest.approx([15.84, 10.56, 38.4])
