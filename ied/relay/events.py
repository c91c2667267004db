"""The engine's events and status, as the dicts that go into the log."""

import math
from collections.abc import Iterable

from ied.events import Event, make_event
from ied.formats.model import ELEMENTS, enabled_elements, goose_inputs
from ied.location.phasors import Phasors, best_distance
from ied.native import CData, enum_name, lib
from ied.relay import causes
from ied.relay.config import INPUTS, MOD_BITS, OUTPUTS, Feed
from ied.relay.elements import pickup_a
from ied.settings.relay import Settings

ENDS = ("local", "remote")
_ELEMENT_NAMES = tuple(ELEMENTS)
_MODES = {bits: name for name, bits in MOD_BITS.items()}


def phase_letters(bits: int) -> str:
    return "".join(letter for k, letter in enumerate("ABCN") if bits >> k & 1)


def by_phase(values: Iterable[float], digits: int) -> dict[str, float | None]:
    """JSON has no NaN, so what is not known is null."""
    return {
        phase: round(value, digits) if math.isfinite(value) else None
        for phase, value in zip("ABCN", values, strict=False)
    }


def _three(phasors: CData) -> tuple[complex, complex, complex]:
    a, b, c = (complex(*parts) for parts in phasors)
    return a, b, c


def _state(cause: int) -> str:
    return enum_name("cause", cause) if cause else "ok"


class Translator:
    def __init__(self, settings: Settings, feed: Feed, live: bool) -> None:
        self._settings, self._feed, self._live = settings, feed, live

    def event(self, raw: CData) -> Event:
        name, level, fields = getattr(self, f"_{enum_name('event_kind', raw.kind)}")(raw)
        event = make_event(name, level, raw.utc_ns, relay=self._settings.ied.name)
        if math.isfinite(raw.time_s):
            event["time_s"] = round(raw.time_s, 9)
        if raw.skipped:
            fields["changes_skipped"] = raw.skipped
        return event | dict(fields)

    def _evidence(self, raw: CData) -> Event:
        if not any(map(math.isfinite, raw.difference_a)):
            return {}
        return {
            "coefficient": by_phase(raw.coefficient, 4),
            "differential_a": by_phase(raw.difference_a, 1),
            "pickup_a": round(pickup_a(self._settings), 3),
        }

    def _operate(self, raw: CData) -> tuple[str, str, Event]:
        element = _ELEMENT_NAMES[raw.subject]
        fields: Event = {"element": element, "phases": phase_letters(raw.phases)}
        if element == "TD32":
            fields["direction"] = "forward" if raw.code & lib.SIGNAL_FORWARD else "reverse"
        if element == "21":
            fields["zone"] = int(raw.figure)
        return "operate", "info", fields | (self._evidence(raw) if element == "87L" else {})

    def _fault(self, raw: CData) -> tuple[str, str, Event]:
        letters = phase_letters(raw.phases).replace("AC", "CA").replace("N", "G")
        fields: Event = {"fault_type": "ABC" if letters.startswith("ABC") else letters}
        ends = [
            Phasors(*map(_three, (end.voltage_v, end.current_a, end.prefault_a)))
            for end in raw.phasors[0 : raw.code]
        ]
        if ends and (line := self._settings.line):
            frequency_hz, remote = self._settings.ied.frequency_hz, ends[1] if ends[1:] else None
            if found := best_distance(line, frequency_hz, fields["fault_type"], ends[0], remote):
                fields |= {"distance_km": round(found[1], 2), "method": found[0]}
        return "fault", "info", fields

    def _swing(self, raw: CData) -> tuple[str, str, Event]:
        return (
            "power_swing",
            "warning" if raw.code else "info",
            {"element": "21", "active": bool(raw.code)},
        )

    def _trip(self, raw: CData) -> tuple[str, str, Event]:
        fields: Event = {
            "phases": phase_letters(raw.phases),
            "elements": [name for k, name in enumerate(ELEMENTS) if raw.elements >> k & 1],
        }
        if self._live:
            fields["latency_us"] = round(raw.latency_ns / 1e3, 1)
        return "trip", "warning", fields | self._evidence(raw)

    def _trip_reset(self, _: CData) -> tuple[str, str, Event]:
        return "trip_reset", "info", {}

    def _explain(self, raw: CData, end: int, what: str = "") -> Event:
        settings, feed = self._settings, self._feed
        table = ENDS[end] if end < len(ENDS) else "local"
        sv_id = settings.ends[table].sv_id
        return causes.explain(
            causes.RECORD if feed.recorded else causes.STREAM,
            enum_name("cause", raw.cause),
            raw.figure,
            who=f"{what}the {table} stream {sv_id}",
            table=table,
            rate_hz=feed.rate_hz,
            modulus=settings.network.modulus(feed.rate_hz),
            delay_ms=settings.network.channel_delay_ms,
        )

    def _stream(self, raw: CData) -> tuple[str, str, Event]:
        fields: Event = {"end": ENDS[raw.subject], "state": _state(raw.cause)}
        if not self._feed.recorded:
            fields |= {
                "sv_id": self._settings.ends[fields["end"]].sv_id,
                "simulated": bool(raw.code),
            }
        if not raw.cause:
            return "stream", "info", fields
        return "stream", "warning", fields | self._explain(raw, raw.subject)

    def _voltage(self, raw: CData) -> tuple[str, str, Event]:
        fields: Event = {"end": ENDS[raw.subject], "state": _state(raw.cause)}
        if not raw.cause:
            return "voltage", "info", fields
        fields |= self._explain(raw, raw.subject, "the voltage of ")
        fields["message"] += "; what needs no voltage carries on"
        return "voltage", "warning", fields

    def _block(self, raw: CData) -> tuple[str, str, Event]:
        fields: Event = {"element": _ELEMENT_NAMES[raw.subject]}
        if not raw.cause:
            return "unblocked", "info", fields
        if raw.code < len(ENDS):
            fields["end"] = ENDS[raw.code]
        return "blocked", "warning", fields | self._explain(raw, raw.code)

    def _restrained(self, raw: CData) -> tuple[str, str, Event]:
        cause = enum_name("restraint", raw.code)
        message = f"the published rule would have tripped, but {causes.RESTRAINTS[cause]}"
        fields = {"element": "87L", "phases": phase_letters(raw.phases), "cause": cause}
        return "restrained", "info", fields | {"message": message}

    def _fallback(self, raw: CData) -> tuple[str, str, Event]:
        fields: Event = {"element": _ELEMENT_NAMES[raw.subject], "active": bool(raw.code)}
        if not raw.code:
            return "fallback", "info", fields
        cause = enum_name("voltage_use", raw.code)
        what, cure = causes.FALLBACKS[cause]
        message = f"{what}, so the element works from the currents alone"
        return "fallback", "warning", fields | {"cause": cause, "message": message, "cure": cure}

    def _wiring(self, raw: CData) -> tuple[str, str, Event]:
        if not raw.code:
            return "wiring", "info", {"state": "ok"}
        return "wiring", "warning", {"state": "suspect", **causes.explain_wiring(raw.code)}

    def _input(self, raw: CData) -> tuple[str, str, Event]:
        name = INPUTS[raw.subject]
        reference = goose_inputs(self._settings)[name].gocb_ref
        fields: Event = {"input": name, "gocb_ref": reference, "state": _state(raw.cause)}
        if not raw.cause:
            return "goose_input", "info", fields | {"value": bool(raw.code)}
        words = causes.explain(
            causes.GOOSE, fields["state"], raw.figure, who=reference, table=f"inputs.{name}"
        )
        return "goose_input", "warning", fields | {"value": None} | words

    def _mod(self, raw: CData) -> tuple[str, str, Event]:
        return "mode", "info", {"mode": _MODES[raw.code], "simulation": bool(raw.subject)}

    def outputs(self, raw: CData) -> dict[str, tuple[int, int]]:
        """Each output's bits, and its quality as GOOSE sends it."""
        return {name: (raw.output[k], raw.quality[k]) for k, name in enumerate(OUTPUTS)}

    def status(self, raw: CData) -> Event:
        """The fields of a `status` event."""
        settings = self._settings
        fields: Event = {
            "relay": settings.ied.name,
            "mode": _MODES[raw.mod],
            "simulation": bool(raw.simulation),
            "tripped": phase_letters(raw.output[lib.OUTPUT_TRIP]),
            "trips": raw.trips,
            "elements": {
                name: _state(raw.block[_ELEMENT_NAMES.index(name)])
                for name in enabled_elements(settings)
            },
        }
        for name, end in zip(settings.ends, raw.end, strict=False):
            counts = ("frames", "samples", "duplicates", "ignored", "restarts")
            fields[name] = {
                "state": _state(end.cause),
                **{count: getattr(end.counts, count) for count in counts},
                "current_a": by_phase(end.current_a, 1),
                "voltage_v": by_phase(end.voltage_v, 0),
            }
        if settings.remote:
            fields["standing_difference_a"] = by_phase(raw.difference_a, 1)
        if used := goose_inputs(settings):
            fields["inputs"] = {name: _state(raw.input[INPUTS.index(name)]) for name in used}
        totals = ("samples_bridged", "samples_lost", "goose_frames", "st_num")
        return fields | {total: getattr(raw, total) for total in totals}
