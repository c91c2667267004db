from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, Overrides, emit, say
from ied.errors import spare_inputs


def command(
    scenario: Annotated[Path, typer.Argument(help="The line and its sources, at a high rate.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The TOML file to write.")],
    faults: Annotated[int, typer.Option(min=12, max=10_000, help="How many to simulate.")] = 48,
    degree: Annotated[int, typer.Option(min=1, max=5, help="Of the polynomial.")] = 3,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Fit the autocorrelation locator's polynomial on simulated faults, and save it."""
    from ied.location.calibrating import calibrate
    from ied.location.calibration import save_calibration
    from ied.settings.loader import load
    from ied.settings.scenario import Scenario
    from ied.simulator.files import blame

    spare_inputs(output, scenario)
    loaded = load(Scenario, scenario, overrides or ())
    with blame(scenario):
        calibration, errors_km = calibrate(loaded, faults, degree)
    save_calibration(output, calibration)
    mean_km, max_km = round(sum(errors_km) / len(errors_km), 3), round(max(errors_km), 3)
    if as_json:
        errors = {"mean_error_km": mean_km, "max_error_km": max_km}
        emit("calibration", path=str(output), faults=len(errors_km), **errors)
    else:
        say(f"Wrote {output}: it fits {len(errors_km)} faults to {mean_km} km, at worst {max_km}")
