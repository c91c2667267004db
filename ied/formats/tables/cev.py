"""SEL's compressed event report: rows of labels, each followed by its values."""

import csv
import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.comtrade.config import Analog, nominal_hz
from ied.formats.comtrade.record import Record
from ied.formats.tables.table import channel, name_and_unit, record_of
from ied.formats.waveforms import Floats

_FILTERED_MAX, _ENOUGH = 8, 8  # samples a cycle
_TRIGGER = ">"


def _rows(path: Path, text: str) -> list[list[str]]:
    """Up to the settings, which are free text."""
    lines = text.translate({2: None, 3: None}).partition('"SETTINGS"')[0].split("\n")
    try:
        return [
            [cell.strip() for cell in row]
            for row in csv.reader(lines, skipinitialspace=True)
            if len(row) > 1
        ]
    except csv.Error as error:
        raise InputError(f"{path}: not a compressed event report: {error}") from None


def _number(facts: dict[str, str], *labels: str) -> float | None:
    for label in labels:
        with suppress(KeyError, ValueError):
            if 0 < (value := float(facts[label])) < math.inf:
                return value
    return None


def _trigger_ns(facts: dict[str, str]) -> int | None:
    try:
        labels = "YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC"
        year, month, day, hour, minute, second = (int(facts[label]) for label in labels)
        moment = datetime(year + 2000 * (year < 100), month, day, hour, minute, second, tzinfo=UTC)
        return int(moment.timestamp()) * 10**9 + round(float(facts["MSEC"]) * 1e6)
    except (KeyError, ValueError, OverflowError):
        return None


def _channels(labels: list[str], facts: dict[str, str]) -> Iterator[Analog]:
    side = "secondary" if facts.get("PRIM_VAL", "YES").upper() == "NO" else "primary"
    for number, label in enumerate(labels, 1):
        name, unit = name_and_unit(label)
        if name.upper().endswith("KV"):
            name, unit = name[:-2], "kV"
        unit = unit or {"I": "A", "V": "V"}.get(name[:1], "")
        yield channel(number, name, unit, side, ratio=_number(facts, f"CTR_{name}", f"PTR_{name}"))


def _digitals(names: list[str], words: list[str]) -> dict[str, NDArray[np.bool_]]:
    try:
        packed = np.array([list(bytes.fromhex(word)) for word in words], np.uint8)
    except ValueError:
        return {}
    bits = np.unpackbits(packed, axis=1).astype(np.bool_)
    return {name: column for name, column in zip(names, bits.T, strict=False) if name != "*"}


def _with_halves(values: Floats, cycle: float) -> Floats:
    """A filtered value is a sine's, so the one between two is known."""
    doubled = np.repeat(values, 2, axis=0)[:-1]
    doubled[1::2] = (values[:-1] + values[1:]) / (2 * math.cos(math.pi / cycle))
    return doubled


def read_cev(path: Path, text: str) -> Record:
    rows = _rows(path, text)
    at = next((k for k, row in enumerate(rows) if "TRIG" in row), None)
    facts = {
        k: v for labels, values in pairwise(rows[:at]) for k, v in zip(labels, values, strict=False)
    }
    cycle, actual_hz = _number(facts, "SAM/CYC_A"), _number(facts, "FREQ", "NFREQ")
    if at is None or not cycle or not actual_hz or cycle < 4:
        raise InputError(f"{path}: not a compressed event report: it lacks TRIG, SAM/CYC_A or FREQ")
    labels, width = rows[at], rows[at].index("TRIG")
    numbers = []
    with suppress(ValueError):  # the samples end where something else begins
        for row in rows[at + 1 :]:
            if len(row) < len(labels) - 1:
                break
            numbers.append([float(cell) for cell in row[:width]])
    if len(numbers) < cycle or not width:
        raise InputError(f"{path}: it holds less than a cycle of samples")
    samples, warnings = rows[at + 1 :][: len(numbers)], []
    if len(numbers) < (declared := round(cycle * (_number(facts, "NUM_OF_CYC") or 0))) - cycle:
        warnings.append(
            f"{path}: cut off after {len(numbers)} of {declared} samples; those were used"
        )
    channels = list(_channels(labels[:width], facts))
    # The relay divides its samples by the root of 2, so that a sine's crest reads as its RMS value.
    is_wave = np.array(
        [c.unit[-1:] in "AV" and bool(c.unit) and "DC" not in c.name for c in channels]
    )
    values = np.array(numbers) * np.where(is_wave, math.sqrt(2), 1)
    digitals = (
        _digitals(labels[width + 1].split(), [row[width + 1] for row in samples])
        if labels[width + 2 :]
        else {}
    )
    is_filtered = "holds" if cycle <= _FILTERED_MAX else "may hold"
    warnings.append(
        f"{path}: it {is_filtered} filtered values, at {cycle:g} samples a cycle. Those have no "
        "transients and lag by a cycle, so take operating times from a raw record"
    )
    trigger = next((k for k, row in enumerate(samples) if row[width] == _TRIGGER), 0)
    start_ns = (trigger_ns := _trigger_ns(facts)) and trigger_ns - round(
        trigger / cycle / actual_hz * 1e9
    )
    if cycle < _ENOUGH:
        values = np.where(is_wave, _with_halves(values, cycle), np.repeat(values, 2, axis=0)[:-1])
        digitals, cycle = (
            {name: np.repeat(bits, 2)[:-1] for name, bits in digitals.items()},
            2 * cycle,
        )
    station = facts.get("SID") or facts.get("RID") or facts.get("FID", "")
    return record_of(
        path,
        station,
        channels,
        values,
        cycle * actual_hz,
        nominal_hz(actual_hz),
        start_ns,
        warnings,
        digitals,
    )
