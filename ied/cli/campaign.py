import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson, counted, emit, say, table
from ied.errors import InputError, file_errors, printable

if TYPE_CHECKING:
    from ied.campaign.cases import Plan
    from ied.campaign.results import Results
    from ied.campaign.workers import Workers


_FAILURES_SHOWN = 8
_INTERRUPTED = 130
_ALL = ["*"]


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _show_case(plan: "Plan", number: int, directory: Path, as_json: bool) -> bool:
    from ied.campaign.judge import RIGHT
    from ied.campaign.rerun import rerun
    from ied.daemon.log import renderer

    render, failed = renderer(not as_json), False
    path = directory / f"case{number}.toml"
    for row, events, stem in rerun(plan.case(number), plan.campaign.variant, path):
        failed |= row["outcome"] not in RIGHT
        if as_json:
            emit("case", **row, files=str(stem))
        else:
            say(
                ", ".join(f"{key} {value}" for key, value in row.items() if value not in (None, ""))
            )
            say(f"Saved as {stem}.toml, .cfg{', .pcap' * ('troubles' in row)} and .png")
        for event in events:
            print(render(event))
    return failed


def _search(
    results: "Results", budget: int, workers: "Workers", directory: Path, plots: bool, as_json: bool
) -> int:
    from ied.campaign.rerun import rerun
    from ied.campaign.search import search

    found = 0
    for case, variant in filter(None, counted(search(results, budget, workers), "Search", budget)):
        found += 1
        path = directory / f"found{found}.toml"
        [(row, _, stem)] = rerun(case, (variant,), path, plots)
        if as_json:
            emit("found", **row, path=str(path), files=str(stem))
        else:
            say(f"{path}: {row['outcome']} of {variant.name}, near case {case.number}")
    return found


def _show_summary(results: "Results") -> None:
    from ied.campaign.results import failures, summary

    lines = list(summary(results))
    keys = [key for key in lines[0] if key == "false_trips" or any(line[key] for line in lines)]
    table(keys, ([line[key] for key in keys] for line in lines))
    for variant, rows in results.variants.items():
        if len(numbers := failures(rows)["case"]):
            shown = " ".join(map(str, numbers[:_FAILURES_SHOWN]))
            more = " ..." * (len(numbers) > _FAILURES_SHOWN)
            say(f"{variant} got wrong, for --case: {shown}{more}")


def command(
    campaign: Annotated[Path, typer.Argument(help="The campaign's TOML file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where files go; results/NAME by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Draw from this seed instead.")] = None,
    family: Annotated[
        list[str],
        typer.Option(help="Run only the families of this name or pattern. May be repeated."),
    ] = _ALL,
    variant: Annotated[list[str], typer.Option(help="Likewise for the variants.")] = _ALL,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="For every case. May be repeated."),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Run this many cases a family.")] = None,
    case: Annotated[int | None, typer.Option(help="Rerun this one case, and save it.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; one a core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    search: Annotated[
        int, typer.Option(min=0, help="Then try this many more, near those that nearly failed.")
    ] = 0,
    plots: Annotated[bool, typer.Option(help="Draw the plots.")] = True,
    as_json: AsJson = False,
) -> None:
    """Run simulated cases through the relay, and count what it gets wrong."""
    from ied.campaign.cases import Plan
    from ied.campaign.journal import fingerprint, journal
    from ied.campaign.results import Results, shortfalls, summary, unmatched
    from ied.campaign.runner import check_families, run_cases, select
    from ied.campaign.workers import on_cluster, on_cores

    if scheduler and jobs:
        raise InputError("--jobs is for this machine; with --scheduler the cluster's workers count")
    plan, started_s = Plan(campaign, seed, overrides or ()), time.monotonic()
    plan.only(*variant)
    numbers = sorted({n for pattern in family for n in select(plan, pattern, limit)})
    directory = output or Path("results", campaign.stem)
    with file_errors(directory, "create"):
        directory.mkdir(parents=True, exist_ok=True)
    if case is not None:
        raise typer.Exit(int(_show_case(plan, case, directory, as_json)))

    check_families(plan, numbers)
    for mistake in unmatched(plan.campaign):
        _tell(f"This run will fail: {mistake}")
    results, variants = Results(plan, len(numbers)), len(plan.campaign.variant)
    run = fingerprint(plan, family, limit, bool(search))
    try:
        with (
            on_cluster(scheduler, _tell)
            if scheduler
            else on_cores(jobs, len(numbers) + search) as workers,
            journal(directory, run, variants, _tell) as written,
        ):
            for row in written.earlier():
                results.add(row)
            if resumed := written.kept // variants:
                _tell(f"Going on after {resumed} of {len(numbers)} cases")
            rest = run_cases(plan, numbers[resumed:], workers, near=bool(search))
            for rows in counted(rest, "Cases", len(numbers) - resumed):
                written.add(rows)
                for row in rows:
                    results.add(row)
            found = _search(results, search, workers, directory, plots, as_json) if search else 0
    except KeyboardInterrupt:
        _tell(
            f"Stopped. The rows so far are in {directory}, and the same command goes on from there"
        )
        raise typer.Exit(_INTERRUPTED) from None

    if plots:
        from ied.campaign.charts import plot_campaign

        plot_campaign(directory, results)
    unmet, elapsed_s = list(shortfalls(results)), time.monotonic() - started_s
    unmet += [f"the search found {found} wrong in {search} further cases"] * bool(found)
    if as_json:
        for line in summary(results):
            emit("campaign_summary", **line)
        facts = {
            "cases": len(numbers),
            "seed": plan.seed,
            "seconds": round(elapsed_s, 1),
            "resumed": resumed,
        }
        emit("campaign", **facts, output=str(directory), passed=not unmet, shortfalls=unmet)
    else:
        _show_summary(results)
        say(f"{len(numbers)} cases from seed {plan.seed} in {elapsed_s:.1f} s; see {directory}")
        if search and not found:
            say("The search found nothing wrong")
        for shortfall in unmet:
            say(f"FAIL {shortfall}")
    raise typer.Exit(int(bool(unmet)))
