from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, Overrides, RemoteInput, RemoteOffset, emit, say, warn
from ied.errors import InputError, file_errors


def command(
    record: Annotated[
        Path, typer.Argument(help="A record or phasor states; with --settings, a capture too.")
    ],
    remote_record: RemoteInput = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The page; RECORD's name here by default.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(help="Replay this relay on it. Our records hold their own.")
    ] = None,
    remote_offset_ms: RemoteOffset = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Write one self-contained HTML page on a disturbance."""
    from ied.report.page import render
    from ied.report.source import gather

    output = output or Path(f"{record.stem}.html")
    if output.suffix.lower() not in (".html", ".htm"):  # and so it overwrites no record
        raise InputError(f"{output}: the name must end in .html")
    source = gather(record, remote_record, remote_offset_ms, settings, overrides or ())
    page, verdict = render(source)
    with file_errors(output, "write"):
        output.write_text(page, encoding="utf-8", errors="backslashreplace")
    for message in source.notes:
        warn(message, as_json)
    if as_json:
        emit("report", path=str(output), tripped=verdict.tripped, reasons=verdict.reasons)
    else:
        say(f"{verdict.headline}. {' '.join(verdict.reasons)}")
        say(f"Wrote {output}")
