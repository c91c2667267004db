"""The declarations of libiec61850, and what its callbacks answer when they fail."""

import gc

import pyiec61850.pyiec61850 as wrapper
import pytest

from ied.daemon.mms.binding import ffi, handler, lib, string


def test_the_declarations_agree_with_the_librarys_own_wrapper():
    declared = {name: getattr(lib, name) for name in dir(lib)}  # a missing function raises
    for name, value in declared.items():
        if "FileAccess" in name or "MMS_FILE_ACCESS" in name:  # the wrapper leaves these out
            continue
        if isinstance(value, int):
            assert value == getattr(wrapper, name), name
        else:
            assert len(ffi.typeof(value).args) == getattr(wrapper, name).__code__.co_argcount, name


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("function", [lambda *_: 1 / 0, lambda *_: None], ids=["raises", "none"])
@pytest.mark.parametrize(
    ("c_type", "refusal"),
    [
        ("ControlPerformCheckHandler", wrapper.CONTROL_OBJECT_ACCESS_DENIED),
        ("ControlHandler", wrapper.CONTROL_RESULT_FAILED),
        ("IedServer_ControlBlockAccessHandler", False),
        ("MmsFileAccessHandler", wrapper.MMS_ERROR_FILE_FILE_ACCESS_DENIED),
    ],
)
def test_a_handler_that_fails_refuses(c_type, refusal, function):
    pointer = ffi.cast(c_type, handler(c_type, function))  # as in C, this keeps nothing alive
    gc.collect()
    assert pointer(*(ffi.cast(kind, 0) for kind in ffi.typeof(c_type).args)) == refusal


def test_a_clients_strings_may_be_null_or_not_utf8():
    assert string(ffi.NULL) == ""
    assert string(ffi.new("char[]", b"a\xff")) == "a\ufffd"
