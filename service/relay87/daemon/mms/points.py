"""The value and quality of each data object of a transformer's logical device."""

import cmath
import math
from collections.abc import Iterator, Sequence

from relay87.acquisition.conditions import Condition
from relay87.daemon.mms.messages import Value
from relay87.daemon.mms.reported_state import ReportedState
from relay87.daemon.phasors import take_snapshot
from relay87.daemon.readings import is_sampling, read_measurands
from relay87.engine.faults.summary import Fault
from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.outputs.dataset import Member
from relay87.engine.state import Bay, Bus, Mode
from relay87.ied.fault_node import FAULT_NODE, fault_objects
from relay87.ied.nodes import ALARM_NODE, GROUP_NODE, INPUT_NODE, alarm_object, input_object
from relay87.protection.schemes.catalogue import ELEMENTS, in_service
from relay87.protection.supervision.alarms import Alarm
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.model import Device

Point = tuple[str, dict[str, Value]]  # a data object, and its attributes; without `q` it is good
GOOD, INVALID, TEST = 0, 2, 2048  # as libiec61850 numbers the bits of a quality
_UNKNOWN: dict[str, Value] = {"q": INVALID}
_LEAST_FOR_AN_ANGLE_PU = 0.005


def nodes_out_of_service(settings: Settings, transformer: Transformer) -> set[str]:
    used = {each.node for each in in_service(settings, transformer)}
    used |= {"PTTR1"} if transformer.thermal else set()  # it alarms even if it may not trip
    return {each.node for each in ELEMENTS if each.node.startswith("P")} - used - {"PTRC1"}


def standing_points(
    transformer: Transformer,
    device: Device,
    standing: ReportedState,
    members: Sequence[Member],
    out_of_service: set[str],
) -> Iterator[Point]:
    objects: dict[str, dict[str, Value]] = {  # a node that is out of service has one too, and no member
        f"{node.name}.Str": {"general": False}
        for node in device.nodes
        for each in node.objects
        if each.name == "Str"
    }
    for member in members:
        values = objects.setdefault(f"{member.node}.{member.data_object}", {})
        values[member.attribute] = standing.value_of(member)
    yield from objects.items()
    yield "LLN0.Mod", {"stVal": int(standing.mode)}
    yield "LPHD1.Sim", {"stVal": standing.simulation}
    yield "LPHD1.Proxy", {"stVal": False}
    for node in device.nodes:
        if node.name != "LPHD1":
            yield f"{node.name}.Beh", {"stVal": int(Mode.OFF if node.name in out_of_service else standing.mode)}
    for alarm in Alarm:
        yield f"{ALARM_NODE}.{alarm_object(alarm)}", {"stVal": bool(standing.alarms >> alarm & 1)}
    for place, each in enumerate(transformer.input):
        if each.name in standing.inputs:
            value = standing.inputs[each.name]
            yield (
                f"{INPUT_NODE}.{input_object(place, each).name}",
                _UNKNOWN | {"stVal": 0} if value is None else {"stVal": value},
            )
    if transformer.thermal:
        yield "PTTR1.AlmThm", {"stVal": bool(standing.alarms >> Alarm.OVERHEATING & 1)}
    if transformer.group:
        yield f"{GROUP_NODE}.IntIn1", {"stVal": standing.group_number}


def polled_points(transformer: Transformer, bay: Bay) -> Iterator[Point]:
    for place in range(len(transformer.analog_inputs)):
        node, subscription = f"LSVS{place + 1}", bay.subscriptions[place]
        yield f"{node}.St", {"stVal": bool(bay.stream_reports[place].condition == Condition.GOOD)}
        yield f"{node}.SimSt", {"stVal": bool(subscription.on_simulated)}
        yield f"{node}.ConfRevNum", _counter(subscription.conf_rev)
    for place in range(len(transformer.publishers)):
        node, publisher = f"LGOS{place + 1}", bay.inputs.publishers[place]
        yield f"{node}.St", {"stVal": bool(publisher.condition == InputCondition.GOOD)}
        yield f"{node}.SimSt", {"stVal": bool(publisher.held.simulated)}
        yield f"{node}.NdsCom", {"stVal": bool(publisher.needs_commissioning)}
        held, heard = publisher.held, publisher.held.exists or publisher.condition == InputCondition.CONF_REV
        yield f"{node}.ConfRevNum", _counter(held.conf_rev if held.exists else publisher.conf_rev)
        yield f"{node}.RxConfRevNum", _counter(publisher.heard_conf_rev) if heard else _UNKNOWN
        yield f"{node}.LastStNum", _counter(held.st_num) if held.exists else _UNKNOWN


def measured_points(transformer: Transformer, bus: Bus, bay: Bay) -> Iterator[Point]:
    snapshot, differential = take_snapshot(transformer, bus, bay), bay.protection.differential
    frequency_hz = float(bay.tracker.frequency_hz) if snapshot.reference else math.nan
    for place, source in enumerate(transformer.current_inputs):
        node, rated_a = f"MMXU{place + 1}", transformer.rated_current_a(source)
        rated_v = transformer.rated_phase_voltage_v(transformer.winding[source.winding_index])
        yield from _phases(f"{node}.A", snapshot.currents[place].tolist(), rated_a)
        yield from _phases(f"{node}.PhV", snapshot.voltages[place].tolist(), rated_v)
        if source.sv_neutral:
            yield f"{node}.A.neut", _phasor(snapshot.neutrals[place], rated_a)
        yield f"{node}.TotW", _value(snapshot.power_va[place].real)
        yield f"{node}.TotVAr", _value(snapshot.power_va[place].imag)
        yield f"{node}.Hz", _value(frequency_hz)
    for place, each in enumerate(transformer.input):
        if each.is_temperature:
            yield f"{INPUT_NODE}.{input_object(place, each).name}", _value(bay.inputs.points[place].value)
    scale = 1.0 if is_sampling(bus, bay) and differential.ready else math.nan
    rated_a, count = transformer.rated_current_a(transformer.winding[0]), transformer.phase_count
    yield from _phases("PDIF1.DifAClc", (scale * snapshot.compensated.sum(axis=0)).tolist(), rated_a)
    yield from _phases("PDIF1.RstA", (scale * differential.restraint_pu[:count]).tolist(), rated_a)
    for instance, value in read_measurands(transformer, bus, bay):
        yield from (
            (name, _counter(value) if isinstance(value, int) else _value(value)) for name in instance.objects
        )


def fault_points(transformer: Transformer, fault: Fault) -> Iterator[Point]:
    for each, value in fault_objects(transformer, fault):
        if each.type == "Value":
            yield f"{FAULT_NODE}.{each.name}", _UNKNOWN | {"mag.f": 0.0} if value is None else {"mag.f": value}
        else:
            blank: Value = "" if each.type == "Text" else 0
            yield f"{FAULT_NODE}.{each.name}", _UNKNOWN | {"stVal": blank} if value is None else {"stVal": value}


def _counter(number: int) -> dict[str, Value]:
    """confRev and stNum are unsigned, and the standard's objects for them signed. A negative one is not known."""
    return {"stVal": (int(number) + 2**31) % 2**32 - 2**31} if number >= 0 else _UNKNOWN


def _phases(data_object: str, phasors_pu: list[complex], rated: float) -> Iterator[Point]:
    for letter, phasor_pu in zip("ABC", phasors_pu, strict=False):
        yield f"{data_object}.phs{letter}", _phasor(phasor_pu, rated)


def _phasor(phasor_pu: complex, rated: float) -> dict[str, Value]:
    if not cmath.isfinite(phasor_pu):
        return _UNKNOWN | {"cVal.mag.f": 0.0, "cVal.ang.f": 0.0}
    angle = math.degrees(cmath.phase(phasor_pu)) if abs(phasor_pu) > _LEAST_FOR_AN_ANGLE_PU else 0.0
    return {"cVal.mag.f": _rounded(rated * abs(phasor_pu)), "cVal.ang.f": round(angle, 1)}


def _value(value: float) -> dict[str, Value]:
    return {"mag.f": _rounded(value)} if math.isfinite(value) else _UNKNOWN | {"mag.f": 0.0}


def _rounded(value: float) -> float:
    """Further digits are noise, and each change would be a report."""
    return round(float(f"{value:.4g}"), 2)
