"""The relay on files and on waveforms."""

import json
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ied.errors import InputError, StrPath
from ied.events import Event
from ied.formats.capture import write_frames
from ied.formats.comtrade.write import Recording
from ied.formats.waveforms import Waveforms
from ied.playback.files import Line, open_input
from ied.relay.archive import Archive
from ied.relay.recording import LONGEST_S, Collector
from ied.relay.session import Session, signals_of
from ied.relay.signals import Signals
from ied.settings.relay import Settings, as_settings


def replay_events(line: Line, goose_path: Path | None = None) -> Iterator[Event]:
    settings, recorder = line.settings, line.settings.recorder
    session = Session(line, bool(recorder), bool(goose_path))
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


def traced(line: Line) -> tuple[list[Event], Recording]:
    """All of an input as one record. Of a long one, the minute around what first operated."""
    session = Session(line, traced=True)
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
        raise InputError(f"{line.name}: it has no sample that the relay would trust")
    untimed = [event for event in events if "time_s" not in event]
    return untimed + json.loads(recording.header)["events"], recording


def replay(
    settings: Settings | StrPath,
    input: StrPath | Waveforms,
    remote_input: StrPath | None = None,
    *,
    remote_offset_ms: float | None = None,
) -> list[Event]:
    """Runs the relay on a capture, a COMTRADE record or waveforms. Returns its events as logged.

    `remote_input` is the remote end's file, where that is a second one. It starts
    `remote_offset_ms` after the local one; without that, the files' own clocks decide.
    Raises InputError for an input that cannot be used.
    """
    line = open_input(as_settings(settings), input, remote_input, remote_offset_ms)
    return list(replay_events(line))


def signals(
    settings: Settings | StrPath,
    input: StrPath | Waveforms,
    remote_input: StrPath | None = None,
    *,
    remote_offset_ms: float | None = None,
) -> Signals:
    """Runs the relay as `replay` does, and returns a dict of its signals. It saves no record.

    Each array has a value for each of the relay's samples, whose times are under "time_s". Binary
    signals are booleans. Analog ones are NaN where the relay does not know them.
    """
    line = open_input(as_settings(settings), input, remote_input, remote_offset_ms)
    for message in (*line.warnings, *line.settings.cautions):
        warnings.warn(message, stacklevel=2)
    return signals_of(line).whole()
