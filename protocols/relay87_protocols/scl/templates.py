"""The data types of an exported IED: what its logical nodes must hold, and what they publish."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement


class _Attribute(NamedTuple):
    name: str
    fc: str
    basic_type: str
    enumeration: str | None = None
    value: str | None = None


_MANDATORY = {
    "LLN0": ["Mod", "Beh", "Health", "NamPlt"],
    "LPHD": ["PhyNam", "PhyHealth", "Proxy"],
    "PTOC": ["Beh", "Str", "Op"],
    "PVPH": ["Beh", "Str"],
}
_ENUMERATIONS = {  # first ordinal, literals
    "BehaviourModeKind": (1, ["on", "blocked", "test", "test/blocked", "off"]),
    "HealthKind": (1, ["Ok", "Warning", "Alarm"]),
    "CtlModelKind": (0, ["status-only"]),
    "FaultDirectionKind": (0, ["unknown", "forward", "backward", "both"]),
}
_STAMPS = [_Attribute("q", "ST", "Quality"), _Attribute("t", "ST", "Timestamp")]
_GENERAL = _Attribute("general", "ST", "BOOLEAN")
_MODE = _Attribute("stVal", "ST", "Enum", "BehaviourModeKind")
_VENDOR = _Attribute("vendor", "DC", "VisString255", value="relay87")
_OBJECT_TYPES = {  # common data class, attributes
    "Tr": ("ACT", [_GENERAL, *(_Attribute(f"phs{phase}", "ST", "BOOLEAN") for phase in "ABC"), *_STAMPS]),
    "Op": ("ACT", [_GENERAL, *_STAMPS]),
    "Str": ("ACD", [_GENERAL, _Attribute("dirGeneral", "ST", "Enum", "FaultDirectionKind"), *_STAMPS]),
    "Mod": ("ENC", [_MODE, *_STAMPS, _Attribute("ctlModel", "CF", "Enum", "CtlModelKind", "status-only")]),
    "Beh": ("ENS", [_MODE, *_STAMPS]),
    "Health": ("ENS", [_Attribute("stVal", "ST", "Enum", "HealthKind"), *_STAMPS]),
    "NamPlt": (
        "LPL",
        [
            _VENDOR,
            _Attribute("swRev", "DC", "VisString255"),
            _Attribute("configRev", "DC", "VisString255"),
            _Attribute("ldNs", "EX", "VisString255", value="IEC 61850-7-4:2007B"),
        ],
    ),
    "PhyNam": ("DPL", [_VENDOR]),
    "Ind": ("SPS", [_Attribute("stVal", "ST", "BOOLEAN"), *_STAMPS]),
}


def data_objects(ln_class: str, published: list[str]) -> list[str]:
    return list(dict.fromkeys([*_MANDATORY.get(ln_class, ["Beh"]), *published]))


def add_templates(root: Element, nodes: dict[str, tuple[str, list[str]]]) -> None:
    """`nodes` gives each logical node's class and data objects. The schema fixes the order of the four kinds."""
    templates = SubElement(root, "DataTypeTemplates")
    for name, (ln_class, objects) in nodes.items():
        node_type = SubElement(templates, "LNodeType", id=f"relay87_{name}", lnClass=ln_class)
        for each in objects:
            SubElement(node_type, "DO", name=each, type=f"relay87_{_object_type(each)}")
    for name, (data_class, attributes) in _OBJECT_TYPES.items():
        object_type = SubElement(templates, "DOType", id=f"relay87_{name}", cdc=data_class)
        for attribute in attributes:
            _add_attribute(object_type, attribute)
    for name, (first, literals) in _ENUMERATIONS.items():
        enumeration = SubElement(templates, "EnumType", id=name)
        for ordinal, literal in enumerate(literals, first):
            SubElement(enumeration, "EnumVal", ord=str(ordinal)).text = literal


def _object_type(data_object: str) -> str:
    """Whatever is not listed is a plain indication."""
    name = "Health" if data_object == "PhyHealth" else data_object
    return name if name in _OBJECT_TYPES else "Ind"


def _add_attribute(object_type: Element, attribute: _Attribute) -> None:
    element = SubElement(object_type, "DA", name=attribute.name, fc=attribute.fc, bType=attribute.basic_type)
    if attribute.enumeration:
        element.set("type", attribute.enumeration)
    if attribute.fc in ("ST", "CF") and attribute.name != "t":
        element.set("qchg" if attribute.name == "q" else "dchg", "true")
    if attribute.value:
        SubElement(element, "Val").text = attribute.value
