from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson, Overrides, SettingsPath, counted, emit, say, warn
from ied.errors import InputError, file_errors

if TYPE_CHECKING:
    from ied.commission.benches import LiveBench
    from ied.settings.relay import Settings

_REST_S = 0.15  # of healthy voltage after a live shot, in which the relay resets


def _live(
    stack: ExitStack, relay: "Settings", interface: str, goose: str | None, member: int | None
) -> "LiveBench":
    from ied.commission.benches import LiveBench
    from ied.commission.injection import Injector
    from ied.formats.model import gocb_ref
    from ied.testset.fire import TestSet
    from ied.testset.player import Player

    player = stack.enter_context(Player(interface, stamps=False))
    test_set = TestSet(player, relay, goose or gocb_ref(relay), member or 1)
    return LiveBench(
        test_set, relay, member or (1 if goose else None), Injector(relay).state(_REST_S)
    )


def command(
    settings: SettingsPath,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The sheet, a .html.")
    ] = None,
    relay: Annotated[
        Path | None, typer.Option(help="Test the relay of this file against SETTINGS.")
    ] = None,
    interface: Annotated[str | None, typer.Option(help="Test a live relay on this link.")] = None,
    goose: Annotated[str | None, typer.Option(help="The gocbRef of another make of relay.")] = None,
    member: Annotated[
        int | None,
        typer.Option(min=1, help="The place of its trip in that data set; 1 by default."),
    ] = None,
    elements: Annotated[
        list[str] | None, typer.Option("--element", help="Only this one. May be repeated.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Test every set value, as a commissioning engineer would."""
    from ied.commission import sheet
    from ied.commission.benches import LiveBench, OfflineBench
    from ied.commission.run import run_tests, sections_for
    from ied.settings.relay import load_settings

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the name must end in .html")
    if output and not output.parent.is_dir():
        raise InputError(f"{output}: there is no such folder")
    if (goose or member) and not interface:
        raise InputError("--goose and --member go with --interface")
    wanted = load_settings(settings, overrides or ())
    actual = load_settings(relay) if relay else wanted
    notes = list(dict.fromkeys([*wanted.cautions, *actual.cautions]))
    if extra := {e.name for e in actual.elements} - {e.name for e in wanted.elements}:
        notes.append(f"{actual.source} also runs {', '.join(sorted(extra))}, which is not tested")
    for message in notes:
        warn(message, as_json)
    with ExitStack() as stack:
        bench = (
            _live(stack, actual, interface, goose, member) if interface else OfflineBench(actual)
        )
        sections = sections_for(wanted, bench, elements or ())
        total = sum(len(section.plan.tests) for section in sections)
        for point in counted(run_tests(sections, bench), "Tests", total):
            if as_json:
                emit("test_point", "info" if point.passed else "error", **point.fields)
            elif not point.passed:
                name, expected, tolerance, measured = sheet.cells(point)
                say(f"FAIL  {point.element} {name}: {measured}; expected: {expected} {tolerance}")
    if isinstance(bench, LiveBench) and bench.stalled_shots:
        notes.append(
            f"This host kept stalling in {bench.stalled_shots} shots, whose results are doubtful."
        )
        warn(notes[-1], as_json)
    if output:
        tested = f"the relay on {interface}" if interface else f"{actual.source}, offline"
        with file_errors(output, "write"):
            page = sheet.render(wanted, sections, tested, notes)
            output.write_text(page, encoding="utf-8", errors="backslashreplace")
    failures = sum(section.failures for section in sections)
    if as_json:
        untested = [f"{s.element.name}: {note}" for s in sections for note in s.plan.notes]
        fields = {"tests": total, "failures": failures, "untested": untested}
        emit("commissioned", "error" if failures else "info", **fields, path=output and str(output))
    else:
        for each in sections:
            passed = f"{len(each.points) - each.failures} of {len(each.points)} passed. " * bool(
                each.points
            )
            mark = "FAIL" if each.failures else "ok" if each.points else "-"
            say(f"{mark:6}{each.element.name}: {passed}{' '.join(each.plan.notes)}".rstrip())
        say(f"Wrote {output}" if output else "Add -o SHEET.html for the sheet.")
    raise typer.Exit(int(failures > 0))
