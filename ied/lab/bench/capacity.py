"""What one daemon needs to start, and how many lines it carries on one core."""

import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ied.formats.frame import SECOND_NS
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.lab.bench.latency import cpus, on_cpu
from ied.lab.bench.pattern import Pattern, write_full_relay
from ied.lab.child import RelayProcess
from ied.lab.namespace import TEST_SET_SIDE
from ied.relay.player import Player

_RATE_HZ = 4800
_PERIODS, _FAULTED_PERIOD = 36, 24  # three seconds


def resident_mb(relay: RelayProcess) -> float:
    status = Path(f"/proc/{relay.process.pid}/status").read_text()
    return round(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1024, 1)


def start_up(directory: Path) -> dict[str, float]:
    path, _ = write_full_relay(directory)
    start_s = time.perf_counter()
    with RelayProcess([path], ["log.status_interval_s=1"]) as relay:
        ready_s = time.perf_counter() - start_s
        relay.wait_for("status")
        return {"ready_s": round(ready_s, 2), "memory_mb": resident_mb(relay)}


def _thread_time_s(relay: RelayProcess) -> float:
    for task in Path(f"/proc/{relay.process.pid}/task").iterdir():
        if (task / "comm").read_text() == "ied-relay\n":
            return int((task / "schedstat").read_text().split()[0]) / 1e9
    return float("nan")


def many_lines(directory: Path, count: int) -> dict[str, Any]:
    """Every line carries load, and the last one has a fault."""
    relays = [write_full_relay(directory, f"LINE{k + 1}", _RATE_HZ) for k in range(count)]
    pattern, streams = Pattern.for_relay(relays[-1][1]), []
    for k, (_, settings) in enumerate(relays):
        periods = [pattern.load] * _PERIODS
        periods[_FAULTED_PERIOD] = pattern.faulted if k == count - 1 else pattern.load
        streams += streams_for(settings, Waveforms(_RATE_HZ, np.vstack(periods)))
    frames, samples = schedule(streams, 0, _RATE_HZ, 1), _PERIODS * len(pattern.load)

    own_cpu, their_cpu = cpus()
    overrides = [f"realtime.cpu={their_cpu}", "log.status_interval_s=1"]
    with (
        RelayProcess([path for path, _ in relays], overrides) as relay,
        on_cpu(own_cpu),
        Player(TEST_SET_SIDE, capacity=65_536) as player,
    ):
        start_ns, before_s = time.time_ns() + SECOND_NS // 2, _thread_time_s(relay)
        player.queue(replace(frames, times_ns=frames.times_ns + start_ns))
        player.finish()
        sent_s, busy_s = (time.time_ns() - start_ns) / 1e9, _thread_time_s(relay) - before_s
        for _ in range(2):
            relay.wait_for("status", len(relay.events), lambda e: e["relay"] == f"LINE{count}")
    statuses = {event["relay"]: event for event in relay.named("status")}.values()
    received = sum(status[end]["samples"] for status in statuses for end in ("local", "remote"))
    return {
        "lines": count,
        "samples_missing": 2 * count * samples - received,
        "tripped": " ".join(event["relay"] for event in relay.named("trip")),
        "core_percent": round(100 * busy_s / sent_s, 1),
        "sender_pace": round(samples / _RATE_HZ / sent_s, 2),  # under 1, the test set fell behind
    }
