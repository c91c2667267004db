"""Opens records at their own rate, which replay's would rob of the travelling waves."""

from dataclasses import dataclass
from pathlib import Path

from ied.errors import InputError
from ied.formats.comtrade.line import RecordedLine
from ied.formats.waveforms import Waveforms
from ied.relay.replay import open_line
from ied.settings.relay import Settings


@dataclass(frozen=True)
class NativeLine:
    settings: Settings  # with a [remote] only if that end is there
    pieces: list[Waveforms]
    remote_rate_hz: float | None
    warnings: list[str]


def open_native(
    settings: Settings, path: Path, remote_path: Path | None, remote_offset_ms: float | None
) -> NativeLine:
    """Does without the remote end if the settings have one and the only record has not."""
    try:
        line = open_line(settings, path, remote_path, remote_offset_ms)
    except InputError as error:
        if remote_path or not settings.remote:
            raise
        settings = settings.model_copy(update={"remote": None})
        line = open_line(settings, path, None, remote_offset_ms)
        line.warnings.append(f"the remote end is left out: {error}")
    if not isinstance(line, RecordedLine):
        raise InputError(
            f"{path}: a capture; make a record of it with `ied replay --record`, and give that"
        )
    rates_hz = {name: max(s.rate_hz for s in end.stretches) for name, end in line.ends.items()}
    pieces = list(line.waveforms(rates_hz["local"]))
    return NativeLine(settings, pieces, rates_hz.get("remote"), line.warnings)
