"""The relay's IEC 61850 data model. The CID, the MMS server and the GOOSE all derive from it."""

from ied.formats.model.data_sets import goose_members
from ied.formats.model.names import (
    ELEMENTS,
    SIGNAL_MASKS,
    data_set_ref,
    enabled_elements,
    go_id,
    gocb_ref,
    goose_inputs,
    logical_device,
    record_stem_pattern,
)

__all__ = [
    "ELEMENTS",
    "SIGNAL_MASKS",
    "data_set_ref",
    "enabled_elements",
    "go_id",
    "gocb_ref",
    "goose_inputs",
    "goose_members",
    "logical_device",
    "record_stem_pattern",
]
