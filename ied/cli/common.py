"""Arguments and output that several commands share."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ied.errors import printable

Item = TypeVar("Item")

SettingsPath = Annotated[Path, typer.Argument(metavar="SETTINGS", help="The relay's TOML file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a setting. May be repeated."),
]
RemoteInput = Annotated[
    Path | None, typer.Argument(help="The remote end's file, where that is a second one.")
]
RemoteOffset = Annotated[
    float | None,
    typer.Option(help="The remote file starts this long after the local one, whatever they say."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON lines.")]


def emit(event: str, level: str = "info", /, **fields: Any) -> None:
    from ied.events import make_event

    print(json.dumps(make_event(event, level) | fields), flush=True)


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def warn(message: str, as_json: bool) -> None:
    if as_json:
        emit("input_warning", "warning", message=message)
    else:
        say(f"Warning: {message}")


def cell(value: object, digits: int = 2) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}f}" if isinstance(value, float) else printable(str(value))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 2) -> None:
    """Plain columns that are never wrapped or cut, with numbers to the right."""
    from rich.cells import cell_len

    rows = list(rows)
    numeric = [
        all(isinstance(row[k], int | float | None) for row in rows) for k in range(len(headings))
    ]
    lines = [list(headings), *([cell(value, digits) for value in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        pads = [" " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True)]
        cells = zip(line, pads, numeric, strict=True)
        print("  ".join(pad + text if right else text + pad for text, pad, right in cells).rstrip())


def counted(items: Iterable[Item], what: str, total: int) -> Iterable[Item]:
    """With a progress bar, on a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(
        items, what, total, console=console, transient=True, disable=not sys.stderr.isatty()
    )
