"""The DataTypeTemplates of a CID: every type that its logical nodes use, and no other."""

from collections.abc import Iterable

from lxml import etree

from ied.formats.model.classes import ENUMS, Attribute, DataClass
from ied.formats.model.nodes import VENDOR, Node
from ied.formats.scl.document import Element

NAMESPACE = "http://www.iec.ch/61850/2003/SCL"
EDITION = {"version": "2007", "revision": "B", "release": "4"}


def add(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    """Attributes that are None are left out."""
    element = etree.SubElement(parent, f"{{{NAMESPACE}}}{tag}")
    for name, value in attributes.items():
        if value is not None:
            element.set(name, str(value).lower() if isinstance(value, bool) else str(value))
    element.text = None if text is None else str(text)
    return element


def new_document(name: str) -> Element:
    root = etree.Element(f"{{{NAMESPACE}}}SCL", EDITION, nsmap={None: NAMESPACE})  # type: ignore[dict-item]
    add(root, "Header", id=name, toolID=VENDOR, nameStructure="IEDName")
    return root


def add_address(parent: Element, values: dict[str, str]) -> None:
    address = add(parent, "Address")
    for kind, value in values.items():
        add(address, "P", value, type=kind)


def add_templates(root: Element, ied_name: str, nodes: Iterable[Node]) -> None:
    """Ids start with the IED's name, so that two relays' files can be merged."""
    templates = add(root, "DataTypeTemplates")
    classes: dict[str, DataClass] = {}
    types: dict[str, Attribute] = {}

    def add_object(parent: Element, tag: str, name: str, data_class: DataClass) -> None:
        add(parent, tag, name=name, type=f"{ied_name}_{data_class.type_id}")
        classes[data_class.type_id] = data_class
        classes.update({child.type_id: child for _, child in data_class.children})

    def note_types(attribute: Attribute) -> None:
        if attribute.type_id:
            types[attribute.type_id] = attribute
        for part in attribute.parts:
            note_types(part)

    def add_attribute(parent: Element, tag: str, a: Attribute) -> None:
        type_id = f"{ied_name}_{a.type_id}" if a.type_id else None
        trigger = {a.trigger: True} if a.trigger else {}
        add(parent, tag, name=a.name, fc=a.fc or None, bType=a.basic_type, type=type_id, **trigger)
        note_types(a)

    for node in nodes:
        node_type = add(templates, "LNodeType", id=f"{ied_name}_{node.name}", lnClass=node.ln_class)
        for item in node.objects:
            add_object(node_type, "DO", item.name, item.data_class)
    for type_id, data_class in list(classes.items()):
        object_type = add(templates, "DOType", id=f"{ied_name}_{type_id}", cdc=data_class.cdc)
        for child in data_class.children:
            add_object(object_type, "SDO", *child)
        for attribute in data_class.attributes:
            add_attribute(object_type, "DA", attribute)
    for type_id, attribute in list(types.items()):
        if attribute.parts:
            structure = add(templates, "DAType", id=f"{ied_name}_{type_id}")
            for part in attribute.parts:
                add_attribute(structure, "BDA", part)
    for type_id in filter(ENUMS.__contains__, types):
        enumeration = add(templates, "EnumType", id=f"{ied_name}_{type_id}")
        for ordinal, name in ENUMS[type_id].items():
            add(enumeration, "EnumVal", name, ord=ordinal)
