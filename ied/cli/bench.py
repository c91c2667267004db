import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ied.cli.common import AsJson, emit, say, table
from ied.errors import RunError

Rows = list[dict[str, Any]]


class Part(StrEnum):
    KERNEL = "kernel"
    SAMPLE = "sample"
    REPLAY = "replay"
    SIMULATOR = "simulator"
    START = "start"
    LINES = "lines"
    LATENCY = "latency"
    STATION = "station"
    PANEL = "panel"


_NEED_A_LINK = {Part.START, Part.LINES, Part.LATENCY, Part.STATION, Part.PANEL}
_TITLES = {
    Part.KERNEL: "The published BWMC alone, its speed-up, and a whole sample with everything on",
    Part.SAMPLE: "One sample at 3840 Hz, from both ends' frames to the decision",
    Part.REPLAY: "Replay of a capture, with everything on",
    Part.SIMULATOR: "A rig's cost for one sample at 4800 Hz: three lines on towers, and two ends",
    Part.START: "The daemon with one line",
    Part.LINES: "Lines at 4800 Hz on one core, with a fault on the last",
    Part.LATENCY: "From the deciding SV frame to the GOOSE frame, by kernel time stamps on a veth",
    Part.STATION: "The same for a fault on one of many lines in a daemon",
    Part.PANEL: "The same for one spinning relay, without and with a front panel open",
}


def _offline(part: Part, directory: Path) -> Rows:
    from ied.bench.compute import WHOLE, WINDOWS, replay_speed, sample_costs_ns, window_costs_ns

    if part == Part.REPLAY:
        return [{"times_real_time": replay_speed(directory)}]
    if part == Part.SIMULATOR:
        from ied.bench.simulator import costs_us

        return [
            {"work": name, "us": us, "share_of_a_core": round(us * 4800e-6, 2)}
            for name, us in costs_us().items()
        ]
    if part == Part.SAMPLE:
        costs = sample_costs_ns(directory)
        return [
            {"work": name, "ns": ns, "against_scalar": round(ns / costs["scalar"], 2)}
            for name, ns in costs.items()
        ]
    rows = []
    for window in WINDOWS:
        costs = window_costs_ns(directory, window)
        speedup = round(costs["scalar"] / min(ns for name, ns in costs.items() if name != WHOLE), 1)
        rows.append(
            {"window": window, **{f"{k}_ns": v for k, v in costs.items()}, "speedup": speedup}
        )
    return rows


def _latency(part: Part, directory: Path, trips: int, plot: Path | None, lines: int = 1) -> Rows:
    from ied.bench.latency import WATCHED, echo_for, measure, programs
    from ied.bench.pattern import write_full_relay
    from ied.statistics import spread

    # Repeats of the last state would keep the path warm, which a rare trip cannot count on.
    relays = [
        write_full_relay(directory, f"LINE{k + 1}", goose={"first_repeat_ms": 1000})[1]
        for k in range(lines)
    ]
    names = {
        Part.PANEL: ["relay_spin", WATCHED],
        Part.STATION: ["echo_spin", "relay_spin", "echo_sleep", "relay_sleep", "relay_default"],
    }
    results = measure(relays, trips, names.get(part) or programs())
    if plot and part == Part.LATENCY:
        from ied.bench.chart import plot_latencies

        plot_latencies(plot, results)
    spreads = {timings.program: spread(timings.latencies_us) for timings in results}
    rows: Rows = []
    for t in results:
        figures, echo = spreads[t.program], spreads.get(echo_for(t.program))
        rows.append(
            {"program": t.program, "trips": len(t.latencies_us)}
            | {"missed": t.unanswered, "false": t.unasked}
            | {f"{name}_us": figures.get(name) for name in ("p50", "p99", "p99_9", "max")}
            | {"against_echo": round(figures["p50"] / echo["p50"], 2) if figures and echo else None}
        )
    return rows


def _failed(row: dict[str, Any]) -> bool:
    if "tripped" in row:
        return bool(row["samples_missing"] or row["tripped"] != f"LINE{row['lines']}")
    return bool(row.get("program", "").startswith("relay") and (row["missed"] or row["false"]))


def command(
    only: Annotated[
        list[Part] | None,
        typer.Option(case_sensitive=False, help="Run this part. May be repeated."),
    ] = None,
    trips: Annotated[int, typer.Option(min=1, max=1_000_000, help="For each program.")] = 1000,
    lines: Annotated[
        list[int] | None, typer.Option(min=1, max=256, help="16 by default. May be repeated.")
    ] = None,
    seconds: Annotated[int, typer.Option(min=2, max=3600, help="For each count of lines.")] = 10,
    asdus: Annotated[
        int, typer.Option(min=1, max=6, help="Samples in each frame of those lines.")
    ] = 1,
    plot: Annotated[Path | None, typer.Option(help="Draw the latencies in this .png.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure how fast the relay is on this machine."""
    from ied.testset import namespace

    parts = [part for part in Part if part in (only or Part)]
    no_link = bool(_NEED_A_LINK & set(parts)) and not namespace.is_inside()
    if no_link and (status := namespace.run_inside(sys.argv[1:])) is not None:
        raise typer.Exit(status)
    from ied.bench.capacity import many_lines, start_up

    failed = False
    for part in parts:
        if no_link and part in _NEED_A_LINK:
            raise RunError("this system forbids network namespaces, which the rest needs; use sudo")
        with tempfile.TemporaryDirectory(prefix="ied-bench-") as name:
            match part:
                case Part.START:
                    rows = [start_up(Path(name))]
                case Part.LINES:
                    rows = [
                        many_lines(Path(name), count, seconds, asdus) for count in lines or [16]
                    ]
                case Part.LATENCY | Part.PANEL:
                    rows = _latency(part, Path(name), trips, plot)
                case Part.STATION:
                    rows = [
                        {"lines": count} | row
                        for count in lines or [16]
                        for row in _latency(part, Path(name), trips, None, count)
                    ]
                case _:
                    rows = _offline(part, Path(name))
        failed |= any(map(_failed, rows))
        if as_json:
            for row in rows:
                emit(f"bench_{part}", **row)
        else:
            say(_TITLES[part])
            table(list(rows[0]), [list(row.values()) for row in rows], digits=2)
            say()
    raise typer.Exit(int(failed))
