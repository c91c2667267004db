"""From a CSV file's text to its headings and its numbers, whatever saved it."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import Floats

_DELIMITERS = "\t;, "  # a space stands for any run of them
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?)(?: ?(?:s|sec))?")
_MISSING = ("", "nan", "#n/a", "n/a", "na")
_SAMPLED_LINES, _COLUMNS_MIN = 40, 3


@dataclass(frozen=True)
class Cells:
    above: list[list[str]]  # the rows before the numbers
    numbers: Floats  # NaN where one is missing


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = csv.reader(
        (line.strip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    return [[cell.strip().replace("\u2212", "-") for cell in row] for row in rows]


def _count(row: list[str]) -> int:
    """How many numbers it has, if it has nothing else."""
    cells = [cell for cell in row if cell.lower() not in _MISSING]
    return len(cells) * all(map(_NUMBER.fullmatch, cells))


def _delimiter(path: Path, lines: list[str]) -> str:
    sampled = lines[len(lines) // 2 :][:_SAMPLED_LINES]
    for delimiter in _DELIMITERS:
        if (
            sum(_count(row) >= _COLUMNS_MIN for row in _split(sampled, delimiter))
            > len(sampled) / 2
        ):
            return delimiter
    raise InputError(
        f"{path}: it has no rows of three or more plain numbers, parted by commas, semicolons, "
        f"tabs or spaces, and without marks between thousands. One row is {sampled[0][:60]!r}"
    )


def _value(cell: str) -> float:
    if found := _NUMBER.fullmatch(cell):
        return float(found[1].replace(",", ".").lower().replace("d", "e"))
    if cell.lower() in _MISSING:
        return math.nan
    raise ValueError(cell)


def read_cells(path: Path, text: str) -> Cells:
    numbered = [(k, line) for k, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;")]
    if len(numbered) < 2:
        raise InputError(f"{path}: it holds no samples")
    lines = [line for _, line in numbered]
    try:
        rows = _split(lines, delimiter := _delimiter(path, lines))
    except csv.Error as error:
        raise InputError(f"{path}: not CSV: {error}") from None
    if len(rows) != len(lines):
        raise InputError(f"{path}: a quotation mark is not closed")
    usual = Counter(map(_count, rows[len(rows) // 2 :][:_SAMPLED_LINES])).most_common(1)[0][0]
    first = next(k for k, row in enumerate(rows) if _count(row) > max(usual / 2, _COLUMNS_MIN - 1))
    above, body = rows[:first], rows[first:]
    width = max(k for row in body[:_SAMPLED_LINES] for k, cell in enumerate(row, 1) if cell)
    headed = len(above[-1]) if above else width
    is_ragged = len(set(map(len, body[:-1]))) > 1
    if (
        delimiter == ","
        and "." not in "".join(lines[first:])
        and (is_ragged or _COLUMNS_MIN <= headed < width)
    ):
        raise InputError(
            f"{path}: commas both part its columns and mark its decimals; save it with semicolons"
        )
    sampled = [cell for row in body[:: len(body) // _SAMPLED_LINES + 1] for cell in row]
    marked = [next((c for c in sampled if mark in c and _NUMBER.fullmatch(c)), "") for mark in ",."]
    if all(marked):
        raise InputError(
            f"{path}: it has numbers like both {marked[0]} and {marked[1]}; save it without marks "
            "between thousands"
        )
    body = body[:-1] if len(body[-1]) < width else body  # it was cut off there
    numbers = np.full((len(body), width), np.nan)
    for k, row in enumerate(body):
        try:
            numbers[k, : len(row)] = [_value(cell) for cell in row[:width]]
        except ValueError as error:
            raise InputError(
                f"{path}, line {numbered[first + k][0]}: {str(error)[:40]!r} is not a number"
            ) from None
    return Cells(above, np.where(np.isfinite(numbers), numbers, np.nan))
