"""One relay of the daemon: its engine, and the services that follow that engine."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ied.daemon.realtime import time_quality
from ied.errors import InputError, RunError, file_errors
from ied.events import Event, make_event
from ied.formats import model
from ied.native.kernel import choose_kernel
from ied.relay.config import Feed
from ied.relay.engine import Engine
from ied.relay.library import load_library
from ied.settings.relay import MODES, Settings

if TYPE_CHECKING:
    from ied.daemon.mms.supervisor import Supervisor
    from ied.daemon.recorder import LiveRecorder


class Relay:
    def __init__(
        self, settings: Settings, source_mac: bytes, emit: Callable[[Event], None]
    ) -> None:
        self.name, self.settings = settings.ied.name, settings  # as filed, whatever was commanded
        self._source_mac, self._emit = source_mac, emit
        self._commanded: dict[str, object] = {}  # keys of [ied]
        self._lost_before = 0
        self.recorder: LiveRecorder | None = None
        self.mms: Supervisor | None = None
        self.engine = self.prepare(settings)

    @property
    def events_lost(self) -> int:
        return self._lost_before + self.engine.events_lost

    def _commands_kept(self, settings: Settings) -> dict[str, object]:
        """A command outlasts a reload, unless the file has changed that very key."""
        return {
            key: value
            for key, value in self._commanded.items()
            if getattr(settings.ied, key) == getattr(self.settings.ied, key)
        }

    def differs_from(self, settings: Settings) -> bool:
        """A library that has been rebuilt is a change too."""
        return settings != self.settings or any(
            load_library(element) not in self.engine.code for element in settings.own_elements
        )

    def prepare(self, settings: Settings) -> Engine:
        """An engine for these settings. Whatever could refuse them does so here."""
        if settings.mms:
            from ied.daemon.mms.supervisor import require_library

            require_library(settings)
        if settings.recorder:
            with file_errors(directory := Path(settings.recorder.directory).absolute(), "create"):
                directory.mkdir(parents=True, exist_ok=True)
        ied = settings.ied.model_copy(update=self._commands_kept(settings))
        feed = Feed(settings.rate_hz, traced=bool(settings.recorder), source_mac=self._source_mac)
        engine = Engine(settings.model_copy(update={"ied": ied}), feed, live=True)
        engine.set_time_quality(time_quality())
        return engine

    def adopt(self, settings: Settings, engine: Engine) -> None:
        """Call it once the loop runs the new engine, and the old one's events are collected."""
        self._commanded = self._commands_kept(settings)
        self._lost_before = self.events_lost
        self.settings, self.engine = settings, engine
        if self.mms and not self.mms.serves(settings):
            self.mms.close()
            self.mms = None
        if self.recorder:
            self.recorder.close()  # first, or its successor would sweep away a half-written record
            self.recorder = None
        self.start_services()

    def start_services(self) -> None:
        """They are slow to load, so protection starts first. A second of samples is kept."""
        if self.settings.mms and not self.mms:
            from ied.daemon.mms.supervisor import Supervisor

            self.mms = Supervisor(self.settings, self._emit, self.obey)
        if self.settings.recorder:
            from ied.daemon.recorder import LiveRecorder  # it brings numpy

            self.recorder = LiveRecorder(self.engine, self.settings.recorder, self._note_record)

    def _note_record(self, event: Event) -> None:
        """On the recorder's thread."""
        self._emit(event)
        if mms := self.mms:
            mms.notice([event])

    def collect(self) -> list[Event]:
        events = self.engine.events()
        if self.mms:
            self.mms.notice(events)
        return events

    def obey(self, command: object, value: object, origin: str) -> Event:
        """Carries out an operator's command, and logs who gave it."""
        if command == "mode" and value in MODES:
            taken = self.engine.set_mode(str(value))
        elif command == "simulation" and isinstance(value, bool):
            taken = self.engine.set_simulation(value)
        elif command == "reset":
            taken = self.engine.reset()
        elif command == "trigger":
            if not self.recorder:
                raise self.settings.refusal("recorder", "is needed for a record, and not there")
            if not (taken := self.recorder.trigger()):
                raise RunError(f"{self.name} gets no samples, so there is nothing to record")
        else:
            raise InputError(f"there is no command {command!r} with the value {value!r}")
        if not taken:
            raise RunError(f"{self.name} has too many commands waiting; try again")
        if command in ("mode", "simulation"):
            self._commanded[str(command)] = value
        event = make_event("command", relay=self.name, command=command, value=value, origin=origin)
        self._emit(event)
        return event

    def close(self) -> None:
        if self.recorder:
            self.recorder.close()
        if self.mms:
            self.mms.close()


def describe(name: str, settings: Settings, shared: Settings) -> Event:
    """The event that says which settings are in force."""
    event = make_event(
        name,
        relay=settings.ied.name,
        interface=settings.network.interface,
        sv_ids=[stream.sv_id for stream in settings.streams.values()],
        sample_rate_hz=settings.rate_hz,
        elements=[element.name for element in settings.elements],
        gocb_ref=model.gocb_ref(settings),
        kernel=choose_kernel(settings.realtime.kernel)[0],
        wait=shared.realtime.wait,
    )
    for table in settings.element_tables:
        event |= table.summary(settings)
    return event


def cautions(settings: Settings, before: Settings | None = None) -> Iterator[Event]:
    messages = settings.cautions
    if (
        before
        and model.goose_members(before) != model.goose_members(settings)
        and before.goose.conf_rev == settings.goose.conf_rev
    ):
        advice = "the GOOSE data set has changed; raise goose.conf_rev to tell subscribers"
        messages.append(f"{settings.source}: {advice}")
    for message in messages:
        yield make_event("input_warning", "warning", message=message)
