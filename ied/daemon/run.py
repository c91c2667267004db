"""The daemon's life, from opening its ports to the last GOOSE frame."""

import math
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ied.daemon.health import Health
from ied.daemon.links import Links
from ied.daemon.log import Log
from ied.daemon.lookout import Lookout
from ied.daemon.realtime import time_quality, tune
from ied.formats import model
from ied.relay.config import Feed
from ied.relay.elements import pickup_a
from ied.relay.engine import Engine
from ied.relay.events import Event, make_event
from ied.relay.kernel import choose_kernel
from ied.relay.loop import Loop
from ied.settings.relay import Settings

if TYPE_CHECKING:
    from ied.daemon.recorder import LiveRecorder

POLL_S = 0.01
PROCESS_TABLES = ("realtime", "log")


def process_settings(relays: Sequence[Settings]) -> Settings:
    """Checks that the relays can share a process, and gathers the tables that they share."""
    names: dict[str, Settings] = {}
    for settings in relays:
        settings.require_bus("run")
        if (other := names.setdefault(settings.ied.name, settings)) is not settings:
            raise settings.refusal("ied.name", f"{other.source} has the name {other.ied.name} too")
    shared = {}
    for table in PROCESS_TABLES:
        first, *rest = [s for s in relays if table in s.model_fields_set] or relays[:1]
        shared[table] = getattr(first, table)
        for settings in rest:
            if getattr(settings, table) != shared[table]:
                raise settings.refusal(
                    table, f"differs from {first.source}; one process has one such table"
                )
    return relays[0].model_copy(update=shared)


@dataclass
class _Chore:
    interval_s: float
    work: Callable[[], Iterable[Event] | None]
    due_s: float = -math.inf


class Daemon:
    def __init__(self, relays: Sequence[Settings], log: Log, stack: ExitStack) -> None:
        self.log = log
        self.shared = process_settings(relays)
        self._links = Links(relays, stack)
        self._lookout = Lookout(relays)
        stack.callback(self._lookout.close)
        self.engines = [self._engine(settings) for settings in relays]
        self._engine_losses = 0
        self.recorders = [self._recorder(engine) for engine in self.engines]
        stack.callback(self._close_recorders)
        stack.callback(self._collect)  # after the loop has stopped
        self.loop = Loop(
            list(self._links.receivers.values()),
            [
                (engine, [self._links.senders[n] for n in engine.settings.network.goose_interfaces])
                for engine in self.engines
            ],
            spin=self.shared.realtime.wait == "spin",
            deadline_s=1 / max(settings.rate_hz for settings in relays),
        )
        stack.callback(self.loop.close)
        self.health = Health(self.loop, self.shared.log.status_interval_s)
        self._chores = [
            _Chore(0, self._collect),
            _Chore(0, lambda: self.health.poll(log.lost)),
            _Chore(0.1, self._links.supervise),
            _Chore(0.3, self._lookout.look, time.monotonic() + 0.2),
            _Chore(10, self._update_time_quality),
        ]

    def _engine(self, settings: Settings) -> Engine:
        source_mac = self._links.senders[settings.network.goose_interfaces[0]].link.mac
        engine = Engine(
            settings,
            Feed(settings.rate_hz, traced=bool(settings.recorder), source_mac=source_mac),
            live=True,
        )
        engine.set_time_quality(time_quality())
        return engine

    def _recorder(self, engine: Engine) -> "LiveRecorder | None":
        if not engine.settings.recorder:
            return None
        from ied.daemon.recorder import LiveRecorder  # it brings numpy

        return LiveRecorder(engine, engine.settings.recorder, self.log.emit)

    def _close_recorders(self) -> None:
        for recorder in filter(None, self.recorders):
            recorder.close()

    def _update_time_quality(self) -> None:
        for engine in self.engines:
            engine.set_time_quality(time_quality())

    def emit(self, events: Iterable[Event]) -> None:
        for event in events:
            self.log.emit(event)

    def announce(self) -> None:
        self.emit(tune(self.loop.thread_id, self.shared.realtime))
        self.emit(_ready(engine.settings, self.shared) for engine in self.engines)
        for settings in (engine.settings for engine in self.engines):
            if not model.enabled_elements(settings):
                message = f"{settings.source}: no element is switched on, so nothing can trip"
                self.log.emit(make_event("input_warning", "warning", message=message))

    def _collect(self) -> None:
        for engine, recorder in zip(self.engines, self.recorders, strict=True):
            for event in (events := engine.events()):
                self._lookout.notice(event)
                self.log.emit(event)
            if recorder:
                recorder.poll(events)
        losses = sum(engine.events_lost for engine in self.engines)
        if losses > self._engine_losses:
            self.log.count_lost(losses - self._engine_losses)
            self._engine_losses = losses

    def poll(self) -> None:
        for chore in self._chores:
            if (now_s := time.monotonic()) < chore.due_s:
                continue
            chore.due_s = now_s + chore.interval_s
            try:
                self.emit(chore.work() or ())
            except Exception:  # a fault in the housekeeping must not end the protection
                chore.due_s = now_s + max(1, chore.interval_s)
                self.log.emit(make_event("internal_error", "error", message=traceback.format_exc()))


def _ready(settings: Settings, shared: Settings) -> Event:
    event = make_event(
        "ready",
        relay=settings.ied.name,
        interface=settings.network.interface,
        sv_ids=[end.sv_id for end in settings.ends.values()],
        sample_rate_hz=settings.rate_hz,
        elements=model.enabled_elements(settings),
        gocb_ref=model.gocb_ref(settings),
        kernel=choose_kernel(settings.realtime.kernel)[0],
        wait=shared.realtime.wait,
    )
    if settings.remote:
        event["differential"] = {
            "mode": settings.differential.mode,
            "metric": settings.differential.metric,
            "window": settings.window(settings.rate_hz),
            "pickup_a": round(pickup_a(settings), 3),
        }
    return event


def run(relays: Sequence[Settings]) -> None:
    """Protects until SIGTERM or SIGINT."""
    stops: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda received, _: stops.append(received))
    log = Log()
    try:
        with ExitStack() as stack:
            daemon = Daemon(relays, log, stack)
            daemon.announce()
            while not stops:
                daemon.poll()
                time.sleep(POLL_S)
            daemon.poll()
            daemon.emit(daemon.health.report(log.lost))
        log.emit(make_event("stopped", signal=signal.Signals(stops[0]).name))
    finally:
        log.close()
