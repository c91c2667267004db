"""cases.csv, which grows while a campaign runs, and from which one that was stopped goes on."""

import csv
import fcntl
import hashlib
import io
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count, islice
from pathlib import Path

import ied
from ied.campaign.cases import Plan
from ied.campaign.judge import Row
from ied.errors import InputError, file_errors

_SYNC_S = 5  # the most that a power cut loses


def _as_text(value: object) -> object:
    """A spreadsheet would run text that starts like a formula. A row stays on one line."""
    if not isinstance(value, str):
        return value
    return "'" * (value.lstrip()[:1] in tuple("=+-@")) + " ".join(value.splitlines())


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def fingerprint(plan: Plan, *options: object) -> str:
    """Of all that results depend on: the campaign, the files that it names, and our code."""
    digest = hashlib.sha256(repr((plan.seed, plan.campaign, plan.overrides, options)).encode())
    named = {
        plan.path.parent / part
        for text in _texts([plan.campaign.model_dump(), plan.overrides])
        for part in (text, text.rpartition(":")[0])
    }
    package = Path(ied.__file__).parent
    code = [path for path in package.rglob("*") if path.suffix in (".py", ".so", ".toml")]
    for path in *sorted(named), *sorted(code):
        if os.path.isfile(path):  # noqa: PTH113 - unlike Path's, it takes text that no path can be
            with file_errors(path):
                digest.update(path.read_bytes())
    return digest.hexdigest()


class Journal:
    def __init__(self, path: Path, keep_rows_by: int | None) -> None:
        """Keeps the rows that are there, in whole groups of this many."""
        self._path, self._synced_s = path, time.monotonic()
        self._file = path.open("a+b")
        self._file.seek(0)
        self.kept = size = 0
        for number, line in enumerate(self._file if keep_rows_by else ()):
            if not line.endswith(b"\n") or b"\0" in line:  # cut short by a crash
                break
            if number % (keep_rows_by or 1) == 0:
                self.kept, size = number, self._file.tell()
        self._file.truncate(size)
        self._keys = [key.removeprefix("'") for key in next(self._lines(), ())]

    def _lines(self) -> Iterator[list[str]]:
        with self._path.open(newline="", encoding="utf-8") as file:
            yield from csv.reader(file)

    def earlier(self) -> Iterator[Row]:
        """The rows that were kept, with every value as text."""
        for line in islice(self._lines(), 1, 1 + self.kept):
            yield dict(zip(self._keys, line, strict=False))

    def _widen(self, keys: list[str]) -> None:
        """A family may bring columns of its own."""
        wider, padding = self._path.with_suffix(".wider"), b"," * (len(keys) - len(self._keys))
        self._file.seek(0)
        with wider.open("wb") as file:
            file.write(_encoded([keys]))
            file.writelines(
                line.rstrip(b"\r\n") + padding + b"\r\n" for line in islice(self._file, 1, None)
            )
            file.flush()
            os.fsync(file.fileno())
        wider.replace(self._path)
        self._file.close()
        self._file, self._keys = self._path.open("a+b"), keys

    def add(self, rows: list[Row]) -> None:
        with file_errors(self._path, "write"):
            keys = list(dict.fromkeys([*self._keys, *(key for row in rows for key in row)]))
            if keys != self._keys:
                self._widen(keys)
            self._file.write(_encoded([[row.get(key) for key in keys] for row in rows]))
            self._file.flush()
            if time.monotonic() > self._synced_s + _SYNC_S:
                os.fsync(self._file.fileno())
                self._synced_s = time.monotonic()

    def close(self) -> None:
        with suppress(OSError):  # `add` has said so
            self._file.close()


def _encoded(lines: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_as_text, line) for line in lines)
    return text.getvalue().encode()


@contextmanager
def journal(
    directory: Path, run: str, variants: int, tell: Callable[[str], None]
) -> Iterator[Journal]:
    """Until the run is through, the file `unfinished` holds its fingerprint."""
    path, marker = directory / "cases.csv", directory / "unfinished"
    with ExitStack() as stack:
        with file_errors(directory, "write"):
            file = stack.enter_context(marker.open("a+", encoding="ascii", errors="replace"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{directory}: another campaign is writing there; use -o"
                ) from None
            file.seek(0)
            before = file.read()
            if before and before != run and path.exists() and path.stat().st_size:
                aside = next(
                    p
                    for k in count(1)
                    if not (p := directory / f"cases-unfinished-{k}.csv").exists()
                )
                path.rename(aside)
                tell(f"Starting afresh: the stopped run was another. Its rows are in {aside}")
            opened = stack.enter_context(
                closing(Journal(path, variants if before == run else None))
            )
            file.truncate(0)
            file.write(run)
            file.flush()
        yield opened
        marker.unlink(missing_ok=True)
