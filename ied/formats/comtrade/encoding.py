"""A .cfg file does not say what its text is encoded in."""

import re

from ied.settings.text import marked_encoding

LEGACY = ("gbk", "cp1251", "cp866", "cp1252")


def guess_encoding(data: bytes) -> str:
    """Only names depend on the guess, and a name in the settings is tried in every code page."""
    if marked := marked_encoding(data):
        return marked
    if _decodes(data, "utf-8"):
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", data)
    inside_words = re.findall(rb"[A-Za-z][\x80-\xff]{1,2}(?=[A-Za-z])", data)
    # Western names have an accent here and there. The other scripts fill whole words.
    if max(map(len, runs)) <= 2 and 2 * len(inside_words) >= len(runs):
        return "cp1252" if _decodes(data, "cp1252") else "latin-1"
    pairs = re.findall(rb"[\x81-\xfe].", data, re.DOTALL)
    everyday = [p for p in pairs if p[0] in range(0xA1, 0xD8) and p[1] >= 0xA1]
    if _decodes(data, "gbk") and len(everyday) > 0.8 * len(pairs):
        return "gbk"
    if max(map(len, runs)) <= 2:
        return "latin-1"
    high = b"".join(runs)
    return max(
        ("cp1251", "cp866"),
        key=lambda page: len(re.findall("[\u0410-\u044f]", high.decode(page, errors="replace"))),
    )


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def readings(text: str, encoding: str) -> set[str]:
    """What the same bytes would say in each of the other code pages."""
    if text.isascii() or encoding.startswith("utf"):
        return {text}
    data = text.encode(encoding, errors="replace")
    return {text} | {data.decode(page) for page in LEGACY if _decodes(data, page)}
