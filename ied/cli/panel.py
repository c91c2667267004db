import os
import signal
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson, emit, say
from ied.errors import RunError

if TYPE_CHECKING:
    from ied.panel.server import Panel

FOLDER = "IED_PANEL_FOLDER"  # tells a rig to keep running, with its daemons' sockets there
WithPanel = Annotated[
    bool, typer.Option("--panel", help="Keep the line running, with a front panel in a browser.")
]
_PRIORITY = 10  # the panel gives way to the relay and the rig


def _serve(panel: "Panel", as_json: bool, goes_on: Callable[[], bool] = lambda: True) -> None:
    emit("panel", url=panel.url) if as_json else say(f"Open {panel.url}  (Ctrl-C ends it)")
    os.nice(_PRIORITY)
    panel.serve(goes_on)


def beside_a_rig(relays: Sequence[str], as_json: bool) -> None:
    """Runs this command again on a private link. The panel stays here, where a browser is."""
    from ied.panel.server import Panel
    from ied.panel.watcher import Watcher
    from ied.testset import namespace
    from ied.testset.child import start_child

    def throw_fault() -> None:
        if not all(path.exists() for path in sockets):  # until then, the signal would end it
            raise RunError("the line is still starting")
        rig.send_signal(signal.SIGUSR1)

    with tempfile.TemporaryDirectory(prefix="ied-") as folder:
        sockets = [Path(folder, f"{k}.sock") for k in range(len(relays))]
        panel = Panel(list(map(Watcher, sockets, relays)), 0, True, throw_fault)
        os.environ[FOLDER] = folder
        with start_child(["-m", namespace.__name__, *sys.argv[1:]], piped=False) as rig:
            _serve(panel, as_json, lambda: rig.poll() is None)
            status = rig.poll()
            rig.terminate()
    if status == namespace.FORBIDDEN:
        raise RunError("this system forbids network namespaces, which --panel needs; use sudo")
    raise typer.Exit(status or 0)


def command(
    socket: Annotated[Path | None, typer.Option(help="The daemon's control socket.")] = None,
    relay: Annotated[str | None, typer.Option(help="Take the daemon that has this relay.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On loopback; 0 for any.")] = 0,
    allow_control: Annotated[
        bool, typer.Option("--allow-control", help="Take commands from the URL that is printed.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show a running daemon's front panel in a browser."""
    from contextlib import suppress

    from ied.daemon.client import find_daemon
    from ied.panel.server import Panel
    from ied.panel.watcher import Watcher

    if not socket:
        with suppress(RunError):  # it waits for a daemon, but does not choose among several
            find_daemon(relay)
    _serve(Panel([Watcher(socket, relay)], port, allow_control), as_json)
