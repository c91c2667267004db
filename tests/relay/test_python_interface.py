"""What `import ied` gives a researcher."""

import re

import numpy as np
import pytest

import ied
from ied.formats.comtrade.record import read_record
from tests.support import reference
from tests.support.elements import SCENARIO
from tests.support.files import CONFIG, ROOT, ied_command, sample
from tests.support.power import named

SETTINGS = CONFIG / "line_3840.toml"
ROW = np.zeros(100)
LOCAL = dict.fromkeys(["IA", "IB", "IC"], ROW)


@pytest.fixture(scope="module")
def waves():
    return ied.simulate(SCENARIO, ["fault.1.type=BC"])


def decisions(events):
    return [(e["event"], e["time_s"], e["phases"]) for e in events if "phases" in e]


@pytest.mark.parametrize("suffix", ["cfg", "pcap"])
def test_a_file_and_its_waveforms_give_the_same(tmp_path, waves, suffix):
    path = tmp_path / f"fault.{suffix}"
    ied_command("simulate", SCENARIO, "--set", "fault.1.type=BC", "-o", path)
    read = ied.read(path, SETTINGS)
    assert (read.rate_hz, list(read)) == (3840, list(waves))
    for name in waves:
        assert read[name] == pytest.approx(waves[name], abs=0.05)
    expected = decisions(ied.replay(SETTINGS, path))
    assert ("trip", pytest.approx(0.0515, abs=0.001), "ABC") in expected
    assert decisions(ied.replay(SETTINGS, read)) == expected
    assert decisions(ied.replay(SETTINGS, ied.Waveforms(3840, dict(waves)))) == expected
    assert (ied.signals(SETTINGS, path)["trip"] == ied.signals(SETTINGS, waves)["trip"]).all()


def test_signals_agree_with_the_events_and_the_record(tmp_path, waves):
    settings = ied.load_settings(SETTINGS, [f"recorder.directory={tmp_path}"])
    signals = ied.signals(settings, waves)
    assert not list(tmp_path.iterdir())
    assert {len(values) for values in signals.values()} == {len(waves["IA"])}
    assert signals["IN"] == pytest.approx(waves["IA"] + waves["IB"] + waves["IC"], abs=0.01)
    events = ied.replay(settings, waves)
    [trip] = named(events, "trip")
    at = signals["trip.A"].argmax()
    assert signals["time_s"][at] == pytest.approx(trip["time_s"])
    assert signals["87L.coefficient.B"][at] == pytest.approx(trip["coefficient"]["B"], abs=1e-4)
    assert not signals["87L.op.A"].any() and signals["87L.op.B"][-1]
    assert signals["87L.operate_a.B"][-1] > 3 * signals["87L.restraint_a.B"][-1]
    assert signals["87L.operate_a.A"][-1] < signals["87L.restraint_a.A"][-1]
    record = read_record(next(tmp_path.glob("*.cfg")))
    recorded = record.data.digital(record.config.digitals.index("87L C"))
    assert (recorded == signals["87L.op.C"][: len(recorded)]).all()


def test_the_measurands_are_the_fundamentals_rms_and_frequency():
    t = np.arange(3840) / 3840
    phases = {p: np.cos(2 * np.pi * (61 * t - k / 3)) * 2**0.5 for k, p in enumerate("ABC")}
    channels = {
        f"{q}{p}": size * x for q, size in (("I", 400), ("V", 2e5)) for p, x in phases.items()
    }
    channels |= {f"I{p}R": -channels[f"I{p}"] for p in "ABC"}
    signals = ied.signals(SETTINGS, ied.Waveforms(3840, channels))
    assert np.isnan(signals["local.current_a.B"][:80]).all()
    assert signals["local.current_a.B"][-1] == pytest.approx(400, rel=0.02)
    assert signals["local.voltage_v.C"][-1] == pytest.approx(2e5, rel=0.02)
    assert signals["local.frequency_hz"][-1] == pytest.approx(61, abs=0.05)


def test_the_published_coefficient_is_the_plain_numpy_one(waves):
    signals = ied.signals(ied.load_settings(SETTINGS, ["differential.mode=published"]), waves)
    expected = reference.bwmc(waves["IB"], -waves["IBR"], 32)
    assert np.isnan(signals["87L.coefficient.B"][:31]).all()
    assert signals["87L.coefficient.B"][31:] == pytest.approx(expected[31:], abs=1e-3)
    operates = (signals["87L.operate_a.B"] > signals["87L.restraint_a.B"]) & (expected < 0)
    assert (signals["87L.raw.B"] == operates).all()


@pytest.mark.parametrize(
    ("set_hz", "own_hz", "runs_hz"), [(3840, 20_000, 3840), (0, 4000, 4000), (0, 20_000, 4800)]
)
def test_the_rate_that_the_relay_runs_at(tmp_path, set_hz, own_hz, runs_hz):
    text = SETTINGS.read_text().replace(
        "sample_rate_hz = 3840", f"sample_rate_hz = {set_hz}" * bool(set_hz)
    )
    (path := tmp_path / "relay.toml").write_text(text)
    signals = ied.signals(path, ied.simulate(SCENARIO, [f"sample_rate_hz={own_hz}"]))
    assert signals.rate_hz == runs_hz
    assert 0.05 < signals["time_s"][signals["trip"]][0] < 0.053


def test_a_gap_blocks_and_shows_as_nan(waves):
    spoilt = {name: values.copy() for name, values in dict(waves).items()}
    spoilt["IBR"][80:90] = np.nan
    signals = ied.signals(SETTINGS, ied.Waveforms(3840, spoilt))
    assert np.flatnonzero(np.isnan(signals["IAR"])).tolist() == list(range(80, 90))
    assert np.isfinite(signals["IA"]).all()
    assert signals["87L.blocked"][90:150].all() and signals["trip"][-1]


def test_a_field_record_is_read_at_the_relays_rate(tmp_path):
    (path := tmp_path / "relay.toml").write_text("[ied]\nfrequency_hz = 60\n[local]\n[remote]\n")
    waves = ied.read(sample("vectors/internal_ag.cfg"), path)
    assert waves.rate_hz == 4800 and named(ied.replay(path, waves), "trip")


@pytest.mark.parametrize(
    ("rate_hz", "channels", "words"),
    [
        (4800, LOCAL | {"IB": ROW[1:]}, "IB has 99 samples, but IA has 100"),
        (4800, {"IA": ROW, "IB": ROW}, "IC is missing"),
        (4800, {}, "IA is missing"),
        (4800, LOCAL | {"VA": ROW}, "VB is missing; give all of VA, VB, VC, or none"),
        (4800, LOCAL | dict.fromkeys(["VAR", "VBR", "VCR"], ROW), "IAR is missing"),
        (4800, LOCAL | {"ia": ROW}, "no channel 'ia'"),
        (4800, LOCAL | {"IA": ROW + 0j}, "IA must be a row of real numbers, not complex128"),
        (4800, LOCAL | {"IA": ROW[:, None]}, r"in the shape \(100, 1\)"),
        (4800, LOCAL | {"IA": ["1"] * 100}, "IA must be a row of real numbers"),
        (4800, LOCAL | {"IA": [[1], [1, 2]]}, "IA must be a row of real numbers"),
        (4800, dict.fromkeys(LOCAL, ()), "IA must be a row of real numbers"),
        (4800, np.zeros((100, 3)), "by name"),
        *(
            (rate, LOCAL, "the rate must be")
            for rate in (0, -1, 4.8, 60, 1e12, np.nan, "4800", None)
        ),
    ],
)
def test_bad_waveforms(rate_hz, channels, words):
    with pytest.raises(ied.InputError, match=words):
        ied.Waveforms(rate_hz, channels)


def test_inputs_that_do_not_fit_the_call(waves):
    with pytest.raises(ied.InputError, match="remote: the waveforms have no IAR, IBR, ICR"):
        ied.replay(SETTINGS, ied.Waveforms(4800, LOCAL))
    with pytest.raises(ied.InputError, match="no remote input"):
        ied.replay(SETTINGS, waves, "right.cfg")
    with pytest.raises(ied.InputError, match=r"ied\.Waveforms, not dict"):
        ied.signals(SETTINGS, dict(waves))
    with pytest.raises(KeyError, match=r"did you mean 87L\.op\.A"):
        ied.signals(SETTINGS, waves)["87l.op.a"]


def test_the_manuals_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for code in re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text()):
        exec(code, {})
    assert capsys.readouterr().out.startswith("0.051")
