"""`python -m tests.soak MINUTES`: faults, a busy core, MMS polling and a slow log reader."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from ied.lab import namespace


class SlowLog(list):
    """The relay's reader appends each event here, so this holds up its pipe."""

    def append(self, event):
        time.sleep(0.05)
        super().append(event)


def poll(done, reads):
    from open61850.mms import MmsClient

    with MmsClient.connect("127.0.0.1", 10102, timeout=60) as client:
        while not done.wait(0.1):
            reads.append(client.read("LINE1PROT/MMXU1$MX$A$phsA$cVal$mag$f").value)


def soak(directory, minutes):
    from ied.lab.bench.capacity import resident_mb
    from ied.lab.bench.latency import Timings, answers_ns, cpus, play, record
    from ied.lab.bench.pattern import PERIOD_CYCLES, Pattern, write_full_relay
    from ied.lab.child import RelayProcess
    from ied.relay.player import Player

    path, settings = write_full_relay(directory, mms={})
    pattern, faults = Pattern.for_relay(settings), round(minutes * 3600 / PERIOD_CYCLES)
    done, reads, memory_mb, timings = threading.Event(), [], [], Timings("relay")
    busy = ["taskset", "-c", str(cpus()[0]), "nice", sys.executable, "-c", "while True: pass"]
    with (
        RelayProcess([path], [f"realtime.cpu={cpus()[1]}"]) as relay,
        Player(namespace.TEST_SET_SIDE) as player,
        subprocess.Popen(busy) as burner,
    ):
        try:
            relay.wait_for("mms", where=lambda event: event["state"] == "listening")
            relay.events = SlowLog()
            threading.Thread(target=poll, args=(done, reads), daemon=True).start()
            for _ in play(player, settings, pattern, faults):
                memory_mb.append(resident_mb(relay))
            player.wait(0.2)
        finally:
            done.set()
            burner.kill()
        relay.events = list(relay.events)
        status = relay.wait_for("status", len(relay.events))
        relay.process.kill()
        trips_ns = answers_ns(player, repeats=True)
        record(timings, [sent for _, sent in player.marks], trips_ns)
        return {
            "faults": faults,
            "missed": timings.unanswered,
            "false": len(trips_ns) - len(timings.latencies_us),
            "mms_reads": len(reads),
            "memory_mb": memory_mb[len(memory_mb) // 10 :: max(len(memory_mb) // 5, 1)],
            "frames_sent_late": player.late_frames,
            **{key: status[key] for key in ("frames", "deadline_misses", "events_lost")},
        }


if __name__ == "__main__":
    namespace.enter()
    namespace.add_pair(namespace.RELAY_SIDE, namespace.TEST_SET_SIDE)
    with tempfile.TemporaryDirectory() as name:
        result = soak(Path(name), float(sys.argv[1]))
    print(json.dumps(result))
    sys.exit(bool(result["missed"] or result["false"]))
