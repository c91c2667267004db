from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson, Overrides, RemoteOffset, SettingsPath, emit, say, table, warn


def command(
    settings: SettingsPath,
    record: Annotated[Path, typer.Argument(help="A record of one end or of both.")],
    remote_record: Annotated[
        Path | None, typer.Argument(help="The remote end's record, where that is a second one.")
    ] = None,
    remote_offset_ms: RemoteOffset = None,
    overrides: Overrides = None,
    calibration: Annotated[
        Path | None, typer.Option(help="A polynomial from `ied calibrate`, for autocorrelation.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the distance to the fault, by every method that the data allow."""
    from ied.location.calibration import load_calibration
    from ied.location.locator import best, cautions
    from ied.location.records import open_native
    from ied.settings.relay import load_settings

    loaded = load_settings(settings, overrides or ())
    if not (line := loaded.line):
        raise loaded.refusal("line", "the table is needed by `ied locate`, and is not there")
    fitted = load_calibration(calibration, line.length_km) if calibration else None
    native = open_native(loaded, record, remote_record, remote_offset_ms)
    fault, locations = native.locate(fitted)
    for message in (
        *native.recorded.warnings,
        *line.cautions(loaded.local, loaded.ied.frequency_hz),
        *cautions(locations),
    ):
        warn(message, as_json)

    found, chosen = (
        [(x, x.distance_km) for x in locations if x.distance_km is not None],
        best(locations),
    )
    facts = {"fault_type": fault.fault_type, "time_s": round(fault.onset_s, 6)} if fault else {}
    if as_json:
        for x, km in found:
            place: dict[str, object] = {
                "distance_km": round(km, 3),
                "distance_pu": round(km / line.length_km, 5),
            }
            place |= {"uncertainty_km": round(x.uncertainty_km, 3), "best": x is chosen}
            place |= {"leg": x.leg} if x.leg else {}
            emit("location", method=x.method, **place, **facts, basis=x.note)
    elif fault and found:
        say(f"{fault.fault_type or 'A'} fault at {fault.onset_s * 1e3:.1f} ms")
        rows = (
            [
                x.method,
                km,
                x.uncertainty_km,
                100 * km / line.length_km,
                "best" * (x is chosen),
                x.note,
            ]
            for x, km in found
        )
        table(["method", "km", "± km", f"% of {line.length_km:g} km", "", "from"], rows)
    for left_out in (x for x in locations if x.distance_km is None):
        if as_json:
            emit("location_skipped", method=left_out.method, reason=left_out.note)
        else:
            say(f"{left_out.method} is left out: {left_out.note}")
