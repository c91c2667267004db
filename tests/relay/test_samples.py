"""The check vectors, and faults from real equipment."""

import pytest

import ied
from ied.native.kernel import available_kernels
from tests.support.bus import in_both_modes, make_settings
from tests.support.files import sample

FIRST_OPERATING = {
    "internal_ag": {"A": 284, "N": 284},
    "internal_bcg": {"B": 278, "C": 278, "N": 283},
    "external_abc": {},
    "external_bcg_light_load": {"B": 276, "C": 276},
}


def first_operations(events):
    found = {}
    for event in events:
        for phase in event["phases"] if event["event"] == "operate" else "":
            found.setdefault(phase, event["time_s"])
    return found


def trips(events):
    return [event for event in events if event["event"] == "trip"]


@pytest.mark.parametrize("kernel", available_kernels())
@pytest.mark.parametrize("form", ["pcap", "cfg"])
@pytest.mark.parametrize("case", FIRST_OPERATING)
def test_vectors_operate_on_the_listed_samples(case, form, kernel):
    settings = ied.load_settings(sample("vectors/settings.toml"), [f"realtime.kernel={kernel}"])
    events = ied.replay(settings, sample(f"vectors/{case}.{form}"))
    found = {phase: round(time_s * 3840) for phase, time_s in first_operations(events).items()}
    assert found == FIRST_OPERATING[case]
    assert len(trips(events)) == bool(found)


def one_stream(sv_id, polarity, mode):
    return make_settings(
        local__sv_id=sv_id, remote__sv_id=sv_id, remote__polarity=polarity, differential__mode=mode
    )


@in_both_modes
def test_omicron_fault_trips_once_and_not_as_a_through_fault(mode):
    capture = sample("sv/omicron_4000_3ph_fault.pcap")
    events = ied.replay(one_stream("AA1J1Q01A1MU0102", "into_line", mode), capture)
    times = first_operations(events)
    assert all(0.999 < times[phase] < 1.005 for phase in "ABC")
    assert len(trips(events)) == 1
    assert not trips(ied.replay(one_stream("AA1J1Q01A1MU0102", "out_of_line", mode), capture))


@in_both_modes
def test_load_with_harmonics_raises_no_alarm(mode):
    capture = sample("sv/abb_rex640_4000_harmonics.pcapng")
    events = ied.replay(one_stream("A1MU0101", "out_of_line", mode), capture)
    assert {event["level"] for event in events} == {"info"}
    assert events[-1]["elements"] == {"87L": "ok"}
    assert events[-1]["local"]["current_a"]["A"] == pytest.approx(507, abs=2)


def assert_operates(events, phase, inception_s):
    times = first_operations(events)
    assert set(times) - {"N"} == {phase}
    assert inception_s - 0.0005 <= min(times.values()) <= times[phase] <= inception_s + 0.003


@in_both_modes
def test_field_record_with_both_ends(mode):
    events = ied.replay(make_settings(differential__mode=mode), sample("comtrade/abb_275kv_cg.cfg"))
    assert_operates(events, "C", 0.972)
    assert len(trips(events)) == 1


def feeder(name):
    return [f"{name}开关_I{phase}" for phase in "abc"]


@in_both_modes
def test_field_records_from_two_stations(mode):
    line = feeder("220kVxgx_214")
    settings = make_settings(
        local__record_currents=line, remote__record_currents=line, differential__mode=mode
    )
    paths = sample("comtrade/cn_220kv_xtz.cfg"), sample("comtrade/cn_220kv_ygz.cfg")
    events = ied.replay(settings, *paths, remote_offset_ms=1.75)
    # The records' later segments do not line up, so only the first is judged.
    assert_operates([e for e in events if e.get("time_s", 0) < 0.4], "A", 0.2109)


@in_both_modes
def test_the_same_fault_outside_another_line(mode):
    settings = make_settings(
        local__record_currents=feeder("220kVxyx_213"),
        remote__record_currents=feeder("2220kVxyx_215"),
        differential__mode=mode,
    )
    paths = sample("comtrade/cn_220kv_xtz.cfg"), sample("comtrade/cn_220kv_ymz.cfg")
    events = ied.replay(settings, *paths, remote_offset_ms=130.12)
    assert any(e["event"] == "unblocked" and e["time_s"] < 0.2 for e in events)
    assert not trips(events)
