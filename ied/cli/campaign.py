import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson, emit, say, table
from ied.errors import file_errors

if TYPE_CHECKING:
    from ied.campaign.cases import Plan
    from ied.campaign.judge import Row

_FAILURES_SHOWN = 8


def _show_case(plan: "Plan", number: int, directory: Path, as_json: bool) -> bool:
    from ied.campaign.rerun import rerun
    from ied.daemon.log import renderer

    render, failed = renderer(not as_json), False
    for row, events, stem in rerun(plan, number, directory):
        failed |= row["outcome"] != "ok"
        if as_json:
            emit("case", **row, files=str(stem))
        else:
            say(
                ", ".join(f"{key} {value}" for key, value in row.items() if value not in (None, ""))
            )
            say(f"Saved as {stem}.toml, .cfg and .png")
        for event in events:
            print(render(event))
    return failed


def _run(plan: "Plan", numbers: list[int], jobs: int | None) -> "list[Row]":
    from rich.console import Console
    from rich.progress import track

    from ied.campaign.runner import run_cases

    cases = track(
        run_cases(plan, numbers, jobs),
        "Cases",
        len(numbers),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    return [row for rows in cases for row in rows]


def _show_summary(rows: "list[Row]") -> None:
    from ied.campaign.results import grouped, summary

    lines = list(summary(rows))
    keys = [key for key in lines[0] if key == "false_trips" or any(line[key] for line in lines)]
    table(keys, ([line[key] for key in keys] for line in lines))
    for variant, its_rows in grouped(rows, "variant").items():
        if numbers := [str(row["case"]) for row in its_rows if row["outcome"] != "ok"]:
            more = " ..." * (len(numbers) > _FAILURES_SHOWN)
            say(f"{variant} got wrong, for --case: {' '.join(numbers[:_FAILURES_SHOWN])}{more}")


def command(
    campaign: Annotated[Path, typer.Argument(help="The campaign's TOML file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where files go; results/NAME by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Draw from this seed instead.")] = None,
    family: Annotated[
        str, typer.Option(help="Run only the families of this name or pattern.")
    ] = "*",
    limit: Annotated[int | None, typer.Option(min=1, help="Run this many cases a family.")] = None,
    case: Annotated[int | None, typer.Option(help="Rerun this one case, and save it.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; one a core by default.")
    ] = None,
    plots: Annotated[bool, typer.Option(help="Draw the plots.")] = True,
    as_json: AsJson = False,
) -> None:
    """Run simulated cases through the relay, and count what it gets wrong."""
    from ied.campaign.cases import Plan
    from ied.campaign.results import shortfalls, summary, write_csv
    from ied.campaign.runner import select

    plan, started_s = Plan(campaign, seed), time.monotonic()
    numbers = select(plan, family, limit)
    directory = output or Path("results", campaign.stem)
    with file_errors(directory, "create"):
        directory.mkdir(parents=True, exist_ok=True)
    if case is not None:
        raise typer.Exit(int(_show_case(plan, case, directory, as_json)))

    rows = _run(plan, numbers, jobs)
    write_csv(directory / "cases.csv", rows)
    if plots:
        from ied.campaign.charts import plot_campaign

        plot_campaign(directory, rows)
    unmet, elapsed_s = list(shortfalls(plan.campaign, rows)), time.monotonic() - started_s
    if as_json:
        for line in summary(rows):
            emit("campaign_summary", **line)
        facts = {"cases": len(numbers), "seed": plan.seed, "seconds": round(elapsed_s, 1)}
        emit("campaign", **facts, output=str(directory), passed=not unmet, shortfalls=unmet)
    else:
        _show_summary(rows)
        say(f"{len(numbers)} cases from seed {plan.seed} in {elapsed_s:.1f} s; see {directory}")
        for shortfall in unmet:
            say(f"FAIL {shortfall}")
    raise typer.Exit(int(bool(unmet)))
