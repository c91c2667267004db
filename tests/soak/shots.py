"""What the soak plays, and which decisions are right for it."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from ied.rig.commands import CLOSE
from tests.soak.bus import KINDS

FAULT_S = 0.5  # after the breakers' reclaim time, which begins with the shot's lead-in
LEAD_IN_S = 0.4
_LASTS_S = {"load": 1.3, "outside": 1.3, "transient": 2.3, "permanent": 2.3}
TRIP_WITHIN_S = 0.05
_REFILL_S = 0.02  # after a block, until 87L has its full speed
STALL_MS = 10  # of the rig, from which its times are no guide


@dataclass
class Shot:
    kind: str
    fault: dict
    trouble: tuple | None  # its kind, its svID, when it starts and how long it lasts
    # What came of it, in seconds of the shot:
    commands: list = field(default_factory=list)
    closed: list = field(default_factory=list)  # each breaker's poles at the end
    blocked_s: list = field(default_factory=list)  # the spans for which a relay said that 87L was
    stalled_ms: float = 0

    @property
    def lasts_s(self):
        return _LASTS_S[self.kind]

    def is_disturbed(self, until_s):
        """Then a backup may clear the fault, later and with three poles, and may not reclose."""
        from_s = self.fault["time_s"] - _REFILL_S
        return self.stalled_ms > STALL_MS or any(
            a < until_s and b > from_s for a, b in self.blocked_s
        )


def blocked_spans_s(events):
    """Of one relay. A block with no beginning among the events was there before them."""
    spans, since_s = [], None
    for event in (e for e in events if e.get("element") == "87L"):
        if event["event"] == "blocked" and since_s is None:
            since_s = event["time_s"]
        elif event["event"] == "unblocked":
            spans.append((-math.inf if since_s is None else since_s, event["time_s"]))
            since_s = None
    return spans + [(since_s, math.inf)] * (since_s is not None)


def draw(random):
    kind = random.choice([*_LASTS_S, "transient"])
    fault = {
        "line": "L-R",
        "at_pu": random.uniform(0.02, 0.98),
        "type": random.choice(["AG", "BG", "CG"] * 3 + ["AB", "BC", "CAG", "BCG", "ABC"]),
        "resistance_ohm": random.uniform(0.5, 30),
        "time_s": FAULT_S + random.uniform(0, 0.02),
        "transient": kind == "transient",
    }
    if kind == "outside":
        fault |= {"line": random.choice(["R-X", "L-W"]), "duration_s": random.uniform(0.05, 0.1)}
    start_s = random.choice([random.uniform(-0.05, 0.03), random.uniform(-0.4, 0.4)]) + FAULT_S
    lasts_s = 10 ** random.uniform(-3.5, -0.5)
    trouble = (
        random.choice(list(KINDS)),
        random.choice([b"MU_L", b"MU_R", b"MU_"]),
        start_s,
        lasts_s,
    )
    return Shot(kind, fault, trouble if kind == "load" or random.random() < 0.75 else None)


def _wrong_at(shot, bay):
    commands = [command for command in shot.commands if command.bay == bay]
    trips = [command for command in commands if command.given - {CLOSE}]
    closing = [False, *(CLOSE in command.given for command in commands)]
    is_internal = shot.kind in ("transient", "permanent")
    if trips and (not is_internal or trips[0].time_s < shot.fault["time_s"]):
        yield "false trip"
    if sum(now and not before for before, now in pairwise(closing)) > is_internal:
        yield "false close"
    if not is_internal:
        return
    if not trips:
        yield "missed trip"
        return
    phases = set(shot.fault["type"]) - {"G"}
    first_close_s = min((c.time_s for c in shot.commands if CLOSE in c.given), default=shot.lasts_s)
    opened = set().union(*(trip.given for trip in trips if trip.time_s < first_close_s))
    may_be_backup = shot.is_disturbed(shot.fault["time_s"] + TRIP_WITHIN_S)
    right = [
        phases if len(phases) == 1 else set("ABC"),
        *[set("ABC")] * shot.is_disturbed(first_close_s),
    ]
    if opened not in right:
        yield "wrong poles"
    if trips[0].time_s > shot.fault["time_s"] + TRIP_WITHIN_S and not may_be_backup:
        yield "late trip"
    if shot.kind == "permanent" and shot.closed[bay]:
        yield "left closed on a fault"
    if (
        shot.kind == "transient"
        and shot.closed[bay] != set("ABC")
        and not shot.is_disturbed(math.inf)
    ):
        yield "not reclosed"


def wrong_decisions(shot):
    return [
        f"{name}: {w}" for bay, name in enumerate(["LEFT", "RIGHT"]) for w in _wrong_at(shot, bay)
    ]
