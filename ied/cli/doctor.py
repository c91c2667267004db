from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, Overrides, emit, say

_MARKS = {"info": "ok", "warning": "WARN", "error": "FAIL"}


def command(
    settings: Annotated[
        list[Path] | None, typer.Argument(help="The files that `ied run` would be given.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="How long to measure wake-up jitter.")] = 2,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Check whether this machine and these settings are fit for the job."""
    from ied.doctor import examine
    from ied.errors import InputError

    if not 0.05 <= seconds <= 3600:
        raise InputError(f"--seconds must be from 0.05 to 3600, not {seconds:g}")
    failed = False
    for finding in examine(settings or (), overrides or (), seconds):
        failed |= finding.level == "error"
        if as_json:
            words = {"check": finding.check, "message": finding.message, "cure": finding.cure}
            emit("finding", finding.level, **words, **finding.figures)
            continue
        say(f"{_MARKS[finding.level]:5}{finding.check}: {finding.message}")
        if finding.cure:
            say(f"     Cure: {finding.cure}")
    raise typer.Exit(int(failed))
