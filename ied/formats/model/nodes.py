"""The logical nodes that a relay's settings call for, and what feeds each data object."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ied.formats.model import classes as cdc
from ied.settings.elements.base import LAST, LogicalNode, Shown
from ied.settings.relay import Settings

VENDOR = "ied"
_PARTS = {"phsA": ".A", "phsB": ".B", "phsC": ".C", "neut": ".N"}
_TRIP = LogicalNode("PTRC1", "Trip", (Shown("Tr", "ACT_POLES", "trip", "trip.valid"),))


class DataObject(NamedTuple):
    name: str
    data_class: cdc.DataClass
    source: tuple[str, ...] = ()  # the kind of reading, then which one
    signals: tuple[tuple[str, str], ...] = ()  # each boolean's signal, and last that of `q`
    fixed: tuple[tuple[str, str], ...] = ()  # attributes that never change
    command: str = ""  # what operating it does
    comes_last: bool = False  # in a data set, so that the members of a release keep their places


class Node(NamedTuple):
    name: str
    description: str
    objects: tuple[DataObject, ...]

    @property
    def ln_class(self) -> str:
        return self.name[:4]

    @property
    def instance(self) -> str:
        return self.name[4:]


def _node(name: str, description: str, *objects: DataObject) -> Node:
    return Node(name, description, (DataObject("Beh", cdc.BEHAVIOUR, ("mode",)), *objects))


def _object(shown: Shown) -> DataObject:
    data_class = getattr(cdc, shown.cdc)
    if not shown.signal:
        return DataObject(shown.name, data_class, shown.reading)
    flags = [a.name for a in data_class.attributes if a.basic_type == "BOOLEAN"]
    signals = [(flag, shown.signal + _PARTS.get(flag, "")) for flag in flags]
    source = "signals", shown.direction
    signals.append(("q", shown.valid))
    return DataObject(shown.name, data_class, source, tuple(signals), comes_last=shown.comes_last)


def _control(name: str, data_class: cdc.DataClass, command: str, *source: str) -> DataObject:
    model = (("ctlModel", "direct-with-normal-security"),)
    return DataObject(name, data_class, source or ("never",), fixed=model, command=command)


def _device(settings: Settings) -> Iterator[Node]:
    from importlib.metadata import version

    plate = {
        "vendor": VENDOR,
        "swRev": version("ied"),
        "configRev": str(settings.goose.conf_rev),
        "ldNs": "IEC 61850-7-4:2007B",
    }
    yield _node(
        "LLN0",
        "Line protection",
        _control("Mod", cdc.MODE, "mode", "mode"),
        DataObject("Health", cdc.HEALTH, ("health",)),
        DataObject("NamPlt", cdc.LPL, fixed=tuple(plate.items())),
        _control("LEDRs", cdc.SPC, "reset"),
    )
    physical = (
        DataObject("PhyNam", cdc.DPL, fixed=(("vendor", VENDOR), ("model", "Laboratory relay"))),
        DataObject("PhyHealth", cdc.HEALTH, ("health",)),
        DataObject("Proxy", cdc.SPS, ("never",)),
        _control("Sim", cdc.SPC, "simulation", "simulation"),
    )
    yield Node("LPHD1", "This host", physical)


def protection_nodes(settings: Settings) -> Iterator[Node]:
    """Those that show the engine's signals."""
    placed = [
        (node.place or table.place, node)
        for table in settings.element_tables
        for node in table.nodes(settings)
    ]
    placed += [(LAST, node) for element in settings.own_elements for node in element.nodes()]
    for _, node in sorted([(0, _TRIP), *placed], key=lambda pair: pair[0]):
        yield _node(node.name, node.description, *map(_object, node.objects))


def _sv_reference(sv_id: str | None) -> str:
    found = re.fullmatch(r"(\w+/LLN0)(?:\$MS\$|\.)(\w+)", sv_id or "", re.ASCII)
    return ".".join(found.groups()) if found else ""


def _supervision(settings: Settings) -> Iterator[Node]:
    for k, (name, stream) in enumerate(settings.streams.items(), 1):
        if end := settings.ends.get(name):
            measured = [DataObject("A", cdc.WYE, ("phases", name, "current_a"))]
            if end.sv_voltages:
                measured.append(DataObject("PhV", cdc.WYE, ("phases", name, "voltage_v")))
            yield _node(f"MMXU{k}", f"Primary RMS values at the {name} end", *measured)
        yield _node(
            f"LSVS{k}",
            f"The {name} stream {stream.sv_id or ''}".strip(),
            DataObject("St", cdc.SPS, ("sound", name, "state")),
            DataObject("SimSt", cdc.SPS, ("simulated", name)),
            # A stream is known by its svID, which need not name its control block.
            DataObject("SvCBRef", cdc.ORG, fixed=(("setSrcRef", _sv_reference(stream.sv_id)),)),
        )
    inputs = settings.goose_inputs
    for k, (name, signal) in enumerate(inputs.items(), 1):
        first, *_ = sharing = [
            n for n, other in inputs.items() if other.gocb_ref == signal.gocb_ref
        ]
        # Clients know a node for each input, so those after the first stay, and name no block.
        reference = signal.gocb_ref.replace("$GO$", ".") if name == first else ""
        yield _node(
            f"LGOS{k}",
            f"The GOOSE for {' and '.join(sharing)}" if reference else f"Spare; it follows {first}",
            DataObject("St", cdc.SPS, ("subscribed", *sharing)),
            DataObject("GoCBRef", cdc.ORG, fixed=(("setSrcRef", reference),)),
        )


def logical_nodes(settings: Settings) -> list[Node]:
    nodes = [*_device(settings), *protection_nodes(settings), *_supervision(settings)]
    if settings.line:
        per_km = str(complex(settings.line.r1_ohm_per_km, settings.line.x1_ohm_per_km))
        distance = DataObject("FltDiskm", cdc.MV, ("distance",))
        impedance = DataObject("FltZ", cdc.CMV_POLAR, ("impedance", per_km))
        nodes.append(_node("RFLO1", "Fault locator", distance, impedance))
        # The standard's locator has no object for it.
        uncertainty = DataObject("AnIn1", cdc.MV, ("uncertainty",), comes_last=True)
        nodes.append(_node("GGIO1", "The uncertainty of RFLO1.FltDiskm, in km", uncertainty))
    if settings.recorder:
        nodes.append(
            _node(
                "RDRE1",
                "Disturbance recorder",
                DataObject("RcdMade", cdc.SPS, ("recorded",)),
                DataObject("FltNum", cdc.INS, ("records",)),
                _control("RcdTrg", cdc.SPC, "trigger"),
            )
        )
    return nodes
