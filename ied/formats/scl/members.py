"""The plain values behind a data set's members, which is what an input's `member` counts."""

from collections.abc import Iterator
from itertools import islice

from ied.formats.scl.document import Element, descendants

_VALUES_MAX = 500
_DEPTH_MAX = 10  # types may refer to themselves
_ALWAYS_PLAIN = ("stVal", "general", "phsA", "phsB", "phsC", "neut", "q", "t")
_PARTS = {"DO": "DOType", "SDO": "DOType", "DA": "DAType", "BDA": "DAType"}


class _Unknown(Exception):
    """The templates do not say what a member holds."""


def text_of(element: Element, name: str) -> str:
    return (element.get(name) or "").strip()


def _node_name(element: Element, instance: str) -> str:
    return "".join(text_of(element, name) for name in ("prefix", "lnClass", instance))


def label(member: Element) -> str:
    path = _node_name(member, "lnInst"), text_of(member, "doName"), text_of(member, "daName")
    return f"{text_of(member, 'ldInst')}/{'.'.join(filter(None, path))}"


def _tag(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def type_index(root: Element) -> dict[tuple[str, str], Element]:
    return {(_tag(t), text_of(t, "id")): t for t in descendants(root, "DataTypeTemplates/*")}


class Nodes:
    """One IED's logical nodes, and their types."""

    def __init__(self, ied: Element, types: dict[tuple[str, str], Element]) -> None:
        self._types = types
        self._nodes = {
            (text_of(device, "inst"), _node_name(node, "inst")): node
            for device in descendants(ied, "AccessPoint/Server/LDevice")
            for node in descendants(device, "*[@lnClass]")
        }

    def of(self, member: Element) -> Element | None:
        return self._nodes.get((text_of(member, "ldInst"), _node_name(member, "lnInst")))

    def _walk(self, key: tuple[str, str], path: list[str], fc: str, depth: int) -> Iterator[str]:
        """What is left of each value's name below `path`."""
        if key not in self._types or depth > _DEPTH_MAX:
            raise _Unknown
        parts = [part for part in self._types[key] if _tag(part) in _PARTS]
        parts = [part for part in parts if text_of(part, "fc") in ("", fc)]
        if path and not (parts := [part for part in parts if text_of(part, "name") == path[0]]):
            raise _Unknown
        for part in parts:
            step, kind = "" if path else f".{text_of(part, 'name')}", _PARTS[_tag(part)]
            if text_of(part, "count") not in ("", "0"):
                raise _Unknown
            if kind == "DAType" and text_of(part, "bType") != "Struct":
                yield step
                continue
            below = self._walk((kind, text_of(part, "type")), path[1:], fc, depth + 1)
            yield from (step + rest for rest in below)

    def values(self, members: list[Element]) -> list[str]:
        """It stops at a structure of unknown size, since no later position would be certain."""
        found: list[str] = []
        for member in members:
            node, attribute = self.of(member), text_of(member, "daName")
            path = [step for step in f"{text_of(member, 'doName')}.{attribute}".split(".") if step]
            key = "LNodeType", "" if node is None else text_of(node, "lnType")
            try:
                rests = list(islice(self._walk(key, path, text_of(member, "fc"), 0), _VALUES_MAX))
            except _Unknown:
                if attribute not in _ALWAYS_PLAIN:
                    break
                rests = [""]
            found += [label(member) + rest for rest in rests]
        return found[:_VALUES_MAX]
