"""Corrects the ratio for a reported tap position, but only while the load current bears that position out.

The elements are secure over the whole tap range without a correction, and a wrong one could double the error.
"""

import math

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import Measurements, dot
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_LEAST_LOAD_PU, _LARGEST_LOAD_PU = 0.2, 2.0
_RATIO_TOLERANCE = 0.03  # two CTs, and a position that is reported one step late
_MAGNETISING_PU = 0.005
_SLEW_PER_S = 0.02  # faster than a tap changer runs, and far too slow to look like a fault
_ALARM_S = 1.0


class TapPosition(Struct):
    enabled: bool
    winding: int
    middle: float
    step: float
    offset: float  # what the correction now adds to the winding's current, as a share of it
    contradicted_s: float
    is_wrong: bool


def configure_tap_position(tap: TapPosition, transformer: Transformer) -> None:
    names = [winding.name for winding in transformer.measured_windings]
    for each in transformer.input:
        if each.step_percent is not None and each.middle_tap is not None:
            tap.enabled, tap.winding = True, names.index(each.winding or names[0])
            tap.middle, tap.step = each.middle_tap, each.step_percent / 100


@kernel
def follow_tap(tap: TapPosition, position: float, measured: Measurements, differential: Differential) -> None:
    """Once a cycle. `position` is NaN while it is not known."""
    own_squared, balance = 0.0, 0.0
    for phase in range(measured.phase_count):
        own, others = differential.phasors[tap.winding, phase], 0j
        for winding in range(measured.winding_count):
            others += 0j if winding == tap.winding else differential.phasors[winding, phase]
        own_squared, balance = own_squared + dot(own, own), balance - dot(own, others)
    load_pu, cycle_s = math.sqrt(own_squared / measured.phase_count), 1 / measured.clock.frequency_hz
    if load_pu > _LARGEST_LOAD_PU:  # a fault or inrush says nothing of the ratio
        return
    wanted = 0.0
    if math.isnan(position):
        tap.contradicted_s = 0.0
    elif differential.ready and load_pu > _LEAST_LOAD_PU:
        stated, found = tap.step * (position - tap.middle), (1 + tap.offset) * balance / own_squared - 1
        agrees = abs(stated - found) < _RATIO_TOLERANCE + _MAGNETISING_PU / load_pu
        wanted, tap.contradicted_s = (stated, 0.0) if agrees else (0.0, tap.contradicted_s + cycle_s)
    tap.is_wrong = tap.contradicted_s > _ALARM_S
    tap.offset += min(max(wanted - tap.offset, -_SLEW_PER_S * cycle_s), _SLEW_PER_S * cycle_s)
    measured.tap_corrections[tap.winding] = 1 + tap.offset
    for place in range(measured.input_count):
        if measured.input_windings[place] == tap.winding:
            measured.tap_corrections[measured.input_rows[place]] = 1 + tap.offset
