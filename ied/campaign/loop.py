"""Runs a case in the closed loop, and judges what its breakers did."""

from collections.abc import Iterator

import numpy as np

from ied.campaign.relays import PAIR, paired
from ied.campaign.verdicts import Verdict
from ied.events import Event
from ied.formats.waveforms import Waveforms
from ied.rig.offline import OfflineRig
from ied.settings.elements.breaker_failure import Failure
from ied.settings.network import Breaker
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario

Spans = list[tuple[float, float]]


def _of(events: list[Event], name: str, **fields: object) -> list[Event]:
    return [e for e in events if e["event"] == name and fields.items() <= e.items()]


def _open_after(moves: list[Event]) -> set[str]:
    poles: set[str] = set()
    for move in moves:
        poles ^= set(move["poles"])
    return poles


def _shots(settings: Settings) -> int:
    return max((getattr(table, "shots", 0) for table in settings.element_tables), default=0)


def _problems(
    scenario: Scenario, settings: Settings, breaker: Breaker, events: list[Event], faulted_s: Spans
) -> Iterator[str]:
    """What is wrong at one end. All that is expected follows from the plant and the settings."""
    own = [event for event in events if event.get("relay") == breaker.relay]
    moves, closes = _of(own, "breaker"), _of(own, "reclose", state="closing")
    faults = sorted(scenario.internal_faults, key=scenario.when_s)
    is_stuck = any(set(b.stuck_poles.upper()) & set(faults[0].phases) for b in scenario.breaker)
    is_single = len(faults[0].phases) == 1 and settings.trip.poles == "single"
    may_reclose = not is_stuck and len(faults) == 1 and _shots(settings) > 0
    has_gone = may_reclose and len(faulted_s) == 1

    if len(closes) > may_reclose * _shots(settings):
        yield "closed when it must not"
    if may_reclose:
        first_close_s = min(
            (e["time_s"] for e in _of(events, "breaker", state="closed")), default=np.inf
        )
        dead = _open_after([move for move in moves if move["time_s"] < first_close_s])
        if dead != set(faults[0].phases if is_single else "ABC"):
            yield f"had {''.join(sorted(dead)) or 'no pole'} open in the dead time"
    if has_gone and (_open_after(moves) or not _of(own, "reclose", state="succeeded")):
        yield "did not return to service"
    if not has_gone and _open_after(moves) != set("ABC") - set(breaker.stuck_poles.upper()):
        yield "did not end open"
    if not has_gone and _shots(settings) and not _of(own, "reclose", state="locked_out"):
        yield "did not lock out"
    has_failed = bool(set(breaker.stuck_poles.upper()) & set(faults[0].phases))
    # With no path through the ground, the other poles' opening ends the current in a stuck one.
    is_told_by_current = not has_failed or faults[0].type.endswith("G")
    if is_told_by_current and has_failed != bool(_of(own, "operate", element=Failure.name)):
        yield "missed its breaker's failure" if has_failed else "took a sound breaker for failed"


def by_loop(
    scenario: Scenario, settings: Settings, events: list[Event], faulted_s: Spans
) -> Verdict:
    trips, began_s = _of(events, "trip"), faulted_s[0][0] if faulted_s else np.inf
    found: Verdict = {"outcome": "ok", "trip_ms": None, "problem": ""}
    if trips and trips[0]["time_s"] < began_s - 1 / scenario.sample_rate_hz:
        return found | {"outcome": "false_trip"}
    if not trips:
        return found | {"outcome": "missed_trip" if faulted_s else "ok"}
    problems = [
        f"{breaker.relay} {problem}"
        for breaker in scenario.breaker
        if breaker.relay
        for problem in _problems(scenario, settings, breaker, events, faulted_s)
    ]
    return {
        "outcome": "wrong_sequence" if problems else "ok",
        "trip_ms": round((trips[0]["time_s"] - began_s) * 1e3, 4),
        "problem": "; ".join(problems),
    }


def run_loop(
    scenario: Scenario, near: Settings, far: Settings, source: str
) -> tuple[Verdict, Waveforms, list[Event]]:
    rig = OfflineRig(scenario, [paired(near, *PAIR), paired(far, *reversed(PAIR))], source)
    rig.kept = []
    events = list(rig.run())
    waveforms = Waveforms.of_rows(scenario.sample_rate_hz, np.vstack(rig.kept))
    return by_loop(scenario, near, events, rig.plant.transient.faulted_s), waveforms, events
