"""Parses other people's XML, which is seldom valid SCL and never to be trusted."""

from pathlib import Path

from lxml import etree

from ied.errors import InputError, file_errors
from ied.settings.text import marked_encoding, read_limited

SIZE_LIMIT_BYTES = 256 << 20
_SUFFIXES = (".scd", ".cid", ".icd", ".iid", ".sed", ".ssd", ".scl")
_PADDING = b" \t\r\n\x1a\0"

Element = etree._Element


def is_scl(path: Path) -> bool:
    if path.suffix.lower() in _SUFFIXES:
        return True
    with file_errors(path), path.open("rb") as file:
        start = file.read(256)
    return start.decode(marked_encoding(start) or "latin-1", "ignore").lstrip().startswith("<")


def read_document(path: Path) -> Element:
    data = read_limited(path, SIZE_LIMIT_BYTES)
    # An editor that saves in another encoding marks that, but leaves the declaration as it was.
    if marked := marked_encoding(data):
        data = data.decode(marked, errors="replace").lstrip("\ufeff").encode()
    parser = etree.XMLParser(
        encoding="utf-8" if marked else None,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
    )
    try:
        root = etree.fromstring(data.strip(_PADDING), parser)
    except etree.XMLSyntaxError as error:
        hint = "; save it as UTF-8" if "encoding" in error.msg.lower() else ""
        raise InputError(f"{path}: not well-formed XML: {error.msg.strip()}{hint}") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise InputError(f"{path}: it has a DOCTYPE, which SCL never needs; remove that")
    if (name := root.tag.rpartition("}")[2]) != "SCL":
        raise InputError(f"{path}: not an SCL file: its root element is {name}")
    return root


def descendants(element: Element, path: str) -> list[Element]:
    """As findall(), in whichever namespace the file uses."""
    return element.findall(
        "/".join(f"{{*}}{step}" if step.strip(".") else step for step in path.split("/"))
    )
