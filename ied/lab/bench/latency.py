"""Wire-to-wire time: from the deciding SV frame leaving the test set to the GOOSE frame arriving.

Both are stamped by the kernel, at the test set's end of a veth pair.
"""

import os
import time
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ied.errors import RunError
from ied.formats.frame import SECOND_NS
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.lab.bench.pattern import WARM_PERIODS, Pattern, is_trip
from ied.lab.bench.peer import library_path
from ied.lab.child import RelayProcess, start_child
from ied.lab.namespace import TEST_SET_SIDE
from ied.relay.echo import MARK
from ied.relay.player import Player
from ied.relay.wire import Decoder
from ied.settings.relay import Settings

ROUND_TRIPS = 250  # programs take turns, so that a busy spell of the host strikes them all
_BATCH_PERIODS = 6


@dataclass
class Timings:
    program: str
    latencies_us: list[float] = field(default_factory=list)
    unanswered: int = 0


def programs() -> list[str]:
    return [
        "echo_spin",
        "relay_spin",
        "echo_sleep",
        "relay_sleep",
        *["libiec61850"] * bool(library_path()),
    ]


def cpus() -> tuple[int, int]:
    """The test set's, and the measured program's."""
    usable = sorted(os.sched_getaffinity(0))
    return usable[0], usable[-1]


@contextmanager
def running(
    program: str, paths: list[Path], answer: bytes, cpu: int
) -> Iterator[RelayProcess | None]:
    if program.startswith("relay_"):
        overrides = [f"realtime.wait={program.removeprefix('relay_')}", f"realtime.cpu={cpu}"]
        with RelayProcess(paths, overrides) as relay:
            yield relay
        return
    with start_child(["-m", "ied.lab.bench.peer", program, str(cpu), answer.hex()]) as child:
        try:
            if not child.stdout or not child.stdout.readline():
                raise RunError(f"{program} did not start")
            yield None
        finally:
            child.terminate()


def play(player: Player, settings: Settings, pattern: Pattern, trips: int) -> Iterator[None]:
    """Yields now and then, while the frames go out."""
    rate_hz, period = settings.rate_hz, len(pattern.load)
    first = (time.time_ns() + SECOND_NS // 5) * rate_hz // SECOND_NS
    periods = [False] * WARM_PERIODS + [True] * trips + [False]
    for at in range(0, len(periods), _BATCH_PERIODS):
        batch = periods[at : at + _BATCH_PERIODS]
        values = np.vstack([pattern.faulted if faulted else pattern.load for faulted in batch])
        streams = streams_for(settings, Waveforms(rate_hz, values))
        deciding = np.flatnonzero(batch) * period + pattern.deciding
        streams[-1].channels[deciding, -1, 1] |= MARK
        frames = schedule(streams, first + at * period, rate_hz, 1)
        last_bytes = np.frombuffer(frames.data, np.uint8)[np.cumsum(frames.sizes) - 1]
        player.queue(frames, last_bytes & MARK != 0)
        yield
    player.finish()


def answers_ns(player: Player, repeats: bool) -> list[int]:
    """When each trip was first heard. A relay repeats its state, and an echo does not."""
    decoder, before, times_ns = Decoder(), False, []
    for time_ns, data in player.goose:
        tripped = is_trip(decoder.decode(data))
        if tripped and not (before and repeats):
            times_ns.append(time_ns)
        before = tripped
    return times_ns


def record(timings: Timings, sent_ns: list[int], heard_ns: list[int]) -> None:
    if len(sent_ns) == len(heard_ns):
        pairs = dict(enumerate(heard_ns))
    else:
        pairs = {bisect_right(sent_ns, heard) - 1: heard for heard in reversed(heard_ns)}
        pairs.pop(-1, None)
    timings.latencies_us += [(heard - sent_ns[k]) / 1e3 for k, heard in pairs.items()]
    timings.unanswered += len(sent_ns) - len(pairs)


def measure(path: Path, settings: Settings, trips: int, names: list[str]) -> list[Timings]:
    pattern, (own_cpu, their_cpu) = Pattern.for_relay(settings), cpus()
    results = [Timings(name) for name in names]
    for done in range(0, trips, ROUND_TRIPS):
        for timings in results:
            with (
                running(timings.program, [path], pattern.trip_frame, their_cpu) as relay,
                on_cpu(own_cpu),
                Player(TEST_SET_SIDE) as player,
            ):
                for _ in play(player, settings, pattern, min(ROUND_TRIPS, trips - done)):
                    pass
                player.wait(0.05)
                record(timings, [sent for _, sent in player.marks], answers_ns(player, bool(relay)))
    return results


@contextmanager
def on_cpu(cpu: int) -> Iterator[None]:
    """Holds this thread, and those that it starts meanwhile, to one core."""
    usable = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {cpu})
    try:
        yield
    finally:
        os.sched_setaffinity(0, usable)
