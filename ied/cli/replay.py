import sys
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import Overrides, RemoteInput, RemoteOffset, SettingsPath
from ied.errors import spare_inputs


def command(
    settings: SettingsPath,
    input: Annotated[
        Path, typer.Argument(help="A capture, a record, a CSV file or phasor states.")
    ],
    remote_input: RemoteInput = None,
    remote_offset_ms: RemoteOffset = None,
    overrides: Overrides = None,
    goose_out: Annotated[
        Path | None, typer.Option(help="Save the GOOSE that the relay would send, as a pcap.")
    ] = None,
) -> None:
    """Run the same relay on a capture or on COMTRADE records, at full speed."""
    from ied.daemon.log import renderer
    from ied.playback.files import open_input
    from ied.relay.replay import replay_events
    from ied.settings.relay import load_settings

    if goose_out:
        spare_inputs(goose_out, settings, input, remote_input)
    loaded = load_settings(settings, overrides or ())
    render = renderer(sys.stdout.isatty())
    line = open_input(loaded, input, remote_input, remote_offset_ms)
    for event in replay_events(line, goose_out):
        print(render(event))
    sys.stdout.flush()
