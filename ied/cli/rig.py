from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import AsJson
from ied.errors import InputError, file_errors


def command(
    scenario: Annotated[Path, typer.Argument(help="The network, its faults and its breakers.")],
    settings: Annotated[list[Path], typer.Argument(help="A TOML file for each relay.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .cfg; its report goes beside it.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="In the scenario. May be repeated."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run relays in a closed loop: they open and close the simulator's breakers."""
    from ied.daemon.log import renderer
    from ied.events import make_event
    from ied.formats.comtrade.write import write_record
    from ied.rig.offline import open_rig

    if output and output.suffix.lower() != ".cfg":
        raise InputError(f"{output}: the name must end in .cfg")
    render = renderer(not as_json)
    rig = open_rig(scenario, settings, overrides or (), traced=bool(output))
    for event in rig.run():
        print(render(event))
    if output:
        from ied.report import page, source

        with file_errors(output, "write"):
            write_record(output, rig.recording())
        print(render(make_event("record_saved", path=str(output))))
        text, verdict = page.render(source.gather(output, None, None, None, ()))
        with file_errors(path := output.with_suffix(".html"), "write"):
            path.write_text(text, encoding="utf-8", errors="backslashreplace")
        print(
            render(
                make_event(
                    "report", path=str(path), tripped=verdict.tripped, reasons=verdict.reasons
                )
            )
        )
