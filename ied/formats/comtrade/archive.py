"""A record in a zip archive. It is read in memory, and nothing is unpacked to a disk."""

import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from ied.errors import InputError
from ied.settings.text import read_limited

SUFFIXES = (".zip", ".zic")
_MEMBERS_MAX = 1000
_BROKEN = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, NotImplementedError)


def _listed(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """By names in lower case, without what macOS and its like add."""
    named = {
        PurePosixPath(info.filename.replace("\\", "/").lower()): info for info in archive.infolist()
    }
    return {
        name: info for name, info in named.items() if not info.is_dir() and name.name[:1] != "."
    }


def _the_record(path: Path, names: list[PurePosixPath], kinds: tuple[str, ...]) -> PurePosixPath:
    found = next(
        filter(None, ([name for name in names if name.suffix == kind] for kind in kinds)), []
    )
    if len(found) != 1:
        listed = ", ".join(name.name for name in (found or names)[:8]) or "nothing"
        problem = "several records; unpack it and give one" if found else "no record"
        raise InputError(f"{path}: it holds {problem}: {listed}")
    return found[0]


def read_members(
    path: Path, kinds: tuple[str, ...], limits_bytes: dict[str, int]
) -> tuple[str, dict[str, bytes]]:
    """The first of `kinds` that it holds, and that record's files by their suffixes."""
    data, files = read_limited(path, max(limits_bytes.values())), {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if len(archive.infolist()) > _MEMBERS_MAX:
                raise InputError(f"{path}: it holds over the limit of {_MEMBERS_MAX} files")
            main = _the_record(path, list(members := _listed(archive)), kinds)
            for suffix in (".cfg", ".dat", ".hdr") if main.suffix == ".cfg" else (main.suffix,):
                if not (info := members.get(main.with_suffix(suffix))):
                    continue
                if info.flag_bits & 1:
                    raise InputError(f"{path}: it needs a password; unpack it first")
                if info.file_size > (limit := limits_bytes[suffix]):
                    raise InputError(
                        f"{path}: {info.filename} is larger than the limit of {limit >> 20} MiB"
                    )
                with archive.open(info) as member:
                    files[suffix] = member.read(info.file_size)  # no more than it has declared
    except InputError:
        raise
    except _BROKEN as error:
        raise InputError(f"{path}: not a zip archive that can be read: {error}") from None
    if main.suffix == ".cfg" and ".dat" not in files:
        raise InputError(f"{path}: it has {main.name}, but no {main.stem}.dat")
    return main.suffix, files
