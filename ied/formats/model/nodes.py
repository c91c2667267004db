"""The logical nodes that a relay's settings call for, and what feeds each data object."""

from collections.abc import Iterator
from typing import NamedTuple

from ied.formats.model import classes as cdc
from ied.formats.model.names import (
    ELEMENTS,
    PHASE_MASKS,
    SIGNAL_MASKS,
    enabled_elements,
    goose_inputs,
)
from ied.settings.relay import Settings

VENDOR = "ied"


class DataObject(NamedTuple):
    name: str
    data_class: cdc.DataClass
    source: tuple[str, ...] = ()  # the kind of reading, then which one
    masks: tuple[tuple[str, int], ...] = ()  # of an engine's output: each boolean's bits
    fixed: tuple[tuple[str, str], ...] = ()  # attributes that never change
    command: str = ""  # what operating it does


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


def _output(name: str, data_class: cdc.DataClass, output: str, mask: int = 0) -> DataObject:
    flags = [a.name for a in data_class.attributes if a.basic_type == "BOOLEAN"]
    masks = tuple((flag, mask or PHASE_MASKS[flag]) for flag in flags)
    return DataObject(name, data_class, ("output", output), masks)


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


def _element(element: str) -> Iterator[DataObject]:
    yield _output("Op", cdc.ACT_PHASES, element)
    yield DataObject("Blk", cdc.SPS, ("blocked", element))
    if ELEMENTS[element].timed:
        yield DataObject("Str", cdc.ACD, ("unknown",))
    elif element not in ("POTT", "DTT"):
        yield _output("Str", cdc.ACD, element)
    if element == "87L":
        yield DataObject("DifAClc", cdc.WYE, ("phases", "standing_difference_a"))


def protection_nodes(settings: Settings) -> Iterator[Node]:
    """Those that show the engine's outputs."""
    enabled = enabled_elements(settings)
    yield _node("PTRC1", "Trip", _output("Tr", cdc.ACT_POLES, "trip"))
    for element, (name, description, *_) in ELEMENTS.items():
        objects = list(_element(element)) if element in enabled else []
        if element == "POTT" and settings.teleprotection:
            objects.append(_output("TxPrm", cdc.ACT, "signals", SIGNAL_MASKS["permit"]))
            objects.append(_output("TxTr", cdc.ACT, "transfer"))
        if objects and element == "TD32":
            for name, way in ("RDIR1", "forward"), ("RDIR2", "reverse"):
                direction = _output("Dir", cdc.ACD, "signals", SIGNAL_MASKS[way])
                blocked = DataObject("Blk", cdc.SPS, ("blocked", element))
                yield _node(name, f"{element}: {description}, {way}", direction, blocked)
        elif objects:
            yield _node(name, f"{element}: {description}", *objects)
    if settings.distance and settings.distance.swing_blocking:
        swing = _output("BlkZn", cdc.SPS, "signals", SIGNAL_MASKS["swing"])
        yield _node("RPSB1", "Power swing blocking", swing)


def _supervision(settings: Settings) -> Iterator[Node]:
    for k, (name, end) in enumerate(settings.ends.items(), 1):
        measured = [DataObject("A", cdc.WYE, ("phases", name, "current_a"))]
        if end.sv_voltages:
            measured.append(DataObject("PhV", cdc.WYE, ("phases", name, "voltage_v")))
        yield _node(f"MMXU{k}", f"Primary RMS values at the {name} end", *measured)
        yield _node(
            f"LSVS{k}",
            f"The {name} stream {end.sv_id or ''}".strip(),
            DataObject("St", cdc.SPS, ("sound", name, "state")),
            DataObject("SimSt", cdc.SPS, ("simulated", name)),
        )
    for k, (name, signal) in enumerate(goose_inputs(settings).items(), 1):
        reference = signal.gocb_ref.replace("$GO$", ".")
        yield _node(
            f"LGOS{k}",
            f"The {name} input",
            DataObject("St", cdc.SPS, ("sound", "inputs", name)),
            DataObject("GoCBRef", cdc.ORG, fixed=(("setSrcRef", reference),)),
        )


def logical_nodes(settings: Settings) -> list[Node]:
    nodes = [*_device(settings), *protection_nodes(settings), *_supervision(settings)]
    if settings.line:
        nodes.append(_node("RFLO1", "Fault locator", DataObject("FltDiskm", cdc.MV, ("distance",))))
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
