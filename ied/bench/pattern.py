"""The benchmark's traffic: steady load, with a short fault over and over."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ied.bus.wire import Decoder, GooseFrame
from ied.errors import RunError
from ied.events import Event
from ied.formats.frame import Frame
from ied.formats.waveforms import Floats, Waveforms
from ied.relay.config import DROPOUT_CYCLES, Feed
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.settings.relay import Settings
from ied.simulator.measure import simulated
from ied.testset import example

PERIOD_CYCLES, PERIODS_PER_S = 5, 12
WARM_PERIODS = 2  # of load alone, ahead of the first fault
_FAULT_A = 8000
ELEMENTS: dict[str, dict[str, Any]] = {
    "incremental": {},
    "teleprotection": {"remote_relay": "FAR"},
    "phase_selection": {},
    "distance": {},
    "overcurrent": {"instantaneous_a": 20_000, "pickup_a": 3000, "residual_pickup_a": 600},
}


def write_full_relay(
    directory: Path, name: str = "LINE1", rate_hz: int = 3840, **tables: Any
) -> tuple[Path, Settings]:
    """With the recorder, and the elements of a main protection that needs no breaker's position."""
    path = directory / f"{name}.toml"
    recorder = {"directory": str(directory / "records"), "keep_records": 5}
    tables = ELEMENTS | {"trip": {"pulse_ms": 5}, "recorder": recorder} | tables
    return path, example.write_settings(path, name, rate_hz, **tables)


def steady_load(rate_hz: int, cycles: int, noise_a: float = 0) -> Floats:
    cycle = simulated(example.scenario(duration_s=0.02), rate_hz).values[: rate_hz // 60]
    load = np.tile(cycle, (cycles, 1))
    return load + np.random.default_rng(0).normal(0, noise_a, load.shape)


def is_trip(frame: object) -> bool:
    return isinstance(frame, GooseFrame) and bool(frame.is_set(1))


@dataclass(frozen=True)
class Pattern:
    load: Floats  # one period without the fault
    faulted: Floats
    deciding: int  # the sample of a period on which the relay trips
    trip_frame: bytes

    def renewed_trips(self, events: Iterable[Event]) -> int:
        """If the test set stalls in a fault, the trip drops, and rises again as it resumes."""
        period, cycle = len(self.load), len(self.load) // PERIOD_CYCLES
        rate_hz = period * PERIODS_PER_S
        samples = [round(e["time_s"] * rate_hz) for e in events if e["event"] == "trip"]
        return sum(
            first % period == self.deciding and 0 < second - first <= DROPOUT_CYCLES * cycle
            for first, second in pairwise(samples)
        )

    @staticmethod
    def for_relay(settings: Settings) -> "Pattern":
        rate_hz, cycle = settings.rate_hz, settings.rate_hz // settings.ied.frequency_hz
        load = steady_load(rate_hz, PERIOD_CYCLES)
        faulted = load.copy()
        fault_a = _FAULT_A * np.cos(2 * np.pi * np.arange(cycle // 4) / cycle)
        # A step, so that the deciding sample does not hang on what the last fault left behind.
        faulted[: len(fault_a), [0, 6]] -= fault_a[:, None]

        run = Replay([Engine(settings, Feed(rate_hz, frozenset(settings.ends)))], keep_goose=True)
        events = run.samples(
            Waveforms.of_rows(rate_hz, np.vstack([load] * WARM_PERIODS + [faulted] * 6))
        )
        trips = [round(e["time_s"] * rate_hz) % len(load) for e in events if e["event"] == "trip"]
        if len(trips) != 6 or len(set(trips)) != 1:
            raise RunError(
                f"the benchmark's fault should trip once a period, not on samples {trips}"
            )
        frames: list[Frame] = run.goose
        answer = next(data for _, data in frames if is_trip(Decoder().decode(data)))
        return Pattern(load, faulted, trips[0], answer)
