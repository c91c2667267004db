"""Joins each relay to its breaker, to its end's instruments and to the other relays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ied.errors import InputError
from ied.formats.waveforms import NAMES, Waveforms, channel_names
from ied.rig import commands, names
from ied.rig.commands import Commands, Described
from ied.settings.bus import POLE_INPUTS, SUFFIXES, End, GooseInput, Network
from ied.settings.loader import check
from ied.settings.network import Breaker
from ied.settings.relay import Settings
from ied.settings.scenario import Scenario


@dataclass(frozen=True)
class Bay:
    settings: Settings  # for another make of relay, just the streams that it is sent
    breaker: Breaker
    ends: tuple[str, ...]  # the scenario's, in the order of the relay's local, remote and so on
    commands: Commands
    is_ours: bool = True

    @property
    def name(self) -> str:
        return self.settings.ied.name

    @property
    def bus_phase(self) -> int:
        """Of the bus voltage that is measured."""
        phases = [t.phase_index for t in self.settings.element_tables if hasattr(t, "phase_index")]
        return int(next(iter(phases), "abc".index(self.breaker.bus_voltage or "a")))

    @property
    def bus_voltage_at(self) -> int | None:
        return (
            self.settings.bus_voltage_at
            or (self.breaker.bus_voltage and names.BUS_POSITION)
            or None
        )


def seen_from(ends: Sequence[str], waveforms: Waveforms) -> Waveforms:
    """With these of the scenario's ends as the local one, the remote one and so on."""
    values = np.full_like(waveforms.values, np.nan)
    for ours, theirs in zip(SUFFIXES, ends, strict=False):
        to, source = ([*map(NAMES.index, channel_names(end))] for end in (ours, theirs))
        values[:, to] = waveforms.values[:, source]
    return Waveforms.of_rows(waveforms.rate_hz, values, waveforms.first_index)


def plain_settings(scenario: Scenario, name: str, ends: Sequence[str], source: object) -> Settings:
    """Those that subscribe to the rig's own streams."""
    ied = {"name": name, "frequency_hz": scenario.frequency_hz}
    tables = {ours: names.stream(theirs) for ours, theirs in zip(SUFFIXES, ends, strict=False)}
    document = {"ied": ied | {"sample_rate_hz": round(scenario.sample_rate_hz)}, **tables}
    return check(Settings, document, f"{source}: the relay {name!r}")


def pole_inputs(end: str) -> dict[str, GooseInput]:
    reference = names.positions_ref(end)
    return {
        key: GooseInput(gocb_ref=reference, member=2 * k + 1) for k, key in enumerate(POLE_INPUTS)
    }


def _on_rig_stream(end: End, measured_at: str) -> End:
    kept = end.model_dump(
        include={"ct_primary_a", "ct_secondary_a", "vt_primary_v", "vt_secondary_v"}
    )
    voltages = {} if end.sv_voltages else {"sv_voltages": ()}
    return End.model_validate(kept | voltages | names.stream(measured_at))


def _wired(
    settings: Settings, ends: Sequence[str], others: Sequence[str], rate_hz: int
) -> Settings:
    """The rig's streams, its breaker and the only other relay replace any that it names."""
    inputs: dict[str, Any] = pole_inputs(ends[0]) | {"breaker_closed": None}
    tables: dict[str, Any] = {
        "ied": settings.ied.model_copy(update={"sample_rate_hz": rate_hz}),
        "network": Network(channel_delay_ms=settings.network.channel_delay_ms),
    }
    for (name, end), theirs in zip(settings.ends.items(), ends, strict=False):
        tables[name] = _on_rig_stream(end, theirs)
    for table in settings.element_tables:
        if table.bus_voltage_at():
            tables[table.key] = table.model_copy(update={"sv_voltage": names.BUS_POSITION})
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
    if settings.bus_voltage_at and scenario.measurement.voltages_from == "bus":
        raise settings.refusal(
            "synch_check", "needs VTs on the line, and the scenario's are on the bus"
        )
    if doubled := [name for name, end in settings.ends.items() if end.second_ct]:
        raise settings.refusal(f"{doubled[0]}.second_ct", "a rig's ends have one CT each")
    if not commands.opens_every_pole(commands.of_settings(settings)):
        raise settings.refusal("goose.members", "the rig's breaker needs PTRC1.Tr")


def _places(scenario: Scenario) -> dict[str, tuple[Breaker, tuple[str, ...]]]:
    """By each relay's name: its breaker, and the zone's ends from there."""
    ends = {(line.name, bus): end for end, (line, bus) in scenario.ends.items()}
    return {
        b.relay: (b, (own := ends[b.line, b.bus], *(end for end in scenario.ends if end != own)))
        for b in scenario.breaker
        if b.relay
    }


def _check_names(scenario: Scenario, relays: Sequence[Settings], source: object) -> None:
    known = [settings.ied.name for settings in relays]
    for k, (name, settings) in enumerate(zip(known, relays, strict=True)):
        if name in known[:k]:
            raise settings.refusal("ied.name", f"another relay is named {name} too")
        if name not in _places(scenario):
            raise settings.refusal("ied.name", f"no [[breaker]] in {source} has relay = {name!r}")
        _check(scenario, settings)


def own_bays(scenario: Scenario, relays: Sequence[Settings], source: object) -> list[Bay]:
    """For relays that the rig runs itself."""
    places, known = _places(scenario), [settings.ied.name for settings in relays]
    if not relays:
        raise InputError("a rig needs the settings of at least one relay")
    if lacking := [name for name in places if name not in known]:
        raise InputError(
            f"{source}: a [[breaker]] has relay = {lacking[0]!r}, and no settings file has that "
            f"ied.name; theirs are {', '.join(known)}"
        )
    _check_names(scenario, relays, source)
    found = []
    for name, settings in zip(known, relays, strict=True):
        (breaker, ends), others = places[name], [other for other in known if other != name]
        wired = _wired(settings, ends, others, round(scenario.sample_rate_hz))
        found.append(Bay(wired, breaker, ends, commands.of_settings(wired)))
    return found


def outside_bays(
    scenario: Scenario, relays: Sequence[Settings | Described], source: object
) -> list[Bay]:
    """For relays on a link, which are as their users have set them."""
    ours = {r.ied.name: r for r in relays if isinstance(r, Settings)}
    _check_names(scenario, [r for r in relays if isinstance(r, Settings)], source)
    if not (places := _places(scenario)):
        raise InputError(f"{source}: no [[breaker]] has a `relay`, so there is no loop to close")
    found = []
    for name, (breaker, ends) in places.items():
        told = [commands.of_breaker(breaker)]
        told += [commands.of_settings(ours[name])] if name in ours else []
        told += [r.commands_of(name) for r in relays if isinstance(r, Described)]
        settings = ours.get(name) or plain_settings(scenario, name, ends, source)
        found.append(Bay(settings, breaker, ends, next(filter(None, told), {}), name in ours))
    return found
