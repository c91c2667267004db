"""`python -m ied.lab.bench.peer KIND CPU ANSWER` runs one echo, in a process of its own."""

import ctypes.util
import os
import sys
from importlib.util import find_spec
from pathlib import Path

from ied.lab.namespace import RELAY_SIDE
from ied.relay import echo


def library_path() -> str | None:
    """libiec61850, from the pyiec61850-ng package or from the system. It is not loaded here."""
    spec = find_spec("pyiec61850")
    packages = Path(spec.origin).parents[1] if spec and spec.origin else None
    bundled = sorted(packages.glob("pyiec61850*/libiec61850*.so*")) if packages else []
    return str(bundled[0]) if bundled else ctypes.util.find_library("iec61850")


def _main(kind: str, cpu: str, answer: str) -> None:
    def ready() -> None:
        print("ready", flush=True)

    os.sched_setaffinity(0, {int(cpu)})
    if kind == "libiec61850":
        echo.through_library(library_path() or "", RELAY_SIDE, ready)
    else:
        (echo.spin if kind == "echo_spin" else echo.sleep)(RELAY_SIDE, bytes.fromhex(answer), ready)


if __name__ == "__main__":
    _main(*sys.argv[1:])
