"""How late a sleeping thread wakes, on the core and at the priority that the relay would have."""

import contextlib
import ctypes
import os
import time
from array import array
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np

from ied.doctor.finding import Finding
from ied.settings.relay import Realtime

_SET_TIMER_SLACK = 29
_TRIP_BUDGET_US = 1200  # one device's share of a trip message's 3 ms


def _lateness_ns(
    realtime: Realtime, period_s: float, seconds: float, stop: Event
) -> tuple["array[float]", bool]:
    """Also whether the thread had real-time priority."""
    ctypes.CDLL(None).prctl(_SET_TIMER_SLACK, ctypes.c_ulong(1))  # else every wake-up is 50 µs late
    with contextlib.suppress(OSError):
        if realtime.cpu is not None:
            os.sched_setaffinity(0, {realtime.cpu})
    with contextlib.suppress(OSError):
        if realtime.priority:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(realtime.priority))
    late_ns, end_ns = array("f"), time.monotonic_ns() + seconds * 1e9
    while ((before_ns := time.monotonic_ns()) < end_ns and not stop.is_set()) or not late_ns:
        time.sleep(period_s)
        late_ns.append(time.monotonic_ns() - before_ns - period_s * 1e9)
    return late_ns, os.sched_getscheduler(0) == os.SCHED_FIFO


def measure(realtime: Realtime, rate_hz: int, seconds: float) -> Finding:
    with ThreadPoolExecutor(1) as pool:  # a thread of its own, whose tuning ends with it
        job = pool.submit(_lateness_ns, realtime, 1 / rate_hz, seconds, stop := Event())
        try:
            late_ns, favoured = job.result()
        finally:
            stop.set()  # or Ctrl-C would wait for the whole measurement
    p50, p99, worst = (round(float(ns) / 1e3, 1) for ns in np.percentile(late_ns, (50, 99, 100)))
    period_us = 1e6 / rate_hz
    message = (
        f"{len(late_ns)} wake-ups at {'real-time' if favoured else 'ordinary'} priority were "
        f"{p50:g} µs late at the median, {p99:g} at p99 and {worst:g} at worst; "
        f"a sample period is {period_us:.0f} µs"
    )
    cure = 'apply the cures above, stop other work on that core, or set realtime.wait = "spin"'
    fit = p99 <= period_us and worst <= _TRIP_BUDGET_US
    figures = {"wake_ups": len(late_ns), "p50_us": p50, "p99_us": p99, "max_us": worst}
    return Finding("jitter", message, None if fit else cure, figures=figures)
