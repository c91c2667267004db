"""The data sets, and the report control blocks that send them."""

import difflib
from typing import NamedTuple

from ied.formats.model.nodes import logical_nodes, protection_nodes
from ied.settings.names import DATA_SET
from ied.settings.relay import Settings

REPORT_INSTANCES = 4  # of each block; a client takes one
CLIENTS_MAX = 16
# As SCL names them, in the order of their bits in OptFlds.
REPORT_FIELDS = (
    "seqNum",
    "timeStamp",
    "reasonCode",
    "dataSet",
    "dataRef",
    "bufOvfl",
    "entryID",
    "configRef",
)
_TRIP = "PTRC1.Tr"


class Member(NamedTuple):
    reference: str  # such as PTRC1.Tr.general
    signal: str  # that it shows; for a quality, the one that is set while it is good

    @property
    def is_quality(self) -> bool:
        return self.reference.endswith(".q")


class Entry(NamedTuple):
    node: str
    data_object: str
    attribute: str = ""
    fc: str = "ST"


class Report(NamedTuple):
    name: str
    data_set: str
    buffered: bool
    integrity_ms: int = 0

    @property
    def triggers(self) -> tuple[str, ...]:
        return "gi", *(("period",) if self.integrity_ms else ("dchg", "qchg"))

    @property
    def fields(self) -> list[str]:
        return [f for f in REPORT_FIELDS if self.buffered or f not in ("bufOvfl", "entryID")]


REPORTS = (
    Report("brcbStatus", "dsStatus", buffered=True),
    Report("urcbStatus", "dsStatus", buffered=False),
    Report("urcbMeasure", "dsMeasure", buffered=False, integrity_ms=1000),
)


def members_on_offer(settings: Settings) -> dict[str, list[Member]]:
    """By name: each attribute, and each data object as its booleans and their quality."""
    offer = {}
    for node in protection_nodes(settings):
        for item in node.objects:
            if item.signals:
                name = f"{node.name}.{item.name}"
                offer[name] = [Member(f"{name}.{a}", signal) for a, signal in item.signals]
                offer |= {member.reference: [member] for member in offer[name]}
    return offer


def _default_names(settings: Settings) -> list[str]:
    sent = [name for table in settings.element_tables for name in table.sent]
    elements = sorted(settings.elements, key=lambda element: element.is_appended)
    return [_TRIP, *sent, *(name for element in elements for name in element.published())]


def goose_members(settings: Settings) -> list[Member]:
    offer = members_on_offer(settings)
    members: list[Member] = []
    for name in settings.goose.members or _default_names(settings):
        if name not in offer:
            nearest = difflib.get_close_matches(name, offer, n=1, cutoff=0)[0]
            objects = ", ".join(key for key in offer if key.count(".") == 1)
            raise settings.refusal(
                "goose.members",
                f"{name} is not on offer; did you mean {nearest}? These settings have {objects}",
            )
        if twice := [member.reference for member in offer[name] if member in members]:
            raise settings.refusal("goose.members", f"{twice[0]} is there twice")
        members += offer[name]
    first = len(offer[_TRIP])
    for table in settings.element_tables:
        # The far end finds them by place, and would take any other boolean there for a trip.
        sent = [member for name in table.sent for member in offer[name]]
        if members[first:][: len(sent)] != sent:
            raise settings.refusal(
                "goose.members",
                f"the far end reads members {first + 1} to {first + len(sent)}, so with "
                f"[{table.key}] begin with {_TRIP}, {', '.join(table.sent)}",
            )
        first += len(sent)
    return members


def data_sets(settings: Settings) -> dict[str, list[Entry]]:
    sets = {
        DATA_SET: [Entry(*member.reference.split(".")) for member in goose_members(settings)],
        "dsStatus": [],
        "dsMeasure": [],
    }
    items = [(node, item) for node in logical_nodes(settings) for item in node.objects]
    for node, item in sorted(items, key=lambda pair: pair[1].comes_last):
        kind = item.source[0] if item.source else "never"
        if kind in ("phases", "distance", "uncertainty", "impedance"):
            sets["dsMeasure"].append(Entry(node.name, item.name, fc="MX"))
        elif kind != "never" and item.name not in ("Beh", "PhyHealth"):
            sets["dsStatus"].append(Entry(node.name, item.name))
    return sets
