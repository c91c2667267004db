"""From a TOML file and `--set` overrides to a checked model, or to one clear message."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ied.errors import InputError, StrPath
from ied.settings.fields import KeyProblem, Untyped, shown
from ied.settings.hints import nearest
from ied.settings.text import marked_encoding, read_limited, tidy

SIZE_LIMIT_BYTES = 1 << 20

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]


def load(model: type[Model], path: StrPath, overrides: Iterable[str] = ()) -> Model:
    document, text = read_toml(path)
    overrides = [overrides] if isinstance(overrides, str) else overrides
    overridden = [put(document, *parse_override(override)) for override in overrides]
    return check(model, document, str(path), text, overridden, Path(path).absolute().parent)


def read_toml(path: StrPath) -> tuple[dict[str, Any], str]:
    data = read_limited(Path(path), SIZE_LIMIT_BYTES)
    text = tidy(data.decode(marked_encoding(data) or "utf-8", errors="replace"))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {_explain_syntax(error, text)}") from None
    # Another code page does no harm in a comment. In a value it would be a guess.
    if "\ufffd" in str(document):
        lines = enumerate(text.split("\n"), 1)
        number = next((n for n, line in lines if re.match(r"\s*[^#\s].*\ufffd", line)), 1)
        raise InputError(f"{path}, line {number}: this text is not UTF-8; save the file as UTF-8")
    return document, text


def _explain_syntax(error: Exception, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1].split("#")[0]
    hints = {
        "[\u201c\u201d\u2018\u2019]": "use straight quotes",
        "\u00a0": "the line holds a no-break space",
        r"=\s*-?\d+,\d": "numbers take a decimal point and no separators",
        r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
        r"=\s*[A-Za-z]": "text needs quotes",
        r'"[^"]*\\': "put text with backslashes in single quotes",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), None)
    return f"{error}; {hint}" if hint else str(error)


def parse_override(override: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise InputError(f"--set {override}: write it as table.key=value")
    # Anything else stays text, and the key's own check reads it: an svID may look like a number.
    if not value.startswith(("[", "{", '"', "'")):
        return key, Untyped(value)
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^][]*\]", value):  # the shell took the quotes off the items
            return key, [Untyped(item.strip()) for item in value[1:-1].split(",")]
        raise InputError(f"--set {override}: the value is not valid TOML") from None


def put(document: dict[str, Any], key: str, value: Any) -> Place:
    """Sets a dotted key. A number in it picks one of several [[tables]], from 1, or adds one.

    So do the words `last` and `new`.
    """
    place: list[str | int] = []
    node: Any = document
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if isinstance(node, list) and part in ("last", "new"):
            part = str(len(node) + (part == "new"))
        step: Any = part
        if isinstance(node, list) and part == str(len(node) + 1):
            node.append({})
        if isinstance(node, list) and part.isdecimal() and 1 <= int(part) <= len(node):
            step = int(part) - 1
        elif node == []:
            raise InputError(f"{key}: there is no [[{parts[depth - 1]}]] yet; `new` adds one")
        elif isinstance(node, list):
            raise InputError(f"{key}: after {parts[depth - 1]} comes a number, 1 to {len(node)}")
        elif not isinstance(node, dict):
            raise InputError(f"{key}: {parts[depth - 1]} is a value, not a table")
        place.append(step)
        if depth == len(parts) - 1:
            node[step] = value
        else:
            empty: Any = [] if parts[depth + 1] in ("1", "new", "last") else {}
            node = node[step] if isinstance(node, list) else node.setdefault(step, empty)
    return tuple(place)


def check(
    model: type[Model],
    document: Mapping[str, Any],
    source: str,
    text: str = "",
    overridden: Iterable[Place] = (),
    folder: Path | None = None,
) -> Model:
    """Give `folder` only for a file that the user named: it lets that file's code be loaded."""
    try:
        return model.model_validate(document, context={"source": source, "folder": folder})
    except ValidationError as failure:
        # A misspelt key also leaves the right one missing, and is the better thing to hear of.
        error = min(failure.errors(), key=lambda e: e["type"] != "extra_forbidden")
    place: Place = error["loc"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        place += cause.key
    if error["type"] == "extra_forbidden":
        message = _explain_unknown(model, place)
    elif error["type"] == "missing":
        message = "is needed, and is not there"
    elif error["type"] in ("model_type", "dict_type"):
        message = f"must be a table, not {shown(error['input'])}"
    elif error["type"] in ("tuple_type", "list_type"):
        message = f"must be a list, or tables headed [[{place[-1]}]]"
    else:
        message = str(cause or error["msg"])

    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    if any(place[: len(p)] == p[: len(place)] for p in overridden):
        raise InputError(f"{source}, with --set: {key}: {message}")
    line = _line_of(place, text)
    raise InputError(f"{source}{f', line {line}' if line else ''}: {key}: {message}")


def tables_of(model: type[BaseModel], prefix: str = "") -> dict[str, type[BaseModel]]:
    """Every table that a model can hold, by dotted name. The model's own is ""."""
    tables = {prefix: model}
    for name, field in model.model_fields.items():
        kinds = [field.annotation]
        for kind in kinds:
            kinds.extend(get_args(kind))
            if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
                tables |= tables_of(kind, f"{prefix}.{field.alias or name}".lstrip("."))
    return tables


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _explain_unknown(model: type[BaseModel], place: Place) -> str:
    *path, key = (part for part in place if isinstance(part, str))
    tables = tables_of(model)
    known = keys_of(tables.get(".".join(path), model))
    if hint := nearest(key, known, cutoff=0.75):
        return f"unknown key; {hint}"
    if homes := [name for name, table in tables.items() if key in keys_of(table)]:
        return f"unknown key here; it belongs {f'in [{homes[0]}]' if homes[0] else 'at the top'}"
    hint = nearest(key, known, cutoff=0.4) or "nothing here has that meaning and unit."
    return f"unknown key; {hint} The keys here are {', '.join(known)}"


def _line_of(place: Place, text: str) -> int | None:
    """The line of the key, or of the closest table around it that the text has."""
    table: Place = ()
    seen: dict[str, int] = {}
    best, best_depth = None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([\w.-]+)\s*\]", line):
            first, *rest = header[2].split(".")
            if header[1] == "[[" and not rest:
                seen[first] = seen.get(first, -1) + 1
            here = table = (first, *([seen[first]] if first in seen else []), *rest)
        elif assignment := re.match(r"\s*([\w.-]+)\s*=", line):
            here = (*table, *assignment[1].split("."))
        else:
            continue
        if place[: len(here)] == here and len(here) > best_depth:
            best, best_depth = number, len(here)
    return best
