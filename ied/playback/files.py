"""Opens one or two files of any kind that the relay takes."""

from os import PathLike
from pathlib import Path

from ied.errors import InputError, StrPath
from ied.formats.capture import is_capture
from ied.formats.comtrade.line import RecordedLine
from ied.formats.records import KINDS, SUFFIXES
from ied.formats.states import waveforms_of
from ied.formats.waveforms import Waveforms
from ied.playback.captured import CapturedLine
from ied.playback.framed import BusLine
from ied.playback.sampled import SampledLine
from ied.settings.relay import Settings
from ied.settings.states import states_in

OFFSET_LIMIT_MS = 1e9

Line = BusLine | RecordedLine | SampledLine


def open_line(
    settings: Settings,
    path: Path,
    remote_path: Path | None,
    remote_offset_ms: float | None,
    must_overlap: bool = True,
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
            raise InputError(f"{file}: neither a pcap or pcapng capture nor {KINDS}")
    if len(set(captures)) > 1:
        raise InputError(
            f"{path}, {remote_path}: give two captures or two records, not one of each"
        )
    if captures[0]:
        return CapturedLine(settings, path, remote_path, remote_offset_ms)
    return RecordedLine(settings, path, remote_path, remote_offset_ms, must_overlap)


def open_input(
    settings: Settings,
    input: StrPath | Waveforms,
    remote_input: StrPath | None,
    remote_offset_ms: float | None,
) -> Line:
    if isinstance(input, Waveforms):
        if remote_input is not None or remote_offset_ms is not None:
            raise InputError("waveforms hold every end, so they take no remote input or offset")
        return SampledLine(settings, input)
    if not isinstance(input, str | PathLike):
        found = type(input).__name__
        raise InputError(f"the input must be a file's name or ied.Waveforms, not {found}")
    if states := states_in(input):
        if remote_input is not None or remote_offset_ms is not None:
            raise InputError(
                f"{input}: states hold every end, so they take no remote input or offset"
            )
        return SampledLine(settings, waveforms_of(states, settings))
    if Path(input).suffix.lower() == ".toml":
        raise InputError(f"{input}: it has no [[state]]; run `ied simulate` on a scenario first")
    remote_path = None if remote_input is None else Path(remote_input)
    return open_line(settings, Path(input), remote_path, remote_offset_ms)
