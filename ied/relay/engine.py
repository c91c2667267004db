"""One relay's engine. A `Replay` or a live `Loop` drives it."""

from ied.events import Event
from ied.native import drain, ffi, lib
from ied.relay.config import MOD_BITS, Feed, engine_config
from ied.relay.events import Translator
from ied.settings.relay import Settings


class Engine:
    def __init__(self, settings: Settings, feed: Feed, live: bool = False) -> None:
        handle = lib.engine_create(engine_config(settings, feed))
        if not handle:
            raise MemoryError
        self.handle = ffi.gc(handle, lib.engine_destroy)
        self.settings, self.feed = settings, feed
        self.translator = Translator(settings, feed, live)
        self._events = ffi.new("struct event[]", 64)

    def events(self) -> list[Event]:
        return [
            self.translator.event(e) for e in drain(lib.engine_events, self.handle, self._events)
        ]

    @property
    def events_lost(self) -> int:
        return int(lib.engine_events_lost(self.handle))

    def trace(self) -> bytes:
        """The `struct trace_row`s that have gathered."""
        rows, parts = (
            ffi.new_allocator(should_clear_after_alloc=False)("struct trace_row[]", 1024),
            [],
        )
        while count := lib.engine_trace(self.handle, rows, len(rows)):
            parts.append(ffi.buffer(rows[0:count])[:])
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
        """Drops the trip, and forgets what the elements and the alignment have learned."""
        return self._command(lib.COMMAND_RESET, 0)

    def set_time_quality(self, quality: int) -> bool:
        return self._command(lib.COMMAND_TIME_QUALITY, quality)

    def _command(self, kind: int, value: int) -> bool:
        return bool(lib.engine_command(self.handle, {"kind": kind, "value": value}))
