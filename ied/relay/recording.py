"""From the engine's trace and events to disturbance records."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ied.events import Event
from ied.formats.comtrade.header import header_text
from ied.formats.comtrade.record import Record
from ied.formats.comtrade.write import Recording, Trace
from ied.formats.model import ELEMENTS, SIGNAL_MASKS, enabled_elements, goose_inputs
from ied.formats.waveforms import COLUMNS, Floats
from ied.native import ffi, lib
from ied.relay.config import INPUTS, OUTPUTS
from ied.relay.engine import Engine
from ied.settings.relay import Settings

LONGEST_S = 60  # a disturbance that lasts longer goes on in the next record
_LATE_S = 0.16  # for the remote end's samples, and the `fault` event
_VALUES_AT = ffi.offsetof("struct trace_row", "values")
_ROW = np.dtype(
    {
        "names": ["index", "utc_ns", "kind", "values", "state"],
        "formats": [
            "i8",
            "i8",
            "i4",
            "14f4",
            f"{len(OUTPUTS) + len(ELEMENTS) + len(INPUTS)}u1",
        ],
        "offsets": [0, 8, 16, _VALUES_AT, _VALUES_AT],
        "itemsize": ffi.sizeof("struct trace_row"),
    }
)
Rows = NDArray[np.void]


def input_channel(name: str) -> str:
    return f"RX {name.upper()}"


def _digital_channels(settings: Settings) -> Iterator[tuple[str, int, int]]:
    """Each one's name, its byte of the state, and its bits there."""
    for k, phase in enumerate("ABC"):
        yield f"TRIP {phase}", OUTPUTS.index("trip"), 1 << k
    elements = enabled_elements(settings)
    for element in elements:
        for k, phase in enumerate("ABCN"[: 4 if ELEMENTS[element].residual else 3]):
            yield f"{element} {phase}", OUTPUTS.index(element), 1 << k
        yield f"{element} BLOCKED", len(OUTPUTS) + list(ELEMENTS).index(element), 1
    for signal, element in zip(SIGNAL_MASKS, ("TD32", "TD32", "POTT", "21"), strict=True):
        if element in elements:
            yield f"{element} {signal.upper()}", OUTPUTS.index("signals"), SIGNAL_MASKS[signal]
    for name in goose_inputs(settings):
        yield input_channel(name), len(OUTPUTS) + len(ELEMENTS) + INPUTS.index(name), 1


def _analogs(engine: Engine, rows: Rows, first: int, count: int) -> Iterator[Trace]:
    for kind, (name, end) in enumerate(engine.settings.ends.items()):
        table = np.full((count, 14), np.nan)
        own = rows[
            (rows["kind"] == kind) & (rows["index"] >= first) & (rows["index"] < first + count)
        ]
        table[own["index"] - first] = own["values"]
        for k, channel in enumerate(
            COLUMNS[6 * kind :][: 6 if engine.feed.has_voltages(name, end) else 3]
        ):
            yield Trace(channel, channel[1], "A" if k < 3 else "V", table[:, k])
        for k, phase in enumerate("ABCN" * 2 * (kind == lib.TRACE_REMOTE)):
            yield Trace(
                f"{'BWMC' if k < 4 else 'IDIFF'} {phase}",
                "",
                "pu" if k < 4 else "A",
                table[:, 6 + k],
            )


def _states(rows: Rows, first: int, count: int) -> NDArray[np.uint8]:
    """Only what changed in a row takes that row's time, as the two tracks run apart."""
    changes = rows[rows["kind"] == lib.TRACE_STATE]
    states = np.zeros((count, _ROW["state"].shape[0]), np.uint8)
    before = states[0].copy()
    for index, state in zip(changes["index"].tolist(), changes["state"], strict=True):
        states[max(index - first, 0) :, state != before] = state[state != before]
        before = state
    return states


def assemble(
    engine: Engine, rows: Rows, events: Iterable[Event], span: range, trigger: int
) -> Recording | None:
    """None if no sample lies in the span."""
    settings, rate_hz = engine.settings, engine.feed.rate_hz
    local = rows[
        (rows["kind"] == lib.TRACE_LOCAL)
        & (rows["index"] >= span.start)
        & (rows["index"] < span.stop)
    ]
    if not len(local):
        return None
    first, count = int(local["index"].min()), int(np.ptp(local["index"])) + 1
    states = _states(rows, first, count)
    its_events = [
        event | {"time_s": round(event["time_s"] - first / rate_hz, 9)}
        for event in events
        if first - 0.5 <= event["time_s"] * rate_hz < first + count
    ]
    return Recording(
        settings.ied.name,
        settings.ied.frequency_hz,
        rate_hz,
        list(_analogs(engine, rows, first, count)),
        {name: states[:, at] & bits != 0 for name, at, bits in _digital_channels(settings)},
        # The sample that was least delayed on its way says best when they were all taken.
        start_ns=int((local["utc_ns"] - (local["index"] - first) * 10**9 // rate_hz).min()),
        trigger_s=max(trigger - first, 0) / rate_hz,
        header=header_text(settings, rate_hz, its_events),
        revision=int(settings.recorder.revision) if settings.recorder else 2013,
    )


class Collector:
    """Keeps the recent past, and cuts a record from it around each trigger."""

    def __init__(self, engine: Engine, before_s: float, after_s: float, on_pickup: bool) -> None:
        self.engine, self._rate_hz = engine, engine.feed.rate_hz
        self._before, self._after = round(before_s * self._rate_hz), round(after_s * self._rate_hz)
        self._triggers = ("trip", "operate") if on_pickup else ("trip",)
        self._chunks: deque[tuple[int, Rows]] = deque()  # each with its highest index
        self._old_state = np.zeros(0, _ROW)
        self._events: deque[Event] = deque(maxlen=2000)
        self._open: list[tuple[range, int]] = []  # spans to be recorded, with their triggers
        self.newest: int | None = None

    def trigger(self, index: int) -> None:
        """One that falls within a record makes that record longer."""
        start, stop = index - self._before, index + self._after + 1
        if (
            self._open
            and index < (span := self._open[-1][0]).stop
            and stop - span.start <= LONGEST_S * self._rate_hz
        ):
            self._open[-1] = range(span.start, max(span.stop, stop)), self._open[-1][1]
        else:
            self._open.append((range(start, stop), index))

    def take(self, events: Iterable[Event]) -> bool:
        """Call it with every batch of the engine's events. True if there were new samples."""
        for event in events:
            if "time_s" in event:
                self._events.append(event)
                if event["event"] in self._triggers:
                    self.trigger(round(event["time_s"] * self._rate_hz))
        rows = np.frombuffer(self.engine.trace(), _ROW)
        sampled = rows["index"][rows["kind"] == lib.TRACE_LOCAL]
        if len(sampled):
            self.newest = int(sampled[-1])
        if len(rows):
            self._chunks.append((int(rows["index"].max()), rows))
        return bool(len(sampled))

    def ready(self, all_in_hand: bool = False) -> Iterator[Recording]:
        settled = (self.newest or 0) - round(_LATE_S * self._rate_hz)
        while self._open and (all_in_hand or self._open[0][0].stop <= settled):
            data = b"".join(
                rows.tobytes() for rows in (self._old_state, *(rows for _, rows in self._chunks))
            )
            if recording := assemble(
                self.engine, np.frombuffer(data, _ROW), self._events, *self._open.pop(0)
            ):
                yield recording
        needed = min([settled - self._before, *(span.start for span, _ in self._open)])
        # With no samples coming, changes of state alone must not pile up.
        while self._chunks and (self._chunks[0][0] < needed or len(self._chunks) > 20_000):
            rows = self._chunks.popleft()[1]
            if len(changes := np.flatnonzero(rows["kind"] == lib.TRACE_STATE)):
                self._old_state = rows[changes[-1] :][:1]


def recorded_inputs(record: Record, at_s: Floats) -> Floats | None:
    """The GOOSE inputs that one of our records holds, so that its replay hears them too."""
    names = record.config.digitals
    if not any(input_channel(name) in names for name in INPUTS):
        return None
    rows = np.searchsorted(record.times_s, at_s + 1e-9, "right") - 1
    inputs = np.full((len(at_s), len(INPUTS)), np.nan)
    for k, name in enumerate(map(input_channel, INPUTS)):
        if name in names:
            inputs[:, k] = record.data.digital(names.index(name))[rows]
    return inputs
