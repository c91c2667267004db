import comtrade
import numpy as np
import pytest

import ied
from ied.formats.comtrade.channels import phase_sets
from ied.formats.comtrade.line import RecordedLine
from ied.formats.comtrade.record import read_record
from ied.formats.comtrade.write import Recording, Trace, write_record
from tests.support import records
from tests.support.bus import in_both_modes, make_settings
from tests.support.files import sample

TIMES_S = np.arange(400) / 4000
VALUES = np.rint(records.line_values(TIMES_S, fault_s=0.0615))

REAL = {
    "abb_275kv_cg.cfg": (11001, 20, 11.0, "LINE SUM ILA"),
    "abb_float32_ns.cfg": (7200, 23, 7199 / 1200, "HV IR"),
    "binary32_300_digitals.cfg": (202, 37, 201 / 2000, "Ia"),
    "cff_ascii.cff": (40, 4, 39 / 1200, "IA"),
    "cff_float32.cff": (301, 1, 3.0, "test/out1"),
    "cn_220kv_xtz.cfg": (3077, 48, 7.34, "220kV母线I_Ua"),
    "cn_220kv_ygz.cfg": (2830, 96, 7.44, "220kVxgx_214开关_Ua"),
    "cn_220kv_ymz.cfg": (2977, 80, 4.406, "220kV母线Ⅰ_Ua"),
    "ge850_nrates0_utf8.cfg": (8000, 24, 4.995, "J1 -IA"),
    "ge_c60_bg.cfg": (1360, 24, 1.698, "F1-IA"),
    "ion7650_no_timestamps.CFG": (2048, 8, 2047 / 30707.24, "I1"),
    "latin1_binary.cfg": (40, 4, 39 / 1200, "IA"),
    "rates83_cp1251.cfg": (5316, 4, 2.211, "UA"),
    "rev1991_ascii_gbk_gaps.cfg": (2131, 24, 17.336, "Ia1"),
    "rev1991_cp866.cfg": (6000, 4, 5.999, "Ia"),
    "rev2013_ascii.cfg": (40, 4, 39 / 1200, "IA"),
    "sepam_s40_rev1997.CFG": (2399, 6, 2398 / 600, "I1"),
}


def table(record):
    return np.column_stack([record.values(channel) for channel in record.config.analogs])


@pytest.mark.parametrize("name", REAL)
def test_real_records(name):
    record = read_record(sample(f"comtrade/{name}"))
    samples, channels, duration_s, first = REAL[name]
    assert table(record).shape == (samples, channels)
    assert record.times_s[-1] == pytest.approx(duration_s, abs=5e-4)
    assert record.config.analogs[0].name == first
    assert record.warnings == []
    assert len(phase_sets(record, "current")) > 0 or name in (
        "cff_float32.cff",
        "rates83_cp1251.cfg",
    )


@pytest.mark.parametrize(
    "name",
    [
        "abb_275kv_cg.cfg",
        "abb_float32_ns.cfg",
        "binary32_300_digitals.cfg",
        "cff_ascii.cff",
        "ge_c60_bg.cfg",
        "rev2013_ascii.cfg",
    ],
)
def test_values_agree_with_the_comtrade_package(name):
    path = sample(f"comtrade/{name}")
    theirs, ours = (
        comtrade.load(str(path), use_double_precision=True, ignore_warnings=True),
        read_record(path),
    )
    np.testing.assert_allclose(table(ours), np.array(theirs.analog).T, rtol=1e-6, atol=1e-9)
    assert [ours.data.digital(k).tolist() for k in range(theirs.status_count)] == [
        list(s) for s in theirs.status
    ]


def test_real_code_pages():
    assert read_record(sample("comtrade/latin1_binary.cfg")).config.station == "Estação de Medição"
    assert read_record(sample("comtrade/rev1991_cp866.cfg")).config.station == "СИРИУС-2-Л"
    assert read_record(sample("comtrade/rates83_cp1251.cfg")).config.digitals[0] == "ЗМН-1 пуск"
    mixed = read_record(sample("comtrade/rev1991_ascii_gbk_gaps.cfg"))
    assert mixed.encoding == "gbk" and mixed.header and "\ufffd" not in mixed.header


MICROSECONDS = np.arange(400) * 250
FORMS = {
    **{
        f"revision {year}": {"revision": year}
        for year in ("1991", "1997", "2000", "2001", "2011", "2013")
    },
    "no revision": {"revision": "", "start": "12/31/99,23:59:59.5"},
    **{kind: {"kind": kind} for kind in ("BINARY", "BINARY32", "FLOAT32")},
    "upper-case .DAT": {"data_suffix": ".DAT"},
    "no rate": {"rates": [(0, None)], "stamps": MICROSECONDS},
    "no rate, timemult 0.25": {
        "rates": [(0, None)],
        "stamps": MICROSECONDS * 4,
        "multiplier": "0.25",
        "revision": "1997",
    },
    "no rate, stamps that wrap": {
        "rates": [(0, None)],
        "kind": "BINARY",
        "stamps": MICROSECONDS * 1000 + 2**32 - 5e7,
        "start": "01/02/2024,03:04:05.000000000",
    },
    "empty segments": {"rates": [(4000, 0), (4000, 100), (50, 100), (4000, 400)]},
    "segments by length": {"rates": [(4000, 300), (4000, 100)]},
    "empty stamps": {"stamps": [None] * 400},
    "zero stamps": {"stamps": MICROSECONDS * 0},
    "stamps of all ones": {"stamps": [0xFFFFFFFF] * 400, "kind": "BINARY"},
    "negative stamps": {"stamps": MICROSECONDS - 50_000},
    "negative binary stamps": {"stamps": MICROSECONDS - 50_000, "kind": "BINARY"},
    "stamps in another unit": {"stamps": np.arange(400)},
    "an impossible date": {"start": "00/00/0000,00:00:00"},
    "numbers from 0": {"first_number": 0},
    "1A padding": {"padding": b"\x1a" * 99, "kind": "BINARY"},
    "NUL padding": {"padding": bytes(99), "kind": "BINARY"},
    "padded text": {"padding": b"\r\n\r\n\x1a\0\0"},
    "one more row": {"padding": b"401,100000,1,1,1,1,1,1,0"},
    "UTF-16": {"encoding": "utf-16"},
    "R S T": {"names": ["IR", "IS", "IT", "REM IR", "REM IS", "REM IT"]},
    "colours": {
        "names": [
            f"{end}{colour}" for end in ("", "Remote ") for colour in ("Red", "White", "Blue")
        ]
    },
    "phase fields alone": {"names": ["", "", "x", "IAR", "IBR", "ICR"], "phases": "ABC   "},
    "ampere": {"unit": "ampere"},
    "a Cyrillic A": {"unit": "\u0410", "encoding": "cp1251"},
    "a Cyrillic A in CP866": {"unit": "\u0410", "encoding": "cp866"},
}


def assert_gives_the_line(path, **keys):
    [piece] = RecordedLine(make_settings(**keys), path).waveforms(4000)
    np.testing.assert_allclose(piece.values[:, [0, 1, 2, 6, 7, 8]], VALUES, atol=1e-3)


@pytest.mark.parametrize(("volts", "kept"), [(90, False), (180e3, True)])
def test_secondary_voltages_with_no_ratio_are_not_taken_for_primary_ones(tmp_path, volts, kept):
    traces = [Trace(f"I{p}", p, "A", VALUES[:, k]) for k, p in enumerate("ABC")]
    traces += [Trace(f"V{p}", p, "V", VALUES[:, k] * volts / 1414) for k, p in enumerate("ABC")]
    write_record(path := tmp_path / "r.cfg", Recording("S", 50, 4000, traces))
    line = RecordedLine(make_settings(two_ended=False, local__record_values="secondary"), path)
    assert line.has_voltages("local") == kept != any("VT ratio" in w for w in line.warnings)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_line(tmp_path, form):
    assert_gives_the_line(records.write(tmp_path / "r.cfg", VALUES, **FORMS[form]))


@pytest.mark.parametrize(
    ("divisor", "form", "keys"),
    [
        (1000, {"unit": "kA"}, {}),
        (400, {"tail": "2000,5,s"}, {}),
        (240, {"tail": "1,1,S"}, {}),
        (
            240,
            {"tail": "", "revision": ""},
            {"local__record_values": "secondary", "remote__record_values": "secondary"},
        ),
    ],
)
def test_values_become_primary_amperes(tmp_path, divisor, form, keys):
    assert_gives_the_line(
        records.write(tmp_path / "r.cfg", VALUES / divisor, gain=1 / divisor, **form), **keys
    )


@pytest.mark.parametrize(
    "resave",
    [
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
        lambda t: t.replace("\r\n", "\r").encode(),
        lambda t: t.replace("\r\n", "\n\n").encode(),
        lambda t: t.replace(",", " , ").encode(),
        lambda t: t.replace(",", "\t").encode(),
        lambda t: t.replace(",", ";").replace(".", ",").encode(),
        lambda t: t.replace("\r\n", ",\r\n").encode(),
    ],
)
@pytest.mark.parametrize("suffix", [".cfg", ".dat"])
def test_files_saved_again_by_editors_and_spreadsheets(tmp_path, suffix, resave):
    path = records.write(tmp_path / "r.cfg", VALUES)
    path.with_suffix(suffix).write_bytes(resave(path.with_suffix(suffix).read_bytes().decode()))
    assert_gives_the_line(path)


@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "cp1251", "cp866"])
def test_a_name_is_found_whatever_the_code_page(tmp_path, encoding):
    names = [f"{'线路' if encoding == 'gbk' else 'Ток'}{k}" for k in range(6)]
    path = records.write(tmp_path / "r.cfg", VALUES, names=names, encoding=encoding)
    assert_gives_the_line(path, local__record_currents=names[:3], remote__record_currents=[4, 5, 6])


def test_magnitudes_are_not_taken_for_phases(tmp_path):
    values = np.hstack([abs(VALUES[:, :3]), VALUES])
    assert_gives_the_line(
        records.write(tmp_path / "r.cfg", values, names=["Xa", "Xb", "Xc", *records.NAMES])
    )


@pytest.mark.parametrize(
    ("names", "keys", "message"),
    [
        (
            ["1A", "1B", "1C", "2A", "2B", "2C"],
            {},
            r"set local.record_currents.*\[1, 2, 3\] \(1A, 1B, 1C\); \[4, 5, 6\]",
        ),
        (
            ["IA", "IB", "IC"] * 2,
            {"local__record_currents": ["IA", "IB", "IC"]},
            "channels 1 and 4 are all named",
        ),
        (
            records.NAMES,
            {"local__record_currents": ["IX", "IB", "IC"]},
            "local.record_currents: there is no channel 'IX'",
        ),
        (records.NAMES, {"local__record_voltages": [1, 2, 3]}, "so it is no voltage"),
    ],
)
def test_unclear_channels_list_the_candidates(tmp_path, names, keys, message):
    with pytest.raises(ied.InputError, match=message):
        ied.replay(make_settings(**keys), records.write(tmp_path / "r.cfg", VALUES, names=names))


def outcome(*paths, mode="secure", **options):
    events = ied.replay(make_settings(differential__mode=mode), *paths, **options)
    return [
        [e.get(key) for e in events if e["event"] == name]
        for name, key in (("trip", "time_s"), ("blocked", "cause"))
    ]


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@in_both_modes
def test_missing_values_are_no_waveform(tmp_path, kind, mode):
    # The secure mode is at full speed again three cycles after a gap.
    whole = np.rint(records.line_values(np.arange(600) / 4000, fault_s=0.1015))
    values = whole.copy()
    values[60, 0] = values[100:110, 4] = np.nan
    trips_s, blocks = outcome(records.write(tmp_path / "r.cfg", values, kind=kind), mode=mode)
    [expected_s], _ = outcome(records.write(tmp_path / "whole.cfg", whole), mode=mode)
    assert (trips_s, blocks) == ([expected_s], ["samples_lost"])


@in_both_modes
def test_slow_segments_and_gaps_are_no_waveform(tmp_path, mode):
    times_s = np.r_[TIMES_S, 0.1 + np.arange(20) / 50, 0.5 + TIMES_S, 2.013 + TIMES_S]
    values = records.line_values(times_s, fault_s=2.0815)  # three cycles after the last gap
    values[400:420] = 9000 + 999 * np.sin(np.arange(20))[:, None]
    rates = [(4000, 400), (50, 420), (4000, 820), (4000, 1220)]
    trips_s, blocks = outcome(
        records.write(tmp_path / "r.cfg", values, rates, np.rint(times_s * 1e6)), mode=mode
    )
    assert trips_s == [pytest.approx(2.083, abs=0.0015)] and blocks == ["lost", "lost"]


@in_both_modes
def test_stamps_that_restart_mark_a_gap_of_unknown_length(tmp_path, mode):
    path = records.write(
        tmp_path / "r.cfg",
        VALUES,
        [(4000, 100), (4000, 400)],
        np.r_[MICROSECONDS[:100], MICROSECONDS[:300]],
    )
    assert outcome(path, mode=mode)[1] == ["samples_lost"]


def test_resampling_does_not_alias(tmp_path):
    times_s = np.arange(5000) / 50_000
    values = records.line_values(times_s)
    for hz in 2300, 3950, 8050:
        values[:, :3] += 3000 * np.sin(2 * np.pi * hz * times_s)[:, None]
    [piece] = RecordedLine(
        make_settings(), records.write(tmp_path / "r.cfg", values, [(50_000, None)])
    ).waveforms(4000)
    np.testing.assert_allclose(
        piece.values[6:-6, :3], records.line_values(piece.times_s)[6:-6, :3], atol=10
    )


@in_both_modes
def test_two_records_at_different_rates_and_with_clocks_that_disagree(tmp_path, mode):
    local = records.write(
        tmp_path / "l.cfg",
        records.line_values(np.arange(150) / 1000, fault_s=0.1)[:, :3],
        [(1000, None)],
    )
    late = records.line_values(0.0133 + np.arange(1500) / 9600, fault_s=0.1)[:, 3:]
    right = records.write(
        tmp_path / "r.cfg", late, [(9600, None)], start="01/02/2024,03:04:05.013300"
    )
    wrong = records.write(
        tmp_path / "w.cfg", late, [(9600, None)], start="01/02/2024,03:04:12.000000"
    )
    assert (
        outcome(local, right, mode=mode)
        == outcome(local, wrong, remote_offset_ms=13.3, mode=mode)
        == [[pytest.approx(0.101, abs=0.001)], []]
    )
    with pytest.raises(ied.InputError, match=r"7000.000 ms after.*--remote-offset-ms"):
        outcome(local, wrong, mode=mode)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_a_cut_off_record_gives_what_it_holds(tmp_path, kind):
    data = records.write(tmp_path / "r.cfg", VALUES, kind=kind).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 7 // 8 - 9])
    events = ied.replay(make_settings(), data)
    assert "of 400 samples" in events[0]["message"] and any(e["event"] == "trip" for e in events)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".cfg", "7,6A,1D", "7,999999A,1D", "line 2: the analog count is 999999"),
        (".cfg", "7,6A,1D", "7,7A,0D", "line 9: analog channel 7 needs 7 fields"),
        (".cfg", "4000,400", "1e12,400", "line 12: the rate is 1e12 Hz; the limit"),
        (".cfg", "4000,400", "100,400", "8 samples a cycle"),
        (".cfg", "IB,,,A,1.0", "IB,,,A,1,5", "line 4: analog channel 2 should have 13 fields"),
        (".cfg", "IB,,,A,1.0", "IB,,,A,x", "line 4: the multiplier is 'x'"),
        (".cfg", "ASCII", "BINARY", "the sample numbers do not count up"),
        (".cfg", "ASCII\r\n1", "", "before the data type"),
        (".dat", "\n7,1500,", "\n7,1500,z", r"r\.dat, line 7, field 3"),
        (".dat", "\n7,1500,", "\n7,1500,1,", "line 7: 10 fields, but the .cfg calls for 9"),
    ],
)
def test_a_broken_record_names_the_place(tmp_path, suffix, old, new, message):
    path = records.write(tmp_path / "r.cfg", VALUES)
    broken = path.with_suffix(suffix)
    broken.write_bytes(broken.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(ied.InputError, match=message):
        outcome(path)


def test_an_oversized_record_is_refused_unread(tmp_path):
    path = records.write(tmp_path / "r.cfg", VALUES)
    with path.with_suffix(".dat").open("r+b") as data:
        data.truncate(1 << 40)
    with pytest.raises(ied.InputError, match="limit of 1024 MiB"):
        outcome(path)


@pytest.mark.parametrize("named", [{}, {"local__record_voltages": [4, 5, 6]}])
def test_voltages_between_phases_are_left_out_with_a_warning(tmp_path, named):
    traces = [Trace(f"I{p}", p, "A", VALUES[:, k]) for k, p in enumerate("ABC")]
    traces += [Trace(f"U{p}", p, "V", VALUES[:, k]) for k, p in enumerate(("AB", "BC", "CA"))]
    write_record(path := tmp_path / "r.cfg", Recording("S", 50, 4000, traces))
    line = RecordedLine(make_settings(two_ended=False, **named), path)
    assert ["between phases" in text for text in line.warnings] == [True]
