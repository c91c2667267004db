"""The server: what it shows, and what it lets its clients do."""

import os
import socket
import struct
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

from ied.daemon.mms.binding import CData, ffi, handler, lib, string
from ied.daemon.mms.files import Store
from ied.daemon.mms.readings import Readings, Values
from ied.daemon.mms.tree import Tree, functional_constraint
from ied.errors import RunError
from ied.formats.model.data_sets import CLIENTS_MAX
from ied.formats.model.nodes import VENDOR, DataObject
from ied.settings.names import CONTROL_BLOCK
from ied.settings.relay import MODES, Settings
from ied.settings.services import Mms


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
        self._tree = Tree(settings)
        self._shown: Values = {}  # the library starts every value at 0
        self._refusal_due_s = 0.0
        self._server = lib.IedServer_createWithConfig(
            self._tree.model, ffi.NULL, _configuration(store)
        )
        identity = VENDOR, settings.ied.name, version("ied")
        lib.IedServer_setServerIdentity(self._server, *(text.encode() for text in identity))
        for fc in "SP", "SV", "CF", "DC", "SE":
            lib.IedServer_setWriteAccessPolicy(
                self._server, functional_constraint(fc), lib.ACCESS_POLICY_DENY
            )
        lib.IedServer_setControlBlockAccessHandler(
            self._server, handler("IedServer_ControlBlockAccessHandler", _block_access), ffi.NULL
        )
        self._set_up_objects()
        if store:
            lib.MmsServer_installFileAccessHandler(
                lib.IedServer_getMmsServer(self._server),
                handler("MmsFileAccessHandler", partial(_file_access, store)),
                ffi.NULL,
            )

    def _set_up_objects(self) -> None:
        server = self._server
        for node in self._tree.nodes:
            for item in node.objects:
                path = f"{node.name}.{item.name}"
                if not item.command:
                    for name, text in item.fixed:
                        self._set(f"{path}.{name}", text)
                    continue
                handle = self._tree.handles[path]
                check = handler(
                    "ControlPerformCheckHandler", partial(self._check, path, item.command)
                )
                operate = handler("ControlHandler", partial(self._operate, item.command))
                lib.IedServer_updateCtlModel(server, handle, lib.CONTROL_MODEL_DIRECT_NORMAL)
                lib.IedServer_setPerformCheckHandler(server, handle, check, ffi.NULL)
                lib.IedServer_setControlHandler(server, handle, operate, ffi.NULL)

    def listen(self) -> None:
        address, port = self._mms.address, self._mms.port
        failure = f"the MMS server cannot listen on {address}:{port}"
        try:  # the library would not say why
            socket.create_server((address, port)).close()
        except OSError as error:
            raise RunError(f"{failure}: {os.strerror(error.errno or 0)}") from None
        lib.IedServer_setLocalIpAddress(self._server, address.encode())
        lib.IedServer_enableGoosePublishing(self._server)  # only GoEna: the engine sends
        lib.IedServer_start(self._server, port)
        if not lib.IedServer_isRunning(self._server):
            raise RunError(failure)

    def _check(
        self, path: str, command: str, action: CData, _: CData, value: CData, test: bool, __: bool
    ) -> int:
        if not self._mms.allow_control:
            cause, why = lib.ADD_CAUSE_NO_ACCESS_AUTHORITY, "mms.allow_control is not set"
        elif why := _refusal_by_mode(self._readings.status["mode"], command, test):
            cause = lib.ADD_CAUSE_BLOCKED_BY_MODE
        elif command == "mode" and not 1 <= lib.MmsValue_toInt32(value) <= len(MODES):
            cause, why = lib.ADD_CAUSE_NOT_SUPPORTED, "there is no such mode"
        else:
            return int(lib.CONTROL_ACCEPTED)
        lib.ControlAction_setAddCause(action, cause)
        if time.monotonic() >= self._refusal_due_s:  # a client must not be able to flood the log
            self._refusal_due_s = time.monotonic() + 1
            self._tell({"refused": f"{_client(action)} may not operate {path}: {why}"})
        return int(lib.CONTROL_OBJECT_ACCESS_DENIED)

    def _operate(self, command: str, action: CData, _: CData, value: CData, __: bool) -> int:
        wanted: object
        if command == "mode":
            wanted = MODES[lib.MmsValue_toInt32(value) - 1]
        else:
            wanted = lib.MmsValue_getBoolean(value)
        is_button = command in ("reset", "trigger")
        if wanted or not is_button:
            wanted = None if is_button else wanted
            self._tell({"command": command, "value": wanted, "client": _client(action)})
        return int(lib.CONTROL_RESULT_OK)

    def _set(self, path: str, value: Any, report: bool = False) -> None:
        handle = self._tree.handles[path]
        held = lib.IedServer_getAttributeValue(self._server, handle)
        target = lib.MmsValue_clone(held) if report else held
        match self._tree.attributes[path].basic_type:
            case "BOOLEAN":
                lib.MmsValue_setBoolean(target, value)
            case "Enum" | "INT32":
                lib.MmsValue_setInt32(target, value)
            case "FLOAT32":
                lib.MmsValue_setFloat(target, value)
            case "Quality":  # the library keeps the first bit lowest
                lib.MmsValue_setBitStringFromInteger(target, int(f"{value:016b}"[::-1], 2))
            case "Timestamp":
                lib.MmsValue_setUtcTimeByBuffer(target, value)
            case _:
                lib.MmsValue_setVisibleString(target, value.encode())
        if report:
            lib.IedServer_updateAttributeValue(self._server, handle, target)
            lib.MmsValue_delete(target)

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
        lib.IedServer_lockDataModel(self._server)
        for node in self._tree.nodes:
            for item in node.objects:
                if item.source:
                    self._show_object(f"{node.name}.{item.name}", item, stamp)
        lib.IedServer_unlockDataModel(self._server)


def _refusal_by_mode(mode: str, command: str, test: bool) -> str:
    """The mode itself, and the host's Sim, can be set from any mode."""
    if test and not mode.startswith("test"):
        return "it is marked as a test, and the mode is not"
    if command in ("mode", "simulation"):
        return ""
    if mode == "off":
        return "the mode is off"
    return "the mode is test, and it is not marked so" * (mode.startswith("test") and not test)


def _configuration(store: Store | None) -> CData:
    config = lib.IedServerConfig_create()
    lib.IedServerConfig_setEdition(config, lib.IEC_61850_EDITION_2)
    lib.IedServerConfig_setMaxMmsConnections(config, CLIENTS_MAX)
    lib.IedServerConfig_enableDynamicDataSetService(config, False)
    lib.IedServerConfig_enableLogService(config, False)
    lib.IedServerConfig_useIntegratedGoosePublisher(config, False)
    lib.IedServerConfig_enableFileService(config, bool(store))
    if store:
        lib.IedServerConfig_setFileServiceBasePath(config, bytes(store.root) + b"/")
    return config


def _client(action: CData) -> str:
    connection = lib.ControlAction_getClientConnection(action)
    return string(connection and lib.ClientConnection_getPeerAddress(connection)) or "unknown"


def _file_access(store: Store, _: CData, __: CData, service: int, name: CData, ___: CData) -> int:
    allowed = store.allows(service, string(name))
    return int(lib.MMS_ERROR_NONE if allowed else lib.MMS_ERROR_FILE_FILE_ACCESS_DENIED)


def _block_access(*arguments: CData) -> bool:
    """Clients may set up their reports, but not switch the trip GOOSE."""
    *_, name, _, access = arguments
    return access == lib.IEC61850_CB_ACCESS_TYPE_READ or string(name) != CONTROL_BLOCK
