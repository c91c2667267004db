"""The relay's IEC 61850 names."""

from ied.settings.bus import GooseInput
from ied.settings.relay import Settings

DEVICE = "PROT"
CONTROL_BLOCK, DATA_SET = "gcbTrip", "dsTrip"
PHASE_MASKS = {"general": 0b1111, "phsA": 1, "phsB": 2, "phsC": 4, "neut": 8}
SIGNAL_MASKS = {"forward": 1, "reverse": 2, "permit": 4, "swing": 8}
SENT_AT = {"permissive": 6, "transfer_trip": 8}  # in the data set; each one's quality follows it

# Each element's logical node, in the order of the engine's `enum element_id`.
ELEMENT_NODES = {
    "87L": "PDIF1",
    "TD32": "RDIR1",
    "TD21": "PDIS1",
    "POTT": "PSCH1",
    "DTT": "PSCH2",
    "21": "PDIS2",
    "50": "PIOC1",
    "51": "PTOC1",
}


def logical_device(settings: Settings) -> str:
    return f"{settings.ied.name}{DEVICE}"


def gocb_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0$GO${CONTROL_BLOCK}"


def data_set_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0${DATA_SET}"


def go_id(settings: Settings) -> str:
    return settings.goose.go_id or f"{settings.ied.name}_TRIP"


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
    return [name for name in ELEMENT_NODES if switches[name]]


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
