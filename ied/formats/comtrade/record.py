"""A whole record: finds its files, and reads them."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ied.errors import InputError, file_errors
from ied.formats.comtrade.config import Analog, Config, parse_config
from ied.formats.comtrade.data import Data, parse_data
from ied.formats.comtrade.encoding import guess_encoding
from ied.formats.comtrade.timing import Stretch, segment_ends, time_axis
from ied.formats.waveforms import Floats
from ied.settings.text import marked_encoding, read_limited, tidy

CONFIG_LIMIT_BYTES = 4 << 20
DATA_LIMIT_BYTES = 1 << 30
SUFFIXES = (".cfg", ".cff", ".dat")
SAMPLES_PER_CYCLE_MIN = 7.5  # slower segments hold magnitudes, or too little to call a waveform

_SECTION = re.compile(rb"(?im)^[^\w\n]{0,4}--- *file type: *([a-z]+)[^\n]*?(?:: *(\d+))? *---.*\n?")


@dataclass(frozen=True)
class Record:
    path: Path
    config: Config
    encoding: str
    header: str  # the .hdr file's text
    times_s: Floats
    stretches: list[Stretch]
    warnings: list[str]
    data: Data

    def values(self, channel: Analog) -> Floats:
        """In the channel's own unit, on the side that the file gives them."""
        with np.errstate(over="ignore"):
            values = self.data.raw(channel)[: len(self.times_s)] * channel.gain + channel.offset
        return np.where(np.abs(values) < 1e30, values, np.nan)

    def waveform_stretches(self, frequency_hz: float) -> list[Stretch]:
        least_hz = SAMPLES_PER_CYCLE_MIN * frequency_hz
        return [s for s in self.stretches if s.rate_hz >= least_hz and s.stop - s.start >= 4]


def _companion(path: Path, suffix: str) -> Path | None:
    """Records that came from Windows mix their letter case."""
    if (exact := path.with_suffix(suffix)).exists():
        return exact
    with file_errors(path.parent):
        return min(
            (p for p in path.parent.iterdir() if p.name.lower() == exact.name.lower()), default=None
        )


def _needed(path: Path, suffix: str) -> Path:
    if found := _companion(path, suffix):
        return found
    raise InputError(f"{path}: there is no {path.stem}{suffix} beside it")


def _sections(path: Path, data: bytes) -> dict[str, bytes]:
    if encoding := marked_encoding(data):
        if encoding == "utf-8-sig":
            data = data.removeprefix(codecs.BOM_UTF8)
        else:  # an editor saved it, so the data are text too
            data = data.decode(encoding, errors="replace").encode()
    sections = {}
    found = _SECTION.search(data)
    while found:
        kind = found[1].decode().lower()
        following = _SECTION.search(data, found.end() + int(found[2] or 0))
        sections[f".{kind}"] = data[found.end() : following.start() if following else None]
        found = following
    for kind in "cfg", "dat":
        if f".{kind}" not in sections:
            raise InputError(f"{path}: it has no section '--- file type: {kind.upper()} ---'")
    return sections


def decoded(path: Path, data: bytes, encoding: str | None) -> tuple[str, str]:
    encoding = marked_encoding(data) or encoding or guess_encoding(data)
    try:
        return tidy(data.decode(encoding, errors="replace")), codecs.lookup(encoding).name
    except (LookupError, UnicodeError):
        raise InputError(
            f"{path}: {encoding!r} is not a known encoding; try cp1251 or gbk"
        ) from None


def read_record(path: Path, encoding: str | None = None) -> Record:
    """`path` is the .cfg, the .dat or a .cff. `encoding` overrules the guess at the names'."""
    if path.suffix.lower() == ".dat":
        path = _needed(path, ".cfg")
    if path.suffix.lower() == ".cff":
        return from_memory(path, {".cff": read_limited(path, DATA_LIMIT_BYTES)}, encoding)
    text, encoding = decoded(path, read_limited(path, CONFIG_LIMIT_BYTES), encoding)
    config, data_path = parse_config(path, text), _needed(path, ".dat")
    content = read_limited(data_path, DATA_LIMIT_BYTES)
    header_path = _companion(path, ".hdr")
    usable = header_path and header_path.is_file() and header_path.stat().st_size < 1 << 20
    header = read_limited(header_path, CONFIG_LIMIT_BYTES) if header_path and usable else None
    return _record(path, data_path, config, encoding, content, header)


def from_memory(path: Path, files: dict[str, bytes], encoding: str | None) -> Record:
    """`files` are by their suffixes, and `path` is what held them."""
    files = _sections(path, files[".cff"]) if ".cff" in files else files
    text, encoding = decoded(path, files[".cfg"], encoding)
    return _record(path, path, parse_config(path, text), encoding, files[".dat"], files.get(".hdr"))


def _record(
    path: Path, data_path: Path, config: Config, encoding: str, content: bytes, header: bytes | None
) -> Record:
    data = parse_data(data_path, config, content)
    rows, declared = len(data.numbers), segment_ends(config)[-1]
    if not rows:
        raise InputError(f"{data_path}: it holds no samples")
    warnings = []
    if rows < declared:
        warnings.append(f"{data_path}: cut off after {rows} of {declared} samples; those were used")
    elif rows > declared + 1 and declared:
        warnings.append(f"{data_path}: {rows} samples, of which the {declared} declared were used")
    count = min(rows, declared or rows)
    times_s, stretches = time_axis(path, config, data.numbers[:count], data.stamps[:count])
    header_text = decoded(path, header, None)[0] if header else ""
    return Record(path, config, encoding, header_text, times_s, stretches, warnings, data)
