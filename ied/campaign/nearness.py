"""How near a relay came to a wrong decision: 0 is far from one, and about 1 is on the edge."""

import numpy as np

from ied.campaign.sequence import LATE_S, Spans
from ied.campaign.verdicts import Verdict
from ied.playback.files import Line
from ied.relay.session import signals_of
from ied.settings.scenario import Scenario

_OPERATE, _RESTRAINT = ".operate_a.", ".restraint_a."
_HELD_S = 0.002  # a peak counts by its mean over this long, since no element trips on one sample


def _towards_a_trip(line: Line, faulted_s: Spans) -> float:
    """The largest share of a restraint that was reached, with no fault in the zone."""
    signals = signals_of(line)
    times_s, healthy = signals["time_s"], np.ones(len(signals.span), np.bool_)
    for start_s, end_s in faulted_s:
        healthy &= (times_s < start_s - LATE_S / 5) | (times_s > end_s + LATE_S)
    window, most = np.ones(max(round(_HELD_S * signals.rate_hz), 1)), 0.0
    for name in signals:
        if _OPERATE in name and (other := name.replace(_OPERATE, _RESTRAINT)) in signals:
            known = healthy & (signals[other] > 0) & np.isfinite(signals[name])
            shares = np.divide(signals[name], signals[other], np.zeros(len(known)), where=known)
            most = max(most, float(np.convolve(shares, window).max()) / len(window))
    return most


def nearness(scenario: Scenario, faulted_s: Spans, line: Line | None, verdict: Verdict) -> float:
    """A locator, which has no `line`, comes nearer with its error."""
    if line is None:
        return round((verdict["error_percent"] or 0) / 100, 6)
    towards_a_miss = 0.0
    if faulted_s and verdict["trip_ms"] is not None:
        start_s, end_s = faulted_s[0]
        towards_a_miss = (
            verdict["trip_ms"] / 1e3 / max(min(end_s, scenario.duration_s) - start_s, 1e-3)
        )
    return round(max(_towards_a_trip(line, faulted_s), towards_a_miss), 6)
