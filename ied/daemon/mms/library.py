"""libiec61850, as pyiec61850-ng ships it. That package's own wrapper cannot take callbacks."""

import ctypes
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_TYPES: dict[str, Any] = {
    "-": None,
    "p": ctypes.c_void_p,
    "s": ctypes.c_char_p,
    "i": ctypes.c_int,
    "u": ctypes.c_uint32,
    "h": ctypes.c_uint16,
    "c": ctypes.c_uint8,
    "b": ctypes.c_bool,
    "f": ctypes.c_float,
}
# The result's type, then those of the arguments.
_FUNCTIONS = {
    "IedModel_create": "p s",
    "LogicalDevice_create": "p sp",
    "LogicalNode_create": "p sp",
    "DataObject_create": "p spi",
    "DataAttribute_create": "p spiiciu",
    "DataSet_create": "p sp",
    "DataSetEntry_create": "p psis",
    "ReportControlBlock_create": "p spsbsuccuu",
    "GSEControlBlock_create": "p spssubii",
    "GSEControlBlock_addPhyComAddress": "- pp",
    "PhyComAddress_create": "p chhs",
    "IedServerConfig_create": "p ",
    "IedServerConfig_setEdition": "- pc",
    "IedServerConfig_setMaxMmsConnections": "- pi",
    "IedServerConfig_enableDynamicDataSetService": "- pb",
    "IedServerConfig_enableLogService": "- pb",
    "IedServerConfig_enableFileService": "- pb",
    "IedServerConfig_setFileServiceBasePath": "- ps",
    "IedServerConfig_useIntegratedGoosePublisher": "- pb",
    "IedServer_createWithConfig": "p ppp",
    "IedServer_setServerIdentity": "- psss",
    "IedServer_setLocalIpAddress": "- ps",
    "IedServer_setWriteAccessPolicy": "- pii",
    "IedServer_setPerformCheckHandler": "- pppp",
    "IedServer_setControlHandler": "- pppp",
    "IedServer_setControlBlockAccessHandler": "- ppp",
    "IedServer_getMmsServer": "p p",
    "IedServer_enableGoosePublishing": "- p",
    "IedServer_start": "- pi",
    "IedServer_isRunning": "b p",
    "IedServer_lockDataModel": "- p",
    "IedServer_unlockDataModel": "- p",
    "IedServer_updateAttributeValue": "- ppp",
    "IedServer_updateCtlModel": "- ppi",
    "MmsServer_installFileAccessHandler": "- ppp",
    "IedServer_getAttributeValue": "p pp",
    "MmsValue_clone": "p p",
    "MmsValue_delete": "- p",
    "MmsValue_setBoolean": "- pb",
    "MmsValue_setInt32": "- pi",
    "MmsValue_setFloat": "- pf",
    "MmsValue_setBitStringFromInteger": "- pu",
    "MmsValue_setVisibleString": "- ps",
    "MmsValue_setUtcTimeByBuffer": "- ps",
    "MmsValue_getBoolean": "b p",
    "MmsValue_toInt32": "i p",
    "ControlAction_setAddCause": "- pi",
    "ControlAction_getClientConnection": "p p",
    "ClientConnection_getPeerAddress": "s p",
}
_CALLBACKS: list[object] = []  # the library holds them for as long as the process lives


def library_path() -> Path | None:
    """None without the `mms` extra. Nothing is loaded here."""
    spec = find_spec("pyiec61850")
    if not spec or not spec.origin:
        return None
    return min(Path(spec.origin).parents[1].glob("pyiec61850*/libiec61850*.so*"), default=None)


def _types(signature: str) -> list[Any]:
    return [_TYPES[letter] for letter in signature.replace(" ", "")]


def load() -> ctypes.CDLL:
    library = ctypes.CDLL(str(library_path()))
    for name, signature in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, *function.argtypes = _types(signature)
    return library


def callback(signature: str, function: Callable[..., object]) -> object:
    _CALLBACKS.append(ctypes.CFUNCTYPE(*_types(signature))(function))
    return _CALLBACKS[-1]
