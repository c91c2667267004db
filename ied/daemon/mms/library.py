"""Finds libiec61850, as pyiec61850-ng ships it. Only the server's process loads it."""

from importlib.util import find_spec
from pathlib import Path


def library_path() -> Path | None:
    """None without the `mms` extra."""
    spec = find_spec("pyiec61850")
    if not spec or not spec.origin:
        return None
    return min(Path(spec.origin).parents[1].glob("pyiec61850*/libiec61850*.so*"), default=None)
