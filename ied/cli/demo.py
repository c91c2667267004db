import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson, emit, say
from ied.cli.inject import show_outcome
from ied.cli.panel import FOLDER, WithPanel, beside_a_rig
from ied.errors import InputError

if TYPE_CHECKING:
    from ied.rig.demo import Loop


def _show_loop(loop: "Loop", as_json: bool) -> bool:
    story, title = loop.story, "An arc on the line, with a relay and a breaker at each end"
    passed, late_ms = None not in story.values(), loop.events[-1].get("late_ms")
    if as_json:
        for event in loop.events:
            if event["event"] in ("breaker", "reclose"):
                emit(event["event"], **{k: v for k, v in event.items() if k != "event"})
        emit(
            "closed_loop",
            "info" if passed else "error",
            input=title,
            passed=passed,
            late_ms=late_ms or loop.stalled_ms,
            replayed=bool(loop.stalled_ms),
        )
        return passed
    late = f" (this host sent frames up to {late_ms} ms late)" if late_ms else ""
    if loop.stalled_ms:
        late = f" (played again offline, as this host stalled for {loop.stalled_ms} ms)"
    say(f"{'ok' if passed else 'FAIL'}  {title}:{late}")
    for words, time_ms in story.items():
        say(f"    {'  never' if time_ms is None else f'{time_ms:4.0f} ms'}  {words}")
    return passed


def _with_a_panel(is_inside: bool, as_json: bool) -> None:
    from ied.rig import demo
    from ied.rig.standing import keep_running

    if not is_inside:
        beside_a_rig(demo.ENDS, as_json)
    folder = Path(os.environ[FOLDER])
    for _ in keep_running(*demo.loop(folder), demo.SOURCE, folder):
        pass  # the panel shows the events
    raise typer.Exit


def command(
    offline: Annotated[bool, typer.Option("--offline", help="Use no link at all.")] = False,
    panel: WithPanel = False,
    as_json: AsJson = False,
) -> None:
    """Show a relay and a test set on a private virtual link. No set-up, no root."""
    from ied.testset import namespace

    live = namespace.is_inside()
    if panel and offline:
        raise InputError("--panel shows running daemons, so it does not go with --offline")
    if panel:
        _with_a_panel(live, as_json)
    if live:
        how = "`ied run` on one end of a private veth pair, a test set on the other"
    elif offline:
        how = "offline: the same frames and engine, with no link"
    elif (status := namespace.run_inside(["demo", *["--json"] * as_json])) is not None:
        raise typer.Exit(status)
    else:
        how = "offline, since this system forbids network namespaces: the same engine, no link"
    from ied.rig.demo import Loop, play

    if as_json:
        emit("demo", live=live, message=how)
    else:
        say("An 87 km, 500 kV line; Sampled Values from both ends at 3840 Hz")
        say(f"Running {how}")
        say()
    failed = False
    for result in play(live):
        if isinstance(result, Loop):
            failed |= not _show_loop(result, as_json)
            continue
        outcome, trip = result
        show_outcome(outcome, as_json)
        failed |= bool(outcome.failure)
        if trip and as_json:
            emit("trip", **{key: value for key, value in trip.items() if key != "event"})
        elif trip:
            operate_a, restraint_a = trip["operate_a"], trip["restraint_a"]
            phase = max("ABCN", key=lambda p: operate_a[p] / restraint_a[p])
            sent = f"; sent {trip['latency_us']:.0f} µs after the deciding frame" if live else ""
            say(
                f"    {', '.join(trip['elements'])}, phase {phase}: "
                f"{operate_a[phase]:.0f} A against a restraint of {restraint_a[phase]:.0f} A{sent}"
            )
    raise typer.Exit(int(failed))
