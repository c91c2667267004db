"""Wire-to-wire time: from the deciding SV frame leaving the test set to the GOOSE frame arriving.

Both are stamped by the kernel, at the test set's end of a veth pair.
"""

import os
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ied.bench.echo import MARK
from ied.bench.pattern import WARM_PERIODS, Pattern, is_trip
from ied.bench.peer import library_path
from ied.bench.watching import open_panel
from ied.bus.wire import Decoder, GooseFrame
from ied.errors import RunError
from ied.formats.frame import SECOND_NS, Frame
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.settings.relay import Settings
from ied.testset.child import RelayProcess, start_child
from ied.testset.namespace import TEST_SET_SIDE
from ied.testset.player import Player

WATCHED = "relay_with_panel_spin"
ROUND_TRIPS = 100  # programs take turns, so that a busy spell of the host strikes them all
_BATCH_PERIODS = 6
_LAST_ANSWER_S = 0.1
_ANSWER_MAX_NS = SECOND_NS // 4  # a later trip is a missed one and a false one


def _in_time(sent_ns: int, heard_ns: int) -> bool:
    return 0 < heard_ns - sent_ns < _ANSWER_MAX_NS


@dataclass
class Timings:
    program: str
    latencies_us: list[float] = field(default_factory=list)
    unanswered: int = 0
    unasked: int = 0  # trips with no fault

    def add(self, sent_ns: Sequence[int], pulses: Sequence[range]) -> None:
        """A test set that stalls may send a fault while the last trip is up. It is not counted."""
        heard_ns = [pulse.start for pulse in pulses]
        if len(sent_ns) == len(heard_ns) and all(map(_in_time, sent_ns, heard_ns)):
            answers = dict(enumerate(heard_ns))  # in order, also after a stall of several faults
        else:
            places = [(bisect_right(sent_ns, heard) - 1, heard) for heard in reversed(heard_ns)]
            answers = {k: heard for k, heard in places if k >= 0 and _in_time(sent_ns[k], heard)}
        brief = [pulse for pulse in pulses if len(pulse) < _ANSWER_MAX_NS]
        self.latencies_us += [(heard - sent_ns[k]) / 1e3 for k, heard in sorted(answers.items())]
        self.unasked += len(heard_ns) - len(answers)
        self.unanswered += sum(
            k not in answers and not any(sent in pulse for pulse in brief)
            for k, sent in enumerate(sent_ns)
        )


def programs() -> list[str]:
    """`relay_default` sleeps too, but has not been given a core."""
    ours = ["echo_spin", "relay_spin", "echo_sleep", "relay_sleep", "relay_default"]
    return ours + ["libiec61850"] * bool(library_path())


def echo_for(program: str) -> str:
    return "echo_spin" if program.endswith("_spin") else "echo_sleep"


def cpus() -> tuple[int, int]:
    """The test set's, and the measured program's."""
    usable = sorted(os.sched_getaffinity(0))
    return usable[0], usable[-1]


@contextmanager
def running(
    program: str, paths: list[Path], answer: bytes, cpu: int
) -> Iterator[RelayProcess | None]:
    if program == WATCHED:
        socket = paths[0].with_suffix(".sock")
        spinning = ["realtime.wait=spin", f"realtime.cpu={cpu}"]
        control = ["control.enabled=true", f"control.socket={socket}"]
        with RelayProcess(paths, spinning + control) as relay, open_panel(socket, paths[0].stem):
            yield relay
        return
    if program.startswith("relay_"):
        wait = program.removeprefix("relay_")
        overrides = [] if wait == "default" else [f"realtime.wait={wait}", f"realtime.cpu={cpu}"]
        with RelayProcess(paths, overrides) as relay:
            yield relay
        return
    with start_child(["-m", "ied.bench.peer", program, str(cpu), answer.hex()]) as child:
        try:
            if not child.stdout or not child.stdout.readline():
                raise RunError(f"{program} did not start")
            yield None
        finally:
            child.terminate()


def play(player: Player, relays: Sequence[Settings], pattern: Pattern, faults: int) -> None:
    """Load for all relays, and faults for the last one. Each deciding frame is marked."""
    rate_hz, length = relays[-1].rate_hz, len(pattern.load)
    first = (time.time_ns() + SECOND_NS // 5) * rate_hz // SECOND_NS
    periods = [*[pattern.load] * WARM_PERIODS, *[pattern.faulted] * faults, pattern.load]
    for at in range(0, len(periods), _BATCH_PERIODS):
        batch = periods[at : at + _BATCH_PERIODS]
        load, played = (
            Waveforms.of_rows(rate_hz, np.vstack(rows))
            for rows in ([pattern.load] * len(batch), batch)
        )
        streams = [stream for settings in relays[:-1] for stream in streams_for(settings, load)]
        streams += streams_for(relays[-1], played)
        faulted = np.flatnonzero([period is pattern.faulted for period in batch])
        streams[-1].channels[faulted * length + pattern.deciding, -1, 1] |= MARK
        frames = schedule(streams, first + at * length, rate_hz, 1)
        last_bytes = np.frombuffer(frames.data, np.uint8)[np.cumsum(frames.sizes) - 1]
        player.queue(frames, last_bytes & MARK != 0)
    player.finish()
    player.wait(_LAST_ANSWER_S)


def trip_pulses(goose: Iterable[Frame], holds: bool) -> list[range]:
    """In UTC nanoseconds. A relay holds its trip until a frame ends it, and an echo does not."""
    decoder, pulses = Decoder(), list[range]()
    up: dict[bytes, int] = {}  # for each control block that stands tripped, its pulse's place
    for time_ns, data in goose:
        if not isinstance(frame := decoder.decode(data), GooseFrame):
            continue
        if (place := up.pop(frame.gocb_ref, None)) is not None:
            pulses[place] = range(pulses[place].start, time_ns)
        elif is_trip(frame):
            place = len(pulses)
            pulses.append(range(time_ns, time_ns))
        if holds and place is not None and is_trip(frame):
            up[frame.gocb_ref] = place
    return pulses


def measure(relays: Sequence[Settings], trips: int, names: Sequence[str]) -> list[Timings]:
    """The relays share one daemon, and the faults are on the last one's line."""
    pattern, (own_cpu, their_cpu) = Pattern.for_relay(relays[-1]), cpus()
    paths = [Path(settings.source) for settings in relays]
    capacity = max(16_384, 4096 * len(relays))
    results = [Timings(name) for name in names]
    while turns := [t for t in results if len(t.latencies_us) + t.unanswered < trips]:
        for timings in turns:
            count = min(ROUND_TRIPS, trips - len(timings.latencies_us) - timings.unanswered)
            with (
                running(timings.program, paths, pattern.trip_frame, their_cpu) as relay,
                on_cpu(own_cpu),
                Player(TEST_SET_SIDE, capacity=capacity) as player,
            ):
                play(player, relays, pattern, count)
            timings.add([sent for _, sent in player.marks], trip_pulses(player.goose, bool(relay)))
            timings.unasked -= pattern.renewed_trips(relay.events if relay else ())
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
