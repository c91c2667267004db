from pathlib import Path
from typing import Annotated

import typer

from ied.cli.common import Overrides


def command(
    settings: Annotated[list[Path], typer.Argument(help="One TOML file for each relay.")],
    overrides: Overrides = None,
) -> None:
    """Run the relay on a live link until SIGTERM or Ctrl-C. SIGHUP reloads the settings."""
    from ied.daemon.run import run
    from ied.settings.relay import load_settings

    run(lambda: [load_settings(path, overrides or ()) for path in settings])
