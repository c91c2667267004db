"""The engine's events and status, as the dicts that go into the log."""

import math
from functools import partial

from ied.events import Event, by_phase, make_event
from ied.location.phasors import Phasors
from ied.location.summary import best_distance
from ied.native import CData, enum_name, lib
from ied.relay import causes
from ied.relay.config import MOD_BITS, Feed
from ied.relay.routing import Routing
from ied.settings.elements.base import Element, Notice
from ied.settings.relay import Settings

_MODES = {bits: name for name, bits in MOD_BITS.items()}


def phase_letters(bits: int) -> str:
    return "".join(letter for k, letter in enumerate("ABCN") if bits >> k & 1)


def _three(phasors: CData) -> tuple[complex, complex, complex]:
    a, b, c = (complex(*parts) for parts in phasors)
    return a, b, c


def _state(cause: int) -> str:
    return enum_name("cause", cause) if cause else "ok"


class Translator:
    def __init__(
        self, settings: Settings, feed: Feed, elements: list[Element], routing: Routing, live: bool
    ) -> None:
        self._settings, self._feed, self._live = settings, feed, live
        self._elements, self._routing = elements, routing
        self._streams = list(feed.streams(settings).items())
        self._inputs = list(settings.goose_inputs.items())

    def event(self, raw: CData) -> Event:
        name, level, fields = getattr(self, f"_{enum_name('event_kind', raw.kind)}")(raw)
        event = make_event(name, level, raw.utc_ns, relay=self._settings.ied.name)
        if math.isfinite(raw.time_s):
            event["time_s"] = round(raw.time_s, 9)
        if raw.skipped:
            fields["changes_skipped"] = raw.skipped
        return event | dict(fields)

    def _evidence(self, raw: CData, element: Element) -> Event:
        carried = zip(self._routing.evidence, raw.evidence, strict=False)
        return element.fields({name: value for (owner, name), value in carried if owner is element})

    def _operate(self, raw: CData) -> Notice:
        element = self._elements[raw.subject]
        fields = {"element": element.name, "phases": phase_letters(raw.phases)}
        return "operate", "info", fields | self._evidence(raw, element)

    def _fault(self, raw: CData) -> Notice:
        letters = phase_letters(raw.phases).replace("AC", "CA").replace("N", "G")
        fields: Event = {"fault_type": "ABC" if letters.startswith("ABC") else letters}
        rotation = self._settings.ied.rotation
        ends = [
            Phasors(
                _three(end.voltage_v),
                _three(end.current_a),
                _three(end.prefault_a),
                rotation,
                _three(end.prefault_v),
            )
            for end in raw.phasors[0 : raw.code]
        ]
        if ends and (line := self._settings.line):
            frequency_hz, remote = self._settings.ied.frequency_hz, ends[1] if ends[1:] else None
            kind, is_teed = fields["fault_type"], len(self._settings.ends) > 2
            if found := best_distance(line, frequency_hz, kind, ends[0], remote, is_teed):
                method, place = found
                fields |= {"distance_km": round(place.distance_km, 2), "method": method}
                fields["uncertainty_km"] = math.ceil(100 * place.uncertainty_km) / 100
                fields |= {"message": "; ".join(place.doubts)} if place.doubts else {}
        return "fault", "info", fields

    def _signal(self, raw: CData) -> Notice:
        element, name = self._routing.watched[raw.subject]
        parts = self._routing.table.parts(self._routing.signal(element, name))
        names = [part.name.rpartition(".")[2] for part in parts if part.mask & raw.code]
        event, level, fields = element.notice(name, names, raw.figure)
        return event, level, {"element": element.name, **fields}

    def _trip(self, raw: CData) -> Notice:
        fields: Event = {
            "phases": phase_letters(raw.phases),
            "elements": [e.name for k, e in enumerate(self._elements) if raw.elements >> k & 1],
        }
        if self._live:
            fields["latency_us"] = round(raw.latency_ns / 1e3, 1)
        for element in self._elements:
            fields |= self._evidence(raw, element) if element.evidence_in_trips else {}
        return "trip", "warning", fields

    def _trip_reset(self, _: CData) -> Notice:
        return "trip_reset", "info", {}

    def _explain(self, raw: CData, stream: int, what: str = "") -> Event:
        settings, feed = self._settings, self._feed
        table, subscription = self._streams[max(stream, 0)]
        return causes.explain(
            causes.RECORD if feed.recorded else causes.STREAM,
            enum_name("cause", raw.cause),
            raw.figure,
            who=f"{what}the {table} stream {subscription.sv_id}",
            other=f"in the {table} stream" if stream > 0 else "at the remote end",
            table=table,
            encoded_by=table.removesuffix(".voltage_stream"),
            encoding="int32" if subscription.sv_encoding == "float32" else "float32",
            frequency_hz=settings.ied.frequency_hz,
            rotation=settings.ied.rotation,
            other_rotation=(other := "acb" if settings.ied.rotation == "abc" else "abc"),
            turning=", ".join(other.upper()),
            rate_hz=feed.rate_hz,
            modulus=settings.network.modulus(feed.rate_hz),
            delay_ms=settings.network.channel_delay_ms,
        )

    def _stream(self, raw: CData) -> Notice:
        table, stream = self._streams[raw.subject]
        fields: Event = {"end": table, "state": _state(raw.cause)}
        if not self._feed.recorded:
            fields |= {"sv_id": stream.sv_id, "simulated": bool(raw.code)}
        if not raw.cause:
            return "stream", "info", fields
        return "stream", "warning", fields | self._explain(raw, raw.subject)

    def _voltage(self, raw: CData) -> Notice:
        fields: Event = {"end": self._streams[raw.subject][0], "state": _state(raw.cause)}
        if not raw.cause:
            return "voltage", "info", fields
        fields |= self._explain(raw, raw.subject, "the voltage of ")
        fields["message"] += "; what needs no voltage carries on"
        return "voltage", "warning", fields

    def _block(self, raw: CData) -> Notice:
        fields: Event = {"element": self._elements[raw.subject].name}
        if not raw.cause:
            return "unblocked", "info", fields
        if raw.code != lib.ANY:
            fields["end"] = self._streams[raw.code][0]
        return "blocked", "warning", fields | self._explain(raw, raw.code)

    def _frequency(self, raw: CData) -> Notice:
        if not raw.cause:
            return "frequency", "info", {"state": "ok"}
        fields = {"state": "wrong", "measured_hz": round(raw.figure, 1)}
        return "frequency", "warning", fields | self._explain(raw, 0)

    def _rotation(self, raw: CData) -> Notice:
        if not raw.cause:
            return "rotation", "info", {"state": "ok"}
        return "rotation", "warning", {"state": "wrong"} | self._explain(raw, 0)

    def _wiring(self, raw: CData) -> Notice:
        if not raw.code:
            return "wiring", "info", {"state": "ok"}
        return "wiring", "warning", {"state": "suspect", **causes.explain_wiring(raw.code)}

    def _input(self, raw: CData) -> Notice:
        name, signal = self._inputs[raw.subject]
        reference = signal.gocb_ref
        fields: Event = {"input": name, "gocb_ref": reference, "state": _state(raw.cause)}
        if not raw.cause:
            fields |= {"value": bool(raw.code), "member": signal.member}
            if raw.figure > 0:  # a record does not say
                entry, quality = divmod(int(raw.figure), lib.INPUT_PLACES)
                fields |= {"entry": entry, "quality_member": quality or None}
            return "goose_input", "info", fields
        words = causes.explain(
            causes.GOOSE, fields["state"], raw.figure, who=reference, table=f"inputs.{name}"
        )
        return "goose_input", "warning", fields | {"value": None} | words

    def _mod(self, raw: CData) -> Notice:
        return "mode", "info", {"mode": _MODES[raw.code], "simulation": bool(raw.subject)}

    def outputs(self, raw: CData) -> Event:
        """The binary signals that are set, the mode's marks on their quality, and some figures."""
        figures = {
            f"{element.name}.{name}": self._reading(raw, element, name)
            for element in self._elements
            for name in element.on_the_panel
        }
        return {"set": self._routing.table.set_in(raw.word), "marks": raw.marks, "figures": figures}

    def _reading(self, raw: CData, element: Element, name: str) -> float:
        signal = self._routing.signal(element, name)
        if signal.mask:
            return bool(raw.word[signal.place] & signal.mask)
        return float(raw.value[signal.place])

    def status(self, raw: CData) -> Event:
        """The fields of a `status` event."""
        settings = self._settings
        fields: Event = {
            "relay": settings.ied.name,
            "mode": _MODES[raw.mod],
            "simulation": bool(raw.simulation),
            "tripped": phase_letters(raw.word[self._routing.table["trip"].place]),
            "trips": raw.trips,
            "elements": {e.name: _state(raw.block[k]) for k, e in enumerate(self._elements)},
        }
        for (name, _), end in zip(self._streams, raw.stream, strict=False):
            counts = ("frames", "samples", "duplicates", "ignored", "restarts")
            fields[name] = {
                "state": _state(end.cause),
                **{count: getattr(end.counts, count) for count in counts},
                "current_a": by_phase(end.current_a, 1),
                "voltage_v": by_phase(end.voltage_v, 0),
            }
        if len(settings.ends) == 2:
            fields["standing_difference_a"] = by_phase(raw.difference_a, 1)
        for element in self._elements:
            fields |= element.status(partial(self._reading, raw, element))
        if self._inputs:
            fields["inputs"] = {
                name: _state(raw.input[k]) for k, (name, _) in enumerate(self._inputs)
            }
        totals = ("samples_bridged", "samples_lost", "goose_frames", "st_num")
        return fields | {total: getattr(raw, total) for total in totals}
