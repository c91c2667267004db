"""`python -m tests.soak MINUTES`: faults, a busy core, MMS polling and a slow log reader."""

import json
import os
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads would bar a user namespace

from ied.bench.capacity import resident_mb
from ied.bench.latency import Timings, cpus, on_cpu, play, trip_pulses
from ied.bench.pattern import PERIODS_PER_S, Pattern, write_full_relay
from ied.statistics import spread
from ied.testset import namespace
from ied.testset.child import RelayProcess, start_child
from ied.testset.player import Player

BUSY = "while True: pass"
ECHO = """
import contextlib, json, os
from ied.bench import echo
with contextlib.suppress(OSError):
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(51))  # never behind the relay
print(json.dumps(echo.listen("relay0", 1 / 3840, lambda: print(flush=True))))
"""


class SlowLog(list):
    """The relay's reader appends each event here, so this holds up its pipe."""

    delay_s = 1

    def append(self, event):
        time.sleep(self.delay_s)
        super().append(event)


@contextmanager
def child(source):
    with start_child(["-c", source]) as process:
        try:
            yield process
        finally:
            process.kill()


def poll(done, reads):
    from open61850.mms import MmsClient

    with MmsClient.connect("127.0.0.1", 10102, timeout=60) as client:
        while not done.wait(0.1):
            reads.append(client.read("LINE1PROT/MMXU1$MX$A$phsA$cVal$mag$f").value)


def one_second(pattern):
    """A fault on the line, and one as heavy beyond it."""
    periods = [pattern.load] * PERIODS_PER_S
    periods[0], periods[4] = pattern.faulted, pattern.load.copy()
    periods[4][:, [0, 6]] += (pattern.faulted - pattern.load)[:, [0, 6]] * [1, -1]
    return periods


def peaks(values, parts=10):
    size = max(len(values) // parts, 1)
    return [max(values[at : at + size]) for at in range(0, len(values) - size + 1, size)]


def soak(directory, seconds):
    path, settings = write_full_relay(directory, mms={})
    pattern, (busy_cpu, own_cpu) = Pattern.for_relay(settings), cpus()
    done, reads, memory_mb, timings = threading.Event(), [], [], Timings("relay")
    with (
        RelayProcess([path], [f"realtime.cpu={own_cpu}", "realtime.priority=50"]) as relay,
        on_cpu(own_cpu),
        child(ECHO) as echo,
        on_cpu(busy_cpu),
        child(BUSY),
        Player(namespace.TEST_SET_SIDE) as player,
    ):
        echo.stdout.readline()
        relay.wait_for("mms", where=lambda event: event["state"] == "listening")
        relay.events = SlowLog()
        (client := threading.Thread(target=poll, args=(done, reads), daemon=True)).start()
        for _ in play(player, [settings], pattern, one_second(pattern) * seconds):
            memory_mb.append(resident_mb(relay))
        done.set()
        client.join()
        relay.events.delay_s = 0
        echoed = json.loads(echo.stdout.readline())
        late_frames = player.late_frames
    timings.add([sent for _, sent in player.marks], trip_pulses(player.goose, holds=True))
    status = relay.named("status")[-1]
    return {
        "faults": seconds,
        "trips": len(timings.latencies_us),
        "missed": timings.unanswered,
        "false": timings.unasked - pattern.renewed_trips(relay.events),
        "latency_us": spread(timings.latencies_us),
        "peak_memory_mb": peaks(memory_mb),  # in each tenth of the run
        "relay": {key: status[key] for key in (*echoed, "kernel_drops", "events_lost")},
        "echo": echoed,
        "mms_reads": len(reads),
        "frames_sent_late": late_frames,
    }


if __name__ == "__main__":
    namespace.enter()
    namespace.add_pair(namespace.RELAY_SIDE, namespace.TEST_SET_SIDE)
    with tempfile.TemporaryDirectory() as name:
        result = soak(Path(name), round(60 * float(sys.argv[1])))
    print(json.dumps(result))
    sys.exit(result["trips"] != result["faults"] or bool(result["false"]))
