"""Runs one case under every variant, and compares what happened with what should have."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ied.campaign.cases import Case, flattened
from ied.campaign.nearness import nearness
from ied.campaign.relays import PAIR, line_for, run_case
from ied.campaign.sequence import by_sequence
from ied.campaign.verdicts import VERDICTS, fault_columns
from ied.errors import InputError
from ied.events import Event
from ied.formats.waveforms import Waveforms
from ied.settings.campaign import Variant
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario
from ied.simulator.files import blame
from ied.simulator.measure import Simulation, run_scenario

Row = dict[str, Any]

RIGHT = ("ok", "blocked")  # the outcomes that are no failure


def _badness(row: Row) -> tuple[bool, bool, float]:
    """A pair of relays is judged by the worse one."""
    return row["outcome"] not in RIGHT, row["outcome"] != "ok", row.get("trip_ms") or 0


def _rate_hz(scenario: Scenario, variant: Variant, settings: Settings) -> float:
    return scenario.sample_rate_hz if variant.locate else settings.rate_hz


def _open_loop(
    case: Case,
    scenario: Scenario,
    variant: Variant,
    settings: Settings,
    simulation: Simulation,
    near: bool,
) -> tuple[Row, Waveforms, list[Event]]:
    waveforms, events = simulation.waveforms[_rate_hz(scenario, variant, settings)], []
    if variant.locate:
        from ied.campaign.locating import judge

        found = judge(variant.locate, case, scenario, settings, waveforms)
    else:
        try:
            events = run_case(scenario, settings, waveforms, variant.pair_delay_ms)
        except InputError as error:  # as from a user's element, which knows of no case
            named = str(error).startswith(case.source)
            raise InputError(error if named else f"{case.source}: {error}") from None
        rule = variant.phases or case.family.phases
        first = partial(VERDICTS[variant.judge], scenario, settings, phases_rule=rule)
        whole = partial(by_sequence, scenario, simulation.faulted_s, first=first)
        names = [settings.ied.name] if variant.pair_delay_ms is None else PAIR
        each = ([e for e in events if e["relay"] == name] for name in names)
        local, *far = map(whole if variant.judge in ("trip", "poles") else first, each)
        far = [v for v in far if variant.far_end_trips or v["outcome"] != "missed_trip"]
        found = max([local, *far], key=_badness)
    if near:
        line = None if variant.locate else line_for(scenario, settings, waveforms)
        found["nearness"] = nearness(scenario, simulation.faulted_s, line, found)
    return found, waveforms, events


def _closed_loop(
    case: Case, scenario: Scenario, variant: Variant, settings: Settings
) -> tuple[Row, Waveforms, list[Event]]:
    from ied.campaign.loop import run_loop

    keys = dict([*flattened(variant.set), *flattened(variant.far_set)])
    far = case.settings(scenario, variant.model_copy(update={"set": keys}))
    return run_loop(scenario, settings, far, case.source)


def attempts(
    case: Case, variants: tuple[Variant, ...], near: bool = False
) -> Iterator[tuple[Row, Waveforms, list[Event]]]:
    """With `near`, each row also says how near the relay came to a wrong decision."""
    scenario = case.scenario()
    relays = [(variant, case.settings(scenario, variant)) for variant in variants]
    rates_hz = [_rate_hz(scenario, v, s) for v, s in relays if v.judge != "sequence"]
    with blame(case.source):
        simulation = run_scenario(scenario, rates_hz) if rates_hz else None
    for variant, settings in relays:
        if simulation and variant.judge != "sequence":
            found, waveforms, events = _open_loop(
                case, scenario, variant, settings, simulation, near
            )
        else:
            found, waveforms, events = _closed_loop(case, scenario, variant, settings)
        head = {"case": case.number, "family": case.family.name, "variant": variant.name}
        yield head | found | fault_columns(scenario) | case.varied, waveforms, events


def rows_of(case: Case, variants: tuple[Variant, ...], near: bool = False) -> list[Row]:
    return [row for row, _, _ in attempts(case, variants, near)]
