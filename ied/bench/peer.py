"""`python -m ied.bench.peer KIND CPU ANSWER` runs one echo, in a process of its own."""

import ctypes.util
import os
import sys

from ied.bench import echo
from ied.daemon.mms import library
from ied.testset.namespace import RELAY_SIDE


def library_path() -> str | None:
    """libiec61850, from the pyiec61850-ng package or from the system. It is not loaded here."""
    bundled = library.library_path()
    return str(bundled) if bundled else ctypes.util.find_library("iec61850")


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
