"""A line's currents and voltages on one even time base: what every source is turned into."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ied.errors import InputError
from ied.settings.bus import SECOND_CT_SUFFIX, SUFFIXES
from ied.settings.fields import shown
from ied.settings.relay import RATE_MIN_HZ, Settings

Floats = NDArray[np.float64]

RATE_MAX_HZ = 100_000_000  # beyond any travelling-wave recorder


def channel_names(table: str) -> tuple[str, ...]:
    """The three currents and three voltages of an end; of a second CT, its currents."""
    end, _, part = table.partition(".")
    if part == "second_ct":
        return tuple(f"I{phase}{SUFFIXES[end]}{SECOND_CT_SUFFIX}" for phase in "ABC")
    return tuple(f"{letter}{phase}{SUFFIXES[end]}" for letter in "IV" for phase in "ABC")


_TABLES = (*SUFFIXES, *(f"{end}.second_ct" for end in SUFFIXES))
NAMES = tuple(name for table in _TABLES for name in channel_names(table))
COLUMNS = NAMES[:12]  # those of two ends, which every set of waveforms has room for
END_COLUMNS = {"local": slice(0, 6), "remote": slice(6, 12)}
CURRENTS = {"local": slice(0, 3), "remote": slice(6, 9)}
VOLTAGES = {"local": slice(3, 6), "remote": slice(9, 12)}


def columns_of(table: str) -> slice:
    names = channel_names(table)
    return slice(NAMES.index(names[0]), NAMES.index(names[-1]) + 1)


def blank_rows(count: int, settings: Settings) -> Floats:
    """Wide enough for all that a relay with these settings measures."""
    width = max(len(COLUMNS), *(columns_of(table).stop for table in settings.streams))
    return np.full((count, width), np.nan)


def _column(name: object, samples: ArrayLike) -> Floats:
    if name not in NAMES:
        raise InputError(
            f"Waveforms: there is no channel {shown(name)}; the names are {', '.join(COLUMNS)}, "
            f"with R2 or R3 for further ends, and with {SECOND_CT_SUFFIX} for a second CT"
        )
    try:
        array: Any = np.ma.asarray(samples)
    except (TypeError, ValueError):
        array = np.ma.asarray(None)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf":
        found = f"{array.dtype} in the shape {array.shape}"
        raise InputError(f"Waveforms: {name} must be a row of real numbers, not {found}")
    values = np.asarray(array.astype(np.float64).filled(np.nan))
    return np.where(np.isfinite(values), values, np.nan)


def _check_complete(columns: Mapping[str, Floats]) -> None:
    for first in range(0, len(NAMES), 3):
        phases = NAMES[first : first + 3]
        missing = [name for name in phases if name not in columns]
        if missing and (first == 0 or len(missing) < 3):
            raise InputError(
                f"Waveforms: {missing[0]} is missing; give all of {', '.join(phases)}"
                f"{'' if first == 0 else ', or none'}"
            )
    for name, values in columns.items():
        if len(values) != len(columns["IA"]):
            raise InputError(
                f"Waveforms: {name} has {len(values)} samples, but IA has {len(columns['IA'])}"
            )
        if (current := f"I{name[1:].removesuffix(SECOND_CT_SUFFIX)}") not in columns:
            raise InputError(f"Waveforms: {current} is missing, and {name} is of no use without it")


class Waveforms:
    """Primary amperes, positive into the line at every end, and volts. NaN where missing.

    `Waveforms(4800, {"IA": ia, "IB": ib, "IC": ic})` takes channels named as in a record, and
    `waves["IA"]` gives one back. `dict(waves)` gives them all, and `times_s` their instants.
    """

    rate_hz: float
    values: Floats  # one row a sample, in the order of NAMES, and at least as wide as COLUMNS
    first_index: int  # of the first row, counted from time 0

    def __init__(self, rate_hz: float, channels: Mapping[str, ArrayLike]) -> None:
        if not (isinstance(rate_hz, Real) and RATE_MIN_HZ <= rate_hz <= RATE_MAX_HZ):
            raise InputError(
                f"Waveforms: the rate must be {RATE_MIN_HZ} to {RATE_MAX_HZ} samples a second, "
                f"not {shown(rate_hz)}"
            )
        if not hasattr(channels, "keys"):
            raise InputError('Waveforms: give the channels by name, as {"IA": ia, "IB": ib, ...}')
        columns = {name: _column(name, samples) for name, samples in dict(channels).items()}
        _check_complete(columns)
        width = max(len(COLUMNS), *(NAMES.index(name) + 1 for name in columns))
        blank = np.full(len(columns["IA"]), np.nan)
        self.rate_hz, self.first_index = rate_hz, 0
        self.values = np.column_stack([columns.get(name, blank) for name in NAMES[:width]])

    @classmethod
    def of_rows(cls, rate_hz: float, values: Floats, first_index: int = 0) -> Self:
        """Unchecked, and without a copy."""
        made = cls.__new__(cls)
        made.rate_hz, made.values, made.first_index = rate_hz, values, first_index
        return made

    @property
    def times_s(self) -> Floats:
        return (self.first_index + np.arange(len(self.values), dtype=np.float64)) / self.rate_hz

    def has(self, columns: slice) -> bool:
        return bool(np.isfinite(self.values[:, columns]).any())

    def keys(self) -> Sequence[str]:
        """The channels of each three-phase set that holds anything."""
        firsts = [k for k in range(0, len(NAMES), 3) if self.has(slice(k, k + 3))]
        return [name for first in firsts for name in NAMES[first : first + 3]]

    def items(self) -> Iterator[tuple[str, Floats]]:
        return ((name, self[name]) for name in self)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, name: str) -> Floats:
        if name not in self.keys():
            raise KeyError(f"{name}: these waveforms have {', '.join(self)}")
        return self.values[:, NAMES.index(name)]

    def __repr__(self) -> str:
        return f"<Waveforms: {len(self.values)} samples at {self.rate_hz:g} Hz of {' '.join(self)}>"

    def left_out(self, settings: Settings) -> Iterator[str]:
        """What a relay with these settings waits for, and these waveforms do not have."""
        for table in settings.streams:
            first = columns_of(table).start if "voltage_stream" not in table else 0
            if not self.has(slice(first, first + 3)):
                done = "it is sent as zeros" if "second_ct" in table else "its stream is not sent"
                yield f"there are no currents for [{table}], so {done}"

    def _table(self, table: str) -> Floats:
        found = self.values[:, columns_of(table)]
        return np.hstack([found, np.full((len(found), 6 - found.shape[1]), np.nan)])

    def of_stream(self, settings: Settings, table: str) -> Floats:
        """Its three currents and three voltages. An end's currents are those of both its CTs."""
        name, _, part = table.partition(".")
        values = self._table(name)
        if settings.ends[name].second_ct and part != "voltage_stream":
            # Waveforms that do not tell the two CTs apart put all of the current through the first.
            apart = self.has(columns_of(f"{name}.second_ct"))
            second = self._table(f"{name}.second_ct")[:, :3] if apart else 0 * values[:, :3]
            values[:, :3] = second if part else values[:, :3] - second
        return values
