"""What the recloser makes of doubt: a reload, a reset, and a position that is not valid."""

import numpy as np
import pytest

from tests.support.bus import MS, Run, frames_of, goose_frame, make_settings, streams, tlv
from tests.support.power import balanced, frames_for, line_table, named, relay_for, scenario, states
from tests.support.reload import reloaded

VOLTS, LOAD, NOTHING = balanced(288.7e3), balanced(300, -10), np.zeros(3)
WAVES = states((0.2, LOAD, VOLTS), (0.06, 20 * LOAD, VOLTS / 2), (1.2, NOTHING, NOTHING))
OPEN, CLOSED, FAULTY = 0x40, 0x80, 0xC0


def relay(**keys):
    poles = {
        f"inputs__breaker_{pole}": {"gocb_ref": "FAR/LLN0$GO$gcb", "member": k}
        for k, pole in enumerate("abc", 1)
    }
    tables = {"overcurrent": {"instantaneous_a": 3000}, "reclose": {"wait_ms": 300}}
    return relay_for(scenario(), two_ended=False, **poles | tables | keys)


def positions(*steps):
    return [
        (ms * MS, goose_frame([tlv(0x84, bytes([6, bits]))] * 3, st, allowed_ms=60_000))
        for st, (ms, bits) in enumerate(steps, 1)
    ]


def told(events):
    return [event.get("cause", event["state"]) for event in named(events, "reclose")]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, CLOSED), (260, OPEN), (810, CLOSED)], ["started", "closing"]),
        ([(0, CLOSED), (260, OPEN)], ["started", "closing", "failed_to_close"]),
        ([(0, CLOSED), (260, OPEN), (500, FAULTY)], ["started", "not_released"]),
        ([(0, CLOSED), (260, OPEN), (500, CLOSED)], ["started", "interrupted"]),
        ([(0, CLOSED)], ["started", "long_trip"]),
        ([(0, OPEN), (150, CLOSED), (260, OPEN)], ["last_shot"]),
        ([(0, CLOSED), (100, OPEN)], []),
        ([], []),
    ],
)
def test_it_closes_only_a_breaker_that_it_has_seen_open(steps, expected):
    settings = relay()
    run = Run(settings, sorted(frames_for(settings, WAVES) + positions(*steps)))
    assert told(run.events) == expected
    assert any(frame.is_set(frame.entries - 1) for _, frame in run.goose) == ("closing" in expected)


def test_a_reload_in_the_dead_time_locks_it_out():
    news = positions((0, CLOSED), (260, OPEN), (450, OPEN))
    events = reloaded(relay(), relay(trip__pulse_ms=90), WAVES, 0.5, news)
    assert told(events) == ["started", "interrupted"]


@pytest.mark.parametrize("at_ms", [500, 1300])
def test_a_reset_closes_nothing_and_clears_a_lock_out(at_ms):
    settings = relay()
    frames = sorted(frames_for(settings, WAVES) + positions((0, CLOSED), (260, OPEN)))
    run = Run(settings)
    run.feed([frame for frame in frames if frame[0] < at_ms * MS])
    before = told(run.events), run.engine.status()["reclose"]
    assert run.engine.reset()
    run.feed([frame for frame in frames if frame[0] >= at_ms * MS])
    assert before[1] == ("dead_time" if at_ms == 500 else "locked_out")
    assert (told(run.events), run.engine.status()["reclose"]) == (before[0], "not_ready")


@pytest.mark.parametrize(
    ("degrees", "size", "quality", "released"),
    [(20, 1, 0, True), (30, 1, 0, False), (0, 0.82, 0, False), (0, 1, 1, False), (0, 0, 0, False)],
)
def test_the_bus_voltage_comes_in_the_local_stream(degrees, size, quality, released):
    [local, _] = streams(0.3, volts=288.7e3)
    for sample in local:
        bus_v = (
            size * 288.7e3 * np.sqrt(2) * np.cos(100 * np.pi * sample.time_s + np.radians(degrees))
        )
        sample.values[7], sample.qualities[7] = 100 * bus_v, quality
    settings = make_settings(two_ended=False, line=line_table(scenario()), synch_check={})
    assert any(frame.is_set(6) for _, frame in Run(settings, frames_of(local)).goose) == released
