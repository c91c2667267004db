"""A line-protection relay for IEC 61850 test rigs.

The names in `__all__` are the public interface. The subpackages are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ied.errors import InputError
    from ied.formats.waveforms import Waveforms
    from ied.playback.waves import read
    from ied.relay.correlation import bwmc
    from ied.relay.replay import replay, signals
    from ied.rig.script import run_rig
    from ied.settings.relay import load_settings
    from ied.simulator.files import simulate

__all__ = [
    "InputError",
    "Waveforms",
    "bwmc",
    "load_settings",
    "read",
    "replay",
    "run_rig",
    "signals",
    "simulate",
]

_HOMES = {
    "InputError": "ied.errors",
    "Waveforms": "ied.formats.waveforms",
    "bwmc": "ied.relay.correlation",
    "load_settings": "ied.settings.relay",
    "read": "ied.playback.waves",
    "replay": "ied.relay.replay",
    "run_rig": "ied.rig.script",
    "signals": "ied.relay.replay",
    "simulate": "ied.simulator.files",
}


def __getattr__(name: str) -> object:
    # Loaded on first use: the daemon starts faster and smaller without numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'ied' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
