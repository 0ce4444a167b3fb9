"""The GOOSE control blocks that an SCL file describes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from relay87_protocols.errors import InputError
from relay87_protocols.scl.document import read_document
from relay87_protocols.scl.streams import MAX_ALL_MEMBERS, Address, read_address, whole_number
from relay87_protocols.scl.values import Templates


@dataclass(frozen=True)
class SclMember:
    data_object: str  # such as BAY1CTRL/XCBR1.Pos
    attribute: str  # empty for the whole object
    leaves: tuple[tuple[str, str], ...] = ()  # each plain attribute's path in the object, and its type, if declared

    @property
    def reference(self) -> str:
        return f"{self.data_object}.{self.attribute}".rstrip(".")

    @property
    def is_value(self) -> bool:
        """Otherwise it only tells of one: its quality, its time, or who last commanded it."""
        return not {"q", "t", "origin", "ctlNum"} & set(self.attribute.split("."))

    def is_quality_of(self, other: "SclMember") -> bool:
        """Of the same object, whether a file puts the name of a phase in doName or in daName."""
        owner, _, name = self.reference.rpartition(".")
        return name == "q" and f"{other.reference}.".startswith(f"{owner}.")


@dataclass(frozen=True)
class SclGoose:
    ied: str
    gocb_ref: str
    address: Address
    conf_rev: int | None
    members: tuple[SclMember, ...]


def read_goose(path: Path, warn: Callable[[str], None]) -> list[SclGoose]:
    root, blocks, member_count = read_document(path), [], 0
    templates = Templates(root)
    addresses = {
        (point.get("iedName"), gse.get("ldInst"), gse.get("cbName")): gse
        for point in reversed(root.findall("Communication/SubNetwork/ConnectedAP"))
        for gse in point.iterfind("GSE")
    }
    for ied in root.iterfind("IED"):
        name, devices = ied.get("name", ""), ied.findall("AccessPoint/Server/LDevice")
        names = device_names(ied)
        nodes = {(device.get("inst"), node_name(node)): node for device in devices for node in device}
        for device in devices:
            inst, datasets = (
                device.get("inst", ""),
                {each.get("name"): each for each in device.iterfind("LN0/DataSet")},
            )
            for control in device.iterfind("LN0/GSEControl"):
                gocb_ref = f"{names[inst]}/LLN0$GO${control.get('name', '')}"
                entries = datasets.get(control.get("datSet"), Element("DataSet")).findall("FCDA")
                if (member_count := member_count + len(entries)) > MAX_ALL_MEMBERS:
                    raise InputError(f"{path}: its GOOSE datasets have more than {MAX_ALL_MEMBERS:,} members")
                if not entries or control.get("type", "GOOSE") != "GOOSE":
                    continue
                try:
                    address = read_address(addresses.get((name, inst, control.get("name")), Element("GSE")))
                    conf_rev = whole_number(control.get("confRev"), "confRev")
                except ValueError as error:
                    warn(f"GOOSE {gocb_ref!r:.140} is left out: {error}")
                    continue
                members = [
                    _member(names.get(at, name), each, nodes.get((at, node_name(each))), templates)
                    for each, at in ((each, each.get("ldInst") or inst) for each in entries)
                ]
                blocks.append(SclGoose(name, gocb_ref, address, conf_rev, tuple(members)))
    return blocks


def device_names(ied: Element) -> dict[str, str]:
    """The whole name of each logical device, by its inst."""
    return {
        each.get("inst", ""): each.get("ldName") or ied.get("name", "") + each.get("inst", "")
        for each in ied.iterfind("AccessPoint/Server/LDevice")
    }


def node_name(element: Element) -> str:
    """Of a logical node, or of the one that an FCDA or an ExtRef points to."""
    return "".join(element.get(key, "") for key in ("prefix", "lnClass", "lnInst", "inst"))


def _member(device_name: str, entry: Element, node: Element | None, templates: Templates) -> SclMember:
    data_object, attribute = entry.get("doName", ""), entry.get("daName", "")
    leaves = templates.leaves(
        node, tuple(f"{data_object}.{attribute}".rstrip(".").split(".")), entry.get("fc", "ST")
    )
    below = tuple((path.removeprefix(f"{data_object}."), basic_type) for path, basic_type in leaves)
    return SclMember(f"{device_name}/{node_name(entry)}.{data_object}", attribute, below)
