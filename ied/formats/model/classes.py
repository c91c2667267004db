"""The common data classes of IEC 61850-7-3, with the attributes that this relay has."""

from typing import NamedTuple

# Each one's values, by their ordinals.
ENUMS = {
    "BehaviourModeKind": dict(enumerate(("on", "blocked", "test", "test/blocked", "off"), 1)),
    "HealthKind": dict(enumerate(("Ok", "Warning", "Alarm"), 1)),
    "FaultDirectionKind": dict(enumerate(("unknown", "forward", "backward", "both"))),
    "AutoReclosingKind": {
        1: "Ready",
        2: "InProgress",
        7: "WaitToComplete",
        10: "Unsuccessful",
        12: "NotReady",
    },
    "CtlModelKind": dict(enumerate(("status-only", "direct-with-normal-security"))),
    "OriginatorCategoryKind": dict(
        enumerate(
            (
                "not-supported",
                *(f"{place}-control" for place in ("bay", "station", "remote")),
                *(f"automatic-{place}" for place in ("bay", "station", "remote")),
                "maintenance",
                "process",
            )
        )
    ),
}


class Attribute(NamedTuple):
    name: str
    basic_type: str  # as SCL spells it
    fc: str = ""  # the parts of a structure have their parent's
    trigger: str = ""
    type_id: str = ""  # of an Enum or a Struct
    parts: tuple["Attribute", ...] = ()


class DataClass(NamedTuple):
    type_id: str
    cdc: str
    attributes: tuple[Attribute, ...] = ()
    children: tuple[tuple[str, "DataClass"], ...] = ()


def _stamped(type_id: str, cdc: str, *values: Attribute) -> DataClass:
    fc = values[0].fc
    marks = Attribute("q", "Quality", fc, "qchg"), Attribute("t", "Timestamp", fc)
    return DataClass(type_id, cdc, (*values, *marks))


def _flags(*names: str) -> list[Attribute]:
    return [Attribute(name, "BOOLEAN", "ST", "dchg") for name in names]


def _enum(name: str, type_id: str) -> Attribute:
    return Attribute(name, "Enum", "ST", "dchg", type_id)


def _texts(*names: str) -> tuple[Attribute, ...]:
    return tuple(Attribute(name, "VisString255", "DC") for name in names)


def _controllable(status: DataClass, cdc: str) -> DataClass:
    value = status.attributes[0]
    origin = (
        Attribute("orCat", "Enum", type_id="OriginatorCategoryKind"),
        Attribute("orIdent", "Octet64"),
    )
    parts = (
        Attribute("ctlVal", value.basic_type, type_id=value.type_id),
        Attribute("origin", "Struct", type_id="Originator", parts=origin),
        Attribute("ctlNum", "INT8U"),
        Attribute("T", "Timestamp"),
        Attribute("Test", "BOOLEAN"),
        Attribute("Check", "Check"),
    )
    operate = Attribute("Oper", "Struct", "CO", "", f"Oper{cdc}", parts)
    model = Attribute("ctlModel", "Enum", "CF", "dchg", "CtlModelKind")
    return DataClass(cdc, cdc, (*status.attributes, operate, model))


_MAGNITUDE = Attribute("mag", "Struct", "", "", "AnalogueValue", (Attribute("f", "FLOAT32"),))
_POLES = "general", "phsA", "phsB", "phsC"

SPS = _stamped("SPS", "SPS", *_flags("stVal"))
INS = _stamped("INS", "INS", Attribute("stVal", "INT32", "ST", "dchg"))
BEHAVIOUR = _stamped("ENSBehaviour", "ENS", _enum("stVal", "BehaviourModeKind"))
HEALTH = _stamped("ENSHealth", "ENS", _enum("stVal", "HealthKind"))
RECLOSING = _stamped("ENSReclosing", "ENS", _enum("stVal", "AutoReclosingKind"))
SPC, MODE = _controllable(SPS, "SPC"), _controllable(BEHAVIOUR, "ENC")
ACT = _stamped("ACT", "ACT", *_flags("general"))
ACT_POLES = _stamped("ACTPoles", "ACT", *_flags(*_POLES))
ACT_PHASES = _stamped("ACTPhases", "ACT", *_flags(*_POLES, "neut"))
ACD = _stamped("ACD", "ACD", *_flags("general"), _enum("dirGeneral", "FaultDirectionKind"))
MV = _stamped("MV", "MV", _MAGNITUDE._replace(fc="MX", trigger="dchg"))
CMV = _stamped("CMV", "CMV", Attribute("cVal", "Struct", "MX", "dchg", "Vector", (_MAGNITUDE,)))
WYE = DataClass("WYE", "WYE", children=tuple((f"phs{phase}", CMV) for phase in "ABC"))
_POLAR = _MAGNITUDE, _MAGNITUDE._replace(name="ang")
CMV_POLAR = _stamped("CMVPolar", "CMV", Attribute("cVal", "Struct", "MX", "dchg", "Polar", _POLAR))
POSITION = DataClass(
    "DPCStatus",
    "DPC",
    (
        *_stamped("", "", Attribute("stVal", "Dbpos", "ST", "dchg")).attributes,
        Attribute("ctlModel", "Enum", "CF", "dchg", "CtlModelKind"),
    ),
)
_SCALE = Attribute("scaleFactor", "FLOAT32"), Attribute("offset", "FLOAT32")
SAV = DataClass(
    "SAV",
    "SAV",
    (
        Attribute("instMag", "Struct", "MX", "", "Counts", (Attribute("i", "INT32"),)),
        Attribute("q", "Quality", "MX", "qchg"),
        Attribute("sVC", "Struct", "CF", "dchg", "ScaledValueConfig", _SCALE),
    ),
)
ORG = DataClass("ORG", "ORG", (Attribute("setSrcRef", "ObjRef", "SP", "dchg"),))
DPL = DataClass("DPL", "DPL", _texts("vendor", "model"))
LPL = DataClass(
    "LPL", "LPL", (*_texts("vendor", "swRev", "configRev"), Attribute("ldNs", "VisString255", "EX"))
)
