"""Disturbance records of a running relay. A thread writes them, so a slow disk holds up nothing."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from ied.daemon.loop import clock_error_us
from ied.events import Event, make_event
from ied.formats.comtrade.write import Recording
from ied.relay.archive import Archive
from ied.relay.engine import Engine
from ied.relay.recording import Collector
from ied.settings.relay import Recorder

_SILENCE_S = 0.5  # then the streams have stopped, and a record in hand will get no longer
_BACKLOG_MAX = 32
_FETCH_EVERY_S = 0.1  # a fetch costs much the same for few samples as for many


class LiveRecorder:
    def __init__(self, engine: Engine, recorder: Recorder, emit: Callable[[Event], None]) -> None:
        self._relay, self._emit = engine.settings.ied.name, emit
        self._archive = Archive(self._relay, recorder, tidy=True)
        self._collector = Collector(engine, recorder.before_s, recorder.after_s, recorder.on_pickup)
        self._writer = ThreadPoolExecutor(1, "recorder")
        self._writing: list[Future[None]] = []
        self._sampled_s = self._fetched_s = 0.0

    def trigger(self) -> bool:
        """A record of this moment. False if no samples are coming."""
        self._fetch(())
        newest = self._collector.newest
        if newest is None or time.monotonic() - self._sampled_s > _SILENCE_S:
            return False
        self._collector.trigger(newest)
        return True

    def _fetch(self, events: Sequence[Event]) -> None:
        self._fetched_s = time.monotonic()
        if self._collector.take(events):
            self._sampled_s = self._fetched_s

    def _save(self, recording: Recording) -> None:
        error_us = clock_error_us()
        error_s = None if error_us is None else error_us / 1e6
        self._emit(self._archive.save(replace(recording, clock_error_s=error_s)))

    def poll(self, events: Sequence[Event], last: bool = False) -> None:
        """Call it often, with the engine's events since the last call."""
        if not (events or last or time.monotonic() - self._fetched_s > _FETCH_EVERY_S):
            return
        self._fetch(events)
        self._writing = [job for job in self._writing if not job.done()]
        for recording in self._collector.ready(
            last or time.monotonic() - self._sampled_s > _SILENCE_S
        ):
            if len(self._writing) < _BACKLOG_MAX:
                self._writing.append(self._writer.submit(self._save, recording))
                continue
            words = {
                "message": "the disk is too slow, and a record was dropped",
                "cure": "check the disk",
            }
            self._emit(make_event("record_failed", "error", None, relay=self._relay, **words))

    def close(self) -> None:
        """Finishes the record in hand."""
        self.poll((), last=True)
        self._writer.shutdown()
