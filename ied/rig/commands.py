"""Which GOOSE members trip and close a breaker."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ied.bus.wire import GooseFrame
from ied.formats.model import gocb_ref, goose_members
from ied.native import lib
from ied.settings.network import Breaker
from ied.settings.relay import Settings

CLOSE = "close"
_TRIP_OBJECTS = (r"PTRC\d*\.Tr", r"RBRF\d*\.OpIn")
_CLOSE_OBJECT = r"RREC\d*\.Op(?:Cls)?"
_QUALITY_BYTES = 3


class Signal(NamedTuple):
    gocb_ref: str
    member: int

    def is_given(self, frame: GooseFrame) -> bool:
        """A command that is invalid, or only a test, moves nothing."""
        later = (m for m in frame.members[self.member :] if m[0] != lib.GOOSE_BOOLEAN)
        tag, bits = next(later, (0, b""))
        is_bad = tag == lib.GOOSE_BIT_STRING and len(bits) == _QUALITY_BYTES and any(bits[1:])
        is_test = frame.simulation or frame.address.simulated or frame.needs_commissioning
        return bool(frame.is_set(self.member)) and not is_bad and not is_test


Commands = Mapping[Signal, frozenset[str]]  # the poles that each opens, or CLOSE


@dataclass(frozen=True)
class Described:
    """Another make of relay, as far as its SCL file tells."""

    path: Path
    blocks: Mapping[str, Sequence[str]]  # each GOOSE block's plain values

    def commands_of(self, relay: str) -> Commands:
        """A logical device's name begins with its IED's."""
        return by_names({ref: v for ref, v in self.blocks.items() if ref.startswith(relay)})


def read_described(path: Path) -> Described:
    from ied.formats.scl.streams import read_streams

    found = (fields for kind, fields in read_streams(path, lambda _: None) if "gocb_ref" in fields)
    return Described(path, {fields["gocb_ref"]: fields["members"] for fields in found})


def _first_object(blocks: Mapping[str, Sequence[str]], pattern: str) -> dict[str, Signal]:
    """Its attributes. Any other of its class is for another breaker."""
    objects: dict[str, dict[str, Signal]] = {}
    for reference, names in blocks.items():
        for member, name in enumerate(names, 1):
            if found := re.fullmatch(rf"(.*{pattern})\.(general|phs[ABC])", name):
                attributes = objects.setdefault(found[1], {})
                attributes.setdefault(found[2][-1].upper(), Signal(reference, member))
    return next(iter(objects.values()), {})


def _named(blocks: Mapping[str, Sequence[str]]) -> Iterator[tuple[Signal, frozenset[str]]]:
    general = "L"  # the last letter of that attribute
    for pattern in _TRIP_OBJECTS:
        signals = _first_object(blocks, pattern)
        if set("ABC") <= signals.keys():
            yield from ((signals[pole], frozenset(pole)) for pole in "ABC")
        elif general in signals:
            yield signals[general], frozenset("ABC")
    if close := _first_object(blocks, _CLOSE_OBJECT).get(general):
        yield close, frozenset([CLOSE])


def by_names(blocks: Mapping[str, Sequence[str]]) -> Commands:
    return dict(_named(blocks))


def of_settings(settings: Settings) -> Commands:
    return by_names({gocb_ref(settings): [m.reference for m in goose_members(settings)]})


def of_breaker(breaker: Breaker) -> Commands:
    found: dict[Signal, frozenset[str]] = {}
    for given, effect in (
        (breaker.trip, "ABC"),
        (breaker.trip_a, "A"),
        (breaker.trip_b, "B"),
        (breaker.trip_c, "C"),
        (breaker.close, [CLOSE]),
    ):
        if given:
            signal = Signal(given.gocb_ref, given.member)
            found[signal] = found.get(signal, frozenset()).union(effect)
    return found


def opens_every_pole(commands: Commands) -> bool:
    return set("ABC") <= frozenset().union(*commands.values())
