"""Zipped COMTRADE, SEL's compressed event reports, and CSV."""

import zipfile

import numpy as np
import pytest

import ied
from ied.formats.records import open_record
from tests.support.files import CONFIG, ied_command, json_lines, sample

RELAY, SCENARIO = CONFIG / "line_3840.toml", CONFIG / "scenarios/corridor_500kv.toml"


@pytest.fixture(scope="module")
def waves():
    return ied.simulate(SCENARIO)


def table(
    waves, heading="{name} ({unit})", time="Time (s)", scale=1, mark=",", seconds=1, form="{:.7g}"
):
    names = [heading.format(name=name, unit="A" if name[0] == "I" else "V") for name in waves]
    columns = [waves.times_s * seconds] * bool(time) + [waves[name] / scale for name in waves]
    rows = [[form.format(x) for x in row] for row in zip(*columns, strict=True)]
    return "\n".join(map(mark.join, [[time] * bool(time) + names, *rows]))


def with_a_row_of_units(waves):
    head, rest = table(waves, "{name}", "t").split("\n", 1)
    return "\n".join([head, ",".join(["s", *("A" if n[0] == "I" else "V" for n in waves)]), rest])


FORMS = {
    "plain": table,
    "semicolons": lambda w: table(w, mark=";").replace(".", ","),
    "tabs and kilo": lambda w: table(w, "{name} [k{unit}]", "t [ms]", 1e3, "\t", 1e3),
    "spaces": lambda w: table(w, "{name}", "Domain", mark="   ", form="{:.7E}"),
    "quoted commas": lambda w: (
        table(w, mark=";", form='"{:.7g}"').replace(".", ",").replace(";", ",")
    ),
    "titles": lambda w: "Fault 7, left bay,,\n\nMade on,2026-01-01\n" + table(w) + "\n,,,\n",
    "a row of units": with_a_row_of_units,
    "the relay's rate": lambda w: table(w, time=""),
    "a rate in a title": lambda w: "Sample rate: 3.84 kHz\n" + table(w, time=""),
    "a timetable": lambda w: "\n".join(
        r.replace(",", " sec,", k > 0) for k, r in enumerate(table(w).split("\n"))
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_of_csv_gives_the_same_waves(form, encoding, waves, tmp_path):
    (path := tmp_path / "a.csv").write_text(FORMS[form](waves), encoding, newline="\r\n")
    found = ied.read(path, RELAY) if form not in ("spaces", "the relay's rate") else warned(path)
    assert found.values[20:-20] == pytest.approx(
        waves.values[20 : len(found.values) - 20], rel=1e-4, abs=60
    )


def warned(path):
    with pytest.warns(UserWarning, match="it gives no unit|taken at ied.sample_rate_hz"):
        return ied.read(path, RELAY)


def test_a_solvers_own_steps_and_a_gap(tmp_path):
    times_s = np.cumsum(np.random.default_rng(0).uniform(1e-5, 1e-4, 3000))
    times_s[2000:] += 0.01
    phases = [np.cos(100 * np.pi * times_s - k * 2 * np.pi / 3) for k in range(3)]
    np.savetxt(
        path := tmp_path / "a.csv",
        np.c_[times_s, *phases],
        delimiter=",",
        header="time,Iabc:1,Iabc:2,Iabc:3",
    )
    record = open_record(path)
    assert [c.phase for c in record.config.analogs] == list(
        "ABC"
    ) and record.config.frequency_hz == 50
    found, at_s = record.values(record.config.analogs[0]), record.times_s + times_s[0]
    assert np.nanmax(abs(found - np.cos(100 * np.pi * at_s))) < 1e-3
    assert np.isnan(found).mean() == pytest.approx(0.01 / times_s[-1], rel=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(".", ","), "commas both part its columns and mark its decimals"),
        (lambda text: text.replace("\n0.1,", "\n0.1,high,"), "line 386: 'high' is not a number"),
        (lambda text: text.replace("\n0.1,", "\n0.01,"), "times do not count up, at sample 385"),
        (lambda text: text.replace("(s)", "(min)"), "its times are in 'min'"),
        (lambda text: text.partition("\n")[2], "set local.record_currents"),
        (lambda text: "", "holds no samples"),
        (lambda text: "a\nb\nc", "no rows of three or more plain numbers"),
    ],
)
def test_what_is_wrong_in_a_csv_file_is_named(change, message, waves, tmp_path):
    (path := tmp_path / "a.csv").write_text(change(table(waves)))
    with pytest.raises(ied.InputError, match=message):
        ied.replay(RELAY, path)


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def test_an_archive(tmp_path):
    ied_command("simulate", SCENARIO, "-o", tmp_path / "a.cfg", check=True)
    cfg, dat = ((tmp_path / f"a.{suffix}").read_bytes() for suffix in ("cfg", "dat"))
    files = {"../x/A.CFG": cfg, "../x/a.dat": dat, "__MACOSX/._A.CFG": b""}
    path = zipped(tmp_path / "a.ZIC", files)
    assert ied.replay(RELAY, path) == ied.replay(RELAY, tmp_path / "a.cfg")
    assert json_lines(ied_command("locate", RELAY, path, "--json"), "location")
    for wrong, message in (
        ({"a.cfg": cfg}, "no a.dat"),
        (files | {"b.cfg": cfg}, "several records"),
        ({"a.pdf": b""}, "no record: a.pdf"),
        ({"a.cfg": bytes(5 << 20)}, "larger than the limit of 4 MiB"),
    ):
        with pytest.raises(ied.InputError, match=message):
            open_record(zipped(path, wrong))
    path.write_bytes(zipped(path, files).read_bytes()[:-40])
    with pytest.raises(ied.InputError, match="not a zip archive"):
        open_record(path)


def test_a_filtered_event_report_at_four_samples_a_cycle(tmp_path):
    rows = [
        ",".join(
            [
                *(f"{100 * np.cos(np.pi / 2 * k - 2 * np.pi / 3 * p):.3f}" for p in range(3)),
                "7",
                ">" * (k == 8),
                '"80"',
                '"0"',
            ]
        )
        for k in range(40)
    ]
    head = [
        '\x02"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC","0"\r1,2,2020,0,0,1,500,"0"',
        '"FREQ","SAM/CYC_A","NUM_OF_CYC","0"\r50.0,4,10,"0"',
        '"IA","IB","IC","VAkV","TRIG","TRIP * 52A","0"',
    ]
    (path := tmp_path / "a.cev").write_text("\r".join([*head, *rows, '"SETTINGS","0"\r"1,2']))
    record = open_record(path)
    expected = 100 * 2**0.5 * np.cos(100 * np.pi * record.times_s)
    assert record.values(record.config.analogs[0]) == pytest.approx(expected, abs=0.01)
    assert record.config.start_ns % 10**10 == 1.46e9 and record.config.analogs[3].unit == "kV"
    assert record.config.digitals == ("TRIP", "52A") and record.data.digital(0).all()
    assert "holds filtered values, at 4 samples a cycle" in record.warnings[0]


@pytest.mark.parametrize(("name", "fault_type"), [("sel_421.cev", "CAG"), ("zipped.zic", "AG")])
def test_real_equipments_files(name, fault_type, tmp_path):
    path = sample(f"formats/{name}", "cases")
    result = ied_command(
        "report", path, "--set", "local.record_voltages=[5,6,7]", "-o", tmp_path / "a.html"
    )
    assert result.returncode == 0 and f"<b>{fault_type}</b>" in (tmp_path / "a.html").read_text()
    assert ("filtered values" in result.stdout) == name.endswith(".cev")


def test_marks_between_thousands_are_not_taken_for_decimals(tmp_path):
    rows = (f"0,{k:05};506;-137;-369;177.181;-62.902;-114.264" for k in range(0, 5000, 25))
    (path := tmp_path / "a.csv").write_text("\n".join(["t;IA;IB;IC;UA;UB;UC", *rows]))
    with pytest.raises(ied.InputError, match="between thousands"):
        open_record(path)


def test_a_unit_in_full_width_brackets(tmp_path):
    rows = (f"{k / 4},1,2,3" for k in range(200))
    (path := tmp_path / "a.csv").write_text("\n".join(["time（ms）,IA,IB,IC", *rows]))
    assert open_record(path).stretches[0].rate_hz == 4000
