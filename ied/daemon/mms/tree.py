"""Builds libiec61850's model from ours."""

from ied.daemon.mms.binding import CData, ffi, lib
from ied.formats.model import names
from ied.formats.model.classes import Attribute, DataClass
from ied.formats.model.data_sets import REPORT_FIELDS, REPORT_INSTANCES, REPORTS, data_sets
from ied.formats.model.nodes import logical_nodes
from ied.settings.fields import mac_bytes
from ied.settings.names import CONTROL_BLOCK, DATA_SET, DEVICE
from ied.settings.relay import Settings

_TYPES = {
    "BOOLEAN": lib.IEC61850_BOOLEAN,
    "INT32": lib.IEC61850_INT32,
    "INT8U": lib.IEC61850_INT8U,
    "FLOAT32": lib.IEC61850_FLOAT32,
    "Enum": lib.IEC61850_ENUMERATED,
    "Octet64": lib.IEC61850_OCTET_STRING_64,
    "ObjRef": lib.IEC61850_VISIBLE_STRING_129,
    "VisString255": lib.IEC61850_VISIBLE_STRING_255,
    "Timestamp": lib.IEC61850_TIMESTAMP,
    "Quality": lib.IEC61850_QUALITY,
    "Check": lib.IEC61850_CHECK,
    "Struct": lib.IEC61850_CONSTRUCTED,
}
_TRIGGERS = {
    "": 0,
    "dchg": lib.TRG_OPT_DATA_CHANGED,
    "qchg": lib.TRG_OPT_QUALITY_CHANGED,
    "period": lib.TRG_OPT_INTEGRITY,
    "gi": lib.TRG_OPT_GI,
}


def functional_constraint(fc: str) -> int:
    return int(getattr(lib, f"IEC61850_FC_{fc}"))


class Tree:
    def __init__(self, settings: Settings) -> None:
        self.nodes = logical_nodes(settings)
        self.handles: dict[str, CData] = {}  # by reference, such as PTRC1.Tr.general
        self.attributes: dict[str, Attribute] = {}
        self.model = lib.IedModel_create(settings.ied.name.encode())
        device = lib.LogicalDevice_create(DEVICE.encode(), self.model)
        for node in self.nodes:
            self.handles[node.name] = lib.LogicalNode_create(node.name.encode(), device)
            for item in node.objects:
                self._add_object(node.name, item.name, item.data_class)
        self._add_data_sets(settings)
        self._add_control_blocks(settings)

    def _model_node(self, path: str) -> CData:
        """Logical nodes, data objects and attributes all begin with a ModelNode."""
        return ffi.cast("ModelNode *", self.handles[path])

    def _add_object(self, parent: str, name: str, data_class: DataClass) -> None:
        path = f"{parent}.{name}"
        self.handles[path] = lib.DataObject_create(name.encode(), self._model_node(parent), 0)
        for child in data_class.children:
            self._add_object(path, *child)
        for attribute in data_class.attributes:
            self._add_attribute(path, attribute)

    def _add_attribute(self, parent: str, a: Attribute) -> None:
        path = f"{parent}.{a.name}"
        kind = _TYPES[a.basic_type], functional_constraint(a.fc), _TRIGGERS[a.trigger]
        self.attributes[path] = a
        self.handles[path] = lib.DataAttribute_create(
            a.name.encode(), self._model_node(parent), *kind, 0, 0
        )
        for part in a.parts:
            self._add_attribute(path, part._replace(fc=a.fc, trigger=a.trigger))

    def _add_data_sets(self, settings: Settings) -> None:
        for name, entries in data_sets(settings).items():
            data_set = lib.DataSet_create(name.encode(), self.handles["LLN0"])
            for e in entries:
                variable = "$".join(filter(None, (e.node, e.fc, e.data_object, e.attribute)))
                lib.DataSetEntry_create(data_set, variable.encode(), -1, ffi.NULL)

    def _add_control_blocks(self, settings: Settings) -> None:
        lln0, goose = self.handles["LLN0"], settings.goose
        for report in REPORTS:
            for k in range(1, REPORT_INSTANCES + 1):
                lib.ReportControlBlock_create(
                    f"{report.name}{k:02}".encode(),
                    lln0,
                    ffi.NULL,
                    report.buffered,
                    report.data_set.encode(),
                    goose.conf_rev,
                    sum(_TRIGGERS[name] for name in report.triggers),
                    sum(1 << REPORT_FIELDS.index(name) for name in report.fields),
                    0,
                    report.integrity_ms,
                )
        block = lib.GSEControlBlock_create(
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
        address = lib.PhyComAddress_create(goose.vlan_priority, goose.vlan_id, goose.appid, mac)
        lib.GSEControlBlock_addPhyComAddress(block, address)
