"""A line-protection relay for IEC 61850 test rigs.

The names in `__all__` are the public interface. The subpackages are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ied.errors import InputError
    from ied.relay.correlation import bwmc
    from ied.relay.replay import replay
    from ied.settings.relay import load_settings

__all__ = ["InputError", "bwmc", "load_settings", "replay"]

_HOMES = {
    "InputError": "ied.errors",
    "bwmc": "ied.relay.correlation",
    "load_settings": "ied.settings.relay",
    "replay": "ied.relay.replay",
}


def __getattr__(name: str) -> object:
    # Loaded on first use: the daemon starts faster and smaller without numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'ied' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
