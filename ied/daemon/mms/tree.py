"""Builds libiec61850's model from ours."""

import ctypes

from ied.formats.model import names
from ied.formats.model.classes import Attribute, DataClass
from ied.formats.model.data_sets import REPORT_FIELDS, REPORT_INSTANCES, REPORTS, data_sets
from ied.formats.model.nodes import logical_nodes
from ied.settings.fields import mac_bytes
from ied.settings.names import CONTROL_BLOCK, DATA_SET, DEVICE
from ied.settings.relay import Settings

# The library's enumerations.
FCS = {"ST": 0, "MX": 1, "SP": 2, "SV": 3, "CF": 4, "DC": 5, "SE": 7, "EX": 11, "CO": 12}
_TYPES = {
    "BOOLEAN": 0,
    "INT32": 3,
    "INT8U": 6,
    "FLOAT32": 10,
    "Enum": 12,
    "Octet64": 13,
    "ObjRef": 19,
    "VisString255": 20,
    "Timestamp": 22,
    "Quality": 23,
    "Check": 24,
    "Struct": 27,
}
_TRIGGERS = {"": 0, "dchg": 1, "qchg": 2, "period": 8, "gi": 16}


class Tree:
    def __init__(self, library: ctypes.CDLL, settings: Settings) -> None:
        self._library = library
        self.nodes = logical_nodes(settings)
        self.handles: dict[str, int] = {}  # by reference, such as PTRC1.Tr.general
        self.attributes: dict[str, Attribute] = {}
        self.model = library.IedModel_create(settings.ied.name.encode())
        device = library.LogicalDevice_create(DEVICE.encode(), self.model)
        for node in self.nodes:
            self.handles[node.name] = library.LogicalNode_create(node.name.encode(), device)
            for item in node.objects:
                self._add_object(node.name, item.name, item.data_class)
        self._add_data_sets(settings)
        self._add_control_blocks(settings)

    def _add_object(self, parent: str, name: str, data_class: DataClass) -> None:
        path = f"{parent}.{name}"
        self.handles[path] = self._library.DataObject_create(name.encode(), self.handles[parent], 0)
        for child in data_class.children:
            self._add_object(path, *child)
        for attribute in data_class.attributes:
            self._add_attribute(path, attribute)

    def _add_attribute(self, parent: str, a: Attribute) -> None:
        path = f"{parent}.{a.name}"
        kind = _TYPES[a.basic_type], FCS[a.fc], _TRIGGERS[a.trigger]
        self.attributes[path] = a
        self.handles[path] = self._library.DataAttribute_create(
            a.name.encode(), self.handles[parent], *kind, 0, 0
        )
        for part in a.parts:
            self._add_attribute(path, part._replace(fc=a.fc, trigger=a.trigger))

    def _add_data_sets(self, settings: Settings) -> None:
        for name, entries in data_sets(settings).items():
            data_set = self._library.DataSet_create(name.encode(), self.handles["LLN0"])
            for e in entries:
                variable = "$".join(filter(None, (e.node, e.fc, e.data_object, e.attribute)))
                self._library.DataSetEntry_create(data_set, variable.encode(), -1, None)

    def _add_control_blocks(self, settings: Settings) -> None:
        library, lln0, goose = self._library, self.handles["LLN0"], settings.goose
        for report in REPORTS:
            for k in range(1, REPORT_INSTANCES + 1):
                library.ReportControlBlock_create(
                    f"{report.name}{k:02}".encode(),
                    lln0,
                    None,
                    report.buffered,
                    report.data_set.encode(),
                    goose.conf_rev,
                    sum(_TRIGGERS[name] for name in report.triggers),
                    sum(1 << REPORT_FIELDS.index(name) for name in report.fields),
                    0,
                    report.integrity_ms,
                )
        block = library.GSEControlBlock_create(
            CONTROL_BLOCK.encode(),
            lln0,
            names.go_id(settings).encode(),
            DATA_SET.encode(),
            goose.conf_rev,
            False,
            goose.first_repeat_ms,
            goose.heartbeat_ms,
        )
        mac = mac_bytes(goose.mac)
        address = library.PhyComAddress_create(goose.vlan_priority, goose.vlan_id, goose.appid, mac)
        library.GSEControlBlock_addPhyComAddress(block, address)
