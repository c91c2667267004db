"""Users' elements in Python and in C, offline."""

import json

import numpy as np
import pytest

import ied
from ied.formats.capture import write_frames
from ied.formats.comtrade.record import read_record
from tests.support.bus import frames_of, streams, without
from tests.support.elements import (
    EXAMPLES,
    SCENARIO,
    build,
    c_element,
    python_element,
    settings_path,
    settings_with,
)
from tests.support.files import ied_command, json_lines
from tests.support.power import named

DIFFERENCE = (
    'return {p: abs(s["I" + p] + s["I" + p + "R"]) > parameters["threshold_a"] for p in "ABC"}'
)
AT_3000 = {"threshold_a": 3000}


@pytest.fixture(scope="module")
def waves():
    return ied.simulate(SCENARIO)


@pytest.fixture(scope="module")
def bayes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bayes")
    keys = {"parameters": {"pickup_a": 800}, "trips": False}
    library = str(build(EXAMPLES / "bayes.c", folder / "bayes.so"))
    return settings_with(
        folder,
        {"name": "PY", "python": f"{EXAMPLES}/bayes.py:decide", **keys},
        {"name": "C", "library": library, **keys | {"trips": True}},
    )


def first_passing_s(waves, threshold_a):
    return waves.times_s[np.argmax(abs(waves["IA"] + waves["IAR"]) > threshold_a)]


@pytest.mark.parametrize(("poles", "expected"), [("three", "ABC"), ("single", "A")])
def test_a_function_trips_through_the_trip_logic(tmp_path, waves, poles, expected):
    mine = python_element(tmp_path, DIFFERENCE, parameters=AT_3000)
    events = ied.replay(settings_with(tmp_path, mine, trip={"poles": poles}), waves)
    [trip], [operate] = named(events, "trip"), named(events, "operate", element="MINE")
    assert (trip["elements"], trip["phases"], operate["phases"]) == (["MINE"], expected, "A")
    assert trip["time_s"] == pytest.approx(first_passing_s(waves, 3000))
    assert events[-1]["elements"] == {"87L": "ok", "MINE": "ok"}


def test_one_that_does_not_trip_is_logged_and_the_relay_says_that_nothing_trips(tmp_path, waves):
    mine = python_element(tmp_path, DIFFERENCE, parameters=AT_3000, trips=False)
    events = ied.replay(settings_with(tmp_path, mine), waves)
    assert named(events, "operate", element="MINE") and not named(events, "trip")
    assert "no element is set to trip" in named(events, "input_warning")[0]["message"]


def test_set_gives_a_parameter_as_a_number(tmp_path, waves):
    path = settings_path(tmp_path, python_element(tmp_path, DIFFERENCE, parameters=AT_3000))
    settings = ied.load_settings(path, ["element.1.parameters.threshold_a=7e3"])
    [trip] = named(ied.replay(settings, waves), "trip")
    assert trip["time_s"] == pytest.approx(first_passing_s(waves, 7000))


def test_each_reads_the_elements_before_it(tmp_path, waves):
    first = python_element(tmp_path, 'return {"B": s["87L.op.A"], "level": s["IA"] * 2}', "first")
    second = c_element(
        tmp_path,
        'm->op = setup->read_binary(setup, "FIRST.op.B");',
        "operate = ied_get(m->op) ? IED_C : 0;",
        "struct ied_bits op;",
    )
    third = python_element(tmp_path, 'return {"N": s["MINE.raw.C"]}', "third")
    signals = ied.signals(settings_with(tmp_path, first, second, third), waves)
    assert signals["87L.op.A"].any() and (signals["THIRD.raw.N"] == signals["87L.op.A"]).all()
    assert (signals["FIRST.level"] == 2 * signals["IA"]).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_python_and_the_c_example_operate_on_the_same_samples(bayes, seed):
    random = np.random.default_rng(seed)
    keys = {
        "fault.1.type": random.choice(["AG", "BC", "CAG", "ABC"]),
        "fault.1.line": ["L-R", "R-X"][seed % 3 == 2],
        "fault.1.time_s": random.uniform(0.05, 0.07),
        "measurement.snr_db": 25,
        "measurement.remote_ct.knee_pu": random.uniform(0.2, 0.5),
    }
    channels = dict(ied.simulate(SCENARIO, [f"{key}={value}" for key, value in keys.items()]))
    channels["IAR"][(at := random.integers(100, 300)) : at + seed % 6] = np.nan
    signals = ied.signals(bayes, ied.Waveforms(3840, channels))
    assert signals["C.op"].any() or seed % 3 == 2
    for p in "ABC":
        assert (signals[f"PY.raw.{p}"] == signals[f"C.raw.{p}"]).all()
        assert (signals[f"PY.op.{p}"] == signals[f"C.op.{p}"]).all()
        known = ~signals["C.blocked"] & ~signals["PY.blocked"]
        in_c, in_python = (signals[f"{name}.probability.{p}"][known] for name in ("C", "PY"))
        assert in_c == pytest.approx(in_python, abs=1e-6, nan_ok=True)


def test_the_example_is_the_thesiss_equation(bayes, waves):
    signals = ied.signals(bayes, waves)
    at = signals["C.op.A"].argmax() - 1
    local, remote = (waves[name][at - 63 : at + 1] for name in ("IA", "IAR"))
    psi = abs(local + remote) > 0.5 * (abs(local) + abs(remote)) / 2
    weights = np.exp(4 * np.arange(1, 65, dtype=np.longdouble))
    ratio = (0.05 * 0.25 / (0.75 * 0.95)) ** psi.sum() * (0.95 / 0.25) ** 64
    phi = weights[~psi].sum() / weights[psi].sum() * ratio
    assert signals["C.probability.A"][at] == pytest.approx(float(1 / (1 + phi)), rel=1e-4)


@pytest.mark.parametrize(
    "measure",
    [
        "np.roll(d, -1)",
        "np.r_[d[1:], d[-1]]",
        "np.r_[d[3:], 0, 0, 0]",
        "np.convolve(d, np.ones(9) / 9, 'same')",
        "6000 * d / d.max()",
        "d + 0 * d[500]",
        "d + np.full(len(d), d[-1])",
    ],
)
def test_a_look_into_the_future_is_refused(tmp_path, waves, measure):
    body = f'd = abs(s["IA"] + s["IAR"])\nreturn {{"A": {measure} > 3000}}'
    with pytest.raises(
        ied.InputError, match=r"mine\.py, line 2: element MINE: .*looks into the future"
    ):
        ied.replay(settings_with(tmp_path, python_element(tmp_path, body)), waves)


def test_a_function_may_need_a_long_window_and_may_change_its_arrays(tmp_path, waves):
    body = """
        d = s["IA"]
        d += s["IAR"]
        peak = np.lib.stride_tricks.sliding_window_view(abs(d), 190).max(axis=1)
        print("not an event")
        return {"A": np.r_[np.zeros(189), peak] > 3000}
    """
    ied_command("simulate", SCENARIO, "-o", tmp_path / "in.cfg")
    path = settings_path(tmp_path, python_element(tmp_path, body))
    result = ied_command("replay", path, tmp_path / "in.cfg")
    assert json_lines(result, "trip")[0]["time_s"] == pytest.approx(first_passing_s(waves, 3000))
    assert "not an event" in result.stderr


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("x = 0\nreturn 1 / x", r"mine\.py, line 4: element MINE: ZeroDivisionError"),
        ("return np.linalg.inv(np.zeros((2, 2)))", r"mine\.py, line 3: .*LinAlgError"),
        ("return {'A': (}", r"mine\.py, line 3: element MINE: SyntaxError"),
        ("raise SystemExit(3)", r"line 3: element MINE: SystemExit: 3"),
        (
            "return s['IAR2']",
            r"line 3: .*KeyError: there is no signal 'IAR2'; this relay has IA, VA, IAR",
        ),
        ("return s['MINE.op.A']", "only those that come before it"),
        ("return s['IA'] > 0", "it returns ndarray; it must return a dict"),
        ("return {}", "no array for any of"),
        ("return {'a': s['IA'] > 0}", "no array for any of A, B"),
        ("return {'AB': s['IA'] > 0}", "the key 'AB'"),
        ("return {'A': s['IA']}", "holds float64; it must hold booleans"),
        ("return {'A': np.diff(s['IA']) > 0}", r"shape \(\d+,\), but there are \d+ samples"),
        ("return {'A': True}", r"the shape \(\)"),
        ("return {'A': s['IA'] > 1e9, 'op.A': s['IA']}", "cannot write a signal named 'op.A'"),
    ],
)
def test_a_functions_mistakes_are_told_by_its_file_and_line(tmp_path, waves, body, words):
    with pytest.raises(ied.InputError, match=words):
        ied.replay(settings_with(tmp_path, python_element(tmp_path, body)), waves)


BAYES = {"name": "B", "python": f"{EXAMPLES}/bayes.py:decide"}


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        ([BAYES], r"element\.1\.parameters: .*missing a required argument: 'pickup_a'"),
        ([BAYES | {"parameters": {"pikup_a": 1}}], "unexpected keyword argument 'pikup_a'"),
        ([BAYES | {"python": "gone.py:decide"}], r"element\.1\.python: .*gone\.py: cannot read"),
        ([BAYES | {"python": f"{EXAMPLES}/bayes.py:judge"}], "has no function judge"),
        ([BAYES | {"python": "mine.py"}], "must be a file and a function"),
        ([BAYES | {"library": "mine.so"}], "give either"),
        ([{"name": "B", "library": f"{EXAMPLES}/bayes.c"}], "not a shared library; build one"),
        ([{"name": "B", "library": "b.so", "parameters": {"k": [1]}}], "numbers, flags and text"),
        ([BAYES | {"name": "87l"}], "built-in element's name"),
        ([BAYES | {"name": "Trip"}], "a name of the relay's own"),
        ([BAYES | {"name": "<b>"}], "letters, digits"),
        ([BAYES, BAYES], r"element\.2\.name: B is the name of element 1 too"),
        ([BAYES | {"name": f"B{k}"} for k in range(9)], "at most 8"),
    ],
)
def test_bad_tables(tmp_path, waves, elements, words):
    with pytest.raises(ied.InputError, match=words):
        ied.replay(settings_with(tmp_path, *elements), waves)


@pytest.mark.parametrize(
    ("code", "parameters", "words"),
    [
        ({"fields": ".version = 99"}, {}, "another `version`"),
        ({"create": "extern void nowhere(void); nowhere();"}, {}, "undefined symbol: nowhere"),
        ({"create": 'setup->number(setup, "k", IED_NEEDED);'}, {}, "needs the parameter k"),
        ({"create": 'setup->number(setup, "k", IED_NEEDED);'}, {"j": 1}, "takes no parameter j"),
        ({"create": 'setup->number(setup, "k", 1);'}, {"k": "one"}, "k must be a number"),
        (
            {"create": 'setup->read_analog(setup, "87L.coeficient.A");'},
            {},
            "mean 87L.coefficient.A",
        ),
        ({"create": 'setup->read_analog(setup, "trip.A");'}, {}, "that is a binary signal"),
        ({"create": 'setup->write_binary(setup, "a,b", "");'}, {}, "cannot write a signal named"),
        ({"create": 'setup->refuse(setup, "too cold");'}, {}, r"mine\.so: too cold"),
        ({"create": "setup->memory(setup, -1);"}, {}, "no memory"),
    ],
)
def test_bad_libraries(tmp_path, waves, code, parameters, words):
    element = c_element(tmp_path, **code) | {"parameters": parameters}
    with pytest.raises(ied.InputError, match=rf"relay\.toml: element\.1\..*{words}"):
        ied.replay(settings_with(tmp_path, element), waves)


@pytest.mark.parametrize("language", ["python", "c"])
@pytest.mark.parametrize(
    ("reads", "causes"), [("IA", []), ("IAR", ["lost"]), ("VA", ["no_voltage"])]
)
def test_it_is_blocked_only_by_trouble_with_what_it_reads(tmp_path, language, reads, causes):
    """It would operate from 0.2 s on, when the remote end is gone and the local voltage invalid."""
    local, remote = streams(0.3)
    for bad in local[400:]:
        bad.qualities[4] = 1
    write_frames(tmp_path / "in.pcap", frames_of(local, without(remote, 0.1)))
    if language == "python":
        mine = python_element(tmp_path, f's["{reads}"]\nreturn {{"A": s["time_s"] >= 0.2}}')
    else:
        create = f'setup->read_analog(setup, "{reads}");'
        mine = c_element(tmp_path, create, "operate = now_ns >= 200000000;")
    settings = settings_with(tmp_path, mine, ied={"frequency_hz": 50})
    events = ied.replay(settings, tmp_path / "in.pcap")
    assert [e["cause"] for e in named(events, "blocked", element="MINE")] == causes
    assert [e["time_s"] for e in named(events, "trip")] == ([] if causes else [0.2])


def test_a_scheme_times_the_trip_even_after_the_samples_have_stopped(tmp_path):
    local, remote = streams(0.5, 0.1)
    write_frames(tmp_path / "in.pcap", frames_of(without(local, 0.11), remote))
    backup = c_element(
        tmp_path,
        'm->trip = setup->read_binary(setup, "trip"); m->t = setup->kept(setup, sizeof *m->t);',
        "operate = ied_timer_run(m->t, ied_get(m->trip), now_ns) >= 80000000;",
        "struct ied_bits trip; struct ied_timer *t;",
        ".version = IED_ELEMENT_VERSION, .stage = IED_SCHEME",
    )
    settings = settings_with(tmp_path, backup, ied={"frequency_hz": 50}, differential={})
    events = ied.replay(settings, tmp_path / "in.pcap")
    [trip], [late] = named(events, "trip"), named(events, "operate", element="MINE")
    seconds = [float(event["timestamp"][17:-1]) for event in (trip, late)]
    assert seconds[1] - seconds[0] == pytest.approx(0.0805, abs=0.0006)


def test_it_is_in_the_record_and_the_report_and_no_header_loads_it(tmp_path, waves):
    body = """
        open(__file__ + ".ran", "w").close()
        level = abs(s["IA"] + s["IAR"])
        return {"A": level > 3000, "level.A": level, "near": level > 2000}
    """
    mine = python_element(tmp_path, body)
    mine["python"] = f"{tmp_path}/mine.py:decide"
    ied.replay(settings_with(tmp_path, mine, recorder={"directory": str(tmp_path)}), waves)
    record = read_record(path := next(tmp_path.glob("*.cfg")))
    assert record.config.analogs[-1].name == "MINE LEVEL A"
    assert list(record.config.digitals[-6:]) == [f"MINE {x}" for x in (*"ABCN", "BLOCKED", "NEAR")]
    assert json.loads(record.header)["settings"]["element"][0]["python"] == mine["python"]

    (ran := tmp_path / "mine.py.ran").unlink()
    result = ied_command("report", path, cwd=tmp_path)
    assert "MINE (user's element) operated on A" in result.stdout
    assert "MINE LEVEL" in path.with_suffix(".html").read_text()
    result = ied_command("report", path, "--set", "trip.poles=single", cwd=tmp_path)
    assert result.returncode == 0 and "element MINE is left out" in result.stdout
    assert not ran.exists()


def test_run_refuses_a_function_without_loading_it(tmp_path):
    path = settings_path(tmp_path, {"name": "MINE", "python": "gone.py:decide"})
    result = ied_command("run", path)
    assert result.returncode == 2 and "cannot run live" in result.stderr
    assert 'library = "FILE.so"' in result.stderr


def test_a_campaigns_case_is_saved_so_that_it_replays(tmp_path):
    campaign = EXAMPLES.parent / "campaigns" / "bayes.toml"
    result = ied_command("campaign", campaign, "--case", 1, "-o", tmp_path, "--json")
    row = json_lines(result, "case")[0]
    events = ied.replay(f"{row['files']}.toml", f"{row['files']}.cfg")
    assert row["outcome"] == "ok" and named(events, "trip")[0]["elements"] == ["BAYES"]


def test_each_folder_has_its_own_helpers_and_an_edit_is_seen(tmp_path, waves):
    def trips(folder, threshold_a):
        folder.mkdir(exist_ok=True)
        (folder / "util.py").write_text(f"K = {threshold_a}")
        body = 'import util\nreturn {"A": abs(s["IA"] + s["IAR"]) > util.K}'
        events = ied.replay(settings_with(folder, python_element(folder, body)), waves)
        return any(e["event"] == "operate" and e["element"] == "MINE" for e in events)

    assert trips(tmp_path / "one", 2000) and not trips(tmp_path / "two", 2e6)
    assert not trips(tmp_path / "one", 3e6)


def test_an_element_on_a_phasor_is_blocked_while_that_is_unknown(tmp_path, waves):
    body = 'return {"A": ~(s["local.voltage_v.B"] > 1e5), "x": s["IA"]}'
    settings = settings_with(tmp_path, python_element(tmp_path, body))
    gapped = {name: values.copy() for name, values in waves.items()}
    gapped["VB"][300:310] = np.nan
    for channels in gapped, {name: values for name, values in waves.items() if name[0] == "I"}:
        events = [
            e
            for e in ied.replay(settings, ied.Waveforms(waves.rate_hz, channels))
            if e.get("element") == "MINE"
        ]
        assert "operate" not in [e["event"] for e in events]
        assert "no_voltage" in [e.get("cause") for e in events]


def test_an_element_says_when_it_is_ready(tmp_path, waves):
    body = 'return {"A": s["time_s"] >= 0, "ready": s["time_s"] >= 0.02}'
    signals = ied.signals(settings_with(tmp_path, python_element(tmp_path, body)), waves)
    assert np.array_equal(signals["MINE.blocked"], signals["time_s"] < 0.02)
    assert np.array_equal(signals["MINE.op.A"], signals["time_s"] >= 0.02)
