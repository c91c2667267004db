"""The relay's IEC 61850 names."""

from ied.settings.names import DATA_SET, DEVICE, gocb_ref_of
from ied.settings.relay import Settings


def logical_device(settings: Settings) -> str:
    return f"{settings.ied.name}{DEVICE}"


def gocb_ref(settings: Settings) -> str:
    return gocb_ref_of(settings.ied.name)


def data_set_ref(settings: Settings) -> str:
    return f"{logical_device(settings)}/LLN0${DATA_SET}"


def go_id(settings: Settings) -> str:
    return settings.goose.go_id or f"{settings.ied.name}_TRIP"


def record_stem_pattern(relay: str) -> str:
    """Matches the names of this relay's records, without their suffix."""
    return rf"{relay}_\d{{8}}T\d{{6}}_\d{{6}}(?:-\d+)?"
