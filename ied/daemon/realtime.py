"""Asks the host for a core, a priority and locked memory. A refusal is a warning, not the end."""

import contextlib
import math
import os
import re
import threading
from collections.abc import Iterator
from pathlib import Path

from ied.daemon.loop import clock_error_us, lock_memory
from ied.events import Event, make_event
from ied.settings.relay import Realtime

_NOT_SYNCHRONISED = 0x20 | 0x1F  # and accuracy unspecified


def throttled_ms_per_s() -> float:
    """How long Linux keeps a real-time thread that never sleeps off its core."""
    try:
        runtime_us, period_us = (
            int(Path(f"/proc/sys/kernel/sched_rt_{name}_us").read_text())
            for name in ("runtime", "period")
        )
    except (OSError, ValueError):
        return 50  # the default
    return 0 if runtime_us < 0 else 1000 * (period_us - runtime_us) / period_us


def fair_server_ms_per_s(
    cpu: int | None, release: str, root: Path = Path("/sys/kernel/debug")
) -> float:
    """From Linux 6.12 on, what ordinary tasks may take from a real-time thread on their core."""
    if [int(part) for part in re.findall(r"\d+", release)[:2]] < [6, 12]:
        return 0
    folder = root / f"sched/fair_server/cpu{cpu or 0}"
    try:
        runtime_ns, period_ns = (int((folder / n).read_text()) for n in ("runtime", "period"))
    except (OSError, ValueError):
        return 50  # the default; only root can read it
    return 1000 * runtime_ns / period_ns


def time_quality() -> int:
    """GOOSE's time quality byte: how many bits of the fraction are good."""
    error_us = clock_error_us()
    if error_us is None:
        return _NOT_SYNCHRONISED
    return max(0, min(24, int(-math.log2(max(error_us, 1) * 1e-6))))


def _warning(cause: str, message: str, cure: str) -> Event:
    return make_event("host_warning", "warning", cause=cause, message=message, cure=cure)


def _pin(thread_id: int, cpu: int) -> Iterator[Event]:
    usable = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(thread_id, {cpu})
    except OSError:
        yield _warning(
            "cpu",
            f"CPU {cpu} is not available, so the real-time thread is not pinned",
            f"set realtime.cpu to one of {sorted(usable)}",
        )
        return
    for thread in threading.enumerate():
        if thread.native_id and usable - {cpu}:
            os.sched_setaffinity(thread.native_id, usable - {cpu})


def _raise_priority(thread_id: int, realtime: Realtime) -> Iterator[Event]:
    if realtime.wait == "spin" and (pause_ms := throttled_ms_per_s()):
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread_id, -20)
        yield _warning(
            "throttling",
            f"Linux would stop a spinning SCHED_FIFO thread for {pause_ms:g} ms every second, "
            "so it spins under the ordinary scheduler instead",
            'run `sysctl kernel.sched_rt_runtime_us=-1`, or set realtime.wait = "sleep"',
        )
        return
    try:
        os.sched_setscheduler(thread_id, os.SCHED_FIFO, os.sched_param(realtime.priority))
    except OSError:
        yield _warning(
            "priority",
            f"SCHED_FIFO priority {realtime.priority} was refused, so other work may delay a trip",
            "grant CAP_SYS_NICE, or raise the rtprio limit (LimitRTPRIO= under systemd)",
        )


def tune(thread_id: int, realtime: Realtime) -> Iterator[Event]:
    if realtime.cpu is not None:
        yield from _pin(thread_id, realtime.cpu)
    if realtime.priority:
        yield from _raise_priority(thread_id, realtime)
    yield from lock(realtime)


def lock(realtime: Realtime) -> Iterator[Event]:
    """It locks what is there now, so a new engine needs it again."""
    try:
        if realtime.lock_memory:
            lock_memory()
    except OSError as error:
        yield _warning(
            "lock_memory",
            f"memory could not be locked ({error.strerror}), so paging may delay a trip",
            "grant CAP_IPC_LOCK, or raise the memlock limit (LimitMEMLOCK= under systemd)",
        )
