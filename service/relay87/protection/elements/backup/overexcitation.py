"""24: volts per hertz, with a definite-time and an inverse-time stage. Judged once a cycle."""

import math
from typing import Annotated

from relay87.protection.elements.declaration import Element, Function, Summary, needs_voltages, summary
from relay87.protection.elements.verdict import ALL_PHASES, Verdict, operate
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import VA, Measurements, magnitude
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Struct

_NUMBER = 8
_ALARM_S = 1.0
_ALARM_RESET = 0.99


class Overexcitation(Struct):
    enabled: bool
    alarm_pu: float
    inverse_pickup_pu: float
    inverse_factor_s: float
    cooling_s: float
    definite_pickup_pu: float
    definite_delay_s: float

    volts_per_hertz_pu: Annotated[float, SIGNAL]
    above_alarm_s: Annotated[float, KEPT]
    above_definite_s: float
    heat: Annotated[float, KEPT]  # trips at 1
    alarm: Annotated[bool, KEPT]
    winding: int  # whose voltages it took
    seen_s: Annotated[float, KEPT]  # on the host's clock
    in_test: Annotated[bool, KEPT]


def _configure(element: Overexcitation, _: Settings, transformer: Transformer) -> None:
    for name, value in transformer.overexcitation:
        setattr(element, name, value)


@kernel
def _run(
    element: Overexcitation,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    verdict: Verdict,
) -> None:
    if not watch.voltages.trusted >> element.winding & 1:
        _forget(element, measured)
    element.seen_s, element.in_test = measured.host_s, measured.in_test
    if measured.clock.angle == 3:
        for winding in range(measured.winding_count):  # taps are usually on the first, and hide its true flux
            element.winding = winding if watch.voltages.trusted >> winding & 1 else element.winding
        level_pu = _volts_per_hertz_pu(measured, element.winding) if watch.voltages.trusted else 0.0
        _advance_cycle(element, level_pu, 1 / measured.clock.frequency_hz)
    verdict.alarms |= alarm_bit(Alarm.OVEREXCITATION.value, element.alarm)
    level_pu, phases = element.volts_per_hertz_pu, ALL_PHASES if measured.phase_count == 3 else 1
    verdict.starts |= (level_pu > min(element.inverse_pickup_pu, element.definite_pickup_pu)) << _NUMBER
    if element.above_definite_s >= element.definite_delay_s:
        operate(verdict, _NUMBER, phases, level_pu, element.definite_pickup_pu)
    elif element.heat >= 1 and level_pu > element.inverse_pickup_pu:
        operate(verdict, _NUMBER, phases, level_pu, element.inverse_pickup_pu)


@kernel
def _forget(element: Overexcitation, measured: Measurements) -> None:
    """At each tick without voltages, so also at the first after a silence or a test. What is not seen is sound."""
    element.volts_per_hertz_pu = element.above_definite_s = 0.0
    cooled = (measured.host_s - element.seen_s) / element.cooling_s if measured.in_test == element.in_test else 1.0
    element.heat = max(0.0, element.heat - max(cooled, 0.0))


@kernel
def _volts_per_hertz_pu(measured: Measurements, winding: int) -> float:
    """Between phases: a shifted neutral is no flux."""
    voltages = measured.phasors[winding, VA:]
    voltage_pu = magnitude(voltages[0]) if measured.phase_count == 1 else 0.0
    for phase in range(3 if measured.phase_count == 3 else 0):
        voltage_pu = max(voltage_pu, magnitude(voltages[phase] - voltages[(phase + 1) % 3]) / math.sqrt(3))
    return voltage_pu * measured.clock.nominal_hz / measured.clock.frequency_hz


@kernel
def _advance_cycle(element: Overexcitation, level_pu: float, cycle_s: float) -> None:
    element.volts_per_hertz_pu = level_pu
    alarm_pu = element.alarm_pu * (_ALARM_RESET if element.alarm else 1.0)
    element.above_alarm_s = element.above_alarm_s + cycle_s if level_pu > alarm_pu else 0.0
    element.alarm = element.above_alarm_s >= _ALARM_S
    element.above_definite_s = element.above_definite_s + cycle_s if level_pu > element.definite_pickup_pu else 0.0
    excess = level_pu / element.inverse_pickup_pu - 1
    if excess > 0:
        rate = min(excess**2 / element.inverse_factor_s, 1 / element.definite_delay_s)
        element.heat = min(1.0, element.heat + rate * cycle_s)
    elif level_pu:
        element.heat = max(0.0, element.heat - cycle_s / element.cooling_s)


def _summarise(_: Settings, transformer: Transformer) -> Summary:
    own = transformer.overexcitation
    note = (
        f"inverse from {own.inverse_pickup_pu:g} pu, {own.definite_delay_s:g} s from {own.definite_pickup_pu:g} pu"
    )
    return summary(note, (own.enabled, "overexcitation.enabled = false"), needs_voltages(transformer))


_ELEMENT = Element(_NUMBER, "24", "overexcitation", "pu", "PVPH1", _summarise)
OVEREXCITATION = Function("overexcitation", Overexcitation, _configure, _run, (_ELEMENT,))
