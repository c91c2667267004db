"""Which of the engine's signals go into the GOOSE, the events and the trace."""

from typing import Any

from ied.formats import model
from ied.native import CData, Pool, lib
from ied.relay.channels import analog_channels
from ied.relay.config import Feed, text_of
from ied.relay.table import Signal, Table
from ied.settings.elements.base import Element
from ied.settings.fields import mac_bytes
from ied.settings.relay import Settings

_TRACE_S = 2  # of rows; each track makes one for each sample


def _publisher(settings: Settings, feed: Feed, table: Table) -> dict[str, Any]:
    goose, members = settings.goose, model.goose_members(settings)
    # A member whose element is not there stays false, or invalid.
    shown = [(table.get(member.signal), member.is_quality) for member in members]
    tci = goose.vlan_priority << 13 | goose.vlan_id if goose.vlan_tag else lib.UNTAGGED
    return {
        "envelope": {
            "destination": mac_bytes(goose.mac),
            "source": feed.source_mac,
            "vlan_tci": tci,
            "ethertype": lib.ETHERTYPE_GOOSE,
            "appid": goose.appid,
        },
        "gocb_ref": text_of(model.gocb_ref(settings)),
        "data_set": text_of(model.data_set_ref(settings)),
        "go_id": text_of(model.go_id(settings)),
        "conf_rev": goose.conf_rev,
        "first_repeat_ms": goose.first_repeat_ms,
        "heartbeat_ms": goose.heartbeat_ms,
        "member_count": len(members),
        "member": [(s.place, s.mask, quality) if s else (0, 0, quality) for s, quality in shown],
    }


class Routing:
    def __init__(self, table: Table, elements: list[Element], feed: Feed) -> None:
        self.table, self._feed = table, feed
        self.evidence = [(element, name) for element in elements for name in element.evidence]
        self.watched = [(e, name) for e in elements for name in (*e.states, *e.pulses)]
        self.traced: list[Signal] = []
        if feed.every_signal:
            self.traced = [signal for signal in table.values() if not signal.mask]
        elif feed.traced:
            self.traced = list(analog_channels(table, elements).values())

    def signal(self, element: Element, name: str) -> Signal:
        return self.table[f"{element.name}.{name}"]

    def _watch(self, element: Element, name: str) -> dict[str, int]:
        figure = element.figures.get(name)
        return {
            "word": self.signal(element, name).place,
            "figure": self.signal(element, figure).place if figure else lib.ANY,
            "is_pulse": name in element.pulses,
        }

    def config(self, settings: Settings, pool: Pool) -> CData:
        return pool.new(
            "struct routing *",
            {
                "publisher": _publisher(settings, self._feed, self.table),
                "evidence_count": len(self.evidence),
                "evidence": [self.signal(*pair).number for pair in self.evidence],
                "watch_count": len(self.watched),
                "watch": [self._watch(*pair) for pair in self.watched],
                "traced_count": len(self.traced),
                "traced": pool.new("unsigned[]", [signal.number for signal in self.traced]),
                "trace_capacity": _TRACE_S * self._feed.rate_hz if self.traced else 0,
                "trace_bridged": self._feed.every_signal,
            },
        )
