import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson
from ied.cli.panel import FOLDER, WithPanel, beside_a_rig
from ied.errors import InputError, RunError, file_errors, spare_inputs
from ied.events import Event, make_event

if TYPE_CHECKING:
    from ied.formats.comtrade.write import Recording
    from ied.rig.wiring import Bay
    from ied.settings.scenario import Scenario

Show = Callable[[Event], None]


def _save(recording: "Recording", output: Path, show: Show) -> None:
    from ied.formats.comtrade.write import write_record
    from ied.report import page, source

    with file_errors(output, "write"):
        write_record(output, recording)
    show(make_event("record_saved", path=str(output)))
    text, verdict = page.render(source.gather(output, None, None, None, ()))
    with file_errors(path := output.with_suffix(".html"), "write"):
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    show(make_event("report", path=str(path), tripped=verdict.tripped, reasons=verdict.reasons))


def _outside(scenario: "Scenario", source: Path, files: Iterable[Path]) -> list["Bay"]:
    from ied.formats.scl.document import is_scl
    from ied.rig.commands import read_described
    from ied.rig.wiring import outside_bays
    from ied.settings.relay import load_settings

    relays = [read_described(path) if is_scl(path) else load_settings(path) for path in files]
    return outside_bays(scenario, relays, source)


def _on_a_private_link(watched: list[Path] | None, as_json: bool) -> None:
    from ied.settings.relay import load_settings
    from ied.testset import namespace

    if namespace.is_inside():
        return
    if watched:
        beside_a_rig([load_settings(path).ied.name for path in watched], as_json)
    if (status := namespace.run_inside(sys.argv[1:])) is None:
        raise RunError("this system forbids network namespaces; use sudo, or leave out --live")
    raise typer.Exit(status)


def command(
    scenario: Annotated[Path, typer.Argument(help="The network, its faults and its breakers.")],
    settings: Annotated[
        list[Path] | None,
        typer.Argument(help="A TOML file for each relay; with --interface, or its CID."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .cfg; its report goes beside it.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="In real time, with daemons on a private link.")
    ] = False,
    interface: Annotated[
        str | None, typer.Option(help="In real time, against the relays on this link.")
    ] = None,
    scl: Annotated[
        Path | None, typer.Option(help="Only write the rig's streams and breakers to this file.")
    ] = None,
    panel: WithPanel = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="In the scenario. May be repeated."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run relays in a closed loop: they open and close the simulator's breakers."""
    if output and output.suffix.lower() != ".cfg":
        raise InputError(f"{output}: the name must end in .cfg")
    if output and not output.parent.is_dir():
        raise InputError(f"{output}: there is no such folder")
    if scl and output:
        raise InputError("--scl runs nothing, so it does not go with -o")
    for path in () if interface or scl else settings or ():
        if path.suffix.lower() in (".cid", ".scd", ".icd", ".iid"):
            raise InputError(f"{path}: an SCL file describes a relay on a link; add --interface")
    if panel and (not live or interface or output or scl):
        raise InputError("--panel needs --live, and does not go with --interface, --scl or -o")
    if live and not interface and not scl:
        _on_a_private_link(settings if panel else None, as_json)
    from ied.daemon.log import renderer
    from ied.rig.live import LiveRig, start_relays
    from ied.rig.offline import OfflineRig
    from ied.rig.plant import check_scenario
    from ied.rig.wiring import own_bays
    from ied.settings.loader import load
    from ied.settings.relay import load_settings
    from ied.settings.scenario import Scenario
    from ied.simulator.files import blame
    from ied.testset.namespace import TEST_SET_SIDE

    render, files = renderer(not as_json), settings or []

    def show(event: Event) -> None:
        print(render(event), flush=True)

    loaded = load(Scenario, scenario, overrides or ())
    with blame(scenario):
        check_scenario(loaded)
    if scl:
        from ied.rig.scl import rig_scl

        spare_inputs(scl, scenario, *files)
        with file_errors(scl, "write"):
            scl.write_bytes(rig_scl(loaded, _outside(loaded, scenario, files)))
        show(make_event("cid_saved", path=str(scl)))
        return
    if panel:
        from ied.rig.standing import keep_running

        relays = list(map(load_settings, files))
        for event in keep_running(loaded, relays, scenario, Path(os.environ.get(FOLDER, ""))):
            show(event)
        return
    rig: LiveRig | OfflineRig
    with ExitStack() as stack:
        if interface:
            rig = LiveRig(loaded, _outside(loaded, scenario, files), scenario, True, bool(output))
            events = rig.run(interface)
        elif live:
            bays = own_bays(loaded, filed := list(map(load_settings, files)), scenario)
            rig = LiveRig(loaded, bays, scenario, False, bool(output))
            events = rig.run(TEST_SET_SIDE, start_relays(stack, filed, bays))
        else:
            rig = OfflineRig(loaded, list(map(load_settings, files)), scenario, bool(output))
            events = rig.run()
        stack.callback(events.close)
        for event in events:
            show(event)
    if output:
        _save(rig.recording(), output, show)
    raise typer.Exit(any(event["event"] == "relay_silent" for event in rig.events))
