"""The data sets, and the report control blocks that send them."""

import difflib
from typing import NamedTuple

from ied.formats.model.names import DATA_SET, ELEMENTS, SENT_AT, enabled_elements
from ied.formats.model.nodes import logical_nodes, protection_nodes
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
_SENT = ["PSCH1.TxPrm", "PSCH1.TxTr"]


class Member(NamedTuple):
    reference: str  # such as PTRC1.Tr.general
    output: str  # the engine's output that it shows
    mask: int  # 0 for the quality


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


def _on_offer(settings: Settings) -> dict[str, list[Member]]:
    """By name: each attribute, and each data object as its booleans and their quality."""
    offer = {}
    for node in protection_nodes(settings):
        for item in node.objects:
            if item.masks:
                name = f"{node.name}.{item.name}"
                masks = *item.masks, ("q", 0)
                offer[name] = [Member(f"{name}.{a}", item.source[1], mask) for a, mask in masks]
                offer |= {member.reference: [member] for member in offer[name]}
    return offer


def _default_names(settings: Settings) -> list[str]:
    names = ["PTRC1.Tr", *(_SENT if settings.teleprotection else [])]
    for element in enabled_elements(settings):
        directions = ["RDIR1.Dir", "RDIR2.Dir"]
        names += directions if element == "TD32" else [f"{ELEMENTS[element].node}.Op"]
    return names


def goose_members(settings: Settings) -> list[Member]:
    offer = _on_offer(settings)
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
    if settings.teleprotection:
        # The far end finds them by place, and would take any other boolean there for a trip.
        first, sent = min(SENT_AT.values()), [member for name in _SENT for member in offer[name]]
        if members[first - 1 :][: len(sent)] != sent:
            raise settings.refusal(
                "goose.members",
                f"the far end reads members {first} to {first + len(sent) - 1}, so with "
                f"[teleprotection] begin with PTRC1.Tr, {', '.join(_SENT)}",
            )
    return members


def data_sets(settings: Settings) -> dict[str, list[Entry]]:
    sets = {
        DATA_SET: [Entry(*member.reference.split(".")) for member in goose_members(settings)],
        "dsStatus": [],
        "dsMeasure": [],
    }
    for node in logical_nodes(settings):
        for item in node.objects:
            kind = item.source[0] if item.source else "never"
            if kind in ("phases", "distance"):
                sets["dsMeasure"].append(Entry(node.name, item.name, fc="MX"))
            elif kind not in ("never", "unknown") and item.name not in ("Beh", "PhyHealth"):
                sets["dsStatus"].append(Entry(node.name, item.name))
    return sets
