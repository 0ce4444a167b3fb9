"""An IED's data model, from which both its SCL description and its MMS server are built."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

MANUFACTURER = "relay87"
_NODE_NAME = re.compile(r"(.*)([A-Z]{4})(\d+)")


@dataclass(frozen=True)
class DataObject:
    name: str
    type: str  # a key of `data_types.OBJECT_TYPES`
    description: str = ""
    values: dict[str, str] = field(default_factory=dict)  # attributes that never change, as SCL writes them

    @property
    def constants(self) -> dict[str, str]:
        """With the description as `d`, in the letters that MMS allows."""
        described = {"d": visible(self.description)} if self.description else {}
        return self.values | described


@dataclass(frozen=True)
class Node:
    name: str  # prefix, class and instance, such as PTRC1 or LLN0
    description: str
    objects: tuple[DataObject, ...]


class Entry(NamedTuple):
    """A member of a dataset: one attribute, or all of an object's under one functional constraint."""

    node: str
    data_object: str
    fc: str
    attribute: str = ""


@dataclass(frozen=True)
class GooseBlock:
    name: str
    dataset: str
    go_id: str
    conf_rev: int
    mac: str
    appid: int
    vlan: int
    priority: int
    min_time_ms: float
    max_time_ms: float


@dataclass(frozen=True)
class ReportBlock:
    name: str
    dataset: str
    buffered: bool
    conf_rev: int
    instances: int  # each client needs its own; they are named with two more digits


@dataclass(frozen=True)
class Wanted:
    """A value and its quality that the device takes from another IED. A station's tool binds them to a source."""

    address: str
    description: str
    service: str  # GOOSE or SMV
    node_class: str  # these three say what kind of source fits
    data_object: str
    attribute: str

    @property
    def attributes(self) -> tuple[str, str]:
        return self.attribute, "q"

    def address_of(self, attribute: str) -> str:
        return f"{self.address}:{'q' if attribute == 'q' else 'value'}"


@dataclass(frozen=True)
class Device:
    """A logical device. Its datasets and control blocks are in LLN0."""

    inst: str
    name: str  # the IED's name followed by `inst`, unless the settings say otherwise
    description: str
    nodes: tuple[Node, ...]
    datasets: dict[str, tuple[Entry, ...]]
    goose_blocks: tuple[GooseBlock, ...]
    report_blocks: tuple[ReportBlock, ...] = ()
    inputs: tuple[Wanted, ...] = ()


@dataclass(frozen=True)
class Server:
    host: str
    port: int
    subnet_mask: str
    max_clients: int


@dataclass(frozen=True)
class Ied:
    name: str
    version: str
    devices: tuple[Device, ...]
    server: Server | None = None


def node_parts(node: str) -> tuple[str, str, str]:
    """Prefix, class and instance."""
    match = _NODE_NAME.fullmatch(node)
    return (match[1], match[2], match[3]) if match else ("", node, "")


def visible(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)[:255]
