"""One relay's engine. A `Replay` or a live `Loop` drives it."""

from typing import Any

from ied.errors import InputError
from ied.events import Event
from ied.native import CData, Pool, drain, ffi, lib
from ied.relay.config import MOD_BITS, Feed, engine_config
from ied.relay.elements import Scripts, can_run, element_config, refusal_of
from ied.relay.events import Translator
from ied.relay.routing import Routing
from ied.relay.table import Table
from ied.settings.elements.base import Element
from ied.settings.relay import Settings

_TRACE_ROWS = 1024  # taken at a time


class Engine:
    def __init__(
        self,
        settings: Settings,
        feed: Feed,
        live: bool = False,
        scripts: Scripts | None = None,
        elements: list[Element] | None = None,
    ) -> None:
        """`elements` are by default all that the settings switch on."""
        self.settings, self.feed = settings, feed
        self.elements = list(filter(can_run, settings.elements if elements is None else elements))
        self._pool = pool = Pool()
        configs = [element_config(e, feed.rate_hz, scripts or {}, pool) for e in self.elements]
        self.code = [config["type"] for config in configs]
        self.handle = self._create(configs)
        self.table = Table(self.handle)
        self.routing = Routing(self.table, self.elements, feed)
        if not lib.engine_route(self.handle, self.routing.config(settings, pool)):
            raise InputError(f"{settings.source}: its GOOSE does not fit in a frame, or in memory")
        self.translator = Translator(settings, feed, self.elements, self.routing, live)
        self._events = ffi.new("struct event[]", 64)

    def _create(self, elements: list[dict[str, Any]]) -> CData:
        refusal = ffi.new("struct refusal *")
        config = engine_config(self.settings, self.feed, elements, self._pool)
        if handle := lib.engine_create(config, refusal):
            return ffi.gc(handle, lib.engine_destroy)
        if refusal.element == lib.ANY:
            raise MemoryError
        before = self._create(elements[: refusal.element])
        raise refusal_of(self.elements[refusal.element], refusal, list(Table(before)))

    def events(self) -> list[Event]:
        return [
            self.translator.event(e) for e in drain(lib.engine_events, self.handle, self._events)
        ]

    @property
    def events_lost(self) -> int:
        return int(lib.engine_events_lost(self.handle))

    def trace(self) -> bytes:
        """The `struct trace_row`s that have gathered."""
        size, parts = lib.engine_trace_row_size(self.handle), []
        rows = ffi.new_allocator(should_clear_after_alloc=False)("char[]", _TRACE_ROWS * size)
        while count := lib.engine_trace(self.handle, rows, _TRACE_ROWS):
            parts.append(ffi.buffer(rows, count * size)[:])
        return b"".join(parts)

    def status(self) -> Event:
        """Only while no other thread drives the engine."""
        raw = ffi.new("struct engine_status *")
        lib.engine_status(self.handle, raw)
        return self.translator.status(raw)

    def set_mode(self, mode: str) -> bool:
        return self._command(lib.COMMAND_MOD, MOD_BITS[mode])

    def set_simulation(self, on: bool) -> bool:
        return self._command(lib.COMMAND_SIMULATION, on)

    def reset(self) -> bool:
        """Drops the trip, clears latches and timers, and empties the windows."""
        return self._command(lib.COMMAND_RESET, 0)

    def learn_again(self) -> bool:
        """Takes each GOOSE input's next data set for the right one, and its confRev unless set."""
        return self._command(lib.COMMAND_RELOAD, 0)

    def set_time_quality(self, quality: int) -> bool:
        return self._command(lib.COMMAND_TIME_QUALITY, quality)

    def _command(self, kind: int, value: int) -> bool:
        return bool(lib.engine_command(self.handle, {"kind": kind, "value": value}))
