"""The relay's IEC 61850 data model. The CID, the MMS server and the GOOSE all derive from it."""

from ied.formats.model.data_sets import goose_members
from ied.formats.model.names import (
    data_set_ref,
    go_id,
    gocb_ref,
    logical_device,
    record_stem_pattern,
)

__all__ = [
    "data_set_ref",
    "go_id",
    "gocb_ref",
    "goose_members",
    "logical_device",
    "record_stem_pattern",
]
