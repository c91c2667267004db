"""Writes records. A reader sees all of one or nothing, because the .cfg appears last."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.formats.comtrade.data import row_type
from ied.formats.waveforms import Floats, Waveforms


@dataclass(frozen=True)
class Trace:
    name: str
    phase: str
    unit: str
    values: Floats  # primary; NaN where missing


@dataclass(frozen=True)
class Recording:
    station: str
    frequency_hz: float
    rate_hz: float
    analogs: Sequence[Trace]
    digitals: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)
    start_ns: int = 0
    trigger_s: float = 0
    header: str = ""
    revision: int = 2013
    clock_error_s: float | None = 0  # of its time stamps; None if nothing vouches for them


def line_traces(waveforms: Waveforms) -> list[Trace]:
    """The channels that hold anything, under the project's names."""
    return [
        Trace(name, name[1], "A" if name[0] == "I" else "V", waveforms[name]) for name in waveforms
    ]


def _field(text: str) -> str:
    """The format has no quoting, and spreadsheets run what starts like a formula."""
    return re.sub(r"^(?=[=+@-])", "'", re.sub(r"[,\x00-\x1f]", " ", text).strip())[:64]


def _moment(time_ns: int) -> str:
    seconds, microseconds = divmod(round(time_ns / 1000), 10**6)
    return f"{datetime.fromtimestamp(seconds, UTC):%d/%m/%Y,%H:%M:%S}.{microseconds:06}"


def _time_quality(error_s: float | None) -> str:
    """0 is locked, 4 to B are within 1 µs to 10 s, and F is unreliable. Then the leap second."""
    if error_s is None or error_s > 10:
        return "F,3"
    return f"{max(math.ceil(math.log10(error_s) - 1e-9) + 10, 4):X},0" if error_s else "0,0"


def _encode(recording: Recording) -> tuple[bytes, bytes]:
    modern = recording.revision >= 2013
    data_type = "FLOAT32" if modern else "BINARY"
    analogs, digitals = recording.analogs, recording.digitals
    count = len(analogs[0].values)
    rows = np.zeros(count, row_type(data_type, len(analogs), len(digitals)))
    multiplier = 1 + int(count / recording.rate_hz / 4000)  # 32 bits of microseconds
    rows["number"] = np.arange(1, count + 1)
    rows["stamp"] = np.rint(np.arange(count) * (1e6 / recording.rate_hz / multiplier))

    lines = [
        f"{_field(recording.station)},ied,{recording.revision}",
        f"{len(analogs) + len(digitals)},{len(analogs)}A,{len(digitals)}D",
    ]
    for k, trace in enumerate(analogs):
        known = np.isfinite(trace.values)
        peak = float(np.abs(trace.values[known]).max(initial=0)) or 1.0
        gain, limit = (1.0, peak * 1.001) if modern else (float(f"{peak / 32760:.7g}"), 32767)
        if modern:
            rows["analog"][:, k] = np.where(known, trace.values, np.nan)
        else:
            rows["analog"][:, k] = np.where(known, np.rint(trace.values / gain), -32768)
        lines.append(
            f"{k + 1},{_field(trace.name)},{trace.phase},,{_field(trace.unit)},{gain:.7g},0,0,"
            f"{-limit:.7g},{limit:.7g},1,1,P"
        )
    for k, (name, bits) in enumerate(digitals.items()):
        rows["digital"][:, k // 16] |= bits.astype(np.uint16) << k % 16
        lines.append(f"{k + 1},{_field(name)},,,0")
    lines += [
        f"{recording.frequency_hz:g}",
        "1",
        f"{recording.rate_hz:.12g},{count}",
        _moment(recording.start_ns),
        _moment(recording.start_ns + round(recording.trigger_s * 1e9)),
        data_type,
        str(multiplier),
        *(["0,0", _time_quality(recording.clock_error_s)] if modern else []),
    ]
    return "".join(f"{line}\r\n" for line in lines).encode(), rows.tobytes()


def write_record(path: Path, recording: Recording) -> None:
    """`path` is the .cfg. Raises OSError, and then leaves nothing of this record behind."""
    config, data = _encode(recording)
    parts = {path.with_suffix(".dat"): data}
    if recording.header:
        parts[path.with_suffix(".hdr")] = recording.header.encode()
    parts[path] = config
    drafts = {final: final.with_name(f".{final.name}.part") for final in parts}
    try:
        for final, content in parts.items():
            with drafts[final].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        path.unlink(missing_ok=True)  # an older .cfg must not describe the new data
        for final, draft in drafts.items():
            draft.replace(final)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
