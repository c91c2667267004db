"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from ied.errors import InputError, file_errors

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_limited(path: Path, limit_bytes: int) -> bytes:
    """The file's bytes. A larger file is refused without reading it all."""
    with file_errors(path), path.open("rb") as file:
        size = path.stat().st_size
        # A pipe or a device has no size, so the read is bounded too.
        data = b"" if size > limit_bytes else file.read(size + 1 if size else limit_bytes + 1)
    if max(size, len(data)) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes >> 20} MiB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:64:2], data[1:64:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def tidy(text: str) -> str:
    """One kind of line end, and none of the padding that old tools leave at the end."""
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0 \t\n")
