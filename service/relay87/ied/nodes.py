"""The logical nodes of one transformer, with the data objects of IEC 61850-7-4 that the relay fills."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import starmap

from relay87 import __version__
from relay87.engine.outputs.dataset import DATASET, Member, start_members
from relay87.ied.fault_node import fault_node
from relay87.ied.measurands import NODES, Instance, instances_of
from relay87.protection.schemes.catalogue import ELEMENTS, in_service
from relay87.protection.supervision.alarms import Alarm
from relay87.settings.model import Settings
from relay87.settings.tables.inputs import Input
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.data_types import ENUMERATIONS, OBJECT_TYPES
from relay87_protocols.scl.model import DataObject, Node, node_parts, visible

ALARM_NODE, INPUT_NODE, GROUP_NODE = "AlmGGIO1", "InGGIO1", "GrpGGIO1"
_TYPE_OF_NAME = {"Tr": "Trip", "Str": "Start", "Health": "Health"} | dict.fromkeys(
    ("Op", "OpIn", "OpEx"), "Operate"
)
_HAVE_A_START = ("PTOC", "PVPH", "PTUV", "PTOV", "PTUF", "PTOF", "PFRC")  # the standard demands it of these
_BEHAVIOUR = DataObject("Beh", "Behaviour")


def nodes_of(settings: Settings, transformer: Transformer, members: Sequence[Member]) -> tuple[Node, ...]:
    """`members` are those of its GOOSE datasets."""
    members = [*members, *operations(settings, transformer), *start_members(settings, transformer)]
    objects: dict[str, dict[str, DataObject]] = defaultdict(dict)
    descriptions: dict[str, str] = {}
    further = (
        *_further_nodes(settings, transformer),
        *_input_nodes(transformer),
        *[fault_node(transformer)] * bool(settings.mms),
    )
    others = *_published(members), *further
    revision = zlib.crc32(repr(others).encode())
    for node in (*_device_nodes(transformer, revision), *others):
        descriptions[node.name] = descriptions.get(node.name) or node.description
        for each in (_BEHAVIOUR,) * (node.name != "LPHD1") + node.objects:
            objects[node.name].setdefault(each.name, each)
    return tuple(Node(name, descriptions[name], tuple(held.values())) for name, held in objects.items())


def operations(settings: Settings, transformer: Transformer) -> list[Member]:
    """`Op` of each protection node in service that the first GOOSE dataset lacks."""
    nodes = dict.fromkeys(each.node for each in ELEMENTS if each.node.startswith("P"))
    members = []
    for node in (each for each in nodes if all(member.node != each for member in DATASET)):
        own = tuple(each for each in ELEMENTS if each.node == node)
        is_alarming = node == "PTTR1" and transformer.thermal  # the standard demands Op even if it may not trip
        if is_alarming or set(own) & set(in_service(settings, transformer)):
            meaning = "; ".join(f"{each.code}, {each.name}" for each in own)
            members.append(Member(node, "Op", "general", meaning, own))
    return members


def input_object(place: int, each: Input) -> DataObject:
    """Numbered by its place in the settings, whatever its kind."""
    description = f"{each.name} ({each.use})"
    if each.is_temperature:
        return _value(f"AnIn{place + 1}", "°C", description)
    name, kind = ("IntIn", "Count") if each.is_number else ("Ind", "Indication")
    return DataObject(f"{name}{place + 1}", kind, description)


def alarm_object(alarm: Alarm) -> str:
    return f"Alm{alarm + 1}"


def _device_nodes(transformer: Transformer, revision: int) -> Iterator[Node]:
    software = {"swRev": __version__}
    nameplate = DataObject("NamPlt", "Nameplate", transformer.name, software | {"configRev": str(revision)})
    yield Node("LLN0", "", (DataObject("Mod", "Mode"), nameplate))
    yield Node(
        "LPHD1",
        "",
        (
            DataObject("PhyNam", "PhysicalNameplate", values=software),
            DataObject("PhyHealth", "Health", "2 with a service alarm, 3 if the live loop does not run"),
            DataObject("Proxy", "Indication"),
            DataObject("Sim", "Switch", "simulated streams are taken in place of the real ones"),
        ),
    )


def _published(members: Sequence[Member]) -> Iterator[Node]:
    for member in members:
        kind = _TYPE_OF_NAME.get(member.data_object, "Indication")
        start = (DataObject("Str", "Start"),) * (node_parts(member.node)[1] in _HAVE_A_START)
        description = member.meaning if member.data_object == "Op" else ""
        yield Node(member.node, description, (*start, DataObject(member.data_object, kind, member.meaning)))


def _further_nodes(settings: Settings, transformer: Transformer) -> Iterator[Node]:
    base = f"in amperes of {transformer.winding[0].name}"
    operate = _phases("DifAClc", "A", transformer, description=f"operate current, {base}")
    restraint = _phases("RstA", "A", transformer, description=f"restraint current, {base}")
    yield Node("PDIF1", "", (operate, restraint))
    alarms = (DataObject(alarm_object(each), "Indication", each.name.lower()) for each in Alarm)
    yield Node(ALARM_NODE, "alarms", tuple(alarms))
    for number, source in enumerate(transformer.current_inputs, 1):
        measured = (
            _phases("A", "A", transformer, source.sv_neutral, f"{source.name} current, into the transformer"),
            _phases("PhV", "V", transformer, description=f"{source.name} voltage to ground"),
            *(_value(name, unit) for name, unit in (("TotW", "W"), ("TotVAr", "VAr"), ("Hz", "Hz"))),
        )
        yield Node(f"MMXU{number}", source.name, measured)
    for number, source in enumerate(transformer.analog_inputs, 1):
        yield _supervision(
            f"LSVS{number}", f"{source.name}: svID {source.sv_id}", DataObject("SvCBRef", "Reference")
        )
    for instance in instances_of(transformer):
        for node, name in (each.split(".") for each in instance.objects):
            yield Node(node, NODES.get(node, ""), (_measured(name, instance),))
    if transformer.thermal:
        yield Node(
            "PTTR1", "", (DataObject("AlmThm", "Indication", "hot spot or top oil is above its alarm level"),)
        )
    if settings.has_recorder:
        made = DataObject("RcdMade", "Indication", "a further fault record can be fetched")
        yield Node("RDRE1", "fault recorder", (made, DataObject("FltNum", "Count", "records since the start")))


def _input_nodes(transformer: Transformer) -> Iterator[Node]:
    for number, gocb_ref in enumerate(transformer.publishers, 1):
        reference = DataObject(
            "GoCBRef", "Reference", values={"setSrcRef": visible(re.sub(r"\$(GO\$)?", ".", gocb_ref))}
        )
        counts = (DataObject(name, "Count") for name in ("RxConfRevNum", "LastStNum"))
        yield _supervision(f"LGOS{number}", gocb_ref, DataObject("NdsCom", "Indication"), *counts, reference)
    if transformer.input:
        yield Node(INPUT_NODE, "inputs", tuple(starmap(input_object, enumerate(transformer.input))))
    if transformer.group:
        names = ", ".join(f"{number} {name}" for number, name in enumerate(transformer.group_names, 1))
        yield Node(GROUP_NODE, "setting group", (DataObject("IntIn1", "Count", f"the group in force: {names}"),))


def _supervision(name: str, description: str, *further: DataObject) -> Node:
    state = DataObject("St", "Indication", description)
    return Node(
        name, description, (state, DataObject("SimSt", "Indication"), DataObject("ConfRevNum", "Count"), *further)
    )


def _measured(name: str, instance: Instance) -> DataObject:
    if instance.measurand.digits is None:
        return DataObject(name, "Count", instance.title)
    if (unit := instance.measurand.unit) in ("", *ENUMERATIONS["SIUnitKind"]):
        return _value(name, unit, instance.title)
    return _value(name, "", f"{instance.title}, in {unit.replace('²', '2')}")


def _value(name: str, unit: str, description: str = "") -> DataObject:
    return DataObject(name, "Value", description, {"units.SIUnit": unit or "none"})


def _phases(
    name: str, unit: str, transformer: Transformer, neutral: bool = False, description: str = ""
) -> DataObject:
    kind = ("Phases" if transformer.phase_count == 3 else "OnePhase") + "AndNeutral" * neutral
    parts = (part.name for part in OBJECT_TYPES[kind].attributes if part.basic_type == "Object")
    return DataObject(name, kind, description, {f"{part}.units.SIUnit": unit for part in parts})
