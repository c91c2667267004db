"""From the engine's trace and events to disturbance records."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ied.events import Event
from ied.formats.comtrade.header import header_text
from ied.formats.comtrade.write import Recording, Trace
from ied.native import lib
from ied.relay.channels import analog_channels, digital_channels
from ied.relay.engine import Engine
from ied.relay.trace import Rows, Traced, row_type
from ied.settings.bus import BUS_VOLTAGE

LONGEST_S = 60  # a disturbance that lasts longer goes on in the next record
_LATE_S = 0.16  # for the remote end's samples, and the `fault` event


def _analogs(engine: Engine, traced: Traced) -> Iterator[Trace]:
    for name, signal in analog_channels(engine.table, engine.elements).items():
        is_measured = name == signal.name != BUS_VOLTAGE
        yield Trace(name, name[1] if is_measured else "", signal.unit, traced.analog(signal))


def assemble(
    engine: Engine,
    rows: Rows,
    events: Iterable[Event],
    span: range,
    trigger: int,
    whole: bool = False,
) -> Recording | None:
    """None if no sample lies in the span. Unless it is to be `whole`, it ends with the samples."""
    settings, rate_hz = engine.settings, engine.feed.rate_hz
    local = rows[
        (rows["kind"] == lib.TRACE_LOCAL)
        & (rows["index"] >= span.start)
        & (rows["index"] < span.stop)
    ]
    if not len(local):
        return None
    first, count = int(local["index"].min()), int(np.ptp(local["index"])) + 1
    first, count = (span.start, len(span)) if whole else (first, count)
    traced = Traced(engine, rows, range(first, first + count))
    digitals = digital_channels(engine.table, engine.elements, settings)
    its_events = [
        event | {"time_s": round(event["time_s"] - first / rate_hz, 9)}
        for event in events
        if first - 0.5 <= event["time_s"] * rate_hz < first + count
    ]
    return Recording(
        settings.ied.name,
        settings.ied.frequency_hz,
        rate_hz,
        list(_analogs(engine, traced)),
        {name: traced.binary(signal) for name, signal in digitals.items()},
        # The sample that was least delayed on its way says best when they were all taken.
        start_ns=int((local["utc_ns"] - (local["index"] - first) * 10**9 // rate_hz).min()),
        trigger_s=max(trigger - first, 0) / rate_hz,
        header=header_text(settings, rate_hz, its_events),
        revision=int(settings.recorder.revision) if settings.recorder else 2013,
        clock_error_s=None,
    )


class Collector:
    """Keeps the recent past, and cuts a record from it around each trigger."""

    def __init__(self, engine: Engine, before_s: float, after_s: float, on_pickup: bool) -> None:
        self.engine, self._rate_hz = engine, engine.feed.rate_hz
        self._before, self._after = round(before_s * self._rate_hz), round(after_s * self._rate_hz)
        self._triggers = ("trip", "operate") if on_pickup else ("trip",)
        self._chunks: deque[tuple[int, Rows]] = deque()  # each with its highest index
        self._row = row_type(engine)
        self._old_state = np.zeros(0, self._row)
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
        rows = np.frombuffer(self.engine.trace(), self._row)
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
                self.engine, np.frombuffer(data, self._row), self._events, *self._open.pop(0)
            ):
                yield recording
        needed = min([settled - self._before, *(span.start for span, _ in self._open)])
        # With no samples coming, changes of state alone must not pile up.
        while self._chunks and (self._chunks[0][0] < needed or len(self._chunks) > 20_000):
            rows = self._chunks.popleft()[1]
            if len(changes := np.flatnonzero(rows["kind"] == lib.TRACE_BINARY)):
                self._old_state = rows[changes[-1] :][:1]
