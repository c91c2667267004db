"""Runs one case under every variant, and compares what happened with what should have."""

from collections.abc import Iterator
from typing import Any

from ied.formats.waveforms import VOLTAGES, Waveforms
from ied.lab.campaign.cases import Case
from ied.lab.simulator.files import blame
from ied.lab.simulator.measure import Simulation
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.events import Event
from ied.relay.offline import Replay
from ied.settings.campaign import Variant
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario

Row = dict[str, Any]


def run_relay(settings: Settings, waveforms: Waveforms) -> list[Event]:
    voltages = frozenset(
        name
        for name, end in settings.ends.items()
        if end.record_voltages != () and waveforms.has(VOLTAGES[name])
    )
    run = Replay([Engine(settings, Feed(settings.rate_hz, voltages))])
    return [*run.samples(waveforms), *run.finish()]


def verdict(scenario: Scenario, events: list[Event], phases_rule: str) -> Row:
    internal, inception_s = scenario.internal_faults, scenario.inception_s() or 0
    faulted = {phase for fault in internal for phase in fault.phases}
    operated_s: dict[str, float] = {}
    for event in events:
        for phase in event["phases"] if event["event"] == "operate" else "":
            operated_s.setdefault(phase, event["time_s"])
    named = set(operated_s) - {"N"}
    trip_s = next((event["time_s"] for event in events if event["event"] == "trip"), None)

    if trip_s is None:
        outcome = "missed_trip" if internal else "ok"
    elif not internal or trip_s < inception_s - 1e-9:
        outcome = "false_trip"
    elif phases_rule != "any" and (named - faulted or (phases_rule == "exact" and faulted - named)):
        outcome = "wrong_phases"
    else:
        outcome = "ok"
    timed = trip_s is not None and outcome != "false_trip"
    each_ms = [(operated_s[phase] - inception_s) * 1e3 for phase in sorted(faulted & named)]
    fault = next(iter(internal or scenario.fault), None)
    return {
        "outcome": outcome,
        "expected_phases": "".join(sorted(faulted)),
        "operated_phases": "".join(sorted(operated_s)),
        "trip_ms": round((trip_s - inception_s) * 1e3, 4) if timed and trip_s is not None else None,
        "phase_mean_ms": round(sum(each_ms) / len(each_ms), 4) if timed and each_ms else None,
        "fault_type": fault.type if fault else None,
        "resistance_ohm": fault.resistance_ohm if fault else None,
    }


def attempts(
    case: Case, variants: tuple[Variant, ...]
) -> Iterator[tuple[Row, Waveforms, list[Event]]]:
    scenario = case.scenario()
    relays = [case.settings(scenario, variant) for variant in variants]
    with blame(case.source):
        simulation = Simulation(scenario, slowest_hz=min(settings.rate_hz for settings in relays))
    sampled = {rate_hz: simulation.sample(rate_hz) for rate_hz in {s.rate_hz for s in relays}}
    for variant, settings in zip(variants, relays, strict=True):
        waveforms = sampled[settings.rate_hz]
        events = run_relay(settings, waveforms)
        head = {"case": case.number, "family": case.family.name, "variant": variant.name}
        yield head | verdict(scenario, events, case.family.phases) | case.varied, waveforms, events
