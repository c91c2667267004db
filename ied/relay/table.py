"""The engine's table of named signals, as Python sees it."""

import difflib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ied.native import CData, lib, text_from
from ied.settings.elements.base import Element

_KEPT_BY_ENGINE = ("op", "raw", "blocked", "valid")


class Signal(NamedTuple):
    name: str
    number: int
    place: int  # among the values, or among the words
    mask: int  # 0 for an analog signal
    unit: str
    all_ends: bool  # it is written once an instant has come from every end


class Table(dict[str, Signal]):
    def __init__(self, engine: CData) -> None:
        raw = lib.engine_signals(engine)
        self.word_count = int(raw.word_count)
        for k, s in enumerate(raw.signal[0 : raw.count]):
            name, all_ends = text_from(s.name), s.feed == lib.FEED_ALL_ENDS
            self[name] = Signal(name, k, s.place, s.mask, text_from(s.unit), all_ends)

    def parts(self, whole: Signal) -> list[Signal]:
        """Of a binary signal. One without parts is its own."""
        return [s for s in self.values() if s.mask and s.place == whole.place][1:] or [whole]

    def own_signals(self, element: Element) -> Iterator[Signal]:
        """What its own code writes, part by part."""
        for signal in self.values():
            owner, _, rest = signal.name.partition(".")
            if (
                owner == element.name
                and rest.partition(".")[0] not in _KEPT_BY_ENGINE
                and (not signal.mask or signal in self.parts(signal))
            ):
                yield signal

    def set_in(self, words: CData) -> list[str]:
        """The names of the binary signals that are set."""
        return [s.name for s in self.values() if s.mask and words[s.place] & s.mask]


def hint(name: str, names: Iterable[str]) -> str:
    """For a signal that the relay does not have."""
    if name[:1] in "IV" and name[1:2] in "ABCN" and "." not in name:
        measured = ", ".join(each for each in names if each[1] == "A" and "." not in each)
        return f"there is no signal {name!r}; this relay has {measured}, and their other phases"
    by_case = {each.lower(): each for each in names}
    close = difflib.get_close_matches(name.lower(), by_case, n=1)
    advice = f"did you mean {by_case[close[0]]}?" if close else "ied.signals() gives them all."
    return f"there is no signal {name!r}; {advice} An element reads only those that come before it"
