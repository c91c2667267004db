"""One relay on one whole input."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ied.errors import InputError
from ied.events import Event, make_event
from ied.formats.comtrade.line import SAMPLE_LIMIT, RecordedLine
from ied.formats.waveforms import Floats
from ied.native import lib
from ied.playback.files import Line
from ied.playback.framed import BusLine
from ied.relay.channels import input_channel, pole_channel, validity_channel
from ied.relay.config import Feed
from ied.relay.elements import can_run
from ied.relay.engine import Engine
from ied.relay.offline import Replay
from ied.relay.python_element import PythonElement
from ied.relay.script import Script
from ied.relay.signals import SignalView
from ied.relay.trace import Traced, row_type
from ied.settings.bus import BUS_VOLTAGE
from ied.settings.elements.own import OwnElement


def _feed(line: Line) -> Feed:
    if isinstance(line, BusLine):
        return Feed(line.rate_hz, files=line.files)
    return Feed(line.rate_hz, frozenset(filter(line.has_voltages, line.settings.ends)))


def _recorded_inputs(line: Line, at_s: Floats) -> dict[str, Floats]:
    """One of our records holds the GOOSE inputs, so that its replay hears them too."""
    if not isinstance(line, RecordedLine):
        return {}
    return {BUS_VOLTAGE: line.analog(BUS_VOLTAGE, at_s)} | {
        name: np.where(
            line.digital(validity_channel(name), at_s) == 0,
            np.nan,
            line.digital(input_channel(name), at_s)
            + sum(
                np.nan_to_num(line.digital(pole_channel(name, pole), at_s)) * (2 << k)
                for k, pole in enumerate("ABC")
            ),
        )
        for name in line.settings.goose_inputs
    }


def play(run: Replay, line: Line, spans: list[range]) -> Iterator[Event]:
    """Notes in `spans` which samples a record had."""
    if isinstance(line, BusLine):
        for batch in line.batches():
            yield from run.frames(batch)
    else:
        for piece in line.waveforms(line.rate_hz):
            spans.append(range(piece.first_index, piece.first_index + len(piece.values)))
            yield from run.samples(piece, inputs=[_recorded_inputs(line, piece.times_s)])
    yield from run.finish()


def _signals(engine: Engine, line: Line) -> SignalView:
    run, chunks, warnings = Replay([engine], line.start_utc_ns), [], list(line.warnings)
    spans: list[range] = []

    def keep(_: list[Event]) -> list[Event]:
        chunks.append(engine.trace())
        return []

    run.observer = keep
    list(play(run, line, spans))
    line.warnings[:] = warnings  # the run that counts will find them again
    rows = np.frombuffer(b"".join(chunks), row_type(engine))
    sampled = rows["index"][rows["kind"] == lib.TRACE_LOCAL]
    spans = spans or [range(int(sampled.max(initial=0)) + 1)]
    if len(span := range(spans[0].start, spans[-1].stop)) > SAMPLE_LIMIT:
        raise InputError(
            f"{line.name}: with its gaps it is over the limit of {SAMPLE_LIMIT} samples"
        )
    return SignalView(engine, Traced(engine, rows, span))


def engine_for(line: Line, traced: bool = False, every_signal: bool = False) -> Engine:
    """Each Python element is run first, on the signals of the elements before it."""
    settings, feed = line.settings, _feed(line)
    elements = list(filter(can_run, settings.elements))
    scripts: dict[str, Script] = {}
    for k, element in enumerate(elements):
        if isinstance(element, OwnElement) and element.table.python:
            function = PythonElement(element)
            before = Engine(
                settings, replace(feed, every_signal=True), False, scripts, elements[:k]
            )
            scripts[element.name] = function.script(_signals(before, line))
    return Engine(settings, replace(feed, traced=traced, every_signal=every_signal), False, scripts)


def signals_of(line: Line) -> SignalView:
    return _signals(engine_for(line, every_signal=True), line)


class Session:
    def __init__(self, line: Line, traced: bool = False, keep_goose: bool = False) -> None:
        self._line = line
        self.engine = engine_for(line, traced)
        self.run = Replay([self.engine], line.start_utc_ns, keep_goose)

    def _warnings(self) -> Iterator[Event]:
        while self._line.warnings:
            message = self._line.warnings.pop(0)
            yield make_event("input_warning", "warning", self._line.start_utc_ns, message=message)

    def decisions(self) -> Iterator[Event]:
        line = self._line
        for event in play(self.run, line, []):
            if isinstance(line, BusLine) and event.get("state") == "absent" and "sv_id" in event:
                event["present"] = line.present
            yield event

    def events(self) -> Iterator[Event]:
        """The decisions, and what is doubtful about the input or the settings."""
        self._line.warnings += self._line.settings.cautions
        yield from self._warnings()
        yield from self.decisions()
        yield from self._warnings()
