"""Judges a whole case: the first fault, what follows its clearing, and a bus that is unsound."""

import math
from collections.abc import Callable

from ied.campaign.verdicts import Verdict
from ied.events import Event
from ied.settings.scenario import Scenario

Spans = list[tuple[float, float]]

LATE_S = 0.1  # a trip this soon after a fault has gone is still that fault's
_NOTICEABLE_S = 0.04  # a later fault that is shorter than this may go unseen
_RECOVERY_S = 1  # a relay may stay blocked this long after the bus is sound again


def _tripped_in(events: list[Event], start_s: float, end_s: float) -> bool:
    changes = [e for e in events if e["event"] in ("trip", "trip_reset")]
    standing = [e for e in changes if e["time_s"] < start_s][-1:]
    fresh = [e for e in changes if start_s <= e["time_s"] <= end_s + LATE_S]
    return any(e["event"] == "trip" for e in standing + fresh)


def _excused(scenario: Scenario, events: list[Event], start_s: float, end_s: float) -> bool:
    """The bus was unsound, and the relay said that it was blocked while the fault was on."""
    end_s = min(end_s, scenario.duration_s)
    unsound = scenario.measurement.clip_marked or any(
        (from_s := scenario.when_s(trouble)) <= end_s
        and end_s < from_s + trouble.lasts_s(scenario.sample_rate_hz) + _RECOVERY_S + _NOTICEABLE_S
        for trouble in scenario.trouble
    )
    blocked: set[str] = set()
    for event in events:
        if event["event"] == "blocked" and event["time_s"] <= end_s + LATE_S:
            blocked.add(event["element"])
        elif event["event"] == "unblocked" and event["time_s"] <= start_s:
            blocked.discard(event["element"])
    return unsound and bool(blocked)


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
            start_s - 1e-4 <= trip["time_s"] <= end_s + LATE_S for start_s, end_s in faulted_s
        )
    ]
    missed = [
        (start_s, end_s)
        for start_s, end_s in faulted_s[1:]
        if min(end_s, scenario.duration_s) - start_s >= _NOTICEABLE_S
        and not _tripped_in(events, start_s, end_s)
    ]
    if verdict["outcome"] == "missed_trip":
        missed += faulted_s[:1] or [(0, math.inf)]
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
