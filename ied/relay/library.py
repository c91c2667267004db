"""Loads a user's element from a shared library."""

import hashlib
import os

from ied.errors import InputError
from ied.native import CData, ffi, lib, text_from
from ied.settings.elements.own import OwnElement
from ied.settings.text import read_limited

BUILD = 'cc -O2 -shared -fPIC -I "$(ied --include-dir)" FILE.c -o FILE.so -lm'
_SIZE_LIMIT_BYTES = 256 << 20

_loaded: dict[bytes, CData] = {}  # by content, so that a reload takes up a new build


def _open(element: OwnElement, code: bytes) -> CData:
    path = element.table.path
    if not code.startswith(b"\x7fELF"):
        raise element.refusal("library", f"{path} is not a shared library; build one with: {BUILD}")
    # From a copy in memory: a library that is rebuilt in place would crash the running relay.
    # The copy stays open, since the loader knows a library by its name.
    copy = os.memfd_create(element.name)
    with os.fdopen(copy, "wb", closefd=False) as file:
        file.write(code)
    name, error = f"/proc/self/fd/{copy}", ffi.new("char **")
    found = lib.library_open(name.encode(), error)
    if error[0]:
        os.close(copy)
        why = text_from(error[0]).removeprefix(f"{name}: ")
        raise element.refusal("library", f"{path} cannot be loaded: {why}")
    return found


def load_library(element: OwnElement) -> CData:
    """Its `struct ied_element`."""
    path = element.table.path
    assert path
    try:
        code = read_limited(path, _SIZE_LIMIT_BYTES)
    except InputError as error:
        raise element.refusal("library", str(error)) from None
    if (digest := hashlib.sha256(code).digest()) not in _loaded:
        _loaded[digest] = _open(element, code)
    if not (found := _loaded[digest]):
        trouble = "does not define `const struct ied_element ied_element`"
    elif not lib.element_is_supported(found):
        trouble = "has another `version` than this relay's IED_ELEMENT_VERSION; set it and rebuild"
    elif not lib.element_is_complete(found):
        trouble = "lacks `create` or `step`, or has an unknown `stage`"
    else:
        return found
    raise element.refusal("library", f"{path} {trouble}")
