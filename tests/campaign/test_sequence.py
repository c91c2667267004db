"""Judging cases that have clearing, reclosing or an unsound bus."""

import math
from functools import partial

import pytest

from ied.campaign.relays import run_case
from ied.campaign.sequence import by_sequence
from ied.campaign.verdicts import by_trip
from tests.support.power import relay_for, scenario, simulate

CLEARED, RECLOSED = [(0.05, 0.12)], [(0.05, 0.12), (0.8, math.inf)]
TRIPPED = [("trip", 0.052), ("trip_reset", 0.16)]
GAP = '[{kind="loss", time_s=%s, duration_s=0.1}]'


@pytest.mark.parametrize(
    ("spans", "said", "trouble", "outcome"),
    [
        (CLEARED, TRIPPED, "[]", "ok"),
        (CLEARED, [*TRIPPED, ("trip", 0.81)], "[]", "false_trip"),
        (CLEARED, [("trip", 0.5)], "[]", "false_trip"),
        (RECLOSED, TRIPPED, "[]", "missed_trip"),
        (RECLOSED, [*TRIPPED, ("trip", 0.81)], "[]", "ok"),
        (RECLOSED, TRIPPED[:1], "[]", "ok"),
        (CLEARED, [("blocked", 0.04)], GAP % 0.04, "blocked"),
        ([], [], "[]", "ok"),  # the line was dead
        ([(0.05, 0.4)], [("blocked", 0.25)], GAP % 0.25, "missed_trip"),
        (CLEARED, [], GAP % 0.04, "missed_trip"),
        (CLEARED, [("blocked", 0.04)], "[]", "missed_trip"),
        (CLEARED, [("blocked", 0.01), ("unblocked", 0.03)], GAP % 0.01, "missed_trip"),
        (RECLOSED, [*TRIPPED, ("blocked", 0.2)], GAP % 0.2, "missed_trip"),  # long since sound
        (RECLOSED, [*TRIPPED, ("blocked", 0.7)], GAP % 1.5, "blocked"),
    ],
)
def test_outcomes(spans, said, trouble, outcome):
    network = scenario(trouble=trouble, duration_s=2)
    events = [{"event": e, "time_s": s, "element": "87L", "elements": ["87L"]} for e, s in said]
    first = partial(by_trip, network, relay_for(network), phases_rule="any")
    assert by_sequence(network, spans, events, first)["outcome"] == outcome


def test_a_fault_on_a_dead_line_is_timed_from_the_closing():
    network, trip = scenario(duration_s=1), {"event": "trip", "time_s": 0.21, "elements": ["87L"]}
    first = partial(by_trip, network, relay_for(network), phases_rule="any")
    assert by_sequence(network, [(0.2, math.inf)], [trip], first)["trip_ms"] == pytest.approx(10)


def test_a_bus_that_falls_silent_for_good_is_noticed():
    network = scenario(trouble='[{kind="loss", end="all", time_s=0.04, duration_s=5}]')
    events = run_case(network, relay_for(network), simulate(network), None)
    assert [event["element"] for event in events if event["event"] == "blocked"] == ["87L"]
