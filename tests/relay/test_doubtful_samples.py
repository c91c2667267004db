"""Samples that are wild, clipped, in another encoding, or of another system."""

import numpy as np
import pytest

import ied
from ied.formats.sv_frames import schedule, streams_for
from tests.support.bus import Run, during, frames_of, make_settings, streams, without
from tests.support.injection import LINE, VOLTS, held, inject
from tests.support.power import balanced, named

CLIPPED = 0xB  # questionable, and out of range
BACKUP = {"two_ended": False, "line": LINE | {"voltage_kv": 220}, "distance": {}}


@pytest.mark.parametrize("rate", [1200, 4000])
@pytest.mark.parametrize("lost", [(1,), (1, 2), (-1,), (-2, -1), (-1, 1)])
@pytest.mark.parametrize("other_end", [False, True])
def test_a_wild_sample_beside_a_gap_stays_one_sample(other_end, lost, rate):
    ends, at = list(streams(0.2, rate=rate)), rate // 10
    ends[0][at].values[0] += 6e7
    ends[other_end] = [s for k, s in enumerate(ends[other_end]) if k - at not in lost]
    run = Run(make_settings(rate, overcurrent={"instantaneous_a": 2000}), frames_of(*ends))
    assert not run.named("operate") and not run.blocks


def test_a_gap_between_two_wild_samples_is_not_filled_from_them():
    local, remote = streams(0.2)
    for at in 400, 402:
        remote[at].values[0] += 2e7
    del remote[401]
    assert not Run(make_settings(), frames_of(local, remote)).named("operate")


def clipped(rms_a, marks_all):
    [local, _] = streams(0.3)
    for sample in during(local, 0.1):
        wave = np.sqrt(2) * rms_a * np.cos(100 * np.pi * sample.time_s - np.radians([80, 200, 320]))
        beyond = np.abs(wave) > 15_000
        sample.values[:3] = np.clip(wave, -15_000, 15_000) * 1e3
        sample.qualities[:3] = (CLIPPED * (beyond | (marks_all and beyond.any()))).tolist()
    return frames_of(local)


@pytest.mark.parametrize("marks_all", [False, True])
@pytest.mark.parametrize("rms_a", [13_000, 60_000])
def test_overcurrent_works_through_clipping_and_distance_does_not(rms_a, marks_all):
    stages = {"instantaneous_a": 6000, "pickup_a": 2000, "time_multiplier": 0.03}
    stages["residual_instantaneous_a"] = 500
    run = Run(make_settings(**BACKUP, overcurrent=stages), clipped(rms_a, marks_all))
    assert {e["element"] for e in run.named("operate")} == {"50", "51"}
    assert 0.1 < run.trips_s[0] < 0.15 and not any("N" in e["phases"] for e in run.named("operate"))
    assert named(run.events, "blocked", element="21", cause="questionable")


def test_an_input_that_sticks_at_its_limit_does_not_trip():
    [local, _] = streams(0.3)
    for sample in during(local, 0.1):
        sample.values[0], sample.qualities[0] = 15e6, CLIPPED
    run = Run(make_settings(**BACKUP, overcurrent={"instantaneous_a": 3000}), frames_of(local))
    assert not run.trips_s and named(run.events, "blocked", element="50")


def encoded(encoding):
    local, remote = streams(0.2, 0.1)
    for sample in local + remote if encoding == "float32" else ():
        primary = np.array(sample.values) / np.repeat([1e3, 100], 4)
        sample.values = np.float32(primary.round(3)).view(np.int32).tolist()
    return frames_of(local, remote)


@pytest.mark.parametrize("sent", ["int32", "float32"])
@pytest.mark.parametrize("set_as", ["int32", "float32"])
def test_an_encoding_works_or_is_named(sent, set_as):
    run = Run(make_settings(local__sv_encoding=set_as, remote__sv_encoding=set_as), encoded(sent))
    if sent == set_as:
        run.assert_trips_only_for(0.1)
    else:
        assert not run.trips_s and f'sv_encoding = "{sent}"' in run.named("blocked")[0]["cure"]


def test_our_own_publisher_sends_floats():
    settings = make_settings(two_ended=False, local__sv_encoding="float32")
    [stream] = streams_for(settings, inject(IA=held((0.01, balanced(100))), VA=VOLTS))
    _, frame = next(iter(schedule([stream], 0, 4000, 1)))
    assert np.frombuffer(frame[-64:], ">f4")[0] == pytest.approx(141.421, abs=0.001)


@pytest.mark.parametrize(("set_hz", "sent_hz"), [(60, 50), (50, 60), (50, 53), (60, 57)])
def test_a_wrong_system_frequency_is_called_that(set_hz, sent_hz):
    waves = inject(4800, sent_hz, IA=held((0.3, balanced(300)), rate=4800), VA=VOLTS)
    events = ied.replay(make_settings(4800, set_hz, **BACKUP | {"line": LINE}), waves)
    is_wrong = abs(set_hz - sent_hz) == 10
    assert [e["measured_hz"] for e in named(events, "frequency")] == [sent_hz] * is_wrong
    assert (events[-1]["elements"]["21"] == "frequency") == is_wrong and not named(events, "trip")


def test_a_declared_rate_is_believed_over_the_senders_pace():
    local, remote = streams(0.4, 0.3)
    for sample in local + remote:
        sample.fields = {"optional": True}  # with smpRate 80
    slow = [(round(t * 4000 / 3840), frame) for t, frame in frames_of(local, remote)]
    Run(make_settings(), slow).assert_trips_only_for(0.3)


@pytest.mark.parametrize(
    ("keys", "member", "element"),
    [
        ({"overcurrent": {"pickup_a": 2000, "time_multiplier": 1}}, "PTOC1.Str", "51"),
        ({"distance": {"zone1_reach_pu": 0}}, "PDIS2.Str", "21"),
    ],
)
def test_a_timed_element_starts_before_it_operates(keys, member, element):
    local, _ = streams(0.3, 0.1, fault_end_s=0.2)
    for sample in during(local, 0.1, 0.2):
        sample.values[4] *= 0.2
    settings = make_settings(two_ended=False, line=BACKUP["line"], goose__members=[member], **keys)
    run = Run(settings, frames_of(without(local, 1)))
    started_s = [time_ns / 1e9 for time_ns, frame in run.goose if frame.is_set(1)]
    assert 0.1 < started_s[0] < 0.135 and started_s[-1] < 0.24
    assert not named(run.events, "operate", element=element)
