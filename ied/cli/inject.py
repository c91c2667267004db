from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ied.cli.common import AsJson, Overrides, RemoteOffset, SettingsPath, emit, say, warn
from ied.errors import InputError

if TYPE_CHECKING:
    from ied.testset.fire import Outcome


class Expect(StrEnum):
    TRIP = "trip"
    NO_TRIP = "no-trip"
    ANY = "any"


class Quality(StrEnum):
    INVALID = "invalid"
    QUESTIONABLE = "questionable"
    TEST = "test"


def show_outcome(outcome: "Outcome", as_json: bool) -> None:
    shot, trip_ms = outcome.shot, outcome.trip_ms
    expected = None if shot.expect_trip is None else "trip" if shot.expect_trip else "no_trip"
    if as_json:
        emit(
            "shot",
            "error" if outcome.failure else "info",
            input=shot.name,
            expected=expected,
            tripped=trip_ms is not None,
            trip_ms=None if trip_ms is None else round(trip_ms, 4),
            inception_s=shot.inception_s,
            passed=None if expected is None else not outcome.failure,
            failure=outcome.failure,
            goose_heard=outcome.heard,
            late_frames=outcome.late_frames,
        )
        return
    since = "the start" if shot.inception_s is None else "inception"
    result = "no trip" if outcome.heard else "no GOOSE heard"
    if trip_ms is not None:
        result = f"GOOSE trip {trip_ms:.3f} ms after {since}"
    verdict = (
        "" if expected is None else f"FAIL ({outcome.failure})  " if outcome.failure else "ok  "
    )
    late = f" (this host sent {outcome.late_frames} frames late)" if outcome.late_frames else ""
    say(f"{verdict}{shot.name}: {result}{late}")


def _show_statistics(outcomes: "list[Outcome]", as_json: bool) -> None:
    from ied.statistics import spread

    times = spread([o.trip_ms for o in outcomes if o.trip_ms is not None])
    counts = {
        "shots": len(outcomes),
        "trips": sum(o.trip_ms is not None for o in outcomes),
        "failures": sum(bool(o.failure) for o in outcomes),
    }
    if as_json:
        emit("shot_summary", input=outcomes[0].shot.name, **counts, trip_ms=times)
        return
    say(", ".join(f"{count} {name}" for name, count in counts.items()))
    if counts["trips"]:
        say("Trip time, ms: " + ", ".join(f"{name} {value:.3f}" for name, value in times.items()))


def command(
    settings: SettingsPath,
    inputs: Annotated[
        list[Path], typer.Argument(help="Scenarios, phasor states, records or captures.")
    ],
    interface: Annotated[
        str | None, typer.Option(help="Send here, not on network.interface.")
    ] = None,
    expect: Annotated[
        Expect | None,
        typer.Option(case_sensitive=False, help="The right verdict. A scenario implies its own."),
    ] = None,
    repeat: Annotated[int, typer.Option(min=1, max=1_000_000, help="Shots of each input.")] = 1,
    inception_ms: Annotated[
        float | None, typer.Option(min=0, max=1e9, help="Time the trip from here.")
    ] = None,
    lead_in_s: Annotated[
        float, typer.Option(min=0, max=60, help="Load ahead of a scenario.")
    ] = 0.2,
    remote_input: Annotated[Path | None, typer.Option(help="The remote end's record.")] = None,
    remote_offset_ms: RemoteOffset = None,
    asdus: Annotated[int | None, typer.Option(min=1, max=16, help="Samples in a frame.")] = None,
    simulation: Annotated[
        bool, typer.Option("--simulation", help="Set the simulation bit.")
    ] = False,
    smp_synch: Annotated[int, typer.Option(min=0, max=254, help="The clock to claim.")] = 2,
    delay_ms: Annotated[float, typer.Option(min=0, max=200, help="Delay the remote stream.")] = 0,
    loss_percent: Annotated[float, typer.Option(min=0, max=100, help="Lose remote frames.")] = 0,
    quality: Annotated[
        Quality | None, typer.Option(case_sensitive=False, help="Mark the remote stream.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the choice of lost frames.")] = 0,
    republish: Annotated[
        bool, typer.Option("--republish", help="Decode a capture, and send it at the set rate.")
    ] = False,
    goose: Annotated[
        str | None, typer.Option(help="Another relay's gocbRef to listen for.")
    ] = None,
    member: Annotated[int, typer.Option(min=1, help="The trip's place in its data set.")] = 1,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Publish Sampled Values, and time the GOOSE trip."""
    from ied.formats.model import gocb_ref
    from ied.settings.relay import load_settings
    from ied.testset.fire import Profile, TestSet
    from ied.testset.player import Player
    from ied.testset.shots import load_shot

    loaded = load_settings(settings, overrides or ())
    if not (link := interface or loaded.network.interface):
        raise loaded.refusal("network.interface", "is needed, unless --interface is given")
    if remote_input and len(inputs) > 1:
        raise InputError("--remote-input goes with one input only")
    if not delay_ms + loss_percent + lead_in_s + (inception_ms or 0) >= 0:
        raise InputError("nan is not a time or a share")
    profile = Profile(asdus, simulation, smp_synch, delay_ms, loss_percent, quality)
    as_captured = profile == Profile() and not republish
    shots = [
        load_shot(p, loaded, lead_in_s, as_captured, remote_input, remote_offset_ms) for p in inputs
    ]

    failed = False
    with Player(link, None if interface else loaded.network.goose_interface) as player:
        test_set = TestSet(player, loaded, goose or gocb_ref(loaded), member, seed)
        for shot in shots:
            for message in shot.warnings:
                warn(message, as_json)
            if expect:
                shot = replace(shot, expect_trip=None if expect == "any" else expect == "trip")
            if inception_ms is not None:
                shot = replace(shot, inception_s=inception_ms / 1e3)
            outcomes = []
            for _ in range(repeat):
                outcomes.append(test_set.fire(shot, profile))
                show_outcome(outcomes[-1], as_json)
            if repeat > 1:
                _show_statistics(outcomes, as_json)
            if not outcomes[-1].heard and test_set.others:
                heard = ", ".join(sorted(test_set.others))
                warn(f"GOOSE came from {heard}; choose with --goose and --member", as_json)
            failed |= any(outcome.failure for outcome in outcomes)
    raise typer.Exit(int(failed))
