"""Opens one or two files of any kind that the relay takes."""

from pathlib import Path

from ied.errors import InputError
from ied.formats.capture import is_capture
from ied.formats.comtrade.line import RecordedLine
from ied.formats.comtrade.record import SUFFIXES
from ied.playback.captured import CapturedLine
from ied.settings.relay import Settings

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
