"""The relay on files."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ied.errors import InputError, StrPath
from ied.events import Event, make_event
from ied.formats.capture import write_frames
from ied.formats.comtrade.line import RecordedLine
from ied.formats.comtrade.write import Recording
from ied.formats.model import enabled_elements
from ied.playback.captured import CapturedLine
from ied.playback.files import open_line
from ied.relay.archive import Archive
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.relay.recording import LONGEST_S, Collector, recorded_inputs
from ied.settings.relay import Settings, load_settings


class _Session:
    """One relay on one input."""

    def __init__(
        self,
        settings: Settings,
        line: CapturedLine | RecordedLine,
        traced: bool,
        keep_goose: bool = False,
    ) -> None:
        self._line = line
        if isinstance(line, CapturedLine):
            self.engine = Engine(line.settings, Feed(line.rate_hz, traced=traced))
        else:
            voltages = frozenset(filter(line.has_voltages, settings.ends))
            self.engine = Engine(settings, Feed(settings.rate_hz, voltages, traced))
        self.run = Replay([self.engine], line.start_utc_ns, keep_goose)
        if not enabled_elements(settings):
            line.warnings.append(
                f"{settings.source}: no element is switched on, so nothing can trip"
            )

    def _warnings(self) -> Iterator[Event]:
        while self._line.warnings:
            message = self._line.warnings.pop(0)
            yield make_event("input_warning", "warning", self._line.start_utc_ns, message=message)

    def _decisions(self) -> Iterator[Event]:
        line = self._line
        if isinstance(line, CapturedLine):
            for batch in line.batches():
                yield from self.run.frames(batch)
        else:
            for piece in line.waveforms(self.engine.feed.rate_hz):
                inputs = recorded_inputs(line.ends["local"].record, piece.times_s)
                yield from self.run.samples(piece, inputs=inputs)
        yield from self.run.finish()

    def events(self) -> Iterator[Event]:
        yield from self._warnings()
        for event in self._decisions():
            if (
                isinstance(self._line, CapturedLine)
                and event.get("state") == "absent"
                and "sv_id" in event
            ):
                event["present"] = self._line.present
            yield event
        yield from self._warnings()


def replay_events(
    settings: Settings,
    path: Path,
    remote_path: Path | None = None,
    remote_offset_ms: float | None = None,
    goose_path: Path | None = None,
) -> Iterator[Event]:
    line, recorder = open_line(settings, path, remote_path, remote_offset_ms), settings.recorder
    session = _Session(settings, line, bool(recorder), bool(goose_path))
    if not recorder:
        yield from session.events()
    else:
        archive = Archive(settings.ied.name, recorder, tidy=False)
        collector = Collector(
            session.engine, recorder.before_s, recorder.after_s, recorder.on_pickup
        )

        def record(events: list[Event]) -> Iterator[Event]:
            collector.take(events)
            return map(archive.save, collector.ready())

        session.run.observer = record
        yield from session.events()
        yield from map(archive.save, collector.ready(all_in_hand=True))
    yield from session.run.status()
    if goose_path:
        write_frames(goose_path, session.run.goose)


def traced(
    settings: Settings,
    path: Path,
    remote_path: Path | None = None,
    remote_offset_ms: float | None = None,
) -> tuple[list[Event], Recording]:
    """All of an input as one record. Of a long one, the minute around what first operated."""
    session = _Session(settings, open_line(settings, path, remote_path, remote_offset_ms), True)
    whole = Collector(session.engine, LONGEST_S / 2, LONGEST_S / 2, on_pickup=True)
    recordings: list[Recording] = []

    def keep(events: list[Event]) -> list[Event]:
        whole.take(events)
        recordings.extend(whole.ready())
        del recordings[1:]
        return []

    session.run.observer = keep
    events = list(session.events())
    if whole.newest is not None and not any(event["event"] == "operate" for event in events):
        whole.trigger(whole.newest)
    if not (recording := next(chain(recordings, whole.ready(all_in_hand=True)), None)):
        raise InputError(f"{path}: it has no sample that the relay would trust")
    untimed = [event for event in events if "time_s" not in event]
    return untimed + json.loads(recording.header)["events"], recording


def replay(
    settings: Settings | StrPath,
    input: StrPath,
    remote_input: StrPath | None = None,
    *,
    remote_offset_ms: float | None = None,
) -> list[Event]:
    """Runs the relay on a capture or a COMTRADE record, and returns its events as in the log.

    `remote_input` is the remote end's file, where that is a second one. It starts
    `remote_offset_ms` after the local one; without that, the files' own clocks decide.
    Raises InputError for a file that cannot be used.
    """
    if not isinstance(settings, Settings):
        settings = load_settings(settings)
    remote_path = None if remote_input is None else Path(remote_input)
    return list(replay_events(settings, Path(input), remote_path, remote_offset_ms))
