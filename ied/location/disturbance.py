"""One disturbance of a record: when it ends, and its phasors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ied.formats.waveforms import CURRENTS, Floats, Waveforms, columns_of
from ied.location.phasors import Phasors, Refusal, fault_type_of

Complexes = NDArray[np.complex128]

_CYCLES_MIN, _CYCLES_MAX = 0.6, 4  # of fault, for its phasors
_SETTLING_CYCLES = 0.125
_CYCLES_ENOUGH, _TRANSIENT_CYCLES = 1.95, 0.5
_STEADY_PU = 0.5  # of the change in the currents: a further one ends the fault's window
_STOPPED_PU = 0.1  # of a phase's current in the first cycle
_QUIET_PU = 0.7  # of the largest phase's current
RISING_PU = 1.2  # of the currents before, from which a disturbance is a fault
_OFFSET_DECAY_S = 0.03
BOTH_ENDS_CURRENTS = np.r_[CURRENTS["local"], CURRENTS["remote"]]


def fit_phasors(times_s: Floats, values: Floats, frequency_hz: float) -> Complexes:
    """Peak phasors at time 0, clear of a decaying offset. NaN for a column that is too sparse."""
    elapsed_s = times_s - times_s[0]
    cycles, share = elapsed_s[-1] * frequency_hz, (np.arange(len(times_s)) + 0.5) / len(times_s)
    angles = 2 * math.pi * frequency_hz * times_s
    # A short window cannot tell a free trend from the fundamental.
    trend = (
        [np.exp(-elapsed_s / _OFFSET_DECAY_S)]
        if cycles < 1.4
        else [share**power for power in range(2 if cycles < 2.5 else 3)]
    )
    basis = np.column_stack([np.cos(angles), -np.sin(angles), *trend])
    basis = basis[:, :2] if cycles < 0.5 else basis
    weights = np.sin(math.pi * share)[:, None] ** (0.5 if cycles < 1.9 else 1)
    known = np.isfinite(values)
    fitted = np.linalg.pinv(basis * weights) @ (np.where(known, values, 0) * weights)
    for column in np.flatnonzero(~known.all(axis=0)):
        rows = known[:, column]
        fitted[:, column] = (
            np.linalg.pinv((basis * weights)[rows]) @ (values[:, column] * weights[:, 0])[rows]
            if rows.mean() > 0.75
            else np.nan
        )
    return np.asarray(fitted[0] + 1j * fitted[1])


@dataclass(frozen=True)
class Disturbance:
    waveforms: Waveforms  # at the record's own rate
    slow: Waveforms  # the same, thinned for the power frequency
    frequency_hz: float
    onset_s: float
    rotation: str = "abc"
    has_past: bool = True  # else the fault is there from the first sample

    def _fit(self, first_s: float, last_s: float, frequency_hz: float) -> Complexes:
        rate_hz, first = self.slow.rate_hz, self.slow.first_index
        start = max(math.ceil(first_s * rate_hz), first)
        values = self.slow.values[start - first : max(int(last_s * rate_hz) + 1 - first, 0)]
        if len(values) < 4:
            raise Refusal("the record holds too few samples before or during the fault")
        times_s = (start + np.arange(len(values))) / rate_hz - self.onset_s
        return fit_phasors(times_s, values, frequency_hz)

    @cached_property
    def actual_hz(self) -> float:
        """From the turning of the local voltages over the cycles before the fault."""
        cycle_s = 1 / self.frequency_hz
        late_s = self.onset_s - 1.25 * cycle_s
        early_s = max(late_s - 4 * cycle_s, self.slow.first_index / self.slow.rate_hz)
        if late_s - early_s < 0.4 * cycle_s:
            return self.frequency_hz
        early, late = (self._fit(s, s + cycle_s, self.frequency_hz)[3:6] for s in (early_s, late_s))
        turned = float(np.angle(np.nansum(late * early.conj())))
        offset_hz = turned / (2 * math.pi * (late_s - early_s))
        return self.frequency_hz + (offset_hz if abs(offset_hz) < 3 else 0)

    def _guessed_load(self) -> Complexes:
        """A balanced set like the quietest phase, if one is quiet. Its voltages are not known."""
        first = self._fit(self.onset_s, self.onset_s + 1 / self.frequency_hz, self.frequency_hz)
        load, sizes = np.full_like(first, np.nan), np.abs(first[CURRENTS["local"]])
        quiet, sign = int(np.argmin(sizes)), 1 if self.rotation == "abc" else -1
        turns = np.exp(-2j * np.pi / 3 * sign * (np.arange(3) - quiet)) * (
            sizes.min() < _QUIET_PU * sizes.max()
        )
        for start in range(0, min(len(first), columns_of("remote3").stop), 6):
            load[start : start + 3] = first[start + quiet] * turns
        return load

    @cached_property
    def before(self) -> Complexes:
        """One phasor for each column of the waveforms. Raises Refusal."""
        if not self.has_past:
            return self._guessed_load()
        cycle_s = 1 / self.frequency_hz
        lead_s = self.onset_s - self.slow.first_index / self.slow.rate_hz
        last_s = self.onset_s - min(cycle_s / 4, lead_s / 5)
        return self._fit(last_s - 2 * cycle_s, last_s, self.actual_hz)

    def _interrupted_s(self, first_s: float, last_s: float) -> float:
        """When the first pole that carried a current has stopped it."""
        rate_hz, start = self.slow.rate_hz, math.ceil(first_s * self.slow.rate_hz)
        cycle = round(rate_hz / self.frequency_hz)
        rows = self.slow.values[start - self.slow.first_index :][
            : round((last_s - first_s) * rate_hz) + cycle
        ]
        sizes = np.abs(np.nan_to_num(rows[:, BOTH_ENDS_CURRENTS], nan=np.inf))
        if len(sizes) < 1.5 * cycle:
            return math.inf
        peaks = sliding_window_view(sizes, max(cycle // 2, 2), axis=0).max(axis=2)
        usual = np.median(sizes[:cycle], axis=0)
        stopped = np.flatnonzero(
            (peaks < _STOPPED_PU * np.where(np.isfinite(usual), usual, 0)).any(axis=1)
        )
        return (
            float(start + stopped[0]) / rate_hz - 0.05 / self.frequency_hz
            if len(stopped)
            else math.inf
        )

    @cached_property
    def window_s(self) -> tuple[float, float]:
        """Where there is plenty, a capacitive VT's transient is left out. Raises Refusal."""
        first_s, last_s = self._unchanged_s()
        spare_s = last_s - first_s - _CYCLES_ENOUGH / self.frequency_hz
        return first_s + min(max(spare_s, 0), _TRANSIENT_CYCLES / self.frequency_hz), last_s

    def _unchanged_s(self) -> tuple[float, float]:
        """The steady part of the fault, before a breaker opens or it spreads."""
        cycle_s = 1 / self.frequency_hz
        first_s = self.onset_s + _SETTLING_CYCLES * cycle_s
        recorded_s = (self.slow.first_index + len(self.slow.values) - 1) / self.slow.rate_hz
        last_s = min(first_s + _CYCLES_MAX * cycle_s, recorded_s)
        if last_s - first_s < _CYCLES_MIN * cycle_s:
            raise Refusal(
                f"the record ends {(recorded_s - self.onset_s) * 1e3:.1f} ms into the fault, and "
                f"phasors need {(_CYCLES_MIN + _SETTLING_CYCLES) * cycle_s * 1e3:.1f} ms"
            )

        last_s = min(last_s, max(self._interrupted_s(first_s, last_s), first_s + 0.8 * cycle_s))

        def by_end(phasors: Complexes) -> Floats:
            return np.asarray(
                np.nansum(np.abs(phasors[BOTH_ENDS_CURRENTS].reshape(2, 3)) ** 2, axis=1) ** 0.5
            )

        first = self._fit(first_s, min(first_s + cycle_s, last_s), self.actual_hz)
        change_a = by_end(first - self.before)
        limit_a = _STEADY_PU * np.maximum(change_a, 0.3 * change_a.max())
        for stop_s in np.arange(last_s, first_s + cycle_s, -cycle_s / 8)[::-1].tolist():
            later = self._fit(stop_s - cycle_s, stop_s, self.actual_hz)
            if (by_end(later - first) > limit_a).any():
                # A change shows in a cycle's phasor only well after it began.
                return first_s, max(stop_s - 0.6 * cycle_s, first_s + 0.8 * cycle_s)
        # The last of it is left out where there is plenty: a change there would not have shown.
        return first_s, max(last_s - 0.5 * cycle_s, min(last_s, first_s + 2 * cycle_s))

    @cached_property
    def during(self) -> Complexes:
        return self._fit(*self.window_s, self.actual_hz)

    def phasors(self, end: str, window_s: tuple[float, float] | None = None) -> Phasors | None:
        """None where the end's currents are missing. Raises Refusal."""
        during = self._fit(*window_s, self.actual_hz) if window_s else self.during
        ia, ib, ic, va, vb, vc = during[columns_of(end)].tolist()
        la, lb, lc, ua, ub, uc = self.before[columns_of(end)].tolist()
        found = Phasors((va, vb, vc), (ia, ib, ic), (la, lb, lc), self.rotation, (ua, ub, uc))
        return found if np.isfinite(found.changes_a).all() else None

    @property
    def part_windows_s(self) -> list[tuple[float, float]]:
        """Its first and its last two thirds, to show how steady a result is."""
        first_s, last_s = self.window_s
        length_s = max(2 / 3 * (last_s - first_s), _CYCLES_MIN / self.frequency_hz)
        return [(first_s, first_s + length_s), (last_s - length_s, last_s)]

    @property
    def rise_pu(self) -> float:
        """The currents during it over those before: a fault raises them, a breaker lowers them."""
        try:
            during, before = (
                np.nansum(np.abs(x[BOTH_ENDS_CURRENTS]) ** 2) for x in (self.during, self.before)
            )
        except Refusal:
            return math.nan
        return math.sqrt(during / before) if before else math.inf

    @cached_property
    def fault_type(self) -> str | None:
        try:
            local = self.phasors("local")
            return fault_type_of(local, self.phasors("remote")) if local else None
        except Refusal:
            return None
