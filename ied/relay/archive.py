"""A relay's folder of disturbance records."""

import errno
import re
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from ied.errors import file_errors
from ied.events import Event, make_event
from ied.formats.comtrade.write import Recording, write_record
from ied.formats.model import record_stem_pattern
from ied.settings.relay import Recorder

# What it leaves free for the log and the rest of the host: the smaller of these.
_RESERVE_SHARE, _RESERVE_MAX_BYTES = 0.05, 500_000_000


class Archive:
    def __init__(self, relay: str, recorder: Recorder, tidy: bool) -> None:
        """Only a running relay may `tidy`. A replay shares its folder, and must delete nothing."""
        self._relay, self._keep = relay, recorder.keep_records if tidy else None
        self._directory = Path(recorder.directory).absolute()
        self._ours = record_stem_pattern(relay)
        with file_errors(self._directory, "create"):
            self._directory.mkdir(parents=True, exist_ok=True)
        if tidy:
            with suppress(OSError):  # the next record will say what is wrong with the folder
                self._sweep()

    def _sweep(self) -> None:
        """Removes what a process that was killed in mid-write left behind."""
        for draft in self._directory.glob(".*.part"):
            if found := re.fullmatch(rf"\.({self._ours})\.(cfg|dat|hdr)\.part", draft.name):
                if not (self._directory / f"{found[1]}.cfg").exists():
                    self._remove(found[1])
                draft.unlink(missing_ok=True)

    def _remove(self, stem: str) -> None:
        for suffix in "cfg", "dat", "hdr":  # the .cfg first, so that no part-record shows
            (self._directory / f"{stem}.{suffix}").unlink(missing_ok=True)

    def _prune(self, newest: Path) -> None:
        """By when they were written: a replayed record may carry a far older date."""
        others = [
            path
            for path in self._directory.glob("*.cfg")
            if re.fullmatch(self._ours, path.stem) and path != newest
        ]
        others.sort(key=lambda path: (path.stat().st_mtime_ns, path.name), reverse=True)
        for path in others[(self._keep or 0) - 1 :] if self._keep else ():
            self._remove(path.stem)

    def _require_room(self, recording: Recording) -> None:
        disk = shutil.disk_usage(self._directory)
        reserve = min(_RESERVE_SHARE * disk.total, _RESERVE_MAX_BYTES)
        size = 4 * (len(recording.analogs) + 4) * len(recording.analogs[0].values)
        if disk.free - size < reserve:
            words = f"the disk is nearly full, and {reserve / 1e6:.3g} MB of it are kept free"
            raise OSError(errno.ENOSPC, words)

    def save(self, recording: Recording) -> Event:
        """A failure is an event too. It never raises."""
        moment = datetime.fromtimestamp(recording.start_ns / 1e9 + recording.trigger_s, UTC)
        stem = f"{self._relay}_{moment:%Y%m%dT%H%M%S_%f}"
        paths = (self._directory / f"{stem}{f'-{k}' * (k > 1)}.cfg" for k in count(1))
        try:
            path = next(path for path in paths if not path.exists())
            self._directory.mkdir(parents=True, exist_ok=True)
            self._require_room(recording)
            write_record(path, recording)
        except OSError as error:
            return make_event(
                "record_failed",
                "error",
                relay=self._relay,
                message=f"{self._directory}: cannot write {stem}: {error.strerror}",
                cure="make room or set recorder.keep_records; protection is not affected",
            )
        event = make_event("record_saved", relay=self._relay, path=str(path))
        try:
            self._prune(path)
        except OSError as error:
            event |= {"level": "warning", "message": f"old records stay: {error.strerror}"}
        return event
