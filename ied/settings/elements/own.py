"""A user's own element: a Python function, or a C library."""

import math
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from ied.errors import InputError
from ied.settings.elements.base import Element, Parameters
from ied.settings.fields import Flag, KeyProblem, Table, Text, Untyped, matching, shown

if TYPE_CHECKING:
    from ied.settings.relay import Settings

OWN_MAX = 8  # so that all their members fit in one GOOSE frame
# The first words of the relay's own signals and record channels.
RESERVED = ("trip", "transfer", "input", "local", "remote", "RX", "BWMC", "IDIFF", "IOP", "IRES")


def _typed(value: Any) -> Any:
    """`--set` gives text, and no model says what a parameter should be."""
    try:
        return tomllib.loads(f"value = {value}")["value"] if isinstance(value, Untyped) else value
    except ValueError:
        return str(value)


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


class OwnTable(Table):
    name: Annotated[
        str,
        matching(r"[A-Za-z0-9][A-Za-z0-9_-]{0,19}", "1 to 20 letters, digits, _ or -"),
    ]
    python: Text | None = None
    library: Text | None = None
    parameters: dict[str, Annotated[Any, BeforeValidator(_typed)]] = Field(default_factory=dict)
    trips: Flag = True

    # Known only for a file that the user named. Without it no code is loaded.
    _folder: Path | None = PrivateAttr(None)

    @property
    def path(self) -> Path | None:
        """The file with its code, if that may be loaded."""
        name = self.library or (self.python or "").rpartition(":")[0]
        return self._folder / Path(name).expanduser() if self._folder else None

    @property
    def function(self) -> str:
        return (self.python or "").rpartition(":")[2]

    @model_validator(mode="after")
    def _has_code(self, info: ValidationInfo) -> Self:
        self._folder = (info.context or {}).get("folder")
        if bool(self.python) == bool(self.library):
            raise KeyProblem(
                "python", 'give either python = "FILE.py:FUNCTION" or library = "FILE.so"'
            )
        if self.python and not re.fullmatch(r".+:[^\W\d]\w*", self.python):
            raise KeyProblem(
                "python",
                f'must be a file and a function, as "mine.py:decide", not {shown(self.python)}',
            )
        for key, value in self.parameters.items():
            if not _is_finite(value):
                raise KeyProblem(f"parameters.{key}", f"must be finite, not {shown(value)}")
            if self.library and not isinstance(value, int | float | str):
                raise KeyProblem(f"parameters.{key}", "a library takes numbers, flags and text")
        return self


class OwnElement(Element):
    description, phases = "User's element", "ABCN"
    table: OwnTable

    def __init__(self, table: OwnTable, settings: "Settings", number: int) -> None:
        super().__init__(table, settings)
        self.name, self.node, self.number = table.name, f"GAPC{number}", number
        self.role = "trips" if table.trips else "advises"

    def parameters(self, rate_hz: int) -> Parameters:
        return self.table.parameters if self.table.library else {}

    def refusal(self, key: str, message: str) -> InputError:
        return self.settings.refusal(f"element.{self.number}.{key}", message)

    def require_library(self) -> None:
        if self.table.python:
            raise self.refusal(
                "python",
                "a Python element works on a whole record, so it cannot run live. Write it in C "
                'and give it as library = "FILE.so"; docs/own-element.md shows how',
            )
