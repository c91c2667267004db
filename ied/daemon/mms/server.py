"""The server: what it shows, and what it lets its clients do."""

import ctypes
import os
import socket
import struct
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

from ied.daemon.mms.files import Store
from ied.daemon.mms.library import callback, load
from ied.daemon.mms.readings import Readings, Values
from ied.daemon.mms.tree import FCS, Tree
from ied.errors import RunError
from ied.formats.model.data_sets import CLIENTS_MAX
from ied.formats.model.nodes import VENDOR, DataObject
from ied.settings.names import CONTROL_BLOCK
from ied.settings.relay import MODES, Settings
from ied.settings.services import Mms

# The library's enumerations.
_EDITION_2, _DENY, _DIRECT_CONTROL = 1, 1, 1
_ACCEPTED, _ACCESS_DENIED, _DONE = -1, 3, 1
_NOT_SUPPORTED, _BLOCKED_BY_MODE, _NO_ACCESS_AUTHORITY = 1, 8, 20
_FILE_ACCESS_DENIED, _READ = 96, 0


class Server:
    def __init__(
        self,
        settings: Settings,
        mms: Mms,
        readings: Readings,
        store: Store | None,
        tell: Callable[[Values], None],
    ) -> None:
        self._mms, self._readings, self._tell = mms, readings, tell
        self._library = library = load()
        self._tree = Tree(library, settings)
        self._shown: Values = {}  # the library starts every value at 0
        self._refusal_due_s = 0.0
        self._server = library.IedServer_createWithConfig(
            self._tree.model, None, _configuration(library, store)
        )
        identity = VENDOR, settings.ied.name, version("ied")
        library.IedServer_setServerIdentity(self._server, *(text.encode() for text in identity))
        for fc in "SP", "SV", "CF", "DC", "SE":
            library.IedServer_setWriteAccessPolicy(self._server, FCS[fc], _DENY)
        library.IedServer_setControlBlockAccessHandler(
            self._server, callback("b ppippssi", _block_access), None
        )
        self._set_up_objects()
        if store:
            library.MmsServer_installFileAccessHandler(
                library.IedServer_getMmsServer(self._server),
                callback("i ppiss", partial(_file_access, store)),
                None,
            )

    def _set_up_objects(self) -> None:
        library, server = self._library, self._server
        for node in self._tree.nodes:
            for item in node.objects:
                path = f"{node.name}.{item.name}"
                if not item.command:
                    for name, text in item.fixed:
                        self._set(f"{path}.{name}", text)
                    continue
                handle = self._tree.handles[path]
                check = callback("i pppbb", partial(self._check, path, item.command))
                operate = callback("i pppb", partial(self._operate, item.command))
                library.IedServer_updateCtlModel(server, handle, _DIRECT_CONTROL)
                library.IedServer_setPerformCheckHandler(server, handle, check, None)
                library.IedServer_setControlHandler(server, handle, operate, None)

    def listen(self) -> None:
        address, port = self._mms.address, self._mms.port
        failure = f"the MMS server cannot listen on {address}:{port}"
        try:  # the library would not say why
            socket.create_server((address, port)).close()
        except OSError as error:
            raise RunError(f"{failure}: {os.strerror(error.errno or 0)}") from None
        self._library.IedServer_setLocalIpAddress(self._server, address.encode())
        self._library.IedServer_enableGoosePublishing(self._server)  # only GoEna: the engine sends
        self._library.IedServer_start(self._server, port)
        if not self._library.IedServer_isRunning(self._server):
            raise RunError(failure)

    def _client(self, action: int) -> str:
        connection = self._library.ControlAction_getClientConnection(action)
        peer = connection and self._library.ClientConnection_getPeerAddress(connection)
        return str(peer.decode()) if peer else "unknown"

    def _check(
        self, path: str, command: str, action: int, _: int, value: int, test: bool, __: bool
    ) -> int:
        if not self._mms.allow_control:
            cause, why = _NO_ACCESS_AUTHORITY, "mms.allow_control is not set"
        elif test and not self._readings.status["mode"].startswith("test"):
            cause, why = _BLOCKED_BY_MODE, "it is marked as a test, and the mode is not"
        elif command == "mode" and not 1 <= self._library.MmsValue_toInt32(value) <= len(MODES):
            cause, why = _NOT_SUPPORTED, "there is no such mode"
        else:
            return _ACCEPTED
        self._library.ControlAction_setAddCause(action, cause)
        if time.monotonic() >= self._refusal_due_s:  # a client must not be able to flood the log
            self._refusal_due_s = time.monotonic() + 1
            self._tell({"refused": f"{self._client(action)} may not operate {path}: {why}"})
        return _ACCESS_DENIED

    def _operate(self, command: str, action: int, _: int, value: int, __: bool) -> int:
        wanted: object
        if command == "mode":
            wanted = MODES[self._library.MmsValue_toInt32(value) - 1]
        else:
            wanted = self._library.MmsValue_getBoolean(value)
        is_button = command in ("reset", "trigger")
        if wanted or not is_button:
            wanted = None if is_button else wanted
            self._tell({"command": command, "value": wanted, "client": self._client(action)})
        return _DONE

    def _set(self, path: str, value: Any, report: bool = False) -> None:
        library, handle = self._library, self._tree.handles[path]
        held = library.IedServer_getAttributeValue(self._server, handle)
        target = library.MmsValue_clone(held) if report else held
        match self._tree.attributes[path].basic_type:
            case "BOOLEAN":
                library.MmsValue_setBoolean(target, value)
            case "Enum" | "INT32":
                library.MmsValue_setInt32(target, value)
            case "FLOAT32":
                library.MmsValue_setFloat(target, value)
            case "Quality":  # the library keeps the first bit lowest
                library.MmsValue_setBitStringFromInteger(target, int(f"{value:016b}"[::-1], 2))
            case "Timestamp":
                library.MmsValue_setUtcTimeByBuffer(target, value)
            case _:
                library.MmsValue_setVisibleString(target, value.encode())
        if report:
            library.IedServer_updateAttributeValue(self._server, handle, target)
            library.MmsValue_delete(target)

    def _show_object(self, path: str, item: DataObject, stamp: bytes) -> None:
        changes: Values = {}
        for part, values in self._readings.read(item):
            full = {f"{path}{part}.{name}": value for name, value in values.items()}
            changed = {key: v for key, v in full.items() if self._shown.get(key, 0) != v}
            changes |= changed
            if changed or f"{path}{part}.t" not in self._shown:
                self._shown |= changed | {f"{path}{part}.t": stamp}
                self._set(f"{path}{part}.t", stamp)
        # The library reports at each update, so a trip would come out one pole at a time. Only the
        # last change is an update, and that is a value's if there is one.
        for k, key in enumerate(sorted(changes, key=lambda key: not key.endswith(".q")), 1):
            self._set(key, changes[key], report=k == len(changes))

    def show(self, utc_s: float, time_quality: int) -> None:
        """Brings the model up to date. What has changed goes into one report, with this time."""
        stamp = struct.pack(">Q", round(utc_s * 2**24) << 8 | time_quality)
        self._library.IedServer_lockDataModel(self._server)
        for node in self._tree.nodes:
            for item in node.objects:
                if item.source:
                    self._show_object(f"{node.name}.{item.name}", item, stamp)
        self._library.IedServer_unlockDataModel(self._server)


def _configuration(library: ctypes.CDLL, store: Store | None) -> int:
    config: int = library.IedServerConfig_create()
    library.IedServerConfig_setEdition(config, _EDITION_2)
    library.IedServerConfig_setMaxMmsConnections(config, CLIENTS_MAX)
    library.IedServerConfig_enableDynamicDataSetService(config, False)
    library.IedServerConfig_enableLogService(config, False)
    library.IedServerConfig_useIntegratedGoosePublisher(config, False)
    library.IedServerConfig_enableFileService(config, bool(store))
    if store:
        library.IedServerConfig_setFileServiceBasePath(config, bytes(store.root) + b"/")
    return config


def _file_access(
    store: Store, _: int, __: int, service: int, name: bytes | None, ___: object
) -> int:
    allowed = store.allows(service, (name or b"").decode(errors="replace"))
    return 0 if allowed else _FILE_ACCESS_DENIED


def _block_access(*arguments: object) -> bool:
    """Clients may set up their reports, but not switch the trip GOOSE."""
    *_, name, _, access = arguments
    return access == _READ or name != CONTROL_BLOCK.encode()
