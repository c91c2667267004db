import platform
import subprocess
from pathlib import Path

import pytest

from tests.native.fuzz import SEEDS, fuzz
from tests.support.files import ROOT, tool

NATIVE = ROOT / "native"
INCLUDE = f"-I{NATIVE}", f"-I{ROOT}/ied/include"
STRICT = [
    "-std=gnu11",
    "-D_GNU_SOURCE",
    "-O2",
    "-Wall",
    "-Wextra",
    "-Wshadow",
    "-Wvla",
    "-Wmissing-prototypes",
    "-Werror",
]
EVERYTHING = [*sorted(NATIVE.rglob("*.c")), Path(__file__).with_name("check_core.c")]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def build_and_check(tmp_path, compiler, *flags, runner=()):
    run(tool(compiler), *STRICT, *flags, *INCLUDE, *EVERYTHING, "-lm", "-o", tmp_path / "check")
    assert run(*runner, tmp_path / "check") == "core ok\n"


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.slow
def test_core_builds_without_a_warning_and_passes_its_checks(tmp_path, compiler):
    build_and_check(
        tmp_path,
        compiler,
        *["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] * (compiler == "clang"),
    )


@pytest.mark.slow
def test_core_on_aarch64(tmp_path):
    runner = [] if platform.machine() == "aarch64" else [tool("qemu-aarch64")]
    build_and_check(tmp_path, "aarch64-linux-gnu-gcc", "-static", runner=runner)


def test_the_engine_can_call_nothing_that_allocates_locks_or_prints(tmp_path):
    """Only `memory_claim` allocates, and only functions that create something may call it."""
    sources = [
        f
        for part in ("wire", "signal", "protection", "elements", "engine")
        for f in (NATIVE / part).rglob("*.c")
    ]
    run(
        tool("gcc"),
        "-D_GNU_SOURCE",
        "-O0",
        "-ffunction-sections",
        *INCLUDE,
        "-r",
        *sources,
        "-o",
        tmp_path / "core.o",
    )
    needed = set(run("nm", "-uj", tmp_path / "core.o").split())
    maths = {
        name + f
        for name in [
            "sqrt",
            "ceil",
            "round",
            "copysign",
            "floor",
            "exp",
            "pow",
            "sincos",
            "fabs",
            "fmin",
            "fmax",
            "hypot",
            "atan2",
            "sin",
            "cos",
            "lrint",
            "llrint",
            "remainder",
            "acos",
            "log",
            "cabs",
            "carg",
        ]
        for f in ("", "f")
    }
    assert needed - maths - {
        "memcpy",
        "memmove",
        "memset",
        "memcmp",
        *("strcmp", "strlen", "strspn", "strcspn"),
        *("__start_ied_elements", "__stop_ied_elements"),
        "__cpu_model",
        "_GLOBAL_OFFSET_TABLE_",
        "__stack_chk_fail",
    } == {"aligned_alloc", "free"}
    for section in run("objdump", "-r", tmp_path / "core.o").split("RECORDS FOR [.text.")[1:]:
        function, calls = section.split("]", 1)
        if any(
            name in calls.split("RECORDS FOR")[0]
            for name in ("aligned_alloc", "memory_claim", "_create", "free")
        ):
            assert any(
                word in function
                for word in (
                    "create",
                    "destroy",
                    "init",
                    "release",
                    "connect",
                    "memory_claim",
                    "metric_series",
                )
            )


@pytest.mark.parametrize("decoder", SEEDS)
def test_a_short_fuzz(tmp_path, decoder):
    tool("clang")
    result = fuzz(decoder, 3, tmp_path)
    assert result.returncode == 0 and "stat::number_of_executed_units" in result.stderr, (
        result.stderr[-3000:]
    )
