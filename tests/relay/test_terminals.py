"""Ends with two CTs or a stream of voltages, and lines with up to four ends."""

from copy import deepcopy

import numpy as np
import pytest

import ied
from ied.formats.capture import write_frames
from ied.formats.comtrade.record import read_record
from ied.formats.model.nodes import logical_nodes
from tests.support.bus import Run, during, frames_of, in_both_modes, make_settings, streams, without
from tests.support.elements import python_element, settings_with
from tests.support.power import named

CONDUCTORS = {"r1": 0.03, "x1": 0.35, "r0": 0.2, "x0": 1}
LINE = {f"{key}_ohm_per_km": value for key, value in CONDUCTORS.items()} | {
    "voltage_kv": 220,
    "length_km": 5,
    "b1_us_per_km": 3,
    "b0_us_per_km": 2,
}


def part(samples, sv_id, share=1.0, volts=1.0):
    """Another merging unit, which measures a share of the same currents and voltages."""
    copies = deepcopy(samples)
    for copy in copies:
        copy.sv_id = sv_id
        copy.values = [share * x for x in copy.values[:4]] + [volts * x for x in copy.values[4:]]
    return copies


def blocks(run, element):
    return [(e["cause"], e.get("end")) for e in named(run.events, "blocked", element=element)]


@pytest.mark.parametrize("end", ["local", "remote"])
def test_two_cts_are_summed(end):
    ends = dict(zip(("local", "remote"), streams(0.3, 0.2), strict=True))
    [expected_s] = Run(make_settings(), frames_of(*ends.values())).trips_s
    second = part(ends[end], "MU_2", 0.7)  # it points out of the line, and carries -0.7
    ends[end] = part(ends[end], ends[end][0].sv_id, 1.7)
    for late in second:
        late.delay_s = 0.002
    settings = make_settings(**{f"{end}__second_ct": {"sv_id": "MU_2", "polarity": "out_of_line"}})
    run = Run(settings)
    run.feed(frames_of(*(during(each, 0, 0.19) for each in (*ends.values(), second))))
    status = run.engine.status()
    assert status[end]["current_a"]["A"] == pytest.approx(1000, rel=0.001)
    assert status[f"{end}.second_ct"]["current_a"]["A"] == pytest.approx(700, rel=0.001)
    run = Run(settings, frames_of(*ends.values(), second))
    # What passes from one of them to the other restrains, as the two may be skewed.
    assert run.trips_s == [pytest.approx(expected_s, abs=0.001)] and not run.warnings


@pytest.mark.parametrize("trouble", ["lost", "invalid", "no_common_clock", "counter_jump"])
@in_both_modes
def test_trouble_with_a_second_ct_blocks_and_is_named(trouble, mode):
    local, remote = streams(0.4)
    first, second = part(local, "MU_L", 3), part(local, "MU_2", -2)
    for bad in during(second, 0.2):
        bad.qualities[0] = trouble == "invalid"
        bad.fields = {"synch": 1} if trouble == "no_common_clock" else {}
        bad.count += 8 * (trouble == "counter_jump")
    settings = make_settings(
        local__second_ct__sv_id="MU_2", overcurrent__instantaneous_a=1500, differential__mode=mode
    )
    run = Run(
        settings, frames_of(first, remote, without(second, 0.2) if trouble == "lost" else second)
    )
    assert not run.trips_s
    assert blocks(run, "87L")[-1] == blocks(run, "50")[-1] == (trouble, "local.second_ct")


def test_a_second_ct_in_its_ends_stream_needs_its_own_positions():
    with pytest.raises(ied.InputError, match=r"second_ct\.sv_currents: position 1 .* \[local\]"):
        Run(make_settings(local__second_ct={}))
    local, remote = streams(0.3, 0.2)
    for sample in local:
        sample.values = [x / 2 for x in sample.values[:4]] * 2
    settings = make_settings(local__sv_voltages=[], local__second_ct__sv_currents=[5, 6, 7])
    Run(settings, frames_of(local, remote)).assert_trips_only_for(0.2)


def with_voltage_stream(spoil):
    local, remote = streams(0.6, 0.5)
    voltages = spoil(part(local, "VT", share=0))
    settings = make_settings(line=LINE, distance={}, local__voltage_stream__sv_id="VT")
    return Run(settings, frames_of(part(local, "MU_L", volts=0), remote, voltages))


def delayed(samples, delay_s):
    for sample in samples:
        sample.delay_s = delay_s
    return samples


@pytest.mark.parametrize("delay_s", [0, 0.0001, 0.004])
def test_voltages_come_from_their_own_stream(delay_s):
    run = with_voltage_stream(lambda samples: delayed(samples, delay_s))
    run.assert_trips_only_for(0.5)
    assert run.warnings == []
    assert run.engine.status()["elements"] == {"87L": "ok", "21": "ok"}
    assert run.engine.status()["local"]["voltage_v"]["B"] == pytest.approx(127e3, rel=0.001)


def on_a_local_clock(samples):
    for sample in during(samples, 0.2):
        sample.fields = {"synch": 1}
    return samples


@pytest.mark.parametrize(
    ("spoil", "event", "cause"),
    [
        (lambda samples: without(samples, 0.2), "stream", "lost"),
        (lambda samples: delayed(samples, 0.03), "voltage", "channel_delay"),
        (on_a_local_clock, "voltage", "no_common_clock"),
    ],
)
def test_without_its_voltage_stream_only_what_needs_voltage_blocks(spoil, event, cause):
    run = with_voltage_stream(spoil)
    run.assert_trips_only_for(0.5)
    assert named(run.events, event, end="local.voltage_stream", cause=cause)
    assert (blocks(run, "87L"), blocks(run, "21")) == ([], [("no_voltage", None)])
    [trip] = run.named("trip")
    assert float(trip["timestamp"][17:-1]) == pytest.approx(trip["time_s"], abs=1e-5)  # no wait


def test_it_recovers_when_the_voltage_stream_is_back():
    run = with_voltage_stream(lambda samples: without(samples, 0.1, 0.2))
    assert 0.2 < named(run.events, "unblocked", element="21")[-1]["time_s"] < 0.24


@pytest.fixture
def four_ends(tmp_path):
    """An element of the user's own sums them. Each end has its own channel delay."""
    local, remote = streams(0.4, 0.3)
    shares = {"MU_R": 0.5, "MU_2": 0.8, "MU_3": -0.3}
    others = [delayed(part(remote, *pair), k / 500) for k, pair in enumerate(shares.items())]
    write_frames(
        tmp_path / "in.pcap", frames_of(part(local, "MU_L", 0.4), part(local, "CT", 0.6), *others)
    )
    total = """
        ends = "", "R", "R2", "R3"
        return {p: abs(sum(s["I" + p + end] for end in ends)) > 100 for p in "ABC"}
    """
    return settings_with(
        tmp_path,
        python_element(tmp_path, total),
        ied={"frequency_hz": 50},
        differential={},
        local={"sv_id": "MU_L", "second_ct": {"sv_id": "CT"}},
        remote2={"sv_id": "MU_2"},
        remote3={"sv_id": "MU_3"},
        recorder={"directory": str(tmp_path)},
    )


def test_four_ends_are_aligned_and_their_record_replays(four_ends, tmp_path):
    events = ied.replay(four_ends, tmp_path / "in.pcap")
    assert [(e["time_s"], e["elements"]) for e in named(events, "trip")] == [(0.30025, ["MINE"])]
    assert 0.3 < named(events, "operate", element="87L")[0]["time_s"] < 0.302
    assert events[-1]["remote3"]["samples"] == 1600

    path = next(tmp_path.glob("*.cfg"))
    names = [channel.name for channel in read_record(path).config.analogs]
    assert names[:27:3] == ["IA", "VA", "IAR", "VAR", "IAR2", "VAR2", "IAR3", "VAR3", "IA_CT2"]
    assert [e["time_s"] for e in named(ied.replay(four_ends, path), "trip")] == [0.2]
    for source in path, tmp_path / "in.pcap":
        waves = ied.read(source, four_ends)
        assert waves["IB_CT2"] == pytest.approx(0.6 * waves["IB"], abs=0.01)
        signals = ied.signals(four_ends, waves)
        assert np.abs(signals["IB"] - waves["IB"]).max() < 0.01


def test_each_stream_is_supervised_in_the_model(four_ends):
    nodes = {node.name: node.description for node in logical_nodes(four_ends)}
    assert "remote3" in nodes["MMXU4"] and nodes["LSVS5"] == "The local.second_ct stream CT"


def test_the_ends_are_taken_in_order():
    with pytest.raises(ied.InputError, match=r"remote3: needs a \[remote2\] table"):
        make_settings(remote3={})
