from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, emit, say, warn


def command(
    scenario: Annotated[Path, typer.Argument(help="A network and its faults, or phasor states.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .cfg, or a .pcap of SV.")],
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Such as fault.1.type=BC. May be repeated."
        ),
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(help="Shape a capture's streams for this relay.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate fault transients, as a COMTRADE record or an SV capture."""
    from ied.settings.relay import load_settings
    from ied.simulator.files import simulate_file

    result, warnings = simulate_file(
        scenario, output, overrides or (), load_settings(settings) if settings else None
    )
    for message in warnings:
        warn(message, as_json)
    if as_json:
        emit(
            "simulated", path=str(output), samples=len(result.values), sample_rate_hz=result.rate_hz
        )
    else:
        say(f"Wrote {output}: {len(result.values)} samples at {result.rate_hz:g} Hz")
