"""Three shots at a relay: load, a fault outside its line and one on it. Then a closed loop."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from ied.bus.wire import Decoder, GooseFrame
from ied.events import Event
from ied.formats.model import gocb_ref
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.rig.live import LiveRig
from ied.rig.offline import OfflineRig
from ied.rig.wiring import own_bays
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.testset import example
from ied.testset.child import RelayProcess
from ied.testset.fire import Outcome, Profile, TestSet
from ied.testset.namespace import RELAY_SIDE, TEST_SET_SIDE
from ied.testset.player import Player
from ied.testset.shots import Shot, scenario_shot

_FAULT = {"time_s": 0.05, "resistance_ohm": 5}
_CASES = {
    "Load": [],
    "BCG fault 10 km beyond the line": [{"line": "R-X", "at_km": 10, "type": "BCG", **_FAULT}],
    "AG fault on the line, at 30 km": [{"line": "L-R", "at_km": 30, "type": "AG", **_FAULT}],
}

Result = tuple[Outcome, Event | None]  # and the relay's own `trip` event
ENDS, SOURCE = ("LEFT", "RIGHT"), "the demo"


@dataclass(frozen=True)
class Loop:
    events: list[Event]
    stalled_ms: float | None = None  # of a live run that was spoilt, and is told from offline

    def since_fault_ms(self, name: str, **fields: str) -> float | None:
        """By when it had happened at both ends."""
        found = [e for e in self.events if e["event"] == name and fields.items() <= e.items()]
        if sorted(event["relay"] for event in found) != list(ENDS):
            return None
        return float(max(event["time_s"] for event in found) - _FAULT["time_s"]) * 1e3

    @property
    def story(self) -> dict[str, float | None]:
        return {
            "both relays trip pole A": self.since_fault_ms("trip", phases="A"),
            "pole A is open at both ends; B and C carry the load": self.since_fault_ms(
                "breaker", poles="A", state="open"
            ),
            "the arc has gone out, and pole A is closed again": self.since_fault_ms(
                "breaker", poles="A", state="closed"
            ),
            "the line is back in service": self.since_fault_ms("reclose", state="succeeded"),
        }


def _shots(settings: Settings) -> list[Shot]:
    return [
        scenario_shot(name, example.scenario(*faults), settings, 0.2)
        for name, faults in _CASES.items()
    ]


def loop(directory: Path) -> tuple[Scenario, list[Settings]]:
    arc = {"line": "L-R", "at_km": 30, "type": "AG", "transient": True, **_FAULT}
    breakers = [{"line": "L-R", "bus": name[0], "relay": name} for name in ENDS]
    tables: dict[str, Any] = {
        "trip": {"poles": "single"},
        "reclose": {"single_pole_dead_ms": 300, "reclaim_ms": 100},
    }
    relays = [example.write_settings(directory / f"{name}.toml", name, **tables) for name in ENDS]
    return example.scenario(arc, duration_s=0.65, breaker=breakers), relays


def _live(directory: Path, settings: Settings) -> Iterator[Result | Loop]:
    """One daemon holds all three relays, since it starts no slower for that."""
    scenario, ends = loop(directory)
    bays = own_bays(scenario, ends, SOURCE)
    for filed, bay in zip(ends, bays, strict=True):
        wired = bay.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        Path(filed.source).write_text(tomli_w.dumps(wired | {"network": {"interface": RELAY_SIDE}}))
    with RelayProcess([Path(s.source) for s in (settings, *ends)], wait=False) as relay:
        shots, rig = _shots(settings), LiveRig(scenario, bays, SOURCE, is_outside=False)
        with Player(TEST_SET_SIDE) as player:
            relay.wait_for("ready")
            test_set = TestSet(player, settings, gocb_ref(settings))
            for shot in shots:
                seen = len(relay.events)
                outcome = test_set.fire(shot, Profile())
                yield outcome, None if outcome.trip_s is None else relay.wait_for("trip", seen)
        relay.take_events()
        live = Loop(list(rig.run(TEST_SET_SIDE, [relay])))
    waits_ms = (event.get("late_ms") or event.get("stall_ms") or 0 for event in live.events)
    if None in live.story.values() and (stalled_ms := max(waits_ms)):
        yield Loop(list(OfflineRig(*loop(directory), SOURCE).run()), stalled_ms)
    else:
        yield live


def _offline(directory: Path, settings: Settings) -> Iterator[Result | Loop]:
    """The same frames and the same engine, with no link between them."""
    for shot in _shots(settings):
        assert isinstance(shot.signal, Waveforms)
        run = Replay([Engine(settings, Feed(settings.rate_hz))], keep_goose=True)
        events = list(
            run.frames(schedule(streams_for(settings, shot.signal), 0, settings.rate_hz, 1))
        )
        sent = [(time_ns, Decoder().decode(data)) for time_ns, data in run.goose]
        trips_s = [
            t / 1e9 + shot.signal.times_s[0]
            for t, f in sent
            if isinstance(f, GooseFrame) and f.is_set(1)
        ]
        trip = next((event for event in events if event["event"] == "trip"), None)
        yield Outcome(shot, bool(sent), float(trips_s[0]) if trips_s else None, 0), trip
    yield Loop(list(OfflineRig(*loop(directory), SOURCE).run()))


def play(live: bool) -> Iterator[Result | Loop]:
    with tempfile.TemporaryDirectory(prefix="ied-demo-") as name:
        settings = example.write_settings(Path(name, "demo.toml"))
        yield from (_live if live else _offline)(Path(name), settings)
