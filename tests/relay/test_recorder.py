import json
import subprocess
import sys
from pathlib import Path

import comtrade
import numpy as np
import open61850.comtrade
import pytest

import ied
from ied.formats.capture import write_frames
from ied.formats.comtrade.header import stored
from ied.formats.comtrade.record import read_record
from ied.formats.comtrade.write import Recording, Trace, write_record
from ied.relay.archive import Archive
from tests.support.bus import frames_of, line_currents, make_settings, streams, without
from tests.support.power import named, operated, relay_for, scenario, simulate


def recorded(tmp_path, *ends, keys=None, **recorder):
    write_frames(
        capture := tmp_path / "in.pcap", [(10**18 + t, frame) for t, frame in frames_of(*ends)]
    )
    settings = make_settings(
        overcurrent={"instantaneous_a": 4000},
        recorder={"directory": str(tmp_path / "out")} | recorder,
        **keys or {},
    )
    events = ied.replay(settings, capture)
    return events, [Path(event["path"]) for event in named(events, "record_saved")]


@pytest.mark.parametrize("revision", [2013, 1999])
def test_other_readers_get_the_right_values(tmp_path, revision):
    events, [path] = recorded(tmp_path, *streams(0.9, 0.3015, fault_end_s=0.35), revision=revision)
    [trip], theirs = named(events, "trip"), comtrade.load(str(path), use_double_precision=True)
    times_s = trip["time_s"] - 0.2 + np.array(theirs.time)
    expected = np.hstack(line_currents(times_s, fault_s=0.3015, fault_end_s=0.35 - 1e-9)).T
    names = "IA", "IB", "IC", "IAR", "IBR", "ICR"
    np.testing.assert_allclose(
        [theirs.analog[theirs.analog_channel_ids.index(n)] for n in names], expected, atol=0.3
    )
    assert theirs.rev_year == str(revision) and theirs.trigger_time == pytest.approx(0.2, abs=1e-5)
    assert theirs.start_timestamp.timestamp() % 60 == pytest.approx(40 + times_s[0], abs=1e-5)
    status = dict(zip(theirs.status_channel_ids, map(list, theirs.status), strict=True))
    assert status["TRIP A"].index(1) == 800 and status["TRIP A"][-1] == 0 and 1 in status["50 A"]
    assert 1 not in status["87L B"] + status["87L BLOCKED"]

    other = open61850.comtrade.load_comtrade(path)
    np.testing.assert_allclose([other.analog(n) for n in names], expected, atol=0.3)


def test_replaying_a_record_gives_the_trip_that_it_holds(tmp_path):
    local, remote = streams(0.7, 0.3015)
    for late in remote:
        late.delay_s = 0.008
    _, [path] = recorded(tmp_path, local, without(remote, 0.25, 0.2505))
    record = read_record(path)
    settings, events = stored(record)
    again = ied.replay(settings.model_copy(update={"recorder": None}), path)
    [held], [found] = named(events, "trip"), named(again, "trip")
    assert (
        found["time_s"]
        == pytest.approx(held["time_s"], abs=1e-8)
        == record.times_s[record.data.digital(0)][0]
    )
    channels = {channel.name: record.values(channel) for channel in record.config.analogs}
    assert np.isnan(channels["IAR"]).sum() == 2 and not np.isnan(channels["IA"]).any()
    assert channels["BWMC B"][0] == pytest.approx(1) and channels["IDIFF A"][800] == pytest.approx(
        held["differential_a"]["A"], abs=0.1
    )


@pytest.mark.parametrize(("second_s", "records"), [(0.45, 1), (0.6, 2), (1.2, 2)])
def test_back_to_back_faults_lose_nothing(tmp_path, second_s, records):
    first, second = (
        streams(1.6, 0.2, fault_end_s=0.23),
        streams(1.6, second_s, fault_end_s=second_s + 0.03),
    )
    events, paths = recorded(
        tmp_path, *(a[:1600] + b[1600:] for a, b in zip(first, second, strict=True))
    )
    assert len(named(events, "trip")) == 2 and len(paths) == records
    rises = [
        np.flatnonzero(np.diff(read_record(path).data.digital(0).astype(int)) == 1)
        for path in paths
    ]
    assert sum(map(len, rises)) == 2 and all(read_record(path).times_s[-1] >= 0.5 for path in paths)


def test_old_records_go_only_under_a_limit_and_only_our_own(tmp_path):
    (tmp_path / "out").mkdir()
    (theirs := tmp_path / "out" / "LINE1_notes.cfg").write_text("mine")
    for _ in range(3):
        recorded(tmp_path, *streams(0.15, 0.1))
    assert len(list(theirs.parent.iterdir())) == 1 + 3 * 3
    recorder = make_settings(recorder={"directory": str(theirs.parent), "keep_records": 2}).recorder
    recording = Recording("LINE1", 50, 4000, [Trace("IA", "A", "A", np.zeros(9))], header="{}")
    newest = Path(Archive("LINE1", recorder, tidy=True).save(recording)["path"])
    assert len(list(theirs.parent.iterdir())) == 1 + 2 * 3 and theirs.exists() and newest.exists()


def test_a_replay_deletes_neither_records_nor_a_running_relays_drafts(tmp_path):
    _, [path] = recorded(tmp_path, *streams(0.5, 0.3), keep_records=1)
    (draft := path.with_name(".LINE1_20300101T000000_000000.dat.part")).touch()
    assert named(ied.replay(stored(read_record(path))[0], path), "record_saved")
    assert path.exists() and draft.exists()


@pytest.mark.parametrize(
    "keys",
    [
        {"remote__polarity": "out_of_line"},
        {"local__record_values": "secondary", "remote__record_currents": ["X1", "X2", "X3"]},
        {"goose__appid": "1000"},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_a_record_replays_under_the_settings_that_made_it(tmp_path, keys):
    local, remote = streams(0.5, 0.3015)
    for sample in remote if "remote__polarity" in keys else ():
        sample.values[:4] = [-value for value in sample.values[:4]]
    _, [path] = recorded(tmp_path, local, remote, keys=keys)
    settings, events = stored(read_record(path))
    assert settings.goose == make_settings(**keys).goose
    [held], [found] = named(events, "trip"), named(ied.replay(settings, path), "trip")
    assert found["time_s"] == pytest.approx(held["time_s"], abs=1e-8)
    assert found["differential_a"] == pytest.approx(held["differential_a"], abs=1)


KILLED = """
import os, pathlib, signal, sys, ied
real, left = pathlib.Path.replace, [int(sys.argv[1])]
def replace(self, target):
    if not left[0]:
        os.kill(os.getpid(), signal.SIGKILL)
    left[0] -= 1
    return real(self, target)
pathlib.Path.replace = replace
ied.replay(sys.argv[2], sys.argv[3])
"""


@pytest.mark.parametrize("files_done", [0, 1, 2])
def test_a_kill_in_mid_write_leaves_no_record(tmp_path, files_done):
    write_frames(tmp_path / "in.pcap", frames_of(*streams(0.15, 0.1)))
    (tmp_path / "s.toml").write_text(
        '[ied]\nfrequency_hz=50\n[local]\nsv_id="MU_L"\n[remote]\nsv_id="MU_R"\n[recorder]'
    )
    result = subprocess.run(
        [sys.executable, "-c", KILLED, str(files_done), "s.toml", "in.pcap"], cwd=tmp_path
    )
    folder = tmp_path / "records"
    assert result.returncode == -9 and any(folder.iterdir()) and not list(folder.glob("*.cfg"))
    Archive("LINE1", make_settings(recorder={"directory": str(folder)}).recorder, tidy=True)
    assert not any(folder.iterdir())


def test_a_header_of_a_later_format_is_refused_by_name(tmp_path):
    _, [path] = recorded(tmp_path, *streams(0.15, 0.1))
    header = path.with_suffix(".hdr")
    header.write_text(json.dumps(json.loads(header.read_text()) | {"format": 99}))
    with pytest.raises(ied.InputError, match="format is 99"):
        stored(read_record(path))


def test_names_cannot_break_the_format_or_become_formulas(tmp_path):
    traces = [Trace(name, "", "A", np.zeros(9)) for name in ("=1+1", "a,b\nc", "<script>")]
    write_record(path := tmp_path / "r.cfg", Recording("@x", 50, 4000, traces))
    assert comtrade.load(str(path)).analog_channel_ids == ["'=1+1", "a b c", "<script>"]


def test_an_input_that_was_never_heard_does_not_replay_as_an_open_breaker(tmp_path):
    network = scenario()
    breaker = {"breaker_closed": {"gocb_ref": "BAY/LLN0$GO$gcb"}}
    recorder = {"directory": str(tmp_path)}
    settings = relay_for(network, incremental={}, inputs=breaker, recorder=recorder)
    assert operated(ied.replay(settings, simulate(network)), "TD32") == "A"
    assert operated(ied.replay(settings, next(tmp_path.glob("*.cfg"))), "TD32") == "A"


@pytest.mark.parametrize(("error_s", "code"), [(None, "F"), (1e-6, "4"), (3e-4, "7"), (60, "F")])
def test_a_record_has_the_time_quality_of_its_clock(tmp_path, error_s, code):
    trace = Trace("IA", "A", "A", np.zeros(8))
    write_record(tmp_path / "r.cfg", Recording("S", 50, 4000, [trace], clock_error_s=error_s))
    assert (tmp_path / "r.cfg").read_text().splitlines()[-1].startswith(f"{code},")
