"""Builds `ied.native._core`. cffi reads the C headers themselves, so nothing is declared twice."""

import contextlib
import os
import re
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")  # setuptools runs this from the project's root and wants relative paths
PUBLIC = Path("ied/include")  # the header that users build their elements against

# What Python may call, each header after those that it needs.
HEADERS = [
    "wire/span.h",
    "wire/ethernet.h",
    "wire/sv.h",
    "wire/goose.h",
    "signal/kernel.h",
    "signal/metric.h",
    "protection/config.h",
    "protection/signals.h",
    "protection/registry.h",
    "engine/config.h",
    "engine/event.h",
    "engine/clocks.h",
    "engine/status.h",
    "engine/trace.h",
    "engine/engine.h",
    "engine/directory.h",
    "engine/replay.h",
    "live/histogram.h",
    "live/library.h",
    "live/port.h",
    "live/worker.h",
    "live/loop.h",
    "live/player.h",
    "bench/echo.h",
    "simulator/core.h",
    "simulator/inverter.h",
    "simulator/ports.h",
    "simulator/transient.h",
    "bench/yardstick.h",
]


def whole_program_flags() -> list[str]:
    """A sample passes through twenty files, and optimising across them saves a tenth of its time.

    Some toolchains lack the linker's plugin, so it is tried first.
    """
    flags = ["-flto=auto"]
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(OSError):
        command = [*compiler, *flags, "-shared", "-fPIC", "-x", "c", "-", "-o", f"{folder}/probe"]
        if subprocess.run(command, input=b"int probe;", capture_output=True).returncode == 0:
            return flags
    return []


OPTIMISE = ["-O3", "-fno-math-errno", *whole_program_flags()]

builder = FFI()
builder.cdef(
    "".join(re.sub(r"(?m)^#.*$", "", (NATIVE / name).read_text("utf-8")) for name in HEADERS)
)
builder.set_source(
    "ied.native._core",
    "".join(f'#include "{name}"\n' for name in HEADERS),
    sources=sorted(map(str, NATIVE.glob("*/**/*.c"))),
    depends=sorted(map(str, [*NATIVE.glob("*/**/*.h"), *PUBLIC.glob("*.h")])),
    include_dirs=[str(NATIVE), str(PUBLIC)],
    define_macros=[("_GNU_SOURCE", "1")],
    extra_compile_args=["-std=gnu11", "-fvisibility=hidden", *OPTIMISE],
    extra_link_args=OPTIMISE,
    libraries=["dl", "m", "pthread"],
)
