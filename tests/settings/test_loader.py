import pytest

import ied
from tests.support.files import CONFIG

TEXT = """# Subestação
[ied]
frequency_hz = 60
sample_rate_hz = 3840

[local]
sv_id = "MU_L"
appid = 0x4000
mac = "01-0C-CD-04-00-01"
polarity = "into_line"

[remote]
ct_primary_a = 1200
"""


@pytest.fixture
def load(tmp_path):
    def load(content=TEXT, *overrides):
        path = tmp_path / "line.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ied.load_settings(path, overrides)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_as_people_save_them(load, encoding, line_end):
    assert load(TEXT.replace("\n", line_end).encode(encoding)) == load()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0x4000", '"4000"'),
        ("0x4000", '"0x4000"'),
        ("01-0C-CD-04-00-01", "01:0c:cd:04:00:01"),
        ("into_line", "Into Line"),
        ("= 60", "= 60.0"),
        ("= 1200", '= "1200"'),
    ],
)
def test_values_as_people_type_them(load, old, new):
    assert load(TEXT.replace(old, new)) == load()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "ct_primary_a",
            "ct_primary",
            "line 13: remote.ct_primary: unknown key; did you mean ct_primary_a?",
        ),
        ("[remote]", "[remot]", "line 12: remot: unknown key; did you mean remote?"),
        ("ct_primary_a", "pickup_pu", "it belongs in [differential]"),
        (
            "= 1200",
            "= -5",
            "line 13: remote.ct_primary_a: must be a number from 1 to 100000, not -5",
        ),
        ("= 1200", "= nan", "from 1 to 100000"),
        ("= 1200", "= true", "from 1 to 100000, not true"),
        ("= 1200", "= 1,200", "numbers take a decimal point"),
        ("= 3840", "= 3840.5", "a whole number from 400 to 15360"),
        ("= 60", "= 55", "line 3: ied.frequency_hz: must be 50 or 60"),
        ("frequency_hz = 60", "", "line 2: ied.frequency_hz: is needed"),
        ("0x4000", "4000", "could be decimal or hexadecimal"),
        ("-01", "", "local.mac: must be six bytes"),
        ("into_line", "in", "must be one of into_line, out_of_line"),
        ('"MU_L"', "MU_L", "text needs quotes"),
        ('"MU_L"', "\u201cMU_L\u201d", "use straight quotes"),
        (
            "appid = 0x4000",
            "sv_currents = [5, 6, 7]",
            "local.sv_voltages: positions [5, 6, 7] overlap",
        ),
        ("appid = 0x4000", "sv_currents = [1, 2]", "a list of 3 values"),
        (
            "[remote]",
            "[differential]\nwindow_cycles = 9\n[remote]",
            "line 13: differential.window_cycles: gives 576 samples",
        ),
    ],
)
def test_a_mistake_names_its_file_place_and_cause(load, old, new, message):
    with pytest.raises(ied.InputError, match=r"line\.toml") as raised:
        load(TEXT.replace(old, new))
    assert message in str(raised.value)


def test_another_code_page_in_a_value_is_not_guessed(load):
    with pytest.raises(ied.InputError, match="line 14: this text is not UTF-8"):
        load((TEXT + 'record_currents = ["é", "b", "c"]').encode("cp1252"))


def test_overrides(load):
    settings = load(
        TEXT,
        "local.sv_id=0001",
        "remote.appid=4001",
        "remote.record_currents=[Ia, Ib, 3]",
        "trip.pulse_ms = 50",
        "differential.zero_sequence=false",
    )
    assert (settings.local.sv_id, settings.remote.appid, settings.trip.pulse_ms) == (
        "0001",
        0x4001,
        50,
    )
    assert settings.remote.record_currents == ("Ia", "Ib", "3")
    assert not settings.differential.zero_sequence
    for wrong, message in (
        ("trip.pulse_ms=0", "with --set: trip.pulse_ms"),
        ("trip", "table.key=value"),
        ("ied.frequency_hz.x=1", "not a table"),
    ):
        with pytest.raises(ied.InputError, match=message):
            load(TEXT, wrong)


@pytest.mark.parametrize(
    ("path", "message"),
    [("/dev/zero", "limit of 1 MiB"), ("/", "directory"), ("/none.toml", "No such file")],
)
def test_things_that_are_no_settings(path, message):
    with pytest.raises(ied.InputError, match=message):
        ied.load_settings(path)


@pytest.mark.parametrize("rate_hz", [3840, 4000, 4800])
def test_shipped_settings_are_ready_to_run(rate_hz):
    settings = ied.load_settings(CONFIG / f"line_{rate_hz}.toml")
    settings.require_bus("run")
    assert settings.rate_hz == rate_hz
