"""Opens a record of any kind, by its name's suffix."""

from pathlib import Path

from ied.formats.comtrade import archive, record
from ied.formats.comtrade.record import Record
from ied.formats.tables.cev import read_cev
from ied.formats.tables.spreadsheet import read_csv
from ied.settings.text import read_limited

_TABLE_LIMIT_BYTES = 256 << 20
_TABLES = (".cev", ".csv", ".tsv", ".txt")
_LIMITS_BYTES = dict.fromkeys(_TABLES, _TABLE_LIMIT_BYTES) | {
    ".cfg": record.CONFIG_LIMIT_BYTES,
    ".hdr": record.CONFIG_LIMIT_BYTES,
    ".dat": record.DATA_LIMIT_BYTES,
    ".cff": record.DATA_LIMIT_BYTES,
}
SUFFIXES = (*record.SUFFIXES, *archive.SUFFIXES, *_TABLES)
KINDS = "a record (.cfg, .cff, .zip, .zic, .cev or .csv)"


def open_record(
    path: Path,
    encoding: str | None = None,
    rate_hz: float | None = None,
    usual_hz: float | None = None,
) -> Record:
    """The two rates are for a CSV file: the one that is set for it, and the relay's own."""
    kind = path.suffix.lower()
    if kind in archive.SUFFIXES:
        kind, files = archive.read_members(path, (".cfg", ".cff", ".cev", ".csv"), _LIMITS_BYTES)
    elif kind in _TABLES:
        files = {kind: read_limited(path, _TABLE_LIMIT_BYTES)}
    else:
        return record.read_record(path, encoding)
    if kind not in _TABLES:
        return record.from_memory(path, files, encoding)
    text = record.decoded(path, files[kind], encoding)[0]
    return read_cev(path, text) if kind == ".cev" else read_csv(path, text, rate_hz, usual_hz)
