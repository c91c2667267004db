"""CSV as Simulink, PSCAD or a spreadsheet saves it: a column for each channel."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.formats.comtrade.config import Analog
from ied.formats.comtrade.record import Record
from ied.formats.tables.cells import read_cells
from ied.formats.tables.table import channel, name_and_unit, record_of
from ied.formats.waveforms import Floats

_TIME = re.compile(r"(?i)t|t_?out|domain|sec(onds)?|zeit|temps|t[ie]+mpo|время|时间|time.*|t_s")
_COUNTER = re.compile(r"(?i)|n|k|no\.?|#|index|samples?( ?(no\.?|number))?")
_SECONDS = {
    "": 1,
    "s": 1,
    "sec": 1,
    "second": 1,
    "seconds": 1,
    "с": 1,
    "ms": 1e-3,
    "мс": 1e-3,
    "ns": 1e-9,
}
_SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)
_UNIT_CELL = re.compile(r"[(\[]?([kmM]?[AV]|[muµμn]?s|sec|Hz|pu|-|)[)\]]?")
_OF_A_VECTOR = re.compile(r"(?i).*(?:abc.*?[:_ (\[]*|[:(\[])([123])[)\]]?")
_QUANTITY = re.compile(r"(?i)(?:^|[^a-z])(?:(i|curr)|(v|u|e))")
_SIDED = re.compile(r"(?i)(k?[av])[ ,]+(?:(sec)|pri)[a-z.]*")
_RATE = re.compile(r"(?i)(?:rate|sampl|\bfs\b)\D*?(\d+(?:[.,]\d+)?)\W*(k?)")
_START_NS = 946_684_800 * 10**9  # of time 0: 2000-01-01, since the file has no date
_GAP_S, _SAMPLES_MAX = 0.002, 10_000_000


def _headings(above: list[list[str]], width: int) -> list[tuple[str, str]]:
    """Each column's name and unit. The units may have a row of their own."""
    rows = [(row + [""] * width)[:width] for row in above if sum(map(bool, row)) > width / 2]
    units = [""] * width
    if len(rows) > 1 and all(map(_UNIT_CELL.fullmatch, rows[-1])):
        units = [cell.strip("()[]-") for cell in rows.pop()]
    named = map(name_and_unit, rows[-1] if rows else [""] * width)
    return [
        (name.lstrip("#% "), own or unit) for (name, own), unit in zip(named, units, strict=True)
    ]


def _analog(number: int, name: str, unit: str) -> Analog:
    phase = "ABC"[int(found[1]) - 1] if (found := _OF_A_VECTOR.fullmatch(name)) else ""
    guess = "" if not (kind := _QUANTITY.search(name)) else "A" if kind[1] else "V"
    side = "primary" if unit else ""
    if found := _SIDED.fullmatch(unit):
        unit, side = found[1], "secondary" if found[2] else "primary"
    return channel(number, name or f"column {number}", unit or guess, side, phase)


def _time_column(headings: list[tuple[str, str]], numbers: Floats) -> int | None:
    for k, (name, unit) in enumerate(headings):
        if _TIME.fullmatch(name) or (unit and unit.lower() in _SECONDS):
            return k
    steps = np.diff(numbers[:, 0])
    is_unnamed_time = not headings[0][0] and (steps >= 0).all() and 0 < np.median(steps) < 1
    return 0 if is_unnamed_time else None


def _evened(
    path: Path, times_s: Floats, values: Floats, warnings: list[str]
) -> tuple[Floats, float]:
    """Times that were only rounded stay as they are. A solver's own steps are resampled."""
    steps_s, count = np.diff(times_s), len(times_s)
    if not (steps_s >= 0).all() or not times_s[-1] > times_s[0]:
        row = int(np.argmin(steps_s >= 0)) + 2
        raise InputError(f"{path}: its times do not count up, at sample {row}")
    step_s, start_s = np.polyfit(np.arange(count), times_s, 1)
    off_s = np.abs(times_s - start_s - step_s * np.arange(count)).max()
    is_rounded = off_s < 0.55 * steps_s[steps_s > 0].min() or off_s < 0.1 * step_s
    if is_rounded:
        return values, float(f"{1 / step_s:.7g}")
    step_s = max(
        float(np.median(steps_s[steps_s > 0])),
        float(times_s[-1] - times_s[0]) / _SAMPLES_MAX,
        step_s / 4,
    )
    at_s = np.arange(times_s[0], times_s[-1], step_s)
    even = np.column_stack([np.interp(at_s, times_s, column) for column in values.T])
    even[steps_s[np.searchsorted(times_s, at_s, "right") - 1] > max(_GAP_S, 2.5 * step_s)] = np.nan
    warnings.append(
        f"{path}: its times are not evenly spaced, so it was resampled at {1 / step_s:.0f} Hz"
    )
    return even, 1 / step_s


def _frequency_hz(values: Floats, rate_hz: float) -> float:
    """0 where it is too short to tell."""
    head = np.nan_to_num(values[: int(rate_hz / 10)])
    if len(head) < rate_hz / 25:
        return 0
    head /= np.abs(head).max(axis=0) + 1e-30
    turning = -2j * np.pi * np.arange(len(head)) / rate_hz
    return max((50, 60), key=lambda hz: float(np.linalg.norm(np.exp(turning * hz) @ head)))


def read_csv(path: Path, text: str, rate_hz: float | None, usual_hz: float | None) -> Record:
    """Without a time column, the rate is `rate_hz`, or a title row's, or else `usual_hz`."""
    cells, warnings, start_ns = read_cells(path, text), list[str](), _START_NS
    headings = _headings(cells.above, cells.numbers.shape[1])
    time = _time_column(headings, cells.numbers) if len(cells.numbers) > 1 else None
    is_counter = _COUNTER.fullmatch(headings[0][0]) and (np.diff(cells.numbers[:, 0]) == 1).all()
    kept = [k for k in range(bool(is_counter), len(headings)) if k != time]
    values = cells.numbers[:, kept]
    if time is not None and not rate_hz:
        if not (seconds := _SECONDS.get(unit := headings[time][1].lower())):
            raise InputError(f"{path}: its times are in {unit!r}; give them in s, ms or µs")
        times_s = cells.numbers[:, time] * seconds
        if not np.abs(times_s).max() < 4e9:
            row = int(np.argmin(np.abs(times_s) < 4e9)) + 1
            raise InputError(f"{path}: the time of sample {row} is missing, or is no time")
        values, rate_hz = _evened(path, times_s - times_s[0], values, warnings)
        start_ns += round(times_s[0] * 1e9)
    elif not rate_hz and (
        titled := _RATE.search(" ".join(cell for row in cells.above[:-1] for cell in row))
    ):
        rate_hz = float(titled[1].replace(",", ".")) * (1e3 if titled[2] else 1)
    elif not rate_hz:
        if not (rate_hz := usual_hz):
            raise InputError(f"{path}: it has no time column; add one, or set local.record_rate_hz")
        warnings.append(
            f"{path}: it has no time column, so it was taken at ied.sample_rate_hz, {rate_hz:g}"
        )
    channels = [_analog(number, *headings[k]) for number, k in enumerate(kept, 1)]
    if any(not c.side and c.unit for c in channels):
        warnings.append(
            f"{path}: where it gives no unit, A or V was taken; for others, write IA (kA)"
        )
        channels = [replace(c, side="primary") for c in channels]
    return record_of(
        path,
        path.stem,
        channels,
        values,
        rate_hz,
        _frequency_hz(values, rate_hz),
        start_ns,
        warnings,
    )
