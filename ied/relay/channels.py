"""Which signals a record holds, and under what names."""

from collections.abc import Iterator

from ied.relay.table import Signal, Table
from ied.settings.bus import BUS_VOLTAGE, SECOND_CT_SUFFIX, SUFFIXES
from ied.settings.elements.base import Element
from ied.settings.relay import Settings

Channels = dict[str, Signal]


def input_channel(name: str) -> str:
    return f"RX {name.upper()}"


def validity_channel(name: str) -> str:
    return f"{input_channel(name)} VALID"


def pole_channel(name: str, pole: str) -> str:
    return f"{input_channel(name)} {pole}"


def _of_element(table: Table, element: Element) -> Iterator[tuple[str, Signal]]:
    for signal in table.own_signals(element):
        _, stem, *parts = signal.name.split(".")
        if element.channels is None:
            yield " ".join([element.name, *map(str.upper, [stem, *parts])]), signal
        elif stem in element.channels:
            yield " ".join([element.channels[stem], *map(str.upper, parts)]), signal


def measured_channels(table: Table) -> Channels:
    suffixes = [*SUFFIXES.values(), *(suffix + SECOND_CT_SUFFIX for suffix in SUFFIXES.values())]
    names = (f"{letter}{p}{suffix}" for suffix in suffixes for letter in "IV" for p in "ABC")
    return {name: table[name] for name in (*names, BUS_VOLTAGE) if name in table}


def analog_channels(table: Table, elements: list[Element]) -> Channels:
    own = (pair for element in elements for pair in _of_element(table, element))
    return measured_channels(table) | {name: signal for name, signal in own if not signal.mask}


def digital_channels(table: Table, elements: list[Element], settings: Settings) -> Channels:
    channels = {f"TRIP {phase}": table[f"trip.{phase}"] for phase in "ABC"}
    for element in elements:
        name = element.name
        channels |= {f"{name} {phase}": table[f"{name}.op.{phase}"] for phase in element.phases}
        channels[f"{name} BLOCKED"] = table[f"{name}.blocked"]
    for element in elements:
        for name, signal in _of_element(table, element):
            if signal.mask:
                channels.setdefault(name, signal)
    for name in settings.goose_inputs:
        channels[input_channel(name)] = table[f"input.{name}"]
    channels |= {validity_channel(n): table[f"input.{n}.valid"] for n in settings.goose_inputs}
    for name, source in settings.goose_inputs.items():
        if getattr(source, "poles_member", None):
            channels |= {pole_channel(name, p): table[f"input.{name}.poles.{p}"] for p in "ABC"}
    if settings.line:
        states = "pole_open", "dead", "closing"
        channels |= {f"LINE {state.upper()}": table[f"local.line.{state}"] for state in states}
        channels["VT FAILED"] = table["local.vt_failed"]
    return channels
