"""The .cfg file."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ied.errors import InputError

CHANNEL_LIMIT = 10_000
SEGMENT_LIMIT = 100_000
RATE_LIMIT_HZ = 100e6
DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")


@dataclass(frozen=True)
class Analog:
    number: int  # its place in the file, from 1
    name: str
    phase: str
    unit: str
    gain: float
    offset: float
    skew_s: float
    maximum: float
    ratio: float | None  # primary over secondary
    side: str  # "primary", "secondary", or "" where the file does not say


@dataclass(frozen=True)
class Config:
    station: str
    device: str
    revision: int
    analogs: tuple[Analog, ...]
    digitals: tuple[str, ...]
    frequency_hz: float
    segments: tuple[tuple[float, int], ...]  # rate (0: by time stamps), and its last sample
    start_ns: int | None  # as written, so not always UTC
    utc_offset_s: int | None
    data_type: str
    stamp_s: float  # the unit of the data's time stamps


def nominal_hz(frequency_hz: float) -> int:
    """The system frequency that a record's own figure stands for."""
    return 50 if abs(frequency_hz - 50) < 5 else 60


def delimiter_of(line: str) -> str:
    """Spreadsheets save with semicolons or tabs."""
    return next((mark for mark in ";\t" if line.count(mark) >= max(1, line.count(","))), ",")


class _Lines:
    """Hands out the lines' fields, and knows where it is when something is wrong."""

    def __init__(self, path: Path, text: str) -> None:
        numbered = list(enumerate(text.split("\n"), 1))
        counts = next((s for _, s in numbered if re.search(r"(?i)\d\s*A\W+\d+\s*D", s)), "")
        self._delimiter = delimiter_of(counts)
        self._path = path
        # Rows of bare commas are a spreadsheet's blank lines, but the names may be empty too.
        self._rows = [(n, s) for n, s in numbered if s.strip(' \t,;"') or s.strip() == ","]
        self._at = 0
        self._number = 0

    @property
    def left(self) -> int:
        return len(self._rows) - self._at

    def fields(self, what: str, least: int = 1) -> list[str]:
        if not self.left:
            raise InputError(f"{self._path}: ends after line {self._number}, before {what}")
        self._number, line = self._rows[self._at]
        self._at += 1
        if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
            fields = next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True))
        else:
            fields = line.split(self._delimiter)
        fields = [field.strip() for field in fields]
        if len(fields) < least:
            raise self.error(f"{what} needs {least} fields, and this line has {len(fields)}")
        return fields

    def number(self, text: str, what: str, default: float | None = None) -> float:
        if not text and default is not None:
            return default
        try:
            value = float(text.replace(",", ".") if self._delimiter != "," else text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} is {text[:40]!r}, which is not a number")
        return value

    def count(self, text: str, what: str, limit: int) -> int:
        value = self.number(text, what)
        if not 0 <= value <= limit or not value.is_integer():
            raise self.error(f"{what} is {text}; it must be a whole number from 0 to {limit}")
        return int(value)

    def error(self, message: str) -> InputError:
        return InputError(f"{self._path}, line {self._number}: {message}")


def _trimmed(fields: list[str]) -> list[str]:
    while fields and not fields[-1]:
        fields = fields[:-1]
    return fields


def _analog(lines: _Lines, number: int) -> Analog:
    fields = lines.fields(f"analog channel {number}", 7)
    side = {"P": "primary", "S": "secondary"}.get((fields + [""] * 13)[12][:1].upper(), "")
    if len(_trimmed(fields)) > 13 or (len(_trimmed(fields)) == 13 and not side):
        raise lines.error(
            f"analog channel {number} should have 13 fields and end in P or S; "
            "is there a comma in its name or in a number?"
        )
    _, name, phase, _, unit, gain, offset, skew, _, maximum, primary, secondary = (
        fields + [""] * 12
    )[:12]
    ratio = lines.number(primary, "the primary", 0), lines.number(secondary, "the secondary", 0)
    return Analog(
        number,
        name,
        phase,
        unit,
        gain=lines.number(gain, "the multiplier"),
        offset=lines.number(offset, "the offset", 0),
        skew_s=lines.number(skew, "the skew", 0) * 1e-6,
        maximum=lines.number(maximum, "the maximum", 0),
        ratio=ratio[0] / ratio[1] if min(ratio) > 0 else None,
        side=side,
    )


def _moment(fields: list[str], month_first: bool) -> tuple[int | None, int]:
    """Nanoseconds since 1970, or None for a date that cannot be; and the fraction's digits."""
    found = re.fullmatch(
        r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})\W+(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d*))?",
        ",".join(_trimmed(fields)),
    )
    if not found:
        return None, 0
    first, second, year, hour, minute, seconds = map(int, found.groups()[:6])
    fraction = found[7] or ""
    if len(found[1]) == 4:
        year, orders = first, [(year, second)]
    else:
        year += 0 if year >= 100 else 2000 if year < 70 else 1900
        orders = [(first, second), (second, first)][:: -1 if month_first else 1]
    for day, month in orders:
        try:
            whole = int(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()) + seconds
        except ValueError:
            continue
        if 1970 <= year < 2110:
            return whole * 10**9 + int(fraction[:9].ljust(9, "0")), len(fraction)
    return None, len(fraction)


def _utc_offset_s(code: str) -> int | None:
    found = re.fullmatch(r"([+-]?)(\d\d?)(?:h(\d\d?))?", code.lower())
    if not found:
        return None
    return (-60 if found[1] == "-" else 60) * (60 * int(found[2]) + int(found[3] or 0))


def parse_config(path: Path, text: str) -> Config:
    lines = _Lines(path, text)
    names = [*lines.fields("the station's name"), "", ""]
    year = next((f for f in reversed(names[2:]) if re.fullmatch(r"\d{4}", f)), "1991")

    counts = "".join(lines.fields("the channel counts")[1:]).upper().replace(" ", "")
    if not re.fullmatch(r"(\d{1,9}[AD]){1,2}", counts):
        raise lines.error("expected the channel counts, such as 12,8A,4D; is this a .cfg file?")
    kinds = {kind: count for count, kind in re.findall(r"(\d+)([AD])", counts)}
    analog_count = lines.count(kinds.get("A", "0"), "the analog count", CHANNEL_LIMIT)
    digital_count = lines.count(kinds.get("D", "0"), "the digital count", CHANNEL_LIMIT)
    analogs = tuple(_analog(lines, k + 1) for k in range(analog_count))
    digitals = tuple(lines.fields(f"digital channel {k + 1}", 2)[1] for k in range(digital_count))

    fields = _trimmed(lines.fields("the line frequency")) or [""]
    if len(fields) > 2:
        raise lines.error("expected the line frequency; the counts on line 2 may be too low")
    frequency_hz = lines.number(fields[0], "the line frequency", 0)
    rate_count = lines.count(lines.fields("the rates")[0], "the number of rates", SEGMENT_LIMIT)
    segments = []
    for _ in range(max(rate_count, 1)):
        fields = lines.fields("a rate and its last sample", 2)
        if len(_trimmed(fields)) > 2:
            raise lines.error("expected a rate and its last sample; is there a decimal comma?")
        rate_hz = lines.number(fields[0], "the rate")
        if rate_hz and not 1e-6 <= rate_hz <= RATE_LIMIT_HZ:
            raise lines.error(f"the rate is {fields[0]} Hz; the limit is {RATE_LIMIT_HZ:.0f} Hz")
        segments.append((rate_hz, lines.count(fields[1], "the last sample", 10**10)))

    start_ns, digits = _moment(lines.fields("the start time"), year == "1991")
    lines.fields("the trigger time")
    data_type = lines.fields("the data type")[0].upper()
    if data_type not in DATA_TYPES:
        raise lines.error(f"the data type is {data_type[:40]!r}, not {', '.join(DATA_TYPES)}")
    factor = lines.number(lines.fields("")[0], "the time multiplier", 1) if lines.left else 1
    return Config(
        station=names[0],
        device=names[1],
        revision=int(year),
        analogs=analogs,
        digitals=digitals,
        frequency_hz=frequency_hz,
        segments=tuple(segments),
        start_ns=start_ns,
        utc_offset_s=_utc_offset_s(lines.fields("")[0]) if lines.left else None,
        data_type=data_type,
        stamp_s=(factor if factor > 0 else 1) * (1e-9 if digits > 6 else 1e-6),
    )
