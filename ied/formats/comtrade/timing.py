"""When each sample was taken. Rates and time stamps are each wrong in some real records."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.formats.comtrade.config import RATE_LIMIT_HZ, Config
from ied.formats.waveforms import Floats

DURATION_LIMIT_S = 1e7
_WRAP = 2.0**32


@dataclass(frozen=True)
class Stretch:
    """Samples at about one rate, with no gap among them."""

    start: int
    stop: int
    rate_hz: float
    joined: bool  # no gap parts it from the stretch before


def segment_ends(config: Config) -> list[int]:
    ends = [end for _, end in config.segments]
    # Some recorders give each segment's length instead of its last sample.
    lengths = any(0 < later < earlier for earlier, later in pairwise(ends))
    return [int(end) for end in (np.cumsum(ends) if lengths else np.maximum.accumulate(ends))]


def _stamp_steps(config: Config, stamps: Floats) -> Floats:
    steps = np.diff(np.where(np.isfinite(stamps), stamps, np.nan))
    steps[steps < -_WRAP / 2] += _WRAP  # also undoes negative stamps read as unsigned
    return steps * config.stamp_s


def _steps_by_rate(
    config: Config, stamped: Floats, numbered: Floats
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each step's period, its length, and whether it is a gap."""
    ends = segment_ends(config)
    rates = np.array([rate for rate, _ in config.segments])
    segment = np.minimum(np.searchsorted(ends, np.arange(len(stamped) + 1), "right"), len(ends) - 1)
    period, earlier = 1 / rates[segment[1:]], 1 / rates[segment[:-1]]

    slack = np.maximum(0.5 * period, 1.5 * config.stamp_s)
    agrees = np.abs(stamped - period) <= np.maximum(0.05 * period, 1.5 * config.stamp_s)
    if not len(agrees) or agrees.mean() < 0.8 or not (stamped > 0).any():
        # The stamps say nothing, but rows that were left out still show in the numbers.
        skips = (numbered > 1) & (np.mean(numbered == 1) > 0.8 if len(numbered) else False)
        return period, np.where(skips, numbered * period, period), skips
    # Where the rate changes, recorders differ on which of the two periods the step takes.
    changes = (np.abs(period - earlier) > slack / 10) & (stamped > 0)
    jumps = stamped > np.maximum(period, earlier) + slack
    restarts = stamped < -slack
    return period, np.where(changes | jumps, stamped, period), jumps | restarts


def _steps_by_stamp(path: Path, stamped: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    forward = stamped > 0
    if len(stamped) and forward.mean() < 0.8:
        raise InputError(f"{path}: it gives no sample rate, and its time stamps do not count up")
    if not len(stamped):
        return stamped, stamped, forward
    steps = np.where(forward, stamped, np.median(stamped[forward]))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 2, mode="reflect"), 5)
    period = np.median(around, axis=1)
    return period, steps, ~forward | (steps > 1.6 * period)


def time_axis(
    path: Path, config: Config, numbers: Floats, stamps: Floats
) -> tuple[Floats, list[Stretch]]:
    """Seconds from the first sample, and the stretches that they fall into."""
    stamped = _stamp_steps(config, stamps)
    ends = segment_ends(config)
    used = [
        rate for (rate, _), a, b in zip(config.segments, [0, *ends], ends, strict=False) if b > a
    ]
    if all(used or [config.segments[-1][0]]):
        with np.errstate(divide="ignore"):  # an empty segment may have no rate
            period, steps, gaps = _steps_by_rate(config, stamped, np.diff(numbers))
    else:
        period, steps, gaps = _steps_by_stamp(path, stamped)
    times_s = np.concatenate(([0.0], np.cumsum(steps)))
    if not times_s[-1] <= DURATION_LIMIT_S:
        raise InputError(f"{path}: its times span more than the limit of {DURATION_LIMIT_S:.0f} s")
    if len(steps) and np.diff(times_s).min() < 0.5 / RATE_LIMIT_HZ:
        raise InputError(f"{path}: its samples are closer than the limit of {RATE_LIMIT_HZ:.0f} Hz")

    new_rate = np.abs(np.diff(np.log(period), prepend=np.log(period[:1]))) > 0.3
    cuts = [0, *(np.flatnonzero(gaps | new_rate) + 1).tolist(), len(times_s)]
    return times_s, [
        Stretch(
            start,
            stop,
            (stop - 1 - start) / float(times_s[stop - 1] - times_s[start] or 1),
            joined=start > 0 and not gaps[start - 1],
        )
        for start, stop in pairwise(cuts)
    ]
