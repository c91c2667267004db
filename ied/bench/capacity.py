"""What one daemon needs to start, and how many lines it carries on one core."""

import re
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from ied.bench.latency import cpus, on_cpu
from ied.bench.pattern import PERIODS_PER_S, Pattern, write_full_relay
from ied.formats.frame import SECOND_NS
from ied.formats.frames import Frames
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.settings.relay import Settings
from ied.testset.child import RelayProcess
from ied.testset.namespace import TEST_SET_SIDE
from ied.testset.player import Player

_RATE_HZ = 4800
_STARTS = 5


def resident_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return round(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1024, 1)


def start_up(directory: Path) -> dict[str, float]:
    """From the command to its `ready` event. The memory is with the recorder loaded."""
    path = write_full_relay(directory)[0]
    times_s, sizes_mb = [], []
    for _ in range(_STARTS):
        start_s = time.perf_counter()
        with RelayProcess([path], ["log.status_interval_s=0.1"]) as relay:
            times_s.append(round(time.perf_counter() - start_s, 2))
            relay.wait_for("status")
            sizes_mb.append(resident_mb(relay.process.pid))
    return {"ready_s": median(times_s), "worst_ready_s": max(times_s), "memory_mb": max(sizes_mb)}


def _busy_s(relay: RelayProcess) -> tuple[float, float]:
    """The time on a core of the real-time thread, and of the whole daemon."""
    times_s = [
        ((task / "comm").read_text(), int((task / "schedstat").read_text().split()[0]) / 1e9)
        for task in Path(f"/proc/{relay.process.pid}/task").iterdir()
    ]
    return dict(times_s)["ied-relay\n"], sum(time_s for _, time_s in times_s)


def _one_second(
    relays: list[Settings], pattern: Pattern, faulted: Settings | None, asdus: int
) -> Frames:
    """smpCnt starts again each second, so these frames can be sent over and over."""
    streams = []
    for settings in relays:
        periods = [pattern.load] * PERIODS_PER_S
        periods[0] = pattern.faulted if settings is faulted else pattern.load
        streams += streams_for(settings, Waveforms.of_rows(_RATE_HZ, np.vstack(periods)))
    return schedule(streams, 0, _RATE_HZ, asdus)


def many_lines(directory: Path, count: int, seconds: int, asdus: int) -> dict[str, Any]:
    """All of the daemon runs on one core. Every line carries load, and the last has a fault."""
    written = [write_full_relay(directory, f"LINE{k + 1}", _RATE_HZ) for k in range(count)]
    paths, relays = map(list, zip(*written, strict=True))
    pattern = Pattern.for_relay(relays[-1])
    load, fault = (_one_second(relays, pattern, faulted, asdus) for faulted in (None, relays[-1]))
    own_cpu, their_cpu = cpus()
    with (
        on_cpu(their_cpu),
        RelayProcess(paths, [f"realtime.cpu={their_cpu}", "realtime.priority=50"]) as relay,
        on_cpu(own_cpu),
        Player(TEST_SET_SIDE, capacity=65_536, stamps=False, unseen=True) as player,
    ):
        relay.wait_for("stream")  # that they are absent; by then it has loaded its recorders
        start_ns = time.time_ns() + SECOND_NS // 10
        before_s, began_s = np.array(_busy_s(relay)), time.monotonic()
        for second in range(seconds):
            frames = fault if second == seconds // 2 else load
            player.queue(replace(frames, times_ns=frames.times_ns + start_ns + second * SECOND_NS))
        player.finish()
        sent_s = (time.time_ns() - start_ns) / 1e9
        thread, whole = 100 * (_busy_s(relay) - before_s) / (time.monotonic() - began_s)
    statuses = {event["relay"]: event for event in relay.named("status")}.values()
    received = sum(status[end]["samples"] for status in statuses for end in ("local", "remote"))
    return {
        "lines": count,
        "asdus": asdus,
        "samples_missing": len(load) * asdus * seconds - received,
        "tripped": " ".join(event["relay"] for event in relay.named("trip")),
        "thread_percent": round(thread, 1),
        "core_percent": round(whole, 1),
        "late_percent": round(
            100 * asdus * max(s["deadline_misses"] for s in statuses) / received, 2
        ),
        "priority": all(e["cause"] != "priority" for e in relay.named("host_warning")),
        "sender_pace": round(seconds / sent_s, 2),  # under 1, the test set fell behind
    }
