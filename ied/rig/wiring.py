"""Joins each relay to its breaker, to its end's instruments and to the other relays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import NAMES, Waveforms, channel_names
from ied.settings.bus import POLE_INPUTS, SUFFIXES, GooseInput
from ied.settings.network import Breaker
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario


@dataclass(frozen=True)
class Bay:
    settings: Settings
    breaker: Breaker
    ends: tuple[str, ...]  # the scenario's, in the order of the relay's local, remote and so on

    @property
    def name(self) -> str:
        return self.settings.ied.name

    def view(self, waveforms: Waveforms) -> Waveforms:
        """As this relay names the ends."""
        values = np.full_like(waveforms.values, np.nan)
        for ours, theirs in zip(SUFFIXES, self.ends, strict=False):
            to, source = ([*map(NAMES.index, channel_names(end))] for end in (ours, theirs))
            values[:, to] = waveforms.values[:, source]
        return Waveforms.of_rows(waveforms.rate_hz, values, waveforms.first_index)


def _wired(settings: Settings, others: Sequence[str], rate_hz: int) -> Settings:
    """Its breaker, and the only other relay, take the place of any GOOSE that it names."""
    reference = f"{settings.ied.name}CB/LLN0$GO$gcbPos"
    poles = {
        key: GooseInput(gocb_ref=reference, member=2 * k + 1) for k, key in enumerate(POLE_INPUTS)
    }
    inputs: dict[str, Any] = poles | {"breaker_closed": None}
    tables: dict[str, Any] = {"ied": settings.ied.model_copy(update={"sample_rate_hz": rate_hz})}
    for table in settings.element_tables:
        if hasattr(table, "remote_relay") and len(others) == 1:
            tables[table.key] = table.model_copy(update={"remote_relay": others[0]})
            inputs |= dict.fromkeys(table.inputs() or ("permissive", "transfer_trip"))
    return settings.model_copy(
        update=tables | {"inputs": settings.inputs.model_copy(update=inputs)}
    )


def _check(scenario: Scenario, settings: Settings) -> None:
    if settings.ied.frequency_hz != scenario.frequency_hz:
        raise settings.refusal("ied.frequency_hz", f"the scenario's is {scenario.frequency_hz}")
    if len(settings.ends) > len(scenario.ends):
        extra = list(settings.ends)[-1]
        raise settings.refusal(extra, f"the scenario's line has {len(scenario.ends)} ends")


def bays(scenario: Scenario, relays: Sequence[Settings], source: object) -> list[Bay]:
    breakers = {breaker.relay: breaker for breaker in scenario.breaker if breaker.relay}
    ends = {(line.name, bus): end for end, (line, bus) in scenario.ends.items()}
    names, found = [settings.ied.name for settings in relays], []
    if lacking := [name for name in breakers if name not in names]:
        raise InputError(
            f"{source}: a [[breaker]] has relay = {lacking[0]!r}, and no settings file has that "
            f"ied.name; theirs are {', '.join(names)}"
        )
    for k, (name, settings) in enumerate(zip(names, relays, strict=True)):
        if name in names[:k]:
            raise settings.refusal("ied.name", f"another relay is named {name} too")
        if name not in breakers:
            raise settings.refusal("ied.name", f"no [[breaker]] in {source} has relay = {name!r}")
        _check(scenario, settings)
        own = ends[breakers[name].line, breakers[name].bus]
        wired = _wired(
            settings, [other for other in names if other != name], round(scenario.sample_rate_hz)
        )
        found.append(
            Bay(wired, breakers[name], (own, *(end for end in scenario.ends if end != own)))
        )
    return found
