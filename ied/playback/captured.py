"""One or two captures as a relay's input."""

import heapq
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from pathlib import Path

from ied.bus.survey import Survey, SvTally
from ied.errors import InputError
from ied.formats.capture import read_batches, read_frames
from ied.formats.frame import SECOND_NS, Frame
from ied.formats.frames import Frames
from ied.playback.framed import BusLine
from ied.settings.bus import End, Source
from ied.settings.relay import RATE_MAX_HZ, RATE_MIN_HZ, Settings

SECOND_FILE = b"\xff" * 6  # in place of a frame's source; see `enum from_file`

_BATCH = 4096
_LOOK_NS = SECOND_NS // 5  # enough to tell one usual rate from the next through jitter
_LOOK_MAX_SAMPLES = 16_000  # then even the fastest counter has wrapped


class CapturedLine(BusLine):
    """Looks at the start of the capture for the rate, and for svIDs that the settings leave out."""

    def __init__(
        self,
        settings: Settings,
        path: Path,
        remote_path: Path | None = None,
        remote_offset_ms: float | None = None,
    ) -> None:
        self.name = str(path)
        self.warnings: list[str] = []
        self._path, self._remote_path, self._shift_ns = path, remote_path, 0
        self.files = {"local": 1, "remote": 2} if remote_path else {}
        survey, local = self._look(settings, "local", path)
        self.present = survey.sv_labels()
        ends = {"local": _taking(settings.local, local)}
        if settings.remote and (remote_path or settings.remote.sv_id is None):
            _, remote = self._look(settings, "remote", remote_path or path)
            ends["remote"] = _taking(settings.remote, remote)
            if remote_offset_ms is not None:
                self._shift_ns = local.first_ns + round(remote_offset_ms * 1e6) - remote.first_ns
        for name, end in settings.ends.items():
            if name not in ends and end.sv_id is None:
                raise settings.refusal(f"{name}.sv_id", f"is needed in order to use {path}")
        self.settings = settings.model_copy(update=ends)
        self.rate_hz = self._rate(local)
        self.first_ns, self.first_smp_cnt, self.asdus = (
            local.first_ns,
            local.first.smp_cnt,
            local.asdus,
        )
        self.start_utc_ns = next(self.frames(quietly=True))[0]

    def _rate(self, stream: SvTally) -> int:
        set_hz = self.settings.ied.sample_rate_hz
        if set_hz and stream.may_run_at(set_hz, self.settings.ied.frequency_hz):
            return set_hz
        rate_hz = stream.rate_hz or set_hz or round(stream.measured_hz or 0)
        if not RATE_MIN_HZ <= rate_hz <= RATE_MAX_HZ:
            raise InputError(
                f"{self._path}: the rate of {stream.sv_id} is {rate_hz or 'unknown'}"
                f"; it must be {RATE_MIN_HZ} to {RATE_MAX_HZ} Hz. If the capture is short or its "
                "time stamps are wrong, set ied.sample_rate_hz"
            )
        if set_hz and set_hz != rate_hz:
            self.warnings.append(
                f"{self._path}: replayed at its own rate of {rate_hz} Hz. ied.sample_rate_hz is "
                f"{set_hz}, so on a live link the relay would block"
            )
        return rate_hz

    def frames(self, quietly: bool = False) -> Iterator[Frame]:
        warn = (lambda _: None) if quietly else self.warnings.append
        local = read_frames(self._path, warn)
        if self._remote_path is None:
            return local
        remote = (
            (time_ns + self._shift_ns, data[:6] + SECOND_FILE + data[12:])
            for time_ns, data in read_frames(self._remote_path, warn)
        )
        return heapq.merge(local, remote, key=itemgetter(0))

    def batches(self) -> Iterator[Frames]:
        if self._remote_path is None:
            yield from read_batches(self._path, self.warnings.append)
            return
        frames = self.frames()
        while batch := list(islice(frames, _BATCH)):
            yield Frames.of(batch)

    def _look(self, settings: Settings, name: str, path: Path) -> tuple[Survey, SvTally]:
        end, warnings = settings.ends[name], list[str]()
        survey = _surveyed(end, settings.ied.sample_rate_hz, read_frames(path, warnings.append))
        found = [tally for tally in survey.sv.values() if tally.serves(end)]
        present = f"It holds {'; '.join(survey.sv_labels()) or 'no Sampled Values'}"
        if not found and self.files and len(survey.sv) == 1:
            found = list(survey.sv.values())
            self.warnings.append(
                f"{path}: its one stream, {found[0].label()}, is taken for the {name} end, "
                f"although it does not fit {name}.sv_id = {end.sv_id!r} and its filters"
            )
        if not found:
            wanted = f"no stream fits {name}.sv_id = {end.sv_id!r} and its filters. "
            raise InputError(". ".join([f"{path}: {wanted * bool(survey.sv)}{present}", *warnings]))
        if len({tally.sv_id for tally in found}) > 1:
            raise InputError(
                f"{path}: set {name}.sv_id to say which stream is the {name} end. {present}"
            )
        return survey, max(found, key=lambda tally: tally.samples)


def _taking(end: End, stream: SvTally) -> End:
    filters = {} if stream.serves(end) else dict.fromkeys(Source.model_fields)
    return end.model_copy(update={"sv_id": stream.sv_id, **filters})


def _surveyed(end: End, set_hz: int | None, frames: Iterator[Frame]) -> Survey:
    """As far as it takes to know the rate. One that is not the set one needs the counter's wrap."""
    survey = Survey()
    while batch := list(islice(frames, 256)):
        for frame in batch:
            survey.add(*frame)
        if any(
            (t.last_ns - t.first_ns > _LOOK_NS and t.rate_hz and set_hz in (None, t.rate_hz))
            or t.samples > _LOOK_MAX_SAMPLES
            for t in survey.sv.values()
            if t.serves(end)
        ):
            break
    return survey
