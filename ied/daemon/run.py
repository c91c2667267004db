"""The daemon's life, from opening its ports to the last GOOSE frame."""

import math
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from ied.daemon import systemd, watch
from ied.daemon.control import ControlServer, Request
from ied.daemon.discovery import Discovery
from ied.daemon.health import Health
from ied.daemon.links import Links
from ied.daemon.log import Log
from ied.daemon.loop import Loop
from ied.daemon.process import check_reload, process_settings
from ied.daemon.realtime import lock, time_quality, tune
from ied.daemon.relay import Relay, cautions, describe
from ied.errors import InputError, RunError
from ied.events import Event, make_event
from ied.settings.relay import Settings

POLL_S = 0.01

Load = Callable[[], Sequence[Settings]]


@dataclass
class _Chore:
    interval_s: float
    work: Callable[[], Iterable[Event] | None]
    due_s: float = -math.inf


class Daemon:
    def __init__(self, load: Load, log: Log, stack: ExitStack) -> None:
        self.log, self._load = log, load
        self._recent, self._identity = watch.Recent(), time.time_ns()
        log.observer = self._recent.add
        filed = load()
        self.shared = process_settings(filed)
        self._links = Links(filed, stack)
        self._discovery = Discovery(filed)
        stack.callback(self._discovery.close)
        self._control = ControlServer(self.shared, self._answer)
        stack.callback(self._control.close)
        senders = [[self._links.senders[n] for n in s.network.goose_interfaces] for s in filed]
        self._relays = [
            Relay(settings, ports[0].link.mac, log.emit)
            for settings, ports in zip(filed, senders, strict=True)
        ]
        for relay in self._relays:
            stack.callback(relay.close)
        self._engine_losses = 0
        self._chores = [
            _Chore(0, self._collect),
            _Chore(0, lambda: self.health.poll(log.lost)),
            _Chore(0, self._control.poll),
            _Chore(0.1, self._links.supervise),
            _Chore(0.3, self._discovery.look, time.monotonic() + 0.2),
            _Chore(10, self._update_time_quality),
        ]
        self._add_services(stack)
        stack.callback(self._drain)  # after the loop has stopped
        self.loop = Loop(
            list(self._links.receivers.values()),
            [(relay.engine, ports) for relay, ports in zip(self._relays, senders, strict=True)],
            self.shared.realtime,
            deadline_s=1 / max(settings.rate_hz for settings in filed),
        )
        stack.callback(self.loop.close)
        self.health = Health(self.loop, self.shared.log.status_interval_s)

    def _add_services(self, stack: ExitStack) -> None:
        if self.shared.metrics:
            from ied.daemon.metrics import REFRESH_S, Exporter

            exporter = Exporter(self.shared, self.shared.metrics)
            stack.callback(exporter.close)
            self._chores.append(
                _Chore(REFRESH_S, lambda: exporter.update(self.loop.snapshot(), self.log.lost))
            )
        if interval_s := systemd.watchdog_interval_s():
            watchdog = systemd.Watchdog()
            self._chores.append(_Chore(interval_s, lambda: watchdog.feed(self.loop.progress)))

    def _update_time_quality(self) -> None:
        for relay in self._relays:
            relay.engine.set_time_quality(time_quality())

    def emit(self, events: Iterable[Event]) -> None:
        for event in events:
            self.log.emit(event)

    def announce(self) -> None:
        self.emit(tune(self.loop.thread_id, self.shared.realtime))
        for relay in self._relays:
            ready = describe("ready", relay.settings, self.shared)
            self.log.emit(ready | {"control_socket": self._control.path})
        self.emit(self._control.warnings)
        for relay in self._relays:
            self.emit(cautions(relay.settings))
            relay.start_services()  # after tune(), so that they keep off the real-time core
        systemd.notify("READY=1")

    def _drain(self) -> None:
        for relay in self._relays:
            for event in (events := relay.collect()):
                self._discovery.notice(event)
                self.log.emit(event)
            if relay.recorder:
                relay.recorder.poll(events)
        losses = sum(relay.events_lost for relay in self._relays)
        if losses > self._engine_losses:
            self.log.count_lost(losses - self._engine_losses)
            self._engine_losses = losses

    def _collect(self) -> None:
        # The snapshot first: then MMS hears of every change in it by its event, with its own time.
        wanted = any(relay.mms and relay.mms.wants_snapshot for relay in self._relays)
        snapshot = self.loop.snapshot() if wanted else None
        self._drain()
        for k, relay in enumerate(self._relays):
            if relay.mms:
                relay.mms.poll((snapshot.relays[k], snapshot.outputs[k]) if snapshot else None)

    def _reload(self) -> list[Event]:
        """Every file is checked before any relay changes."""
        old = [relay.settings for relay in self._relays]
        try:
            check_reload(old, new := self._load())
            changed = [k for k, relay in enumerate(self._relays) if relay.differs_from(new[k])]
            engines = {k: self._relays[k].prepare(new[k]) for k in changed}
            self._links.want([*old, *new])
        except (InputError, RunError) as error:
            cure = "the old settings stay in force; correct the file and reload"
            self.log.emit(make_event("reload_failed", "error", message=str(error), cure=cure))
            raise type(error)(f"{error}. The old settings stay in force") from None
        self.shared = process_settings(new)
        self.health.set_interval(self.shared.log.status_interval_s)
        self.emit(lock(self.shared.realtime) if engines else ())
        for k, engine in engines.items():
            self.loop.replace(k, engine)
            self._drain()
            self._discovery.follow(new[k])
            try:
                self._relays[k].adopt(new[k], engine)
            except InputError as error:  # the folder of records has gone since it was checked
                self.log.emit(make_event("record_failed", "error", message=str(error)))
            self.emit(cautions(new[k], old[k]))
        for k in set(range(len(new))) - set(changed):
            self._relays[k].engine.learn_again()
        self._links.want(new)
        events = [
            describe("reloaded", settings, self.shared) | {"changed": k in changed}
            for k, settings in enumerate(new)
        ]
        self.emit(events)
        return events

    def reload_soon(self) -> None:
        def once() -> None:
            self._chores.remove(chore)
            with suppress(InputError, RunError):  # it is in the log
                self._reload()

        self._chores.append(chore := _Chore(0, once))

    def _answer(self, request: Request) -> list[Event]:
        command, name = request.get("command"), request.get("relay")
        chosen = [relay for relay in self._relays if name in (None, relay.name)]
        names = ", ".join(relay.name for relay in self._relays)
        if not chosen:
            raise InputError(f"this daemon has no relay {name}; it has {names}")
        if command == "reload":
            return self._reload()
        if command == "relays":
            return [describe("ready", relay.settings, self.shared) for relay in chosen]
        if command == "status":
            if not (snapshot := self.loop.snapshot()):
                raise RunError("the real-time thread does not answer")
            statuses = self.health.status(snapshot, self.log.lost)
            return [status for status in statuses if name in (None, status["relay"])]
        if command == "watch":
            return [self._view(request.get("after"), request.get("scope"))]
        if len(chosen) > 1:
            raise InputError(f"this daemon has several relays; choose with --relay: {names}")
        origin = "panel" if request.get("origin") == "panel" else "ctl"
        return [chosen[0].obey(command, request.get("value"), origin)]

    def _view(self, after: object, scope: object) -> Event:
        scoped = next((k for k, relay in enumerate(self._relays) if relay.name == scope), None)
        if not (snapshot := self.loop.snapshot(scoped)):
            raise RunError("the real-time thread does not answer")
        statuses = self.health.status(snapshot, self.log.lost)
        return watch.view([relay.settings for relay in self._relays], statuses, snapshot) | {
            "daemon": self._identity,
            "events": self._recent.after(after if isinstance(after, int) else 0),
        }

    def poll(self) -> None:
        for chore in list(self._chores):
            if (now_s := time.monotonic()) < chore.due_s:
                continue
            chore.due_s = now_s + chore.interval_s
            try:
                self.emit(chore.work() or ())
            except Exception:  # a fault in the housekeeping must not end the protection
                chore.due_s = now_s + max(1, chore.interval_s)
                self.log.emit(make_event("internal_error", "error", message=traceback.format_exc()))


def run(load: Load) -> None:
    """Protects until SIGTERM or SIGINT. `load` reads the settings, also at each reload."""
    stops: list[int] = []
    hangups: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda received, _: stops.append(received))
    signal.signal(signal.SIGHUP, lambda received, _: hangups.append(received))
    log = Log()
    try:
        with ExitStack() as stack:
            daemon = Daemon(load, log, stack)
            daemon.announce()
            while not stops:
                if hangups:
                    hangups.clear()
                    daemon.reload_soon()
                daemon.poll()
                time.sleep(POLL_S)
            systemd.notify("STOPPING=1")
            daemon.poll()
            daemon.emit(daemon.health.report(log.lost))
        log.emit(make_event("stopped", signal=signal.Signals(stops[0]).name))
    finally:
        log.close()
