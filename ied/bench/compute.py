"""What the arithmetic costs, with no link involved."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ied.bench.pattern import ELEMENTS, steady_load, write_full_relay
from ied.events import Event
from ied.formats.capture import write_frames
from ied.formats.frame import SECOND_NS
from ied.formats.frames import Frames
from ied.formats.sv_frames import schedule, streams_for
from ied.formats.waveforms import Waveforms
from ied.native.kernel import available_kernels
from ied.relay.config import Feed
from ied.relay.correlation import SCALAR, cost_ns
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.relay.replay import replay
from ied.rig.publishers import Positions
from ied.rig.wiring import pole_inputs
from ied.settings.relay import Settings
from ied.simulator.measure import simulated
from ied.testset import example

Task = Callable[[], float]  # does some work, and gives its nanoseconds a sample

WHOLE = "whole_sample"
WINDOWS = (16, 32, 64, 128, 256, 512)
_CYCLE = 64  # samples
_ROUNDS = 15
_FURTHER_ELEMENTS = (
    "switch_onto_fault",
    "directional_earth",
    "breaker_failure",
    "synch_check",
    "reclose",
)


def best_of(tasks: Mapping[str, Task]) -> dict[str, float]:
    """The tasks take turns and each keeps its best time, since a host only ever adds to one."""
    rounds = [{name: task() for name, task in tasks.items()} for _ in range(_ROUNDS)]
    return {name: round(min(times[name] for times in rounds), 1) for name in tasks}


def _kernel_tasks(window: int) -> dict[str, Task]:
    """For eight lanes of noisy sine waves, half a cycle to the window."""
    count = 200_000 // window
    angles = np.pi / window * np.arange(count)[:, None] + np.radians([0, -120, 120, 30] * 2)
    noise = np.random.default_rng(0).normal(0, 5, angles.shape)
    rows = (1000 * np.sin(angles) + noise).astype(np.float32)
    return {name: partial(cost_ns, rows, window, name) for name in (SCALAR, *available_kernels())}


def _load_frames(settings: Settings, seconds: int) -> Frames:
    load = Waveforms.of_rows(
        settings.rate_hz, steady_load(settings.rate_hz, 60 * seconds, noise_a=2)
    )
    return schedule(streams_for(settings, load), 0, settings.rate_hz, 1)


def _fault_frames(settings: Settings) -> Frames:
    """Five simulated faults in a second, each for three cycles."""
    fault = {"line": "L-R", "at_km": 30, "type": "AG", "resistance_ohm": 10, "time_s": 0.05}
    shot = simulated(example.scenario(fault, duration_s=0.1), settings.rate_hz).values
    cycles = np.vstack([shot[: 3 * _CYCLE]] * 2 + [shot[: 6 * _CYCLE]])
    waveforms = Waveforms.of_rows(settings.rate_hz, np.tile(cycles, (5, 1)))
    return schedule(streams_for(settings, waveforms), 0, settings.rate_hz, 1)


def _sample_task(settings: Settings, faults: bool = False) -> Task:
    """From both ends' frames to the decision."""
    frames = _fault_frames(settings) if faults else _load_frames(settings, 1)
    if settings.inputs.breaker_a:
        closed = Positions("local", set("ABC"), 0).until(SECOND_NS)
        frames = Frames.of(sorted([*frames, *closed], key=itemgetter(0)))
    feed = Feed(settings.rate_hz, frozenset(settings.ends), traced=bool(settings.recorder))

    def cost() -> float:
        run = Replay([Engine(settings, feed)])

        def drain(_: list[Event]) -> list[Event]:
            run.engines[0].trace()  # a full ring would halt the replay
            return []

        run.observer = drain
        list(run.frames(frames))
        return run.frames_ns / settings.rate_hz

    return cost


def window_costs_ns(directory: Path, window: int) -> dict[str, float]:
    """Each kernel alone, and then a whole sample with everything on."""
    _, settings = write_full_relay(directory, differential={"window_cycles": window / _CYCLE})
    return best_of(_kernel_tasks(window) | {WHOLE: _sample_task(settings)})


def sample_costs_ns(directory: Path) -> dict[str, float]:
    """As one function after another is switched on."""

    def task(tables: dict[str, Any], faults: bool = False) -> Task:
        return _sample_task(example.write_settings(directory / "cost.toml", **tables), faults)

    tasks = {
        SCALAR: _kernel_tasks(_CYCLE // 2)[SCALAR],
        "published": task({"differential": {"mode": "published"}}),
        "secure": task({}),
    }
    tables: dict[str, Any] = {}
    for name, table in (ELEMENTS | {"recorder": {"directory": str(directory)}}).items():
        tables[name] = table
        tasks[f"+ {name}"] = task(tables)
    tasks["+ faults"] = task(tables, faults=True)
    positions = {
        key: signal.model_dump(exclude_none=True) for key, signal in pole_inputs("local").items()
    }
    tables |= {"inputs": positions} | {name: {} for name in _FURTHER_ELEMENTS}
    return best_of(
        tasks | {"every element": task(tables), "every element, faults": task(tables, faults=True)}
    )


def replay_speed(directory: Path, seconds: int = 20) -> float:
    """Against real time, from a pcap file of two streams to the events."""
    _, settings = write_full_relay(directory)
    write_frames(directory / "load.pcap", _load_frames(settings, seconds))
    times_s = []
    for _ in range(3):
        start_s = time.perf_counter()
        replay(settings, directory / "load.pcap")
        times_s.append(time.perf_counter() - start_s)
    return round(seconds / min(times_s), 1)
