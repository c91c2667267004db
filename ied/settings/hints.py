"""What to suggest for a key that is not known. A hint must not lead to a wrong value."""

import difflib
import re
from collections.abc import Sequence

_UNIT = re.compile(
    r"_((?:m?ohms?|[un]s|[nu]f|mh)_per_\w+|k?ohms?|k?[av]|[mu]?s|k?m|miles?|k?hz|pu|percent|deg|rad|cycles)$"
)
_SYMBOL_LENGTH = 2  # as in z1 and x1, or ct and vt, where one letter is all the meaning


def _split(key: str) -> tuple[str, str]:
    found = _UNIT.search(key)
    return (key[: found.start()], found[1].replace("ohms", "ohm")) if found else (key, "")


def _may_mean(typed: str, known: str) -> bool:
    (stem, unit), (known_stem, known_unit) = _split(typed), _split(known)
    symbols = [part.partition("_")[0] for part in (stem, known_stem)]
    is_other = max(map(len, symbols)) <= _SYMBOL_LENGTH and symbols[0] != symbols[1]
    digits = [re.findall(r"\d", part) for part in (stem, known_stem)]
    return unit in ("", known_unit) and not is_other and (digits[0] in ([], digits[1]))


def nearest(key: str, known: Sequence[str], cutoff: float) -> str | None:
    key = key.lower()
    close = difflib.get_close_matches(key, [k for k in known if _may_mean(key, k)], 1, cutoff)
    stem, unit = _split(key)
    if close and _split(close[0])[0] == stem:
        return f"did you mean {close[0]}?"
    if unit and (same := [k for k in known if _split(k)[0] == stem and _split(k)[1]]):
        return f"there is {' and '.join(same)}; convert the value, since the unit is not {unit}."
    return f"did you mean {close[0]}?" if close else None
