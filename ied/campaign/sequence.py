"""Judges a whole case: the first fault, what follows its clearing, and a bus that is unsound."""

import math
from collections.abc import Callable

from ied.campaign.verdicts import Verdict
from ied.events import Event
from ied.settings.scenario import Scenario

Spans = list[tuple[float, float]]

LATE_S = 0.1  # a trip this soon after a fault has gone is still that fault's
_STEP_MAX_S = 1e-4  # the spans are known to a step of the simulator
_NOTICEABLE_S = 0.04  # a later fault that is shorter than this may go unseen
_CHANCE_S = 0.06  # a relay that was in service for this long in a fault has missed it
_RECOVERY_S = 1  # a relay may stay blocked this long after the bus is sound again


def _tripped_in(events: list[Event], start_s: float, end_s: float) -> bool:
    changes = [e for e in events if e["event"] in ("trip", "trip_reset")]
    standing = [e for e in changes if e["time_s"] < start_s][-1:]
    fresh = [e for e in changes if start_s <= e["time_s"] <= end_s + LATE_S]
    return any(e["event"] == "trip" for e in standing + fresh)


def _longest_chance_s(events: list[Event], start_s: float, end_s: float) -> float:
    """The longest stretch of this span in which no element was blocked."""
    blocked: set[str] = set()
    longest_s, free_s = 0.0, start_s
    for event in events:
        if event["event"] not in ("blocked", "unblocked") or event["time_s"] >= end_s:
            continue
        if not blocked:
            longest_s = max(longest_s, event["time_s"] - free_s)
        if event["event"] == "blocked":
            blocked.add(event["element"])
        elif event["element"] in blocked:
            blocked.remove(event["element"])
            free_s = max(event["time_s"], start_s)
    return longest_s if blocked else max(longest_s, end_s - free_s)


def _excused(scenario: Scenario, events: list[Event], start_s: float, end_s: float) -> bool:
    """The bus was unsound, and the relay said that it was blocked while the fault was on."""
    end_s = min(end_s, scenario.duration_s)
    unsound = scenario.measurement.clip_marked or any(
        (from_s := scenario.when_s(trouble)) <= end_s
        and end_s < from_s + trouble.lasts_s(scenario.sample_rate_hz) + _RECOVERY_S + _NOTICEABLE_S
        for trouble in scenario.trouble
    )
    return unsound and _longest_chance_s(events, start_s, end_s) < min(_CHANCE_S, end_s - start_s)


def by_sequence(
    scenario: Scenario,
    faulted_s: Spans,
    events: list[Event],
    first: Callable[[list[Event]], Verdict],
) -> Verdict:
    """`first` judges the first fault, and `faulted_s` says when a fault in the zone was fed."""
    second_s = faulted_s[1][0] if faulted_s[1:] else math.inf
    verdict = first([e for e in events if e["time_s"] < second_s])
    trips = [event for event in events if event["event"] == "trip"]
    unfounded = [
        trip
        for trip in trips
        if faulted_s
        and not any(
            start_s - _STEP_MAX_S <= trip["time_s"] <= end_s + LATE_S
            for start_s, end_s in faulted_s
        )
    ]
    missed = [
        (start_s, end_s)
        for start_s, end_s in faulted_s[1:]
        if min(end_s, scenario.duration_s) - start_s >= _NOTICEABLE_S
        and not _tripped_in(events, start_s, end_s)
    ]
    if verdict["outcome"] == "missed_trip":  # unless it lay on a dead line
        missed += faulted_s[:1]
        verdict["outcome"] = "ok"
    # A fault on a dead line begins when a breaker closes onto it.
    if faulted_s and (dead_s := faulted_s[0][0] - (scenario.inception_s() or 0)) > _STEP_MAX_S:
        times = (key for key in ("trip_ms", "phase_mean_ms") if verdict[key] is not None)
        verdict |= {key: round(verdict[key] - dead_s * 1e3, 4) for key in times}
    if unfounded:
        verdict |= {
            "outcome": "false_trip",
            "trip_ms": None,
            "phase_mean_ms": None,
            "phases_timed": 0,
        }
    elif missed and verdict["outcome"] != "false_trip":
        excused = all(_excused(scenario, events, *span) for span in missed)
        verdict["outcome"] = "blocked" if excused else "missed_trip"
    deciding = next(iter(unfounded or trips), {})
    return verdict | {"elements": " ".join(deciding.get("elements", ()))}
