import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, emit, say, table
from ied.errors import RunError


def _kernels(as_json: bool) -> None:
    from ied.lab.bench.compute import WINDOWS, kernel_costs_ns

    rows = []
    for window in WINDOWS:
        costs = kernel_costs_ns(window)
        speedup = round(costs["scalar"] / list(costs.values())[-1], 1)
        rows.append(
            {"window": window, **{f"{k}_ns": v for k, v in costs.items()}, "speedup": speedup}
        )
        if as_json:
            emit("bench_kernel", **rows[-1])
    if not as_json:
        say("The published BWMC on eight lanes, for each sample")
        table(list(rows[0]), [list(row.values()) for row in rows], digits=1)


def _latency(trips: int, as_json: bool) -> bool:
    from ied.lab import rig
    from ied.lab.bench.latency import measure, programs
    from ied.lab.statistics import spread

    with tempfile.TemporaryDirectory(prefix="ied-bench-") as directory:
        path = Path(directory, "bench.toml")
        results = measure(path, rig.write_settings(path, trip={"pulse_ms": 5}), trips, programs())
    rows = []
    for timings in results:
        times = spread(timings.latencies_us)
        row = {
            "program": timings.program,
            "trips": len(timings.latencies_us),
            "unanswered": timings.unanswered,
        }
        rows.append(
            row | {f"{name}_us": times.get(name) for name in ("p50", "p99", "p99_9", "max")}
        )
        if as_json:
            emit("bench_latency", **rows[-1])
    if not as_json:
        say()
        say("From the deciding SV frame to the GOOSE frame, by kernel time stamps on a veth pair")
        table(list(rows[0]), [list(row.values()) for row in rows], digits=1)
    return not any(t.unanswered for t in results if t.program.startswith("relay"))


def command(
    trips: Annotated[int, typer.Option(min=1, max=1_000_000, help="For each program.")] = 1000,
    as_json: AsJson = False,
) -> None:
    """Measure how fast the relay is on this machine."""
    from ied.lab import namespace

    if namespace.is_inside():
        _kernels(as_json)
        raise typer.Exit(int(not _latency(trips, as_json)))
    if (status := namespace.run_inside(sys.argv[1:])) is None:
        _kernels(as_json)
        raise RunError(
            "this system forbids network namespaces, so latency was not measured; use sudo"
        )
    raise typer.Exit(status)
