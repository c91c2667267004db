"""What the rig calls its streams and its breakers, on the link and in its SCL file."""

from ied.settings.bus import SUFFIXES

IED = "RIG"
SV_BLOCK, SV_DATA_SET = "msvcb", "PhsMeas1"
POSITIONS_BLOCK, POSITIONS_DATA_SET = "gcbPos", "dsPos"
SV_APPID, POSITIONS_APPID = 0x4000, 0x0101
BUS_POSITION = 8  # in its end's stream, in place of the residual voltage
FIRST_REPEAT_MS, HEARTBEAT_MS = 2, 1000


def _number(end: str) -> int:
    return list(SUFFIXES).index(end) + 1


def merging_unit(end: str) -> str:
    """Its logical device, and its svID too."""
    return f"MU_{SUFFIXES[end] or 'L'}"


def stream(end: str) -> dict[str, object]:
    return {"sv_id": merging_unit(end), "mac": f"01-0C-CD-04-00-{_number(end):02}"}


def breaker(end: str) -> str:
    return f"CB_{SUFFIXES[end] or 'L'}"


def positions_ref(end: str) -> str:
    return f"{IED}{breaker(end)}/LLN0$GO${POSITIONS_BLOCK}"


def positions_mac(end: str) -> str:
    return f"01-0C-CD-01-01-{_number(end):02}"
