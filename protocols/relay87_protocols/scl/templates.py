"""The DataTypeTemplates of an exported IED."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

from relay87_protocols.scl.data_types import ENUMERATIONS, OBJECT_TYPES, STRUCTURES, TRANSIENT_OBJECTS, Attribute
from relay87_protocols.scl.model import Node, node_parts

_Shape = tuple[str, tuple[tuple[str, str], ...]]  # a node's class, and its objects' names and types


class Templates:
    """Nodes of one shape share a type."""

    def __init__(self) -> None:
        self._node_types: dict[_Shape, str] = {}

    def type_of(self, node: Node) -> str:
        ln_class = node_parts(node.name)[1]
        number = 1 + sum(known == ln_class for known, _ in self._node_types)
        shape = ln_class, tuple((each.name, each.type) for each in node.objects)
        return self._node_types.setdefault(shape, f"relay87_{ln_class}_{number}")

    def add_to(self, root: Element) -> None:
        """The schema fixes the order of the four kinds."""
        templates = SubElement(root, "DataTypeTemplates")
        for (ln_class, objects), type_id in self._node_types.items():
            node_type = SubElement(templates, "LNodeType", id=type_id, lnClass=ln_class)
            for name, kind in objects:
                marks = {"transient": "true"} if name in TRANSIENT_OBJECTS else {}
                SubElement(node_type, "DO", marks, name=name, type=f"relay87_{kind}")
        used = _with_parts(kind for _, objects in self._node_types for _, kind in objects)
        for name in filter(used.__contains__, OBJECT_TYPES):
            object_type = SubElement(templates, "DOType", id=f"relay87_{name}", cdc=OBJECT_TYPES[name].data_class)
            for attribute in OBJECT_TYPES[name].attributes:
                _add_attribute(object_type, attribute)
        for name in filter(used.__contains__, STRUCTURES):
            structure = SubElement(templates, "DAType", id=f"relay87_{name}")
            for attribute in STRUCTURES[name]:
                _add_attribute(structure, attribute)
        for name in filter(used.__contains__, ENUMERATIONS):
            enumeration = SubElement(templates, "EnumType", id=f"relay87_{name}")
            for literal, ordinal in ENUMERATIONS[name].items():
                SubElement(enumeration, "EnumVal", ord=str(ordinal)).text = literal


def _with_parts(types: Iterable[str]) -> set[str]:
    found = set(types)
    for name in list(found):
        parts = OBJECT_TYPES[name].attributes if name in OBJECT_TYPES else STRUCTURES.get(name, ())
        found |= _with_parts(part.type for part in parts if part.type)
    return found


def _add_attribute(parent: Element, attribute: Attribute) -> None:
    if attribute.basic_type == "Object":
        element = SubElement(parent, "SDO", name=attribute.name)
    elif attribute.fc:
        element = SubElement(parent, "DA", name=attribute.name, fc=attribute.fc, bType=attribute.basic_type)
    else:
        element = SubElement(parent, "BDA", name=attribute.name, bType=attribute.basic_type)
    if attribute.type:
        element.set("type", f"relay87_{attribute.type}")
    if attribute.trigger:
        element.set(attribute.trigger, "true")
    if attribute.dupd:
        element.set("dupd", "true")
    if attribute.value:
        SubElement(element, "Val").text = attribute.value
