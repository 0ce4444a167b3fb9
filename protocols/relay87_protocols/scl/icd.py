"""Writing the SCL description (edition 2.1, schema 2007B4) of an IED that publishes GOOSE."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from relay87_protocols.scl.templates import add_templates, data_objects

_ACCESS_POINT = "P1"
_NODE_NAME = re.compile(r"(.*)([A-Z]{4})(\d+)")
_ROOT = {
    "xmlns": "http://www.iec.ch/61850/2003/SCL",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "version": "2007",
    "revision": "B",
    "release": "4",
}


class Signal(NamedTuple):
    """Two members of a dataset: an attribute, then its object's quality."""

    node: str  # such as PTRC1 or LLN0
    data_object: str
    attribute: str
    meaning: str


@dataclass(frozen=True)
class GooseDevice:
    """A logical device with one control block."""

    inst: str
    ld_name: str | None  # where it is not the IED's name followed by `inst`
    description: str
    control_block: str
    dataset: str
    go_id: str
    conf_rev: int
    mac: str
    appid: int
    vlan: int
    priority: int
    min_time_ms: float
    max_time_ms: float


def icd_document(ied_name: str, version: str, devices: Sequence[GooseDevice], signals: Sequence[Signal]) -> bytes:
    root = Element("SCL", _ROOT)
    SubElement(root, "Header", id=ied_name, version=version, toolID="relay87")
    network = SubElement(SubElement(root, "Communication"), "SubNetwork", name="ProcessBus", type="8-MMS")
    point = SubElement(network, "ConnectedAP", iedName=ied_name, apName=_ACCESS_POINT)
    ied = SubElement(root, "IED", name=ied_name, type="relay87", manufacturer="relay87", configVersion=version)
    ied.attrib.update(originalSclVersion="2007", originalSclRevision="B", originalSclRelease="4")
    _add_services(ied, len(devices))
    server = SubElement(SubElement(ied, "AccessPoint", name=_ACCESS_POINT), "Server")
    SubElement(server, "Authentication")
    nodes = _nodes(signals)
    for device in devices:
        _add_address(point, device)
        _add_device(server, device, signals, nodes)
    add_templates(root, {node: (_parts(node)[1], objects) for node, objects in nodes.items()})
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode").encode() + b"\n"


def _nodes(signals: Sequence[Signal]) -> dict[str, list[str]]:
    """Each logical node's data objects."""
    published: dict[str, list[str]] = {"LLN0": [], "LPHD1": []}
    for signal in signals:
        published.setdefault(signal.node, []).append(signal.data_object)
    return {node: data_objects(_parts(node)[1], objects) for node, objects in published.items()}


def _parts(node: str) -> tuple[str, str, str]:
    """Prefix, class and instance."""
    match = _NODE_NAME.fullmatch(node)
    return (match[1], match[2], match[3]) if match else ("", node, "")


def _add_services(ied: Element, block_count: int) -> None:
    services = SubElement(ied, "Services", nameLength="64")
    SubElement(services, "GSESettings", cbName="Fix", datSet="Fix", appID="Fix")
    SubElement(services, "GOOSE", max=str(block_count))
    SubElement(services, "ClientServices", sv="true")


def _add_address(point: Element, device: GooseDevice) -> None:
    gse = SubElement(point, "GSE", ldInst=device.inst, cbName=device.control_block)
    address = SubElement(gse, "Address")
    for kind, text in (
        ("MAC-Address", device.mac.replace(":", "-")),
        ("APPID", f"{device.appid:04X}"),
        ("VLAN-ID", f"{device.vlan:03X}"),
        ("VLAN-PRIORITY", str(device.priority)),
    ):
        SubElement(address, "P", {"type": kind, "xsi:type": f"tP_{kind}"}).text = text
    for tag, time_ms in (("MinTime", device.min_time_ms), ("MaxTime", device.max_time_ms)):
        SubElement(gse, tag, unit="s", multiplier="m").text = f"{time_ms:g}"


def _add_device(
    server: Element, device: GooseDevice, signals: Sequence[Signal], nodes: dict[str, list[str]]
) -> None:
    element = SubElement(server, "LDevice", inst=device.inst, desc=device.description)
    if device.ld_name:
        element.set("ldName", device.ld_name)
    for name in nodes:
        prefix, ln_class, inst = _parts(name)
        node = SubElement(element, "LN" if inst else "LN0", lnClass=ln_class, inst=inst, lnType=f"relay87_{name}")
        if prefix:
            node.set("prefix", prefix)
        if not inst:
            _add_dataset(node, device, signals)
        _describe(node, [signal for signal in signals if signal.node == name])
        if not inst:
            control = SubElement(node, "GSEControl", name=device.control_block, datSet=device.dataset, type="GOOSE")
            control.attrib.update(appID=device.go_id, confRev=str(device.conf_rev))


def _add_dataset(node: Element, device: GooseDevice, signals: Sequence[Signal]) -> None:
    dataset = SubElement(node, "DataSet", name=device.dataset)
    for signal in signals:
        prefix, ln_class, inst = _parts(signal.node)
        for attribute in (signal.attribute, "q"):
            member = {"ldInst": device.inst, "prefix": prefix, "lnClass": ln_class, "lnInst": inst}
            member |= {"doName": signal.data_object, "daName": attribute, "fc": "ST"}
            SubElement(dataset, "FCDA", {key: value for key, value in member.items() if value})


def _describe(node: Element, signals: list[Signal]) -> None:
    """Engineering tools show these words beside each signal."""
    instances: dict[str, Element] = {}
    for signal in signals:
        if signal.data_object not in instances:
            instances[signal.data_object] = SubElement(node, "DOI", name=signal.data_object, desc=signal.meaning)
        SubElement(instances[signal.data_object], "DAI", name=signal.attribute, desc=signal.meaning)
