"""The relay's IEC 61850 names."""

from typing import NamedTuple

from ied.settings.bus import GooseInput
from ied.settings.relay import Settings

DEVICE = "PROT"
CONTROL_BLOCK, DATA_SET = "gcbTrip", "dsTrip"
PHASE_MASKS = {"general": 0b1111, "phsA": 1, "phsB": 2, "phsC": 4, "neut": 8}
SIGNAL_MASKS = {"forward": 1, "reverse": 2, "permit": 4, "swing": 8}
SENT_AT = {"permissive": 6, "transfer_trip": 8}  # in the data set; each one's quality follows it


class Element(NamedTuple):
    node: str  # its logical node
    description: str
    residual: bool = False  # it operates on N too
    timed: bool = False  # it starts before it operates, and the engine does not tell when
    trips: bool = True


# In the order of the engine's `enum element_id`.
ELEMENTS = {
    "87L": Element("PDIF1", "Line differential", residual=True),
    "TD32": Element("RDIR1", "Incremental direction", trips=False),
    "TD21": Element("PDIS1", "Incremental distance"),
    "POTT": Element("PSCH1", "Permissive overreaching transfer trip"),
    "DTT": Element("PSCH2", "Direct transfer trip"),
    "21": Element("PDIS2", "Mho distance", timed=True),
    "50": Element("PIOC1", "Instantaneous overcurrent", residual=True),
    "51": Element("PTOC1", "Time overcurrent", residual=True, timed=True),
}


def logical_device(settings: Settings) -> str:
    return f"{settings.ied.name}{DEVICE}"


def gocb_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0$GO${CONTROL_BLOCK}"


def data_set_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0${DATA_SET}"


def go_id(settings: Settings) -> str:
    return settings.goose.go_id or f"{settings.ied.name}_TRIP"


def record_stem_pattern(relay: str) -> str:
    """Matches the names of this relay's records, without their suffix."""
    return rf"{relay}_\d{{8}}T\d{{6}}_\d{{6}}(?:-\d+)?"


def enabled_elements(settings: Settings) -> list[str]:
    scheme, overcurrent = settings.teleprotection, settings.overcurrent
    switches = {
        "87L": settings.remote,
        "TD32": settings.incremental,
        "TD21": settings.incremental and settings.incremental.reach_pu,
        "POTT": scheme and scheme.permissive,
        "DTT": scheme and scheme.transfer_trip,
        "21": settings.distance,
        "50": overcurrent and overcurrent.has_50,
        "51": overcurrent and overcurrent.has_51,
    }
    return [name for name in ELEMENTS if switches[name]]


def goose_inputs(settings: Settings) -> dict[str, GooseInput]:
    """Those that are set, and those that follow from the name of the far end's relay."""
    inputs = {}
    if (scheme := settings.teleprotection) and scheme.remote_relay:
        reference = f"{scheme.remote_relay}{DEVICE}/LLN0$GO${CONTROL_BLOCK}"
        for name, member in SENT_AT.items():
            if getattr(scheme, name):
                inputs[name] = GooseInput(
                    gocb_ref=reference, member=member, quality_member=member + 1
                )
    return inputs | {name: signal for name, signal in settings.inputs if signal}
