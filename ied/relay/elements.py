"""Finds the code of each element, and puts into words why one could not be made."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ied.errors import InputError
from ied.native import CData, Pool, enum_name, ffi, lib, text_from
from ied.relay.library import load_library
from ied.relay.table import hint
from ied.settings.elements.base import Element
from ied.settings.elements.own import OwnElement
from ied.settings.fields import KeyProblem

if TYPE_CHECKING:
    from ied.relay.script import Script

Scripts = Mapping[str, "Script"]  # what each Python element decided, by its name

_REFUSALS = {
    "memory": "there is no memory for it",
    "not_analog": "it reads {text} as analog, but that is a binary signal",
    "not_binary": "it reads {text} as binary, but that is an analog signal",
    "bad_name": "it cannot write a signal named {text!r}: a name and its up to 16 parts are short "
    "words of letters, digits and _, each used once, and not op, raw, blocked or valid",
    "too_many_signals": "the relay's table has no room for its signal {text}",
    "missing_parameter": "it needs the parameter {text}",
    "unknown_parameter": "it takes no parameter {text}",
    "not_a_number": "its parameter {text} must be a number",
    "not_text": "its parameter {text} must be text",
    "own_reason": "{text}",
}


def can_run(element: Element) -> bool:
    """A record's header may name a user's element, but is not trusted to load it."""
    return not isinstance(element, OwnElement) or element.table.path is not None


def _code(element: Element, scripts: Scripts, pool: Pool) -> dict[str, Any]:
    if not isinstance(element, OwnElement):
        if not (found := lib.registry_find(element.name.encode())):
            raise LookupError(f"no C file registers the element {element.name}")
        return {"type": found}
    if script := scripts.get(element.name):
        return {"type": lib.registry_find(b"script"), "script": script.in_c(pool)}
    element.require_library()
    return {"type": load_library(element)}


def element_config(element: Element, rate_hz: int, scripts: Scripts, pool: Pool) -> dict[str, Any]:
    try:
        given = element.parameters(rate_hz)
    except KeyProblem as problem:
        raise element.settings.refusal(".".join(map(str, problem.key)), str(problem)) from None
    parameters = [
        {"name": pool.text(name)}
        | ({"text": pool.text(value)} if isinstance(value, str) else {"number": float(value)})
        for name, value in given.items()
    ]
    return _code(element, scripts, pool) | {
        "name": pool.text(element.name),
        "role": getattr(lib, f"ROLE_{element.role.upper()}"),
        "three_pole": pool.text(f"{element.name}.{element.three_pole}")
        if element.three_pole
        else ffi.NULL,
        "names_fault": element.names_fault,
        "in_service": pool.text(element.in_service) if element.in_service else ffi.NULL,
        "parameter_count": len(parameters),
        "parameters": pool.new("struct parameter[]", parameters),
    }


def refusal_of(element: Element, raw: CData, signals: list[str]) -> InputError:
    """`signals` are those that it could have read."""
    kind, text = enum_name("refusal_kind", raw.kind), text_from(raw.text)
    why = hint(text, signals) if kind == "unknown_signal" else _REFUSALS[kind].format(text=text)
    if not isinstance(element, OwnElement):
        return element.settings.refusal(element.name, why)
    code = "library" if element.table.library else "python"
    key = "parameters" if "parameter" in why else code
    return element.refusal(key, f"{element.table.path}: {why}")
