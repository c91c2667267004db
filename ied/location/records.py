"""Opens records at their own rate, which replay's would rob of the travelling waves."""

from dataclasses import dataclass
from pathlib import Path

from ied.errors import InputError
from ied.formats.comtrade.line import RecordedLine
from ied.location.aligning import align
from ied.location.calibration import Calibration
from ied.location.disturbance import Disturbance
from ied.location.locator import Location, locate
from ied.playback.files import open_line
from ied.settings.relay import Settings

NO_REMOTE = "the remote end is left out"


@dataclass(frozen=True)
class NativeLine:
    settings: Settings  # with a [remote] only if that end is there
    recorded: RecordedLine

    def rate_hz(self, end: str) -> float | None:
        found = self.recorded.ends.get(end)
        return max(stretch.rate_hz for stretch in found.stretches) if found else None

    def locate(
        self, calibration: Calibration | None = None
    ) -> tuple[Disturbance | None, list[Location]]:
        line, frequency_hz = self.settings.line, self.settings.ied.frequency_hz
        pieces = self.recorded.waveforms(self.rate_hz("local") or 0)
        remote_hz, rotation = self.rate_hz("remote"), self.settings.ied.rotation
        return locate(line, frequency_hz, pieces, remote_hz, calibration, rotation=rotation)


def open_native(
    settings: Settings, path: Path, remote_path: Path | None, remote_offset_ms: float | None
) -> NativeLine:
    """Does without the remote end if the settings have one and the only record has not."""
    is_unaligned = bool(remote_path) and remote_offset_ms is None
    try:
        line = open_line(settings, path, remote_path, remote_offset_ms, not is_unaligned)
    except InputError as error:
        if remote_path or not settings.remote:
            raise
        settings = settings.model_copy(update={"remote": None})
        line = open_line(settings, path, None, remote_offset_ms)
        line.warnings.append(f"{NO_REMOTE}: {error}")
    if not isinstance(line, RecordedLine):
        raise InputError(
            f"{path}: a capture; replay it with a [recorder] table, and give the record instead"
        )
    if is_unaligned and line.ends["remote"].record is not line.ends["local"].record:
        align(line)
        line.check_overlap()
    return NativeLine(settings, line)
