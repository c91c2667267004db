"""The `ied` command. Each subcommand's module imports its heavy parts only when it runs."""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from ied.errors import InputError, RunError, printable

COMMANDS = (
    "demo",
    "run",
    "replay",
    "inspect",
    "inject",
    "commission",
    "simulate",
    "rig",
    "campaign",
    "locate",
    "calibrate",
    "report",
    "scl",
    "ctl",
    "panel",
    "doctor",
    "bench",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ied {version('ied')}")
        raise typer.Exit


def _show_include_dir(wanted: bool) -> None:
    if wanted:
        print(Path(__file__).parents[1] / "include")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
    __: Annotated[
        bool,
        typer.Option(
            "--include-dir",
            callback=_show_include_dir,
            help="Show the folder of ied_element.h, for building an element in C, and exit.",
        ),
    ] = False,
) -> None:
    """A line-protection relay for IEC 61850 test rigs: Sampled Values in, GOOSE trips out."""


def build() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for name in COMMANDS:
        command = import_module(f"ied.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _untype_flags(command: Any) -> None:
    """Typer's help puts <bool> after a flag, as if it took a value."""
    for parameter in command.get_params(command.context_class(command)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for child in getattr(command, "commands", {}).values():
        _untype_flags(child)


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would spin on the relay's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _untype_flags(command := typer.main.get_command(build()))
        command(prog_name="ied")
    except (InputError, RunError) as error:
        print(f"ied: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
