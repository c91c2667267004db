"""The closed loop as one call, for a user's own tests."""

import json
import math
import subprocess
import sys
from collections.abc import Iterable

from ied.errors import InputError, RunError, StrPath
from ied.events import Event
from ied.rig.offline import OfflineRig
from ied.settings.loader import load
from ied.settings.relay import Settings, as_settings
from ied.settings.scenario import Scenario

_BAD_INPUT = 2  # the command's exit status


def _by_command(words: list[str]) -> list[Event]:
    """A process that has threads, as pytest's may, cannot enter a namespace of its own."""
    command = [sys.executable, "-P", "-m", "ied", "rig", "--live", "--json", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode and done.stderr.strip():
        message = done.stderr.strip().removeprefix("ied: ")
        raise (InputError if done.returncode == _BAD_INPUT else RunError)(message)
    return [json.loads(line) for line in done.stdout.splitlines()]


def run_rig(
    scenario: StrPath,
    *relays: Settings | StrPath,
    overrides: Iterable[str] = (),
    live: bool = False,
    interface: str | None = None,
) -> list[Event]:
    """Runs relays in a closed loop with a scenario's breakers. Returns all events, in order.

    Each override is "key=value", for the scenario. `live` and `interface` are as for `ied rig`,
    and take files only. Raises InputError.
    """
    overrides = [overrides] if isinstance(overrides, str) else list(overrides)
    if not live and not interface:
        loaded = load(Scenario, scenario, overrides)
        return list(OfflineRig(loaded, list(map(as_settings, relays)), scenario).run())
    if any(isinstance(relay, Settings) for relay in relays):
        raise InputError("a live rig takes its relays' files, not loaded settings")
    options = [f"--set={override}" for override in overrides]
    options += [f"--interface={interface}"] * bool(interface)
    events = _by_command([*options, "--", *map(str, (scenario, *relays))])
    return sorted(events, key=lambda event: event.get("time_s", math.inf))  # a daemon may log late
