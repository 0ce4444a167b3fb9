"""The IED that follows from the settings: one logical device for each transformer, with its control blocks."""

import re
import zlib
from collections.abc import Sequence

from relay87 import __version__
from relay87.engine.outputs.dataset import Member, published
from relay87.ied.fault_node import FAULT_NODE
from relay87.ied.nodes import nodes_of
from relay87.ied.wanted import wanted_signals
from relay87.settings.model import Settings
from relay87.settings.problems import report
from relay87.settings.tables.goose import Goose, identifier
from relay87_protocols.scl.data_types import OBJECT_TYPES
from relay87_protocols.scl.model import Device, Entry, GooseBlock, Ied, Node, ReportBlock, Server

_DEVICE = r"([A-Za-z]\w{0,63})"
_NAME = r"([A-Za-z]\w{0,31})"
_GOCB_REF = re.compile(rf"{_DEVICE}/LLN0\$GO\${_NAME}", re.ASCII)
_DAT_SET = re.compile(rf"{_DEVICE}/LLN0\${_NAME}", re.ASCII)
_STATUS, _MEASUREMENTS, _FAULT = "dsStatus", "dsMeasurements", "dsFault"
_REPORTS = (
    ("brcbStatus", _STATUS, True),
    ("urcbStatus", _STATUS, False),
    ("urcbMeasurements", _MEASUREMENTS, False),
    ("brcbFault", _FAULT, True),
)


def describe_ied(settings: Settings, origin: str) -> Ied:
    """Raises InputError for GOOSE references that IEC 61850 cannot express."""
    name = settings.ied_name or identifier(settings.name, "relay87")
    devices: list[Device] = []
    for index in range(len(settings.transformer)):
        try:
            devices.append(_device(settings, index, name, devices))
        except ValueError as error:
            raise report(origin, [(("transformer", index, "goose"), str(error))]) from None
    server = (
        Server(*settings.mms.host_and_port, settings.mms.subnet_mask, settings.mms.max_clients)
        if settings.mms
        else None
    )
    return Ied(name, __version__, tuple(devices), server)


def _device(settings: Settings, index: int, ied_name: str, earlier: list[Device]) -> Device:
    transformer = settings.transformer[index]
    blocks = published(settings, transformer)
    name = (blocks[0][0].gocb_ref or "").partition("/")[0]
    goose_blocks = tuple(_goose_block(goose, name) for goose, _ in blocks)
    if name in (each.name for each in earlier):
        raise ValueError(f"for SCL, each transformer needs a logical device of its own, but {name} is taken")
    nodes = nodes_of(settings, transformer, [member for _, members in blocks for member in members])
    datasets = {block.dataset: _flat(members) for block, (_, members) in zip(goose_blocks, blocks, strict=True)}
    report_blocks: tuple[ReportBlock, ...] = ()
    if settings.mms:
        if taken := datasets.keys() & {_STATUS, _MEASUREMENTS, _FAULT}:
            raise ValueError(f"the name {min(taken)} belongs to a dataset of the MMS server")
        fault, rest = ([each for each in nodes if (each.name == FAULT_NODE) == wanted] for wanted in (True, False))
        datasets |= {_STATUS: _all_under("ST", rest), _MEASUREMENTS: _all_under("MX", rest)}
        datasets[_FAULT] = _all_under("ST", fault) + _all_under("MX", fault)
        report_blocks = tuple(
            ReportBlock(block, dataset, buffered, _revision(datasets[dataset]), settings.mms.max_clients)
            for block, dataset, buffered in _REPORTS
        )
    insts = (name.removeprefix(each) for each in (ied_name, identifier(settings.name, "relay87")))
    free = (
        each
        for each in insts
        if each != name and each[:1].isalnum() and all(each != other.inst for other in earlier)
    )
    inst = next(free, f"Transformer{index + 1}")
    return Device(
        inst,
        name,
        transformer.name,
        nodes,
        datasets,
        goose_blocks,
        report_blocks,
        tuple(wanted_signals(transformer)),
    )


def _goose_block(goose: Goose, device: str) -> GooseBlock:
    block, dataset = _GOCB_REF.fullmatch(goose.gocb_ref or ""), _DAT_SET.fullmatch(goose.dat_set or "")
    if not (block and dataset and block[1] == dataset[1] == device):
        raise ValueError(
            "for SCL, gocb_ref and dat_set must read DEVICE/LLN0$GO$NAME and DEVICE/LLN0$NAME, with one DEVICE "
            f"(found {goose.gocb_ref!r} and {goose.dat_set!r})"
        )
    return GooseBlock(
        name=block[2],
        dataset=dataset[2],
        go_id=goose.go_id or "",
        conf_rev=goose.conf_rev,
        mac=goose.mac or "",
        appid=goose.appid or 0,
        vlan=goose.vlan,
        priority=goose.priority,
        min_time_ms=goose.min_time_ms,
        max_time_ms=goose.max_time_ms,
    )


def _flat(members: Sequence[Member]) -> tuple[Entry, ...]:
    return tuple(
        Entry(each.node, each.data_object, "ST", part) for each in members for part in (each.attribute, "q")
    )


def _all_under(fc: str, nodes: Sequence[Node]) -> tuple[Entry, ...]:
    """Whole objects, each with its quality and time. Of the nodes' behaviour only LLN0's, which the others follow."""
    return tuple(
        Entry(node.name, each.name, fc)
        for node in nodes
        for each in node.objects
        if _holds(each.type, fc) and (each.name != "Beh" or node.name == "LLN0")
    )


def _holds(object_type: str, fc: str) -> bool:
    parts = OBJECT_TYPES[object_type].attributes
    return any(_holds(part.type, fc) if part.basic_type == "Object" else part.fc == fc for part in parts)


def _revision(entries: Sequence[Entry]) -> int:
    """It changes with the members, which tells a client that its engineering is out of date."""
    return 1 + zlib.crc32(" ".join(".".join(entry) for entry in entries).encode()) % 999_999
