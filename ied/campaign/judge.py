"""Runs one case under every variant, and compares what happened with what should have."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from ied.campaign.cases import Case
from ied.campaign.verdicts import VERDICTS, fault_columns
from ied.events import Event
from ied.formats.waveforms import Waveforms
from ied.playback.sampled import SampledLine
from ied.relay.offline import Replay
from ied.relay.session import Session, engine_for
from ied.settings.campaign import Variant
from ied.settings.relay import Settings
from ied.simulator.files import blame
from ied.simulator.measure import Simulation

Row = dict[str, Any]
PAIR = ("LEFT", "RIGHT")


def run_relay(settings: Settings, waveforms: Waveforms) -> list[Event]:
    return list(Session(SampledLine(settings, waveforms)).decisions())


def _paired(settings: Settings, name: str, other: str) -> Settings:
    tables: dict[str, Any] = {"ied": settings.ied.model_copy(update={"name": name})}
    for table in settings.element_tables:
        if hasattr(table, "remote_relay"):
            tables[table.key] = table.model_copy(update={"remote_relay": other})
    return settings.model_copy(update=tables)


def run_pair(settings: Settings, waveforms: Waveforms, delay_ms: float) -> list[Event]:
    """A relay at each end, LEFT and RIGHT, with a GOOSE channel between them."""
    views = waveforms, Waveforms.of_rows(waveforms.rate_hz, np.roll(waveforms.values, 6, axis=1))
    run = Replay(
        [
            engine_for(SampledLine(_paired(settings, *names), view))
            for names, view in zip(permutations(PAIR), views, strict=True)
        ]
    )
    run.connect(delay_ms / 1e3)
    return [*run.samples(*views), *run.finish()]


def attempts(
    case: Case, variants: tuple[Variant, ...]
) -> Iterator[tuple[Row, Waveforms, list[Event]]]:
    scenario = case.scenario()
    relays = [case.settings(scenario, variant) for variant in variants]
    rates_hz = [
        scenario.sample_rate_hz if v.locate else s.rate_hz
        for v, s in zip(variants, relays, strict=True)
    ]
    with blame(case.source):
        simulation = Simulation(scenario, slowest_hz=min(rates_hz))
    sampled = {rate_hz: simulation.sample(rate_hz) for rate_hz in set(rates_hz)}
    for variant, settings, rate_hz in zip(variants, relays, rates_hz, strict=True):
        waveforms, events = sampled[rate_hz], []
        if variant.locate:
            from ied.campaign.locating import judge

            found = judge(variant.locate, case, scenario, settings, simulation)
        else:
            delay_ms = variant.pair_delay_ms
            events = (
                run_relay(settings, waveforms)
                if delay_ms is None
                else run_pair(settings, waveforms, delay_ms)
            )
            ends = (
                [[e for e in events if e["relay"] == name] for name in PAIR]
                if delay_ms is not None
                else [events]
            )
            rows = [
                VERDICTS[variant.judge](scenario, settings, seen, case.family.phases)
                for seen in ends
            ]
            found = max(rows, key=lambda row: (row["outcome"] != "ok", row.get("trip_ms") or 0))
        head = {"case": case.number, "family": case.family.name, "variant": variant.name}
        yield head | found | fault_columns(scenario) | case.varied, waveforms, events
