"""The echoes that the relay's latency is compared with. Each runs until its process is ended."""

import signal
import socket
from collections.abc import Callable
from typing import Any

from ied.bus.port import Port, Wanted
from ied.native import ffi, lib

MARK = int(lib.ECHO_MARK)
_MARK_OFFSET = 60  # the quality of the eighth channel

_LIBRARY = """
void *SVReceiver_create(void);
void SVReceiver_setInterfaceId(void *, const char *);
void SVReceiver_addSubscriber(void *, void *);
void SVReceiver_start(void *);
void *SVSubscriber_create(const uint8_t *, uint16_t);
void SVSubscriber_setListener(void *, void *, void *);
uint32_t SVSubscriber_ASDU_getINT32U(void *, int);
void *GoosePublisher_create(void *, const char *);
void GoosePublisher_setGoCbRef(void *, const char *);
void GoosePublisher_setDataSetRef(void *, const char *);
uint64_t GoosePublisher_increaseStNum(void *);
int GoosePublisher_publish(void *, void *);
void *LinkedList_create(void);
void LinkedList_add(void *, void *);
void *MmsValue_newBoolean(bool);
"""


def spin(interface: str, answer: bytes, ready: Callable[[], None]) -> None:
    with Port(interface, Wanted(gocb_refs=(), ring_frames=4096)) as port:
        ready()
        lib.echo_spin(port.handle, (ffi.from_buffer("uint8_t[]", answer), len(answer)))


def sleep(interface: str, answer: bytes, ready: Callable[[], None]) -> None:
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as handle:
        handle.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        handle.bind((interface, lib.ETHERTYPE_SV))
        ready()
        lib.echo_sleep(handle.fileno(), (ffi.from_buffer("uint8_t[]", answer), len(answer)))


def through_library(library_path: str, interface: str, ready: Callable[[], None]) -> None:
    """libiec61850's own subscriber thread and publisher, with a listener in C between them."""
    import cffi

    other = cffi.FFI()
    other.cdef(_LIBRARY)
    stack: Any = other.dlopen(library_path)
    name = other.new("char[]", interface.encode())

    publisher, values = stack.GoosePublisher_create(other.NULL, name), stack.LinkedList_create()
    stack.GoosePublisher_setGoCbRef(publisher, b"ECHO/LLN0$GO$gcb")
    stack.GoosePublisher_setDataSetRef(publisher, b"ECHO/LLN0$ds")
    for _ in range(4):
        stack.LinkedList_add(values, stack.MmsValue_newBoolean(True))
    calls = "SVSubscriber_ASDU_getINT32U", "GoosePublisher_increaseStNum", "GoosePublisher_publish"
    pointers = [ffi.cast("void *", getattr(stack, call)) for call in calls]
    echo = ffi.new("struct library_echo *", [*pointers, publisher, values, _MARK_OFFSET])

    receiver, subscriber = stack.SVReceiver_create(), stack.SVSubscriber_create(other.NULL, 0x4000)
    stack.SVReceiver_setInterfaceId(receiver, name)
    stack.SVSubscriber_setListener(subscriber, ffi.addressof(lib, "echo_through_library"), echo)
    stack.SVReceiver_addSubscriber(receiver, subscriber)
    stack.SVReceiver_start(receiver)
    ready()
    signal.pause()
