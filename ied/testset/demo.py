"""Three shots at a relay: load, a fault outside its line, and a fault on it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from ied.bus.wire import Decoder, GooseFrame
from ied.events import Event
from ied.formats.model import gocb_ref
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.settings.relay import Settings
from ied.testset import example
from ied.testset.child import RelayProcess
from ied.testset.fire import Outcome, Profile, TestSet
from ied.testset.namespace import TEST_SET_SIDE
from ied.testset.player import Player
from ied.testset.shots import Shot, scenario_shot

_FAULT = {"time_s": 0.05, "resistance_ohm": 5}
_CASES = {
    "Load": [],
    "BCG fault 10 km beyond the line": [{"line": "R-X", "at_km": 10, "type": "BCG", **_FAULT}],
    "AG fault on the line, at 30 km": [{"line": "L-R", "at_km": 30, "type": "AG", **_FAULT}],
}

Result = tuple[Outcome, Event | None]  # and the relay's own `trip` event


def _shots(settings: Settings) -> list[Shot]:
    return [
        scenario_shot(name, example.scenario(*faults), settings, 0.2)
        for name, faults in _CASES.items()
    ]


def _live(path: Path, settings: Settings) -> Iterator[Result]:
    shots = _shots(settings)
    with Player(TEST_SET_SIDE) as player, RelayProcess([path]) as relay:
        test_set = TestSet(player, settings, gocb_ref(settings))
        for shot in shots:
            seen = len(relay.events)
            outcome = test_set.fire(shot, Profile())
            yield outcome, None if outcome.trip_s is None else relay.wait_for("trip", seen)


def _offline(settings: Settings) -> Iterator[Result]:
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


def play(live: bool) -> Iterator[Result]:
    with tempfile.TemporaryDirectory(prefix="ied-demo-") as directory:
        path = Path(directory, "demo.toml")
        settings = example.write_settings(path)
        yield from _live(path, settings) if live else _offline(settings)
