"""Drives engines from frames or samples that are already at hand."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np

from ied.events import Event, make_event
from ied.formats.frame import Frame
from ied.formats.frames import Frames
from ied.formats.waveforms import Floats, Waveforms
from ied.native import CData, drain, ffi, lib
from ied.relay.engine import Engine
from ied.settings.bus import BUS_VOLTAGE


def frame_batch(frames: Frames) -> CData:
    """Points into `frames`, which the caller keeps alive."""
    return ffi.new(
        "struct frame_batch *",
        [
            ffi.from_buffer("uint8_t[]", frames.data),
            ffi.from_buffer("uint32_t[]", frames.sizes),
            ffi.from_buffer("int64_t[]", frames.times_ns),
            len(frames),
        ],
    )


def copied(frame: CData) -> Frame:
    return frame.time_ns, ffi.buffer(frame.data, frame.size)[:]


class Replay:
    def __init__(
        self, engines: Sequence[Engine], start_utc_ns: int = 0, keep_goose: bool = False
    ) -> None:
        self.engines = engines
        # Sees each batch of events, while the engines pause, and may add its own.
        self.observer: Callable[[list[Event]], Iterable[Event]] = lambda _: ()
        self.goose: list[Frame] = []  # what the engines published, if it is kept
        self.frames_ns = 0  # spent in C, on what the real-time thread would do with the frames
        self._last_utc_ns = self._start_utc_ns = start_utc_ns
        self._goose_buffer = ffi.new("struct timed_frame[]", 16) if keep_goose else None
        handle = lib.replay_create(
            [e.handle for e in engines], len(engines), start_utc_ns, keep_goose
        )
        if not handle:
            raise MemoryError
        self._handle = ffi.gc(handle, lib.replay_destroy)

    def frames(self, frames: Frames) -> Iterator[Event]:
        batch = frame_batch(frames)
        while batch.count:
            start_ns = time.perf_counter_ns()
            lib.replay_frames(self._handle, batch)
            self.frames_ns += time.perf_counter_ns() - start_ns
            self._last_utc_ns = int(frames.times_ns[-1])
            yield from self._collect()

    def connect(self, delay_s: float) -> None:
        """From now on the engines hear each other's GOOSE, this much later."""
        if not lib.replay_connect(self._handle, round(delay_s * 1e9)):
            raise MemoryError

    def samples(
        self, *each_engine: Waveforms, inputs: Sequence[Mapping[str, Floats]] = ()
    ) -> Iterator[Event]:
        """`inputs` has, for each engine, its bus voltage and those GOOSE inputs that are known."""
        first = each_engine[0]
        unknown = np.full(len(first.values), np.nan)
        columns: list[Floats] = []
        for engine, waveforms, known in zip(
            self.engines, each_engine, inputs or repeat({}), strict=False
        ):
            settings = engine.settings
            columns += (waveforms.of_stream(settings, t) for t in engine.feed.streams(settings))
            names = *settings.goose_inputs, *[BUS_VOLTAGE] * bool(settings.bus_voltage_at)
            columns += (known.get(name, unknown) for name in names)
        with np.errstate(over="ignore"):  # the engine takes infinity as missing
            rows = np.column_stack(columns).astype(np.float32, order="C")
        done = 0
        while done < len(rows):
            rest = ffi.from_buffer("float[]", rows[done:])
            index = first.first_index + done
            done += lib.replay_samples(self._handle, first.rate_hz, index, rest, len(rows) - done)
            elapsed_s = (first.first_index + done - 1) / first.rate_hz
            self._last_utc_ns = self._start_utc_ns + round(elapsed_s * 1e9)
            yield from self._collect()

    def finish(self) -> list[Event]:
        lib.replay_finish(self._handle)
        return self._collect()

    def status(self) -> list[Event]:
        malformed = lib.replay_counts(self._handle).malformed
        return [
            make_event(
                "status", "info", self._last_utc_ns, **e.status(), malformed_frames=malformed
            )
            for e in self.engines
        ]

    def _collect(self) -> list[Event]:
        if self._goose_buffer:
            self.goose += map(copied, drain(lib.replay_goose, self._handle, self._goose_buffer))
        events = [event for engine in self.engines for event in engine.events()]
        return [*events, *self.observer(events)]
