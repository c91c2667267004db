"""Plays shots until the time is up, with a panel open and an MMS client reading."""

import gc
import json
import os
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from random import Random

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads would bar a user namespace

from ied.bench.capacity import resident_mb
from ied.bench.watching import open_panel
from ied.bus.port import Port, Wanted
from ied.daemon.client import ask
from ied.rig.live import start_relays
from ied.rig.pacing import Command, Pacer
from ied.rig.plant import Plant
from ied.rig.publishers import MergingUnits
from ied.rig.wiring import own_bays
from ied.settings.loader import load
from ied.settings.relay import load_settings
from ied.settings.scenario import Scenario
from ied.statistics import spread
from ied.testset import namespace
from tests.soak import shots
from tests.soak.bus import Trouble, TroubledPlayer
from tests.support.files import CONFIG

SCENARIO = CONFIG / "scenarios/reclosing_500kv.toml"
SETTLING_S = 1.5  # for a trip, a dead time and a second trip


def scenario_of(shot):
    keys = [f"fault.1.{key}={json.dumps(value)}" for key, value in shot.fault.items()]
    scenario = load(Scenario, SCENARIO, keys)
    return scenario.model_copy(update={"fault": ()}) if shot.kind == "load" else scenario


def relay_settings(directory, name):
    """The shipped rig's relay, and its settings with all services on."""
    path = CONFIG / f"rig/{name}.toml"
    services = [
        f"control.socket={directory}/{name}.sock",
        f"recorder.directory={directory}",
        "recorder.keep_records=20",
        "realtime.priority=50",
        "reclose.reclaim_ms=300",
        *["mms={}"] * (name == "left"),
    ]
    return load_settings(path), load_settings(path, services)


def read_over_mms(goes_on):
    from open61850.mms import MmsClient

    reads = 0
    with MmsClient.connect("127.0.0.1", 10102, timeout=60) as client:
        while goes_on():
            reads += client.read("LEFTPROT/MMXU1$MX$A$phsA$cVal$mag$f").value is not None
            time.sleep(0.1)
    return reads


class Soak:
    """One thread keeps the plant in step with the clock, and another sets up each shot."""

    def __init__(self, stack, directory, seed):
        self.random = Random(seed)
        self.sockets = [directory / f"{n}.sock" for n in ("left", "right")]
        filed, served = zip(*(relay_settings(directory, n) for n in ("left", "right")), strict=True)
        idle = scenario_of(shots.Shot("load", {}, None))
        self.bays = own_bays(idle, served, SCENARIO)
        self.relays = start_relays(stack, filed, self.bays)
        self.relays[0].wait_for("mms", where=lambda event: event["state"] == "listening")
        panel = stack.enter_context(open_panel(self.sockets[0], "LEFT"))
        self.pids = {"LEFT": self.relays[0].process.pid, "RIGHT": self.relays[1].process.pid}
        self.pids["panel"] = panel
        self.plant = Plant(idle, self.bays, SCENARIO, shots.LEAD_IN_S, is_endless=True)
        self.player = stack.enter_context(TroubledPlayer(namespace.TEST_SET_SIDE, seed))
        listener = stack.enter_context(Port(namespace.TEST_SET_SIDE, Wanted(sv_ids=())))
        self.pacer = Pacer(self.plant, MergingUnits(idle, self.bays, False), self.player, listener)
        self.commands, self.statuses, self.has_ended = [], {}, threading.Event()

    def pace(self, goes_on):
        try:
            for item in self.pacer.run(goes_on):
                if isinstance(item, Command):
                    self.commands.append(item)
        finally:
            self.has_ended.set()

    def begin(self, shot):
        """The line is put back in service, as an operator would after resetting the relays."""
        plant = Plant(scenario_of(shot), self.bays, SCENARIO, shots.LEAD_IN_S, is_endless=True)
        if any(gear.closed != set("ABC") for gear in self.plant.gear):
            for socket in self.sockets:
                ask(socket, command="reset", relay=None)
        self.pacer.successor = self.plant = plant
        while self.pacer.successor:
            assert not self.has_ended.wait(0.01), "the plant has stopped"
        self.commands = shot.commands
        if shot.trouble:
            kind, sv_id, start_s, lasts_s = shot.trouble
            times_ns = map(self.pacer.clock.utc_ns, (start_s, start_s + lasts_s))
            self.player.trouble = Trouble(kind, sv_id, *times_ns)

    def play(self, shot):
        """Returns the relays' events."""
        self.begin(shot)
        end_s = shot.lasts_s
        while self.plant.next < end_s * self.plant.rate_hz or self.player.behind_ms:
            assert not self.has_ended.wait(0.05), "the plant has stopped"
            # A plant that is late obeys its breakers late, so the sequence needs that much longer.
            if (stall_ms := self.player.take_worst_stall_ms()) > shots.STALL_MS:
                end_s = max(end_s, self.pacer.clock.seconds(time.time_ns()) + SETTLING_S)
            shot.stalled_ms = max(shot.stalled_ms, stall_ms)
        shot.closed = [set(gear.closed) for gear in self.plant.gear]
        events = []
        for relay in self.relays:
            events += (own := [self.pacer.clock.by_its_stamp(e) for e in relay.take_events()])
            shot.blocked_s += shots.blocked_spans_s(own)
            self.statuses |= {e["relay"]: e for e in own if e["event"] == "status"}
        return events

    def direct(self, seconds):
        end_s, counts, worst_stall_ms = time.monotonic() + seconds, Counter(), 0
        wrong, trips_ms, memory_mb = [], [], []
        while time.monotonic() < end_s:
            events = self.play(shot := shots.draw(self.random))
            counts.update(["shots", shot.kind, *["troubled"] * bool(shot.trouble)])
            counts.update(
                ["blocked"] * bool(shot.blocked_s)
                + ["stalled"] * (shot.stalled_ms > shots.STALL_MS)
            )
            worst_stall_ms = max(worst_stall_ms, round(shot.stalled_ms, 1))
            if problems := shots.wrong_decisions(shot):
                wrong.append(problems)
                print(
                    problems, shot, *map(json.dumps, events), sep="\n", file=sys.stderr, flush=True
                )
            elif shot.commands:
                trips_ms.append((shot.commands[0].time_s - shot.fault["time_s"]) * 1e3)
                counts.update(["reclosed"] * (shot.closed == [set("ABC")] * 2))
            memory_mb.append([resident_mb(pid) for pid in self.pids.values()])
        size = max(len(memory_mb) // 6, 1)
        return {
            **counts,
            "wrong": wrong,
            "worst_stall_ms": worst_stall_ms,
            "trip_ms": spread(trips_ms),
            "peak_memory_mb": {  # in each sixth of the run
                name: [max(mb[at : at + size]) for at in range(0, len(mb) - size + 1, size)]
                for name, mb in zip(self.pids, zip(*memory_mb, strict=True), strict=True)
            },
            "relays": {
                name: {
                    k: s[k] for k in ("frames", "deadline_misses", "kernel_drops", "events_lost")
                }
                for name, s in self.statuses.items()
            },
        }


def main(minutes, seed=1):
    namespace.enter()
    namespace.add_pair(namespace.RELAY_SIDE, namespace.TEST_SET_SIDE)
    sys.setswitchinterval(0.0005)  # as in the rig, so that the pacing thread never waits long
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        soak = Soak(stack, Path(stack.enter_context(tempfile.TemporaryDirectory())), int(seed))
        gc.freeze()
        shooting = pool.submit(soak.direct, 60 * float(minutes))
        reading = pool.submit(read_over_mms, lambda: not shooting.done())
        soak.pace(lambda: not shooting.done())
        result = shooting.result() | {"mms_reads": reading.result()}
    print(json.dumps(result))
    return bool(result["wrong"])


sys.exit(main(*sys.argv[1:]))
