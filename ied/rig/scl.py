"""The rig's merging units and breakers as an SCL file, from which a relay can subscribe."""

from collections.abc import Sequence

from lxml import etree

from ied.formats.model import classes as cdc
from ied.formats.model.nodes import VENDOR, DataObject, Node
from ied.formats.scl.document import Element
from ied.formats.scl.templates import add, add_address, add_templates, new_document
from ied.formats.sv_frames import USUAL_ASDUS
from ied.rig import names
from ied.rig.wiring import Bay
from ied.settings.scenario import Scenario

_ACCESS_POINT = "AP1"
_AMPERES, _VOLTS = 0.001, 0.01  # for a count, as in 9-2LE
_SAMPLED = {"TCTR": ("AmpSv", _AMPERES), "TVTR": ("VolSv", _VOLTS)}
_BEHAVIOUR = DataObject("Beh", cdc.BEHAVIOUR)
_TYPES = [
    Node(ln_class, "", (_BEHAVIOUR, *objects))
    for ln_class, objects in {
        "LLN0": [DataObject("Health", cdc.HEALTH), DataObject("NamPlt", cdc.LPL)],
        "TCTR": [DataObject("AmpSv", cdc.SAV)],
        "TVTR": [DataObject("VolSv", cdc.SAV)],
        "XCBR": [DataObject("Pos", cdc.POSITION)],
    }.items()
]


def _add_block(point: Element, kind: str, device: str, block: str, mac: object) -> Element:
    entry = add(point, kind, ldInst=device, cbName=block)
    appid = names.SV_APPID if kind == "SMV" else names.POSITIONS_APPID
    vlan = {"VLAN-ID": "000", "VLAN-PRIORITY": "4"}
    add_address(entry, {"MAC-Address": str(mac), "APPID": f"{appid:04X}", **vlan})
    return entry


def _add_node(
    device: Element, ln_class: str, number: int | str = "", text: str | None = None
) -> Element:
    tag, kind = "LN" if number else "LN0", f"{names.IED}_{ln_class}"
    return add(device, tag, lnClass=ln_class, inst=number, lnType=kind, desc=text)


def _add_members(data_set: Element, node: Element, name: str, value: str, fc: str) -> None:
    parent = node.getparent()
    assert parent is not None
    place = {
        "ldInst": parent.get("inst"),
        "lnClass": node.get("lnClass"),
        "lnInst": node.get("inst"),
    }
    for attribute in value, "q":
        add(data_set, "FCDA", **place, doName=name, daName=attribute, fc=fc)


def _add_merging_unit(server: Element, end: str, scenario: Scenario, bay: Bay | None) -> None:
    rate_hz = round(scenario.sample_rate_hz)
    device = add(server, "LDevice", inst=names.merging_unit(end), desc=f"The {end} end")
    lln0 = _add_node(device, "LLN0")
    data_set = add(lln0, "DataSet", name=names.SV_DATA_SET)
    for ln_class, (name, scale) in _SAMPLED.items():
        for number, phase in enumerate("ABCN", 1):
            is_bus = bay and bay.bus_voltage_at and (ln_class, phase) == ("TVTR", "N")
            text = f"Bus, phase {'ABC'[bay.bus_phase]}" if bay and is_bus else f"Phase {phase}"
            node = _add_node(device, ln_class, number, text)
            factor = add(
                add(add(node, "DOI", name=name), "SDI", name="sVC"), "DAI", name="scaleFactor"
            )
            add(factor, "Val", scale)
            _add_members(data_set, node, name, "instMag.i", "MX")
    block = add(
        lln0,
        "SampledValueControl",
        name=names.SV_BLOCK,
        datSet=names.SV_DATA_SET,
        confRev=1,
        smvID=names.merging_unit(end),
        smpRate=rate_hz,
        smpMod="SmpPerSec",
        nofASDU=USUAL_ASDUS.get(rate_hz, 1),
    )
    add(block, "SmvOpts", sampleSynchronized=True)


def _add_breaker(server: Element, bay: Bay) -> None:
    name = names.breaker(bay.ends[0])
    device = add(server, "LDevice", inst=name, desc=f"The breaker of {bay.name}")
    lln0 = _add_node(device, "LLN0")
    data_set = add(lln0, "DataSet", name=names.POSITIONS_DATA_SET)
    for number, pole in enumerate("ABC", 1):
        _add_members(
            data_set, _add_node(device, "XCBR", number, f"Pole {pole}"), "Pos", "stVal", "ST"
        )
    add(
        lln0,
        "GSEControl",
        name=names.POSITIONS_BLOCK,
        datSet=names.POSITIONS_DATA_SET,
        confRev=1,
        appID=name,
    )


def rig_scl(scenario: Scenario, bays: Sequence[Bay]) -> bytes:
    root = new_document(names.IED)
    level = add(
        add(root, "Substation", name=names.IED),
        "VoltageLevel",
        name="Line",
        nomFreq=scenario.frequency_hz,
    )
    add(level, "Bay", name="Line")
    network = add(add(root, "Communication"), "SubNetwork", name="ProcessBus", type="8-MMS")
    point = add(network, "ConnectedAP", iedName=names.IED, apName=_ACCESS_POINT)
    ied = add(root, "IED", name=names.IED, manufacturer=VENDOR, type="Simulator")
    server = add(add(ied, "AccessPoint", name=_ACCESS_POINT), "Server")
    add(server, "Authentication")
    local = {bay.ends[0]: bay for bay in bays}
    for end, bay in local.items():
        entry = _add_block(
            point, "GSE", names.breaker(end), names.POSITIONS_BLOCK, names.positions_mac(end)
        )
        add(entry, "MinTime", names.FIRST_REPEAT_MS, unit="s", multiplier="m")
        add(entry, "MaxTime", names.HEARTBEAT_MS, unit="s", multiplier="m")
        _add_breaker(server, bay)
    for end in scenario.ends:
        _add_block(point, "SMV", names.merging_unit(end), names.SV_BLOCK, names.stream(end)["mac"])
        _add_merging_unit(server, end, scenario, local.get(end))
    add_templates(root, names.IED, _TYPES)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
