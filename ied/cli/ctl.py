import json
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ied.cli.common import AsJson, cell, say, table
from ied.events import streams_in

command = typer.Typer(no_args_is_help=True, help="Status and commands for a running daemon.")

RelayName = Annotated[str | None, typer.Option("--relay", help="Its name, if several run.")]
Socket = Annotated[Path | None, typer.Option("--socket", help="The daemon's control socket.")]


class Mode(StrEnum):
    on = "on"
    blocked = "blocked"
    test = "test"
    test_blocked = "test_blocked"
    off = "off"


class Switch(StrEnum):
    on = "on"
    off = "off"


def _show_status(s: dict[str, Any]) -> None:
    trip = f"TRIPPED {s['tripped']}" if s["tripped"] else "not tripped"
    simulation = ", accepting simulated frames" if s["simulation"] else ""
    history = f"{s['trips']} trips in {s['uptime_s']:.0f} s"
    say(f"{s['relay']}: mode {s['mode']}{simulation}, {trip}; {history}")
    rows = [
        [end, s[end]["state"], s[end]["samples"], *s[end]["current_a"].values()]
        + [None if volts is None else volts / 1e3 for volts in s[end]["voltage_v"].values()]
        for end in streams_in(s)
    ]
    if difference := s.get("standing_difference_a"):
        rows.append(["difference", "", None, *difference.values(), None, None, None])
    table(["end", "stream", "samples", "IA A", "IB A", "IC A", "VA kV", "VB kV", "VC kV"], rows, 1)
    for key in "elements", "inputs":
        if s.get(key):
            say(f"{key.title()}: " + ", ".join(f"{name} {state}" for name, state in s[key].items()))
    if found := s.get("differential"):
        charging = (
            f"; {found['charging_a']:.0f} A allowed for charging" if found["charging_a"] else ""
        )
        raised = f"; restraint raised: {found['raised']}" if found["raised"] else ""
        say(
            f"87L pickup: {found['pickup_in_force_a']:.0f} A RMS in force, "
            f"{found['pickup_set_a']:.0f} A set{charging}{raised}"
        )
    say("Response, µs: " + ", ".join(f"{k} {cell(us, 0)}" for k, us in s["response_us"].items()))
    counts = "deadline_misses", "kernel_drops", "samples_lost", "events_lost"
    say(", ".join(f"{s[key]} {key.replace('_', ' ')}" for key in counts))


def _send(socket: Path | None, as_json: bool, **request: Any) -> None:
    from ied.daemon.client import ask, find_daemon

    for event in ask(socket or find_daemon(request["relay"]), **request):
        if as_json:
            print(json.dumps(event), flush=True)
        elif event["event"] == "status":
            _show_status(event)
        elif event["event"] == "reloaded":
            say(f"{event['relay']}: {'new settings in force' if event['changed'] else 'no change'}")
        else:
            value = {True: " on", False: " off", None: ""}.get(event["value"], f" {event['value']}")
            say(f"{event['relay']}: {event['command']}{value}")


@command.command()
def status(
    watch: Annotated[bool, typer.Option("--watch", help="Twice a second, until Ctrl-C.")] = False,
    relay: RelayName = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show streams, measurements, elements and latency."""
    from ied.daemon.client import find_daemon

    path = socket or find_daemon(relay)
    while True:
        if watch and sys.stdout.isatty() and not as_json:
            print("\x1b[H\x1b[J", end="")  # it goes out with the first line, so nothing flickers
        _send(path, as_json, command="status", relay=relay)
        if not watch:
            return
        time.sleep(0.5)


@command.command()
def mode(
    mode: Annotated[Mode, typer.Argument(case_sensitive=False)],
    relay: RelayName = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Set the mode (LLN0.Mod)."""
    _send(socket, as_json, command="mode", value=mode, relay=relay)


@command.command()
def simulation(
    switch: Annotated[Switch, typer.Argument(case_sensitive=False)],
    relay: RelayName = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Accept simulated frames, or stop doing so (LPHD1.Sim)."""
    _send(socket, as_json, command="simulation", value=switch == Switch.on, relay=relay)


@command.command()
def reset(relay: RelayName = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Drop the trip, and start the elements afresh."""
    _send(socket, as_json, command="reset", relay=relay)


@command.command()
def trigger(relay: RelayName = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Make a disturbance record of this moment."""
    _send(socket, as_json, command="trigger", relay=relay)


@command.command()
def reload(relay: RelayName = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Read the daemon's settings files again. A bad one leaves the old settings in force."""
    _send(socket, as_json, command="reload", relay=relay)
