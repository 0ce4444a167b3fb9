"""The IED's model as libiec61850's tree of nodes, and the writing of values into it."""

from collections.abc import Iterable, Iterator
from ctypes import CDLL
from typing import NamedTuple

from relay87.daemon.mms.messages import Change, Value
from relay87_protocols.scl.data_types import ENUMERATIONS, OBJECT_TYPES, STRUCTURES, Attribute
from relay87_protocols.scl.model import Device, Ied

CONSTRAINTS = {"ST": 0, "MX": 1, "SP": 2, "CF": 4, "DC": 5, "EX": 11}
_TYPES = {  # the library's number for each basic type, and its functions that write one quietly and with a report
    "BOOLEAN": (0, "MmsValue_setBoolean", "IedServer_updateBooleanAttributeValue"),
    "INT32": (3, "MmsValue_setInt32", "IedServer_updateInt32AttributeValue"),
    "FLOAT32": (10, "MmsValue_setFloat", "IedServer_updateFloatAttributeValue"),
    "Enum": (12, "MmsValue_setInt32", "IedServer_updateInt32AttributeValue"),
    "ObjRef": (19, "MmsValue_setVisibleString", ""),
    "VisString255": (20, "MmsValue_setVisibleString", "IedServer_updateVisibleStringAttributeValue"),
    "Timestamp": (22, "MmsValue_setUtcTimeByBuffer", "IedServer_updateTimestampAttributeValue"),
    "Quality": (23, "MmsValue_setBitStringFromInteger", "IedServer_updateQuality"),
    "Struct": (27, "", ""),
}
_TRIGGERS = {None: 0, "dchg": 1, "qchg": 2}
_ON_CHANGE_OR_REQUEST = 1 | 2 | 16
_FIELDS, _BUFFERED_FIELDS = 0b1000_1111, 0b1110_1111  # as the ICD lists them
_INVALID = 2
_Key = tuple[int, str]  # a device and a path, such as PTRC1.Tr.general


class _Leaf(NamedTuple):
    address: int
    attribute: Attribute
    fc: str


class Tree:
    def __init__(self, library: CDLL, ied: Ied) -> None:
        self._library, self._ied = library, ied
        self._leaves: dict[_Key, _Leaf] = {}
        self.model = library.IedModel_create(b"")  # each device bears its whole name
        for number, device in enumerate(ied.devices):
            self._add_device(number, device)

    def fill(self, server: int, first_values: Iterable[Change]) -> None:
        """With no reports: the library would search every transformer's report blocks for each value.

        Whatever has a quality is invalid until the daemon says what it is.
        """
        values: dict[_Key, Value | str | bytes] = {
            key: attribute.value or _INVALID
            for key, (_, attribute, _) in self._leaves.items()
            if attribute.value or attribute.basic_type == "Quality"
        }
        for number, device in enumerate(self._ied.devices):
            for node in device.nodes:
                for each in node.objects:
                    values |= {
                        (number, f"{node.name}.{each.name}.{path}"): text for path, text in each.constants.items()
                    }
        values.update(_attributes(first_values))
        for key, value in values.items():
            attribute = self._leaves[key].attribute
            if isinstance(value, str):  # as SCL writes it
                value = ENUMERATIONS[attribute.type][value] if attribute.basic_type == "Enum" else value.encode()
            self._write_quietly(server, self._leaves[key], value)

    def write(self, server: int, changes: Iterable[Change], has_listeners: bool) -> None:
        """Measurements are not buffered, so they need no report while no client takes any."""
        self._library.IedServer_lockDataModel(server)
        for key, value in _attributes(changes):
            plain = value.encode() if isinstance(value, str) else value
            if (leaf := self._leaves[key]).fc == "MX" and not has_listeners:
                self._write_quietly(server, leaf, plain)
            else:
                getattr(self._library, _TYPES[leaf.attribute.basic_type][2])(server, leaf.address, plain)
        self._library.IedServer_unlockDataModel(server)

    def _write_quietly(self, server: int, leaf: _Leaf, value: Value | bytes) -> None:
        held = self._library.IedServer_getAttributeValue(server, leaf.address)
        getattr(self._library, _TYPES[leaf.attribute.basic_type][1])(held, value)

    def _add_device(self, number: int, device: Device) -> None:
        parent = self._library.LogicalDevice_create(device.name.encode(), self.model)
        for node in device.nodes:
            address = self._library.LogicalNode_create(node.name.encode(), parent)
            for each in node.objects:
                self._add(number, node.name, address, Attribute(each.name, "", "Object", each.type))
            if node.name == "LLN0":
                self._add_blocks(address, device)

    def _add(
        self, device: int, path: str, parent: int, attribute: Attribute, outer: Attribute | None = None
    ) -> None:
        """The parts of a structure take the constraint and the trigger of the `outer` attribute that holds them."""
        path, name, library = f"{path}.{attribute.name}", attribute.name.encode(), self._library
        if attribute.basic_type == "Object":
            address = library.DataObject_create(name, parent, 0)
            for part in OBJECT_TYPES[attribute.type].attributes:
                self._add(device, path, address, part)
            return
        outer = outer or attribute
        kind, trigger = _TYPES[attribute.basic_type][0], _TRIGGERS[outer.trigger]
        address = library.DataAttribute_create(name, parent, kind, CONSTRAINTS[outer.fc], trigger, 0, 0)
        if attribute.basic_type != "Struct":
            self._leaves[device, path] = _Leaf(address, attribute, outer.fc)
        for part in STRUCTURES.get(attribute.type, ()):
            self._add(device, path, address, part, outer)

    def _add_blocks(self, node: int, device: Device) -> None:
        library = self._library
        for name, entries in device.datasets.items():
            dataset = library.DataSet_create(name.encode(), node)
            for entry in entries:
                variable = "$".join(filter(None, (entry.node, entry.fc, entry.data_object, entry.attribute)))
                library.DataSetEntry_create(dataset, variable.replace(".", "$").encode(), -1, None)
        for report in device.report_blocks:
            options = _ON_CHANGE_OR_REQUEST, _BUFFERED_FIELDS if report.buffered else _FIELDS
            content = report.buffered, report.dataset.encode(), report.conf_rev
            for index in range(1, report.instances + 1):
                name = f"{report.name}{index:02d}"
                library.ReportControlBlock_create(name.encode(), node, None, *content, *options, 0, 0)
        for goose in device.goose_blocks:
            names = goose.go_id.encode(), goose.dataset.encode(), goose.conf_rev
            times_ms = round(goose.min_time_ms), round(goose.max_time_ms)
            block = library.GSEControlBlock_create(goose.name.encode(), node, *names, False, *times_ms)
            mac = bytes.fromhex(goose.mac.replace(":", ""))
            address = library.PhyComAddress_create(goose.priority, goose.vlan, goose.appid, mac)
            library.GSEControlBlock_addPhyComAddress(block, address)


def _attributes(changes: Iterable[Change]) -> Iterator[tuple[_Key, Value | bytes]]:
    for device, data_object, values, utc_ns, time_quality in changes:
        seconds, nanoseconds = divmod(utc_ns, 10**9)
        yield (
            (device, f"{data_object}.t"),
            (seconds << 32 | (nanoseconds << 24) // 10**9 << 8 | time_quality).to_bytes(8),
        )
        yield from (((device, f"{data_object}.{path}"), value) for path, value in values.items())
