"""The .dat file: raw numbers, with the missing ones found."""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.comtrade.config import Analog, Config, delimiter_of
from ied.formats.waveforms import Floats
from ied.settings.text import marked_encoding, tidy

BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
NO_STAMP = 0xFFFFFFFF
TABLE = "TEXT"  # the data type of a record that is no COMTRADE


def row_type(data_type: str, analogs: int, digitals: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", BINARY_TYPES[data_type], (analogs,)),
            ("digital", "<u2", ((digitals + 15) // 16,)),
        ]
    )


@dataclass(frozen=True)
class Data:
    data_type: str
    numbers: Floats
    stamps: Floats  # NaN where there is none
    analogs: NDArray[Any]
    digitals: NDArray[Any]  # a column a channel in ASCII, sixteen to a word otherwise

    def raw(self, channel: Analog) -> Floats:
        """Before scaling, and NaN where the file marks a value as missing."""
        column = self.analogs[:, channel.number - 1]
        with np.errstate(invalid="ignore"):  # a signalling NaN is as missing as a quiet one
            values = column.astype(np.float64)
        if self.data_type == "ASCII":
            missing = (values == 999_999) | ((values == 99_999) & (channel.maximum <= 99_999))
        elif self.data_type in ("FLOAT32", TABLE):
            missing = np.abs(values) > 3.4e38
        else:
            missing = column == np.iinfo(column.dtype).min
        values[missing | np.isinf(values)] = np.nan
        return values

    def digital(self, index: int) -> NDArray[np.bool_]:
        if self.data_type in ("ASCII", TABLE):
            return np.asarray(self.digitals[:, index] == 1)
        return np.asarray(self.digitals[:, index // 16] >> index % 16 & 1, dtype=np.bool_)


def parse_data(path: Path, config: Config, data: bytes) -> Data:
    """Whole rows only: one that is cut off at the end is left out."""
    if config.data_type == "ASCII":
        return _parse_ascii(path, config, data)
    dtype = row_type(config.data_type, len(config.analogs), len(config.digitals))
    rows = np.frombuffer(data, dtype, count=len(data) // dtype.itemsize)
    # Padding can be long enough to pass for rows.
    for pad in b"\x1a", b"\0":
        rows = rows[: max(1, -(-len(data.rstrip(pad)) // dtype.itemsize))]
    numbers = rows["number"].astype(np.float64)
    steps = np.diff(numbers[:1000])
    if len(steps) > 3 and np.mean((steps == 1) | (steps == 0)) < 0.5:
        raise InputError(
            f"{path}: the sample numbers do not count up, so this is not {config.data_type} data "
            f"with {len(config.analogs)} analog and {len(config.digitals)} digital channels, "
            "as the .cfg says"
        )
    stamps = np.where(rows["stamp"] == NO_STAMP, np.nan, rows["stamp"])
    return Data(config.data_type, numbers, stamps, rows["analog"], rows["digital"])


def _parse_ascii(path: Path, config: Config, data: bytes) -> Data:
    text = tidy(data.decode(marked_encoding(data) or "latin-1", errors="replace"))
    first_row = re.search(r"(?m)^\W*\d.*", text)
    delimiter = delimiter_of(first_row[0] if first_row else "")
    if delimiter != ",":
        text = text.replace(",", ".").replace(delimiter, ",")
    text = text.replace('"', "")

    analogs = len(config.analogs)
    width = 2 + analogs + len(config.digitals)
    try:
        table = np.loadtxt(io.StringIO(text), delimiter=",", ndmin=2) if first_row else None
    except ValueError:
        table = None
    if table is None or table.shape[1] != width:
        table = _parse_rows(path, text, width)
    stamps = np.where(table[:, 1] == NO_STAMP, np.nan, table[:, 1])
    return Data("ASCII", table[:, 0], stamps, table[:, 2 : 2 + analogs], table[:, 2 + analogs :])


def _parse_rows(path: Path, text: str, width: int) -> Floats:
    """The slow way, for empty fields and for finding the line that is wrong."""
    lines = text.split("\n")
    table = np.empty((min(len(lines), len(text) // (width - 1) + 1), width))
    count = 0
    for number, line in enumerate(lines, 1):
        fields = [field.strip() for field in line.split(",")]
        if not any(fields):
            continue
        if len(fields) < width and number == len(lines) and count:
            break
        if len(fields) < width or any(fields[width:]):
            raise InputError(
                f"{path}, line {number}: {len(fields)} fields, but the .cfg calls for {width}: "
                "the sample's number, its time stamp and one for each channel"
            )
        for column, field in enumerate(fields[:width]):
            try:
                table[count, column] = float(field) if field else math.nan
            except ValueError:
                raise InputError(
                    f"{path}, line {number}, field {column + 1}: {field[:40]!r} is not a number"
                ) from None
        count += 1
    return table[:count]
