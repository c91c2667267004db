"""The two ways in which a command fails, each with one message and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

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


def spare_inputs(output: Path, *inputs: Path | None) -> None:
    """Refuses an output that is one of the inputs, or another file of the same record."""
    for source in filter(None, inputs):
        in_record = source.suffix.lower() == ".cfg" and output.suffix.lower() in (".dat", ".hdr")
        with suppress(OSError):  # a file that is not there is not lost
            if (output.with_suffix(source.suffix) if in_record else output).samefile(source):
                raise InputError(f"{output}: that is an input; give the output another name")


def printable(text: str) -> str:
    """Spells out control characters, so that other people's text cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
