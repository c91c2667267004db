"""From one or two records and the settings to the waveforms of a line."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.formats.comtrade.channels import (
    PhaseSet,
    describe_choices,
    find_channel,
    phase_sets,
    quantity_of,
    voltages_between_phases,
)
from ied.formats.comtrade.config import Analog
from ied.formats.comtrade.header import left_to_apply
from ied.formats.comtrade.record import Record
from ied.formats.comtrade.timing import Stretch
from ied.formats.records import open_record
from ied.formats.resample import resample
from ied.formats.waveforms import (
    COLUMNS,
    END_COLUMNS,
    NAMES,
    Floats,
    Waveforms,
    blank_rows,
    channel_names,
    columns_of,
)
from ied.settings.bus import SECOND_CT_SUFFIX, End
from ied.settings.relay import Settings

SAMPLE_LIMIT = 10_000_000  # after resampling: over half an hour at 4800 Hz
_SECONDARY_MAX_V = 800  # peak; a 1 kV line has more
_SKEW_LIMIT_S = 1e-3  # a larger one is a recorder's misuse of the field


@dataclass(frozen=True)
class RecordedEnd:
    record: Record
    stretches: list[Stretch]
    channels: tuple[Analog, ...]  # three currents, then three voltages if there are any
    values: list[Floats]  # primary, and into the line
    offset_s: float = 0.0

    def spans_s(self) -> list[tuple[float, float]]:
        times_s = self.record.times_s + self.offset_s
        return [(times_s[self._first(s)], times_s[s.stop - 1]) for s in self.stretches]

    def _first(self, stretch: Stretch) -> int:
        """A change of rate leaves no hole: the stretch borrows the sample before it."""
        follows = stretch.joined and any(s.stop == stretch.start for s in self.stretches)
        return stretch.start - follows

    def fill(self, into: Floats, at_s: Floats, rate_hz: float) -> None:
        for stretch, (first_s, last_s) in zip(self.stretches, self.spans_s(), strict=True):
            rows = slice(*np.searchsorted(at_s, [first_s - 1e-9, last_s + 1e-9]))
            if rows.start == rows.stop:
                continue
            taken = slice(self._first(stretch), stretch.stop)
            for column, (channel, values) in enumerate(
                zip(self.channels, self.values, strict=True)
            ):
                skew_s = channel.skew_s if abs(channel.skew_s) < _SKEW_LIMIT_S else 0
                times_s = self.record.times_s[taken] + self.offset_s + skew_s
                into[rows, column] = resample(times_s, values[taken], at_s[rows], rate_hz)


class RecordedLine:
    """Time 0 is the first sample of the local record."""

    def __init__(
        self,
        settings: Settings,
        path: Path,
        remote_path: Path | None = None,
        remote_offset_ms: float | None = None,
        must_overlap: bool = True,
    ) -> None:
        self.settings, self.name, self.rate_hz = settings, str(path), settings.rate_hz
        self.warnings: list[str] = []
        local = self._read(path, settings.local)
        self.ends = {"local": self._end("local", local, shared=False)}
        if settings.remote:
            shared = remote_path is None or remote_path.resolve() == path.resolve()
            remote = (
                local if shared or not remote_path else self._read(remote_path, settings.remote)
            )
            is_dated = None not in (local.config.start_ns, remote.config.start_ns)
            given_ms = remote_offset_ms if must_overlap or is_dated else remote_offset_ms or 0
            offset_s = _offset_s(local, remote, given_ms)
            self.ends["remote"] = self._end("remote", remote, shared, offset_s)
            if must_overlap:
                self.check_overlap()
        for name in list(settings.ends)[2:]:
            self.ends[name] = self._end(name, local, shared=True)
        self._second_cts = {
            name: self._end(f"{name}.second_ct", end.record, end.record is local, end.offset_s)
            for name, end in self.ends.items()
            if settings.ends[name].second_ct
        }
        self.start_utc_ns = (local.config.start_ns or 0) - (local.config.utc_offset_s or 0) * 10**9

    def move_remote(self, offset_s: float) -> None:
        """Its record then starts this long after the local one."""
        for ends in self.ends, self._second_cts:
            if "remote" in ends:
                ends["remote"] = replace(ends["remote"], offset_s=offset_s)

    def has_voltages(self, end: str) -> bool:
        return end in self.ends and len(self.ends[end].channels) == 6

    def waveforms(self, rate_hz: float) -> Iterator[Waveforms]:
        """One piece for each unbroken part of the local record."""
        pieces: list[list[int]] = []
        local = self.ends["local"]
        for stretch, (first_s, last_s) in zip(local.stretches, local.spans_s(), strict=True):
            first, stop = math.ceil(first_s * rate_hz - 1e-6), int(last_s * rate_hz + 1e-6) + 1
            if pieces and first <= pieces[-1][1] and stretch.joined:
                pieces[-1][1] = stop
            else:
                # A gap of unknown length must stay too long to be bridged.
                pieces.append([max(first, pieces[-1][1] + 3) if pieces else first, stop])
        if sum(stop - first for first, stop in pieces) > SAMPLE_LIMIT:
            raise InputError(
                f"{local.record.path}: over the limit of {SAMPLE_LIMIT} samples at {rate_hz:g} Hz"
            )
        for first, stop in pieces:
            if stop > first:
                yield self._piece(rate_hz, first, stop)

    def _piece(self, rate_hz: float, first: int, stop: int) -> Waveforms:
        piece = Waveforms.of_rows(rate_hz, blank_rows(stop - first, self.settings), first)
        for name, end in self.ends.items():
            end.fill(piece.values[:, columns_of(name)], piece.times_s, rate_hz)
        for name, second in self._second_cts.items():
            second.fill(
                values := piece.values[:, columns_of(f"{name}.second_ct")], piece.times_s, rate_hz
            )
            # Under our own names, an end's currents are already those of both its CTs.
            if second.channels[0].name != f"{self.ends[name].channels[0].name}{SECOND_CT_SUFFIX}":
                piece.values[:, columns_of(name)][:, :3] += values
        return piece

    def analog(self, name: str, at_s: Floats) -> Floats:
        """A voltage of the local record that is no phase's, or NaN if it has none of this name."""
        local, found = self.ends["local"], np.full((len(at_s), 1), np.nan)
        for channel in local.record.config.analogs:
            if channel.name == name:
                values = self._primary("local", self.settings.local, local.record, channel, False)
                replace(local, channels=(channel,), values=[values]).fill(found, at_s, self.rate_hz)
        return found[:, 0]

    def digital(self, name: str, at_s: Floats) -> Floats:
        """A channel of the local record as 0 and 1, or NaN if it has none of this name."""
        record = self.ends["local"].record
        if name not in record.config.digitals:
            return np.full(len(at_s), np.nan)
        rows = np.searchsorted(record.times_s, at_s + 1e-9, "right") - 1
        return record.data.digital(record.config.digitals.index(name))[rows].astype(np.float64)

    def _read(self, path: Path, end: End) -> Record:
        record = open_record(
            path,
            end.record_encoding,
            end.record_rate_hz or self.settings.local.record_rate_hz,
            self.settings.ied.sample_rate_hz,
        )
        self.warnings += record.warnings
        found_hz, set_hz = record.config.frequency_hz, self.settings.ied.frequency_hz
        if found_hz and abs(found_hz - set_hz) > 5 and record.times_s[-1] > 1 / set_hz:
            self.warnings.append(f"{path}: a {found_hz:g} Hz record, but frequency_hz is {set_hz}")
        return record

    def _end(self, name: str, record: Record, shared: bool, offset_s: float = 0) -> RecordedEnd:
        # In a record of its own, an end is the local one.
        recorded_as = name if shared else re.sub(r"^\w+", "local", name)
        set_as = self.settings.ends.get(name) or self.settings.streams[name]
        end = left_to_apply(set_as, record, recorded_as)
        stretches = record.waveform_stretches(self.settings.ied.frequency_hz)
        if not stretches:
            raise InputError(
                f"{record.path}: no part of it has the 8 samples a cycle of a waveform"
            )
        currents = _choose(name, recorded_as, end, record, "current", shared)
        if currents is None:
            other = ", or give the remote end's record as well" * (shared and name == "remote")
            raise InputError(
                f"{record.path}: it is not clear which channels are the {name} currents; set "
                f"{name}.record_currents{other}. {describe_choices(record, 'current')}"
            )
        voltages = _choose(name, recorded_as, end, record, "voltage", currents.remote or shared)
        unclear = voltages is None and end.record_voltages is None and name in END_COLUMNS
        if unclear and len(_candidates(record, "voltage")) > 1 + shared:
            self.warnings.append(
                f"{record.path}: the {name} voltages are left out until {name}.record_voltages "
                f"names them. {describe_choices(record, 'voltage')}"
            )
        elif unclear and recorded_as == "local":
            voltages = voltages_between_phases(record)
        values = [end.sign * self._primary(name, end, record, c, True) for c in currents.channels]
        channels = currents.channels + (voltages.channels if voltages else ())
        values += [self._primary(name, end, record, c, False) for c in channels[3:]]
        if voltages and voltages.is_between_phases:
            self.warnings.append(
                f"{record.path}: the {name} voltages {voltages} are left out, as they are between "
                f"phases; {name}.record_voltages must name voltages to ground"
            )
            channels, values = channels[:3], values[:3]
        elif voltages and _lack_a_ratio(end, channels[3], values[3:]):
            self.warnings.append(
                f"{record.path}: the {name} voltages are left out, as they are secondary and it "
                f"gives no VT ratio; set {name}.vt_primary_v and vt_secondary_v"
            )
            channels, values = channels[:3], values[:3]
        return RecordedEnd(record, stretches, channels, values, offset_s)

    def _primary(
        self, name: str, end: End, record: Record, channel: Analog, is_current: bool
    ) -> Floats:
        side = _side(end, channel)
        factor = (quantity_of(record, channel) or ("", 1.0))[1]
        if side == "secondary":
            set_ratio = end.ct_primary_a / end.ct_secondary_a if is_current else end.vt_ratio or 1
            factor *= channel.ratio if channel.ratio and channel.ratio != 1 else set_ratio
        warning = (
            f"{record.path}: it does not say whether its values are primary, and they were taken "
            f'so; if not, set {name}.record_values = "secondary"'
        )
        if not side and warning not in self.warnings:
            self.warnings.append(warning)
        return record.values(channel) * factor

    def check_overlap(self) -> None:
        local, remote = self.ends["local"], self.ends["remote"]
        shared_s = max(
            min(a[1], b[1]) - max(a[0], b[0]) for a in local.spans_s() for b in remote.spans_s()
        )
        # A wave record is shorter than a cycle.
        least_s = min(1 / self.settings.ied.frequency_hz, local.record.times_s[-1] / 10)
        if local.record is not remote.record and shared_s < least_s:
            raise InputError(
                f"{remote.record.path}: it starts {remote.offset_s * 1e3:.3f} ms after "
                f"{local.record.path}, so their waveforms do not overlap. If the recorders' "
                "clocks disagree, give the true offset with --remote-offset-ms"
            )


def _candidates(record: Record, quantity: str) -> list[PhaseSet]:
    """For the local and the remote end. Channels with our names for anything else are not."""
    further = NAMES[len(COLUMNS) :]
    return [s for s in phase_sets(record, quantity) if s.channels[0].name not in further]


def _choose(
    name: str, recorded_as: str, end: End, record: Record, quantity: str, remote: bool
) -> PhaseSet | None:
    key = f"record_{quantity}s"
    wanted = getattr(end, key)
    if wanted is None and name in END_COLUMNS:
        sets = _candidates(record, quantity)
        fitting = [s for s in sets if s.remote == remote] or ([] if remote else sets)
        return fitting[0] if len(fitting) == 1 else None
    if wanted is None:  # further ends and second CTs are found only under our own names
        ours = channel_names(recorded_as)[3 * (quantity == "voltage") :][:3]
        wanted = ours if set(ours) <= {channel.name for channel in record.config.analogs} else ()
    if not wanted:
        return None
    try:
        return PhaseSet(tuple(find_channel(record, item, quantity) for item in wanted))
    except InputError as error:
        raise InputError(f"{record.path}: {name}.{key}: {error}") from None


def _side(end: End, channel: Analog) -> str | None:
    return channel.side if end.record_values == "as_marked" else end.record_values


def _lack_a_ratio(end: End, channel: Analog, voltages: list[Floats]) -> bool:
    """Some recorders mark primary values as secondary ones with a ratio of 1."""
    unscaled = _side(end, channel) == "secondary" and (channel.ratio or 1) == 1
    return unscaled and not end.vt_ratio and not (np.abs(voltages) > _SECONDARY_MAX_V).any()


def _offset_s(local: Record, remote: Record, offset_ms: float | None) -> float:
    if offset_ms is not None:
        return offset_ms / 1e3
    if local is remote:
        return 0
    a, b = local.config, remote.config
    if a.start_ns is None or b.start_ns is None:
        path = (local if a.start_ns is None else remote).path
        raise InputError(f"{path}: its start time is no real date; give --remote-offset-ms")
    zones_s = (
        0 if a.utc_offset_s is None or b.utc_offset_s is None else b.utc_offset_s - a.utc_offset_s
    )
    return (b.start_ns - a.start_ns) / 1e9 - zones_s
