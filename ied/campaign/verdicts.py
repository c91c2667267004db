"""What should have happened in a case, by each way of judging it, against what did."""

import math
from typing import Any

from ied.events import Event
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.simulator.conductors import sequence_data

Verdict = dict[str, Any]

_ZONE_TOLERANCE = 0.05  # of a reach


def _named(events: list[Event], name: str, **fields: object) -> list[Event]:
    return [e for e in events if e["event"] == name and fields.items() <= e.items()]


def _place_pu(scenario: Scenario) -> float | None:
    line = scenario.protected
    on_it = (fault for fault in scenario.internal_faults if fault.line == line.name)
    return next((fault.distance_km(line) / line.total_km for fault in on_it), None)


def _source_ratio(scenario: Scenario) -> float | None:
    """The impedance of the source on the local bus, over the line's."""
    line = scenario.protected
    source = next((s for s in scenario.source if s.bus == line.from_bus), None)
    data = sequence_data(scenario, line)
    line_ohm = line.total_km * math.hypot(data["r1_ohm_per_km"], data["x1_ohm_per_km"])
    return float(f"{abs(source.impedances_ohm()[0]) / line_ohm:.3g}") if source else None


def fault_columns(scenario: Scenario) -> Verdict:
    fault = next(iter(scenario.internal_faults or scenario.fault), None)
    return {
        "fault_type": fault.type if fault else None,
        "resistance_ohm": fault.resistance_ohm if fault else None,
        "at_pu": _place_pu(scenario),
        "sir": _source_ratio(scenario),
    }


def _judge(
    scenario: Scenario,
    decided: list[Event],
    operations: list[Event],
    phases_rule: str,
    may: bool,
    must: bool,
) -> Verdict:
    """`decided` are the events that count as the relay's act."""
    inception_s = scenario.inception_s() or 0
    faulted = {
        phase for fault in scenario.internal_faults or scenario.fault for phase in fault.phases
    }
    operated_s: dict[str, float] = {}
    for event in operations:
        for phase in event["phases"]:
            operated_s.setdefault(phase, event["time_s"])
    named = set(operated_s) - {"N"}
    time_ms = (decided[0]["time_s"] - inception_s) * 1e3 if decided else None

    if time_ms is None:
        outcome = "missed_trip" if must else "ok"
    elif not may or time_ms < -1e-6:
        outcome, time_ms = "false_trip", None
    elif phases_rule != "any" and (named - faulted or (phases_rule == "exact" and faulted - named)):
        outcome = "wrong_phases"
    else:
        outcome = "ok"
    each_ms = [(operated_s[phase] - inception_s) * 1e3 for phase in sorted(faulted & named)]
    return {
        "outcome": outcome,
        "expected_phases": "".join(sorted(faulted)) if may else "",
        "operated_phases": "".join(sorted(operated_s)),
        "trip_ms": None if time_ms is None else round(time_ms, 4),
        "phase_mean_ms": round(sum(each_ms) / len(each_ms), 4)
        if time_ms is not None and each_ms
        else None,
        "phases_timed": 0 if time_ms is None else len(each_ms),
    }


def by_trip(
    scenario: Scenario, settings: Settings, events: list[Event], phases_rule: str
) -> Verdict:
    inside = bool(scenario.internal_faults)
    tripping = {element.name for element in settings.elements if element.role != "advises"}
    operations = [event for event in _named(events, "operate") if event["element"] in tripping]
    return _judge(scenario, _named(events, "trip"), operations, phases_rule, inside, inside)


def by_poles(scenario: Scenario, _: Settings, events: list[Event], phases_rule: str) -> Verdict:
    """One pole for faults of one phase, and three for all others."""
    trips, inside = _named(events, "trip"), bool(scenario.internal_faults)
    verdict = _judge(scenario, trips, trips, "any", inside, inside)
    expected = verdict["expected_phases"]
    if (
        inside
        and verdict["outcome"] == "ok"
        and trips[-1]["phases"] != (expected if len(expected) == 1 else "ABC")
    ):
        verdict["outcome"] = "wrong_phases"
    return verdict


def by_direction(scenario: Scenario, _: Settings, events: list[Event], phases_rule: str) -> Verdict:
    """A false trip is a wrong direction. Behind is whatever else leaves the relay's own bus."""
    if not scenario.fault:
        said = [event for event in _named(events, "operate") if "direction" in event]
        return _judge(scenario, said, said, phases_rule, False, False)
    fault, bus = scenario.fault[0], scenario.protected.from_bus
    line = next((line for line in scenario.line[1:] if line.name == fault.line), None)
    behind = fault.bus == bus or (line is not None and bus in (line.from_bus, line.to_bus))
    right, wrong = (
        _named(events, "operate", direction=d)
        for d in ("forward", "reverse")[:: -1 if behind else 1]
    )
    return _judge(scenario, wrong or right, right, phases_rule, not wrong, True)


def by_reach(
    scenario: Scenario, settings: Settings, events: list[Event], phases_rule: str
) -> Verdict:
    """The element with a `reach_pu` may operate up to it; for solid faults it must, to 70 %."""
    reaches = (
        (e.name, e.parameters(settings.rate_hz).get("reach_pu", 0)) for e in settings.elements
    )
    name, reach_pu = next((pair for pair in reaches if pair[1]), ("", 0))
    place_pu, operations = _place_pu(scenario), _named(events, "operate", element=name)
    may = place_pu is not None and place_pu <= reach_pu
    must = (
        may
        and (place_pu or 0) <= 0.7 * reach_pu
        and scenario.internal_faults[0].resistance_ohm <= 1
    )
    return _judge(scenario, operations, operations, phases_rule, may, must)


def by_zone_1(
    scenario: Scenario, settings: Settings, events: list[Event], phases_rule: str
) -> Verdict:
    """It must not operate from 105 % of its reach on; for solid faults it must, to 95 %."""
    reach_pu = max(
        (getattr(table, "zone1_reach_pu", 0) for table in settings.element_tables), default=0
    )
    place_pu, operations = _place_pu(scenario), _named(events, "operate", zone=1)
    share = round(place_pu / reach_pu, 6) if place_pu is not None and reach_pu else math.inf
    must = share <= 1 - _ZONE_TOLERANCE and not scenario.internal_faults[0].resistance_ohm
    return _judge(scenario, operations, operations, phases_rule, share < 1 + _ZONE_TOLERANCE, must)


def by_type(scenario: Scenario, _: Settings, events: list[Event], phases_rule: str) -> Verdict:
    """Exactly one `fault` event, with the type of the first fault."""
    expected = [fault.type.replace("ABCG", "ABC") for fault in scenario.fault[:1]]
    found = [event["fault_type"] for event in _named(events, "fault")]
    if len(found) != len(expected):
        outcome = "false_trip" if len(found) > len(expected) else "missed_trip"
    elif found == expected:
        outcome = "ok"
    else:
        outcome = (
            "wrong_type" if found[0].rstrip("G") == expected[0].rstrip("G") else "wrong_phases"
        )
    return {"outcome": outcome, "found_type": " ".join(found), "trip_ms": None}


VERDICTS = {
    "trip": by_trip,
    "poles": by_poles,
    "direction": by_direction,
    "reach": by_reach,
    "zone1": by_zone_1,
    "type": by_type,
}
