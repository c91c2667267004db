from typing import Annotated

import typer

from ied.cli.common import AsJson, emit, say
from ied.cli.inject import show_outcome


def command(
    offline: Annotated[bool, typer.Option("--offline", help="Use no link at all.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show a relay and a test set on a private virtual link. No set-up, no root."""
    from ied.testset import namespace

    live = namespace.is_inside()
    if live:
        how = "`ied run` on one end of a private veth pair, a test set on the other"
    elif offline:
        how = "offline: the same frames and engine, with no link"
    elif (status := namespace.run_inside(["demo", *["--json"] * as_json])) is not None:
        raise typer.Exit(status)
    else:
        how = "offline, since this system forbids network namespaces: the same engine, no link"
    from ied.testset.demo import play

    if as_json:
        emit("demo", live=live, message=how)
    else:
        say("An 87 km, 500 kV line; Sampled Values from both ends at 3840 Hz")
        say(f"Running {how}")
        say()
    failed = False
    for outcome, trip in play(live):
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
