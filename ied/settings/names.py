"""The IEC 61850 names that follow from a relay's own."""

DEVICE = "PROT"
CONTROL_BLOCK, DATA_SET = "gcbTrip", "dsTrip"


def gocb_ref_of(relay: str) -> str:
    return f"{relay}{DEVICE}/LLN0$GO${CONTROL_BLOCK}"
