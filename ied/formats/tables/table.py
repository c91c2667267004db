"""Evenly spaced rows of numbers, as the record that the rest of the project takes."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.comtrade.config import RATE_LIMIT_HZ, Analog, Config
from ied.formats.comtrade.data import TABLE, Data
from ied.formats.comtrade.record import Record
from ied.formats.comtrade.timing import Stretch
from ied.formats.waveforms import Floats

_UNIT = r"[kmMK]?[aAvV]|[muµμn]?s|sec|seconds?|Hz|pu|amps?|volts?"
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*([^\d()\[\]][^()\[\]]{0,11}?)\s*[)\]]")
_AFTER_A_MARK = re.compile(rf"(.+?)\s*(?:/| in )\s*({_UNIT})|(.+?)[ _](k[AV]|[muµμ]s)")


def name_and_unit(heading: str) -> tuple[str, str]:
    """As in "IA (kA)", "IA [kA]", "IA/kA" or "IA_kA". A bare _A would be a phase."""
    heading = unicodedata.normalize("NFKC", heading).strip()  # brackets may be full-width
    if found := _IN_BRACKETS.fullmatch(heading) or _AFTER_A_MARK.fullmatch(heading):
        name, unit = (part for part in found.groups() if part is not None)
        return name, unit
    return heading, ""


def channel(
    number: int, name: str, unit: str, side: str, phase: str = "", ratio: float | None = None
) -> Analog:
    return Analog(number, name, phase, unit, 1, 0, 0, math.inf, ratio, side)


def record_of(
    path: Path,
    station: str,
    channels: Sequence[Analog],
    values: Floats,
    rate_hz: float,
    frequency_hz: float,
    start_ns: int | None,
    warnings: list[str],
    digitals: Mapping[str, NDArray[np.bool_]] | None = None,
) -> Record:
    if not 1 <= rate_hz <= RATE_LIMIT_HZ:
        raise InputError(f"{path}: its rate comes to {rate_hz:g} Hz; check the unit of its times")
    count, digitals = len(values), digitals or {}
    segments, numbers = ((rate_hz, count),), np.arange(count, dtype=np.float64)
    config = Config(
        station,
        "",
        0,
        tuple(channels),
        tuple(digitals),
        frequency_hz,
        segments,
        start_ns,
        None,
        TABLE,
        1,
    )
    bits = np.column_stack(list(digitals.values())) if digitals else np.zeros((count, 0))
    data = Data(TABLE, numbers, numbers / rate_hz, values, bits)
    return Record(
        path, config, "utf-8", "", data.stamps, [Stretch(0, count, rate_hz, False)], warnings, data
    )
