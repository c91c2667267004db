"""The relay's IEC 61850 names."""

from dataclasses import dataclass

from ied.settings.relay import Settings

CONTROL_BLOCK, DATA_SET = "gcbTrip", "dsTrip"
PHASE_MASKS = {"general": 0b1111, "phsA": 1, "phsB": 2, "phsC": 4, "neut": 8}


@dataclass(frozen=True)
class Member:
    reference: str  # such as PTRC1.Tr.general
    output: str  # the engine's output that it shows
    mask: int  # 0 for the quality


def logical_device(settings: Settings) -> str:
    return f"{settings.ied.name}PROT"


def gocb_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0$GO${CONTROL_BLOCK}"


def data_set_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0${DATA_SET}"


def go_id(settings: Settings) -> str:
    return settings.goose.go_id or f"{settings.ied.name}_TRIP"


def goose_members(settings: Settings) -> list[Member]:
    objects: list[tuple[str, str, tuple[str, ...]]] = [
        ("PTRC1.Tr", "trip", ("general", "phsA", "phsB", "phsC", "q"))
    ]
    if settings.remote:
        objects.append(("PDIF1.Op", "87L", (*PHASE_MASKS, "q")))
    return [
        Member(f"{name}.{attribute}", output, PHASE_MASKS.get(attribute, 0))
        for name, output, attributes in objects
        for attribute in attributes
    ]
