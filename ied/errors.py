"""The two ways in which a command fails, each with one message and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

StrPath = str | PathLike[str]


class InputError(ValueError):
    """Bad usage, settings or input. The message names the file, the place and the cause."""


class RunError(RuntimeError):
    """The input was sound, but the run broke."""


@contextmanager
def file_errors(path: StrPath, action: str = "read") -> Iterator[None]:
    """Turns the system's complaint about this file into an InputError."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot {action} it: {error.strerror or error}") from None


def printable(text: str) -> str:
    """Spells out control characters, so that other people's text cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
