"""Frames straight into engines, as the live loop gives them."""

from ied.native import ffi, lib


class Directory:
    def __init__(self, *engines):
        self._handle = ffi.gc(lib.directory_create(len(engines)), lib.directory_destroy)
        self.sv_ids = lib.directory_list(self._handle, [e.handle for e in engines], len(engines))

    def deliver(self, time_ns, data):
        """True if an engine sees a disturbance begin."""
        frame, counts = (
            (ffi.from_buffer("uint8_t[]", data), len(data)),
            ffi.new("struct bus_counts *"),
        )
        return lib.directory_deliver(self._handle, frame, lib.UNTAGGED, [[time_ns] * 3], counts)
