"""That the soak runs, and that it knows a wrong decision."""

import json
import subprocess
import sys

import pytest

from ied.rig.pacing import Command
from tests.soak.shots import Shot, wrong_decisions
from tests.support.files import ROOT

TRIP_A, TRIP, CLOSE = frozenset("A"), frozenset("ABC"), frozenset(["close"])


@pytest.mark.parametrize(
    ("kind", "commands", "closed", "blocked_s", "wrong"),
    [
        ("transient", [(0.51, TRIP_A), (1.3, CLOSE)], "ABC", [], []),
        ("transient", [(0.49, TRIP_A), (1.3, CLOSE)], "ABC", [(0.4, 0.6)], ["false trip"]),
        ("transient", [(0.51, TRIP), (1.3, CLOSE)], "ABC", [], ["wrong poles"]),
        ("transient", [(0.51, frozenset("B"))], "", [(0.4, 0.6)], ["wrong poles"]),
        ("transient", [(0.81, TRIP)], "", [(0.4, 0.6)], []),
        ("transient", [(0.81, TRIP_A)], "", [], ["late trip", "not reclosed"]),
        ("transient", [(0.81, TRIP_A)], "", [(0.1, 0.2), (0.9, 1)], ["late trip"]),
        ("transient", [], "ABC", [(0.4, 0.6)], ["missed trip"]),
        ("permanent", [(0.51, TRIP_A), (1.3, CLOSE), (1.35, CLOSE | TRIP)], "", [], []),
        (
            "permanent",
            [(0.51, TRIP_A), (1.3, CLOSE)],
            "ABC",
            [(0.4, 0.6)],
            ["left closed on a fault"],
        ),
        ("outside", [(0.51, TRIP_A)], "BC", [(0.4, 0.6)], ["false trip"]),
        ("load", [(0.51, CLOSE)], "ABC", [], ["false close"]),
    ],
)
def test_decisions_are_judged_at_both_ends(kind, commands, closed, blocked_s, wrong):
    given = [Command(time_s, bay, poles) for time_s, poles in commands for bay in (0, 1)]
    shot = Shot(kind, {"type": "AG", "time_s": 0.5}, None, given, [set(closed)] * 2, blocked_s)
    assert wrong_decisions(shot) == [f"{end}: {w}" for end in ("LEFT", "RIGHT") for w in wrong]


@pytest.mark.live
@pytest.mark.alone
def test_a_short_soak():
    command = [sys.executable, "-m", "tests.soak", "0.1"]
    result = json.loads(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE).stdout)
    assert result["trip_ms"] and result["mms_reads"] and result["wrong"] == []
