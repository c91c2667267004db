"""libiec61850 through cffi, since pyiec61850-ng's own wrapper cannot take callbacks.

Importing this loads the library, so the daemon must not.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cffi import FFI

from ied.daemon.mms.library import library_path

CData = Any

ffi = FFI()
ffi.cdef(Path(__file__).with_name("libiec61850.h").read_text())
lib: Any = ffi.dlopen(str(library_path()))

# What a handler answers if it raises. cffi's default is 0, which would grant access to a file.
_REFUSALS = {
    "ControlPerformCheckHandler": lib.CONTROL_OBJECT_ACCESS_DENIED,
    "ControlHandler": lib.CONTROL_RESULT_FAILED,
    "IedServer_ControlBlockAccessHandler": False,
    "MmsFileAccessHandler": lib.MMS_ERROR_FILE_FILE_ACCESS_DENIED,
}
_HANDLERS: list[CData] = []  # the library holds them for as long as the process lives


def handler(c_type: str, function: Callable[..., int]) -> CData:
    """A callback that is never freed, and that refuses the request if `function` raises."""
    _HANDLERS.append(ffi.callback(c_type, function, error=_REFUSALS[c_type]))
    return _HANDLERS[-1]


def string(pointer: CData) -> str:
    """NULL is empty. A client may send any bytes, so bad ones are replaced."""
    text: Any = ffi.string(pointer) if pointer else b""
    return str(text, errors="replace")
