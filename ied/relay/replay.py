"""The relay on files."""

from collections.abc import Iterator
from pathlib import Path

from ied.errors import InputError, StrPath
from ied.formats.capture import is_capture, write_frames
from ied.formats.comtrade.line import RecordedLine
from ied.formats.comtrade.record import SUFFIXES
from ied.relay.captured import CapturedLine
from ied.relay.config import Feed
from ied.relay.elements import enabled_elements
from ied.relay.engine import Engine
from ied.relay.events import Event, make_event
from ied.relay.offline import Replay
from ied.settings.relay import Settings, load_settings

OFFSET_LIMIT_MS = 1e9


def open_line(
    settings: Settings, path: Path, remote_path: Path | None, remote_offset_ms: float | None
) -> CapturedLine | RecordedLine:
    if remote_offset_ms is not None and not abs(remote_offset_ms) <= OFFSET_LIMIT_MS:
        raise InputError(f"--remote-offset-ms must be within ±{OFFSET_LIMIT_MS:g}")
    if remote_offset_ms is not None and remote_path is None:
        raise InputError("--remote-offset-ms needs the remote end's file as a second input")
    if remote_path and not settings.remote:
        raise settings.refusal("remote", f"the table is needed in order to use {remote_path}")
    captures = [is_capture(file) for file in (path, remote_path) if file]
    for file, capture in zip((path, remote_path), captures, strict=False):
        if file and not capture and file.suffix.lower() not in SUFFIXES:
            raise InputError(f"{file}: neither a pcap or pcapng capture nor a .cfg or .cff record")
    if len(set(captures)) > 1:
        raise InputError(
            f"{path}, {remote_path}: give two captures or two records, not one of each"
        )
    kind = CapturedLine if captures[0] else RecordedLine
    return kind(settings, path, remote_path, remote_offset_ms)


def replay_events(
    settings: Settings,
    path: Path,
    remote_path: Path | None = None,
    remote_offset_ms: float | None = None,
    goose_path: Path | None = None,
) -> Iterator[Event]:
    line = open_line(settings, path, remote_path, remote_offset_ms)
    if not enabled_elements(settings):
        line.warnings.append(f"{settings.source}: no element is switched on, so nothing can trip")

    def warnings() -> Iterator[Event]:
        while line.warnings:
            message = line.warnings.pop(0)
            yield make_event("input_warning", "warning", line.start_utc_ns, message=message)

    yield from warnings()
    if isinstance(line, CapturedLine):
        run = Replay(
            [Engine(line.settings, Feed(line.rate_hz))], line.start_utc_ns, bool(goose_path)
        )
        events = (event for batch in line.batches() for event in run.frames(batch))
    else:
        feed = Feed(settings.rate_hz, frozenset(filter(line.has_voltages, settings.ends)))
        run = Replay([Engine(settings, feed)], line.start_utc_ns, bool(goose_path))
        events = (event for piece in line.waveforms(feed.rate_hz) for event in run.samples(piece))

    def all_events() -> Iterator[Event]:
        yield from events
        yield from run.finish()

    for event in all_events():
        if isinstance(line, CapturedLine) and event.get("state") == "absent" and "sv_id" in event:
            event["present"] = line.present
        yield event
    yield from warnings()
    yield from run.status()
    if goose_path:
        write_frames(goose_path, run.goose)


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
