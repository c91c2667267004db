"""The relay as a CID file of Edition 2.1 (schema 2007B4), or of Edition 2.0 (2007B)."""

from lxml import etree

from ied.errors import InputError
from ied.formats.model import names
from ied.formats.model.data_sets import (
    CLIENTS_MAX,
    REPORT_FIELDS,
    REPORT_INSTANCES,
    REPORTS,
    data_sets,
)
from ied.formats.model.nodes import VENDOR, Node, logical_nodes
from ied.formats.scl.document import Element
from ied.formats.scl.templates import EDITION, add, add_address, add_templates, new_document
from ied.settings.names import CONTROL_BLOCK, DATA_SET, DEVICE
from ied.settings.relay import Settings

_ACCESS_POINT = "AP1"
_SELECTORS = {"OSI-PSEL": "00000001", "OSI-SSEL": "0001", "OSI-TSEL": "0001"}
_DIRECTORY_SERVICES = (
    "GetDirectory",
    "GetDataObjectDefinition",
    "DataObjectDirectory",
    "GetDataSetValue",
    "DataSetDirectory",
    "ReadWrite",
    "GetCBValues",
)


def _add_communication(root: Element, settings: Settings, address: str | None) -> None:
    network = add(add(root, "Communication"), "SubNetwork", name="Station", type="8-MMS")
    point = add(network, "ConnectedAP", iedName=settings.ied.name, apName=_ACCESS_POINT)
    if address:
        port = {"MMS-Port": str(settings.mms.port)} if settings.mms else {}
        add_address(point, {"IP": address, **port, **_SELECTORS})
    goose = settings.goose
    block = add(point, "GSE", ldInst=DEVICE, cbName=CONTROL_BLOCK)
    vlan = {"VLAN-ID": f"{goose.vlan_id:03X}", "VLAN-PRIORITY": str(goose.vlan_priority)}
    add_address(
        block,
        {"MAC-Address": goose.mac, "APPID": f"{goose.appid:04X}"}
        | (vlan if goose.vlan_tag else {}),
    )
    add(block, "MinTime", min(goose.first_repeat_ms, goose.heartbeat_ms), unit="s", multiplier="m")
    add(block, "MaxTime", goose.heartbeat_ms, unit="s", multiplier="m")


def _add_services(ied: Element, settings: Settings) -> None:
    services, sets = add(ied, "Services", nameLength=64), data_sets(settings)
    if settings.mms:
        add(services, "DynAssociation", max=CLIENTS_MAX)
        for name in _DIRECTORY_SERVICES:
            add(services, name)
        add(services, "ConfReportControl", max=len(REPORTS) * REPORT_INSTANCES)
        dynamic = dict.fromkeys(("rptID", "optFields", "bufTime", "trgOps", "intgPd"), "Dyn")
        add(services, "ReportSettings", datSet="Dyn", resvTms=True, **dynamic)
        if settings.recorder:
            add(services, "FileHandling")
    longest = max(map(len, sets.values()))
    add(services, "ConfDataSet", max=len(sets), maxAttributes=longest, modify=False)
    add(services, "GOOSE", max=1)
    add(services, "GSESettings")
    blocks = len({signal.gocb_ref for signal in settings.goose_inputs.values()})
    streams = len(settings.streams)
    add(services, "ClientServices", goose=True, sv=True, maxGOOSE=blocks, maxSMV=streams)
    add(services, "SupSubscription", maxGo=len(settings.goose_inputs), maxSv=streams)
    if len(settings.network.goose_interfaces) > 1:
        add(services, "RedProt", prp=True)


def _add_values(parent: Element, node: Node) -> None:
    for item in node.objects:
        if item.fixed:
            instance = add(parent, "DOI", name=item.name)
            for name, value in item.fixed:
                add(add(instance, "DAI", name=name), "Val", value)


def _add_inputs(lln0: Element, settings: Settings) -> None:
    """For later binding: the settings know each stream's name, but not its publisher's model."""
    inputs = add(lln0, "Inputs")
    for table, end in settings.streams.items():
        for letter, positions, ln_class, data_object in (
            ("I", end.sv_currents, "TCTR", "AmpSv"),
            ("V", end.sv_voltages, "TVTR", "VolSv"),
        ):
            for phase, position in zip("ABC", positions, strict=False):
                add(
                    inputs,
                    "ExtRef",
                    intAddr=f"{table}.{letter}{phase}",
                    desc=f"Channel {position} of {end.sv_id or f'the {table} stream'}",
                    pServT="SMV",
                    pLN=ln_class,
                    pDO=data_object,
                )
    for name, signal in settings.goose_inputs.items():
        words = f"Member {signal.member} of {signal.gocb_ref}"
        add(inputs, "ExtRef", intAddr=f"inputs.{name}", desc=words, pServT="GOOSE")


def _fill_lln0(lln0: Element, node: Node, settings: Settings) -> None:
    """In the order that the schema demands."""
    conf_rev = settings.goose.conf_rev
    for name, entries in data_sets(settings).items():
        data_set = add(lln0, "DataSet", name=name)
        for entry in entries:
            add(
                data_set,
                "FCDA",
                ldInst=DEVICE,
                lnClass=entry.node[:4],
                lnInst=entry.node[4:] or None,
                doName=entry.data_object,
                daName=entry.attribute or None,
                fc=entry.fc,
            )
    for report in REPORTS if settings.mms else ():
        block = add(
            lln0,
            "ReportControl",
            name=report.name,
            datSet=report.data_set,
            confRev=conf_rev,
            buffered=report.buffered,
            intgPd=report.integrity_ms,
        )
        add(block, "TrgOps", **dict.fromkeys(report.triggers, True))
        add(block, "OptFields", **{name: name in report.fields for name in REPORT_FIELDS})
        add(block, "RptEnabled", max=REPORT_INSTANCES)
    _add_values(lln0, node)
    _add_inputs(lln0, settings)
    add(
        lln0,
        "GSEControl",
        name=CONTROL_BLOCK,
        datSet=DATA_SET,
        confRev=conf_rev,
        appID=names.go_id(settings),
        type="GOOSE",
    )


def _to_edition_2_0(root: Element) -> None:
    """Takes out what came with 2007B4."""
    for element in root.iter():
        if service := element.get("pServT"):
            element.set("serviceType", service)
        for name in "release", "originalSclRelease", "pServT", "pLN", "pDO":
            element.attrib.pop(name, "")
        if element.get("name") == "ldNs" and len(element):
            element[0].text = "IEC 61850-7-4:2007A"


def cid(settings: Settings, address: str | None = None, edition_2_0: bool = False) -> bytes:
    """`address` is the one at which clients reach the MMS server, if not mms.address."""
    name, nodes = settings.ied.name, logical_nodes(settings)
    if name == "None":
        raise InputError(
            f'{settings.source}: ied.name: SCL keeps "None" for no IED; choose another'
        )
    if not address and settings.mms and settings.mms.address != "0.0.0.0":
        address = settings.mms.address
    root = new_document(name)
    _add_communication(root, settings, address)
    ied = add(
        root,
        "IED",
        name=name,
        manufacturer=VENDOR,
        type="Line protection",
        configVersion=settings.goose.conf_rev,
        **{f"originalScl{key.title()}": value for key, value in EDITION.items()},
    )
    _add_services(ied, settings)
    server = add(add(ied, "AccessPoint", name=_ACCESS_POINT), "Server")
    add(server, "Authentication")
    device = add(server, "LDevice", inst=DEVICE)
    for node in nodes:
        element = add(
            device,
            "LN" if node.instance else "LN0",
            lnClass=node.ln_class,
            inst=node.instance,
            lnType=f"{name}_{node.name}",
            desc=node.description,
        )
        _add_values(element, node) if node.instance else _fill_lln0(element, node, settings)
    add_templates(root, name, nodes)
    if edition_2_0:
        _to_edition_2_0(root)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
