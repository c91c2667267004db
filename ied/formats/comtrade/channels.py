"""Which channels of a record are a line's three currents or voltages."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ied.errors import InputError
from ied.formats.comtrade.config import Analog
from ied.formats.comtrade.encoding import readings
from ied.formats.comtrade.record import Record

_BASE_UNITS = {
    "current": ("a", "amp", "amps", "ampere", "amperes", "а", "安"),
    "voltage": ("v", "volt", "volts", "в", "伏"),
}
_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "千": 1e3, "m": 1e-3, "м": 1e-3}
_SCHEMES = [
    ("a", "b", "c"),
    ("r", "s", "t"),
    ("r", "y", "b"),
    ("r", "w", "b"),
    ("red", "white", "blue"),
    ("red", "yellow", "blue"),
    ("l1", "l2", "l3"),
    ("1", "2", "3"),
]
_CYRILLIC_PHASES = str.maketrans("авс", "abc")
_NOT_A_WAVEFORM = re.compile(
    r"(?<![a-z])i?(mag(nitude)?|ang(le)?|rms|diff?|bias|iop|ires)(?![a-z])"
)
_REMOTE = re.compile(r"(?<![a-z])rem|对侧|[iuv]_?l?[abc][ _-]?r$|^r[ _-]")


@dataclass(frozen=True)
class PhaseSet:
    channels: tuple[Analog, ...]

    @property
    def remote(self) -> bool:
        return all(_REMOTE.search(_plain(channel.name)) for channel in self.channels)

    @property
    def is_between_phases(self) -> bool:
        """By their phase fields, or by names that differ only in a pair of phases, as VAB does."""
        texts = [c.phase for c in self.channels], [c.name for c in self.channels]
        return any(_name_pairs(three, scheme) for three in texts for scheme in _SCHEMES)

    def __str__(self) -> str:
        numbers = ", ".join(str(channel.number) for channel in self.channels)
        return f"[{numbers}] ({', '.join(channel.name for channel in self.channels)})"


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _name_pairs(texts: Sequence[str], scheme: tuple[str, str, str]) -> bool:
    bare = (re.sub(r"\W|_", "", _plain(text)).translate(_CYRILLIC_PHASES) for text in texts)
    stems = [
        {text.replace(pair, "*", 1) for pair in (one + other, other + one) if pair in text}
        for text, one, other in zip(bare, scheme, (*scheme[1:], scheme[0]), strict=True)
    ]
    return bool(set.intersection(*stems))


def quantity_of(record: Record, channel: Analog) -> tuple[str, float] | None:
    """Whether it is a "current" or a "voltage", and the factor to amperes or volts."""
    for reading in [channel.unit, *sorted(readings(channel.unit, record.encoding))]:
        unit = re.sub(r"[][(). ]", "", _plain(reading))
        for quantity, bases in _BASE_UNITS.items():
            for base in bases:
                if unit.endswith(base) and (prefix := unit.removesuffix(base)) in _PREFIXES:
                    mega = prefix == "m" and reading.strip()[:1] == "M"
                    return quantity, 1e6 if mega else _PREFIXES[prefix]
    return None


def _swings(record: Record, channel: Analog) -> bool:
    """A magnitude never goes below zero. A channel that is all zero may be anything."""
    values = record.values(channel)
    values = values[np.isfinite(values)]
    return not len(values) or bool(values.min() < 0 or values.max() == 0)


def _by_name(channels: Sequence[Analog]) -> list[tuple[Analog, ...]]:
    """Three names that are the same but for a phase's letter."""
    sets: list[tuple[Analog, ...]] = []
    taken: set[int] = set()
    for scheme in _SCHEMES:
        stems: dict[str, list[list[Analog]]] = defaultdict(lambda: [[], [], []])
        for channel in channels:
            name = _plain(channel.name).translate(_CYRILLIC_PHASES)
            for phase, token in enumerate(scheme):
                # A bare number is a phase only straight after the quantity, as in I1 or U2.
                for found in re.finditer(f"(?<=[iuv]){token}$" if token.isdigit() else token, name):
                    stems[f"{name[: found.start()]}*{name[found.end() :]}"][phase].append(channel)
        for phases in stems.values():
            for triple in zip(*phases, strict=False):
                if taken.isdisjoint(channel.number for channel in triple):
                    taken.update(channel.number for channel in triple)
                    sets.append(triple)
    return sets


def _by_phase_field(channels: Sequence[Analog]) -> list[tuple[Analog, ...]]:
    def field(channel: Analog) -> str:
        return _plain(channel.phase).translate(_CYRILLIC_PHASES).removesuffix("n")

    sets: list[tuple[Analog, ...]] = []
    for scheme in _SCHEMES:
        phases = [[c for c in channels if field(c) == token] for token in scheme]
        if len({len(phase) for phase in phases}) == 1:
            sets.extend(zip(*phases, strict=True))
    return sets


def phase_sets(record: Record, quantity: str) -> list[PhaseSet]:
    channels = [
        channel
        for channel in record.config.analogs
        if (quantity_of(record, channel) or ("",))[0] == quantity
        and channel.phase != "_"
        and not _NOT_A_WAVEFORM.search(_plain(channel.name))
    ]
    # Where the phase fields speak for a channel, they outrank its name.
    named = [
        triple
        for triple in _by_name(channels)
        if sorted(c.phase.upper() for c in triple) != ["A", "B", "C"]
        or triple[0].phase.upper() + triple[1].phase.upper() == "AB"
    ]
    rest = [channel for channel in channels if not any(channel in triple for triple in named)]
    sets = sorted(named + _by_phase_field(rest), key=lambda triple: triple[0].number)
    return [PhaseSet(t) for t in sets if any(_swings(record, channel) for channel in t)]


def voltages_between_phases(record: Record) -> PhaseSet | None:
    """Three in a row, as VAB, VBC and VCA are."""
    channels = [
        c for c in record.config.analogs if (quantity_of(record, c) or ("",))[0] == "voltage"
    ]
    sets = map(PhaseSet, zip(channels, channels[1:], channels[2:], strict=False))
    return next((found for found in sets if found.is_between_phases), None)


def describe_choices(record: Record, quantity: str) -> str:
    if sets := phase_sets(record, quantity):
        return f"The {quantity}s that look like three phases are {'; '.join(map(str, sets[:40]))}"
    channels = [f"{c.number} {c.name!r} ({c.unit})" for c in record.config.analogs[:100]]
    return f"Its channels are {', '.join(channels) or 'all digital'}"


def find_channel(record: Record, wanted: int | str, quantity: str) -> Analog:
    analogs = record.config.analogs
    found = [channel for channel in analogs if channel.name == wanted]
    if not found and isinstance(wanted, str):
        found = [
            channel
            for channel in analogs
            if _plain(wanted) in map(_plain, readings(channel.name, record.encoding))
        ]
    if not found and str(wanted).isdecimal():
        found = [channel for channel in analogs if channel.number == int(wanted)]
    if len(found) > 1:
        numbers = " and ".join(str(channel.number) for channel in found)
        raise InputError(f"channels {numbers} are all named {wanted!r}; give the number")
    if not found:
        raise InputError(f"there is no channel {wanted!r}. {describe_choices(record, quantity)}")
    if (quantity_of(record, found[0]) or (quantity,))[0] != quantity:
        raise InputError(f"channel {wanted!r} is in {found[0].unit}, so it is no {quantity}")
    return found[0]
