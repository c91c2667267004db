import sys
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, Overrides, SettingsPath, emit, say, warn
from ied.errors import InputError, file_errors, printable, spare_inputs

command = typer.Typer(no_args_is_help=True, help="Exchange SCL files with engineering tools.")


def _write(path: Path, data: bytes, source: Path) -> None:
    spare_inputs(path, source)
    with file_errors(path, "write"):
        path.write_bytes(data)


@command.command("export")
def export(
    settings: SettingsPath,
    output: Annotated[Path, typer.Option("--output", "-o", help="The CID file to write.")],
    address: Annotated[
        str | None, typer.Option(help="The IP address for clients, if not mms.address.")
    ] = None,
    edition: Annotated[str, typer.Option(help="2.1, or 2.0 for older tools.")] = "2.1",
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Describe the relay in a CID file."""
    from ied.formats import model
    from ied.formats.scl.export import cid
    from ied.settings.relay import load_settings

    loaded = load_settings(settings, overrides or ())
    try:
        address = address and str(IPv4Address(address))
    except ValueError:
        raise InputError(f"--address {address}: not an IPv4 address") from None
    if edition not in ("2.1", "2.0", "2"):
        raise InputError(f"--edition {edition}: must be 2.1 or 2.0")
    _write(output, cid(loaded, address, edition_2_0=edition != "2.1"), settings)
    members = [member.reference for member in model.goose_members(loaded)]
    if as_json:
        emit("cid_saved", path=str(output), gocb_ref=model.gocb_ref(loaded), members=members)
        return
    say(f"Wrote {output}. The GOOSE {model.gocb_ref(loaded)} holds:")
    for k, member in enumerate(members, 1):
        say(f"{k:4} {member}")


@command.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="An SCD, CID, ICD or IID file.")],
    local: Annotated[str | None, typer.Option(help="The local end's svID or block.")] = None,
    remote: Annotated[str | None, typer.Option(help="The remote end's svID or block.")] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="NAME=BLOCK:MEMBER", help="A GOOSE input. May be repeated."
        ),
    ] = None,
    frequency_hz: Annotated[
        int | None, typer.Option(help="50 or 60, if the file omits it.")
    ] = None,
    interface: Annotated[str | None, typer.Option(help="For network.interface.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the settings here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Turn a vendor's SV and GOOSE control blocks into settings."""
    from ied.inspection.findings import inspect_scl
    from ied.inspection.scl_import import imported_settings

    if frequency_hz not in (None, 50, 60):
        raise InputError(f"--frequency-hz must be 50 or 60, not {frequency_hz}")
    found = inspect_scl(file, frequency_hz)
    text = imported_settings(found, local, remote, inputs or (), interface)
    if output:
        _write(output, text.encode(), file)
    if as_json:
        for kind, fields in found.items:
            emit(kind, **fields)
        emit("settings", toml=text, path=output and str(output))
    else:
        say(f"Wrote {output}") if output else print(text, end="")
    for message in found.warnings:
        warn(message, True) if as_json else print(
            f"ied: warning: {printable(message)}", file=sys.stderr
        )
