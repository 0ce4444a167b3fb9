"""87S for a small fault in a through fault: a sine wave that was not there a cycle and a half ago.

The through fault has itself shown what taps, clocks and unsaturated CTs leave, and that changes only as it does.
"""

import math
from typing import Annotated

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.elements.waveshape.whole_cycle import CONFIRM_CYCLES, is_sine_wave
from relay87.protection.measuring.cycle_shape import CycleShape
from relay87.protection.measuring.differential import Differential, slope_pu, through_pu
from relay87.protection.measuring.increments import PHASE_AXES, largest, largest_phases
from relay87.protection.measuring.limits import CT_ERROR
from relay87.protection.measuring.measurements import Clock, Measurements, ago, dot, magnitude
from relay87.protection.measuring.streak import Streak, has_held
from relay87.protection.measuring.waveform import Waveform, vector_at
from relay87.protection.supervision.errors import LOST_PER_OFFSET, is_in_phase, shown_offset_pu, slip_share
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct


class Step(Struct):
    pickup_pu: float
    streak: Streak
    sizes_pu: Annotated[Floats, 3]


def configure_step(rule: Step, transformer: Transformer) -> None:
    rule.pickup_pu = transformer.fast.pickup_pu


@kernel
def step(
    rule: Step,
    shape: CycleShape,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    least_pu: float,
    verdict: Verdict,
) -> None:
    clock, phase = measured.clock, 0
    for each in range(3):
        rule.sizes_pu[each] = magnitude(watch.waveform.phasors[each])
        phase = each if rule.sizes_pu[each] > rule.sizes_pu[phase] else phase
    lag_ticks, pickup_pu = 3 * clock.cycle_ticks // 2, max(least_pu, rule.pickup_pu)
    has_past = differential.good_ticks > lag_ticks + clock.cycle_ticks
    if not has_past or rule.sizes_pu[phase] <= pickup_pu or not is_sine_wave(shape, differential, phase):
        return
    is_under_slope = differential.operate_pu[phase] <= slope_pu(differential, largest(differential.restraint_pu))
    if is_under_slope and is_in_phase(watch, measured, differential):
        return
    change, through_change_pu = _changes(measured, differential, phase, lag_ticks)
    needed_pu = pickup_pu + differential.slope1 * through_change_pu + CT_ERROR * through_pu(differential, measured)
    needed_pu += LOST_PER_OFFSET * shown_offset_pu(watch, shape, measured, PHASE_AXES[phase])
    outflow = watch.waveform.outflow_phasors[phase]
    needed_pu += slip_share(change, outflow) * magnitude(outflow)
    before_pu = magnitude(watch.waveform.phasors[phase] - change)
    needed_pu += _distortion_pu(watch.waveform, clock, PHASE_AXES[phase], lag_ticks, before_pu)
    if magnitude(change) <= needed_pu or rule.sizes_pu[phase] <= before_pu + pickup_pu:
        return
    if has_held(rule.streak, clock, CONFIRM_CYCLES * clock.cycle_ticks, 1):
        operate(verdict, NUMBER, largest_phases(rule.sizes_pu), magnitude(change), needed_pu)


@kernel
def _changes(
    measured: Measurements, differential: Differential, phase: int, lag_ticks: int
) -> tuple[complex, float]:
    """Of the differential current's phasor, and of what all CT sets carry but the one that changed most."""
    clock, total, total_pu, largest_pu = measured.clock, 0j, 0.0, 0.0
    for place in range(measured.input_count):
        row, before = measured.input_rows[place], 0j
        weights = differential.compensation[row, phase]
        for back in range(lag_ticks, lag_ticks + clock.cycle_ticks):
            lines = measured.history_pu[ago(clock, back), row]
            current_pu = weights[0] * lines[0] + weights[1] * lines[1] + weights[2] * lines[2]
            before += current_pu * clock.rotation[(clock.angle - back) % clock.cycle_ticks]
        change = differential.phasors[row, phase] - before * measured.tap_corrections[row]
        total, total_pu = total + change, total_pu + magnitude(change)
        largest_pu = max(largest_pu, magnitude(change))
    return total, total_pu - largest_pu


@kernel
def _distortion_pu(waveform: Waveform, clock: Clock, axis: complex, lag_ticks: int, sine_pu: float) -> float:
    """Of the earlier cycle. A CT's error in it may have cancelled the tap's."""
    total_pu, energy_pu2 = 0.0, 0.0
    for back in range(lag_ticks, lag_ticks + clock.cycle_ticks):
        value_pu = dot(vector_at(waveform, clock, back), axis)
        total_pu, energy_pu2 = total_pu + value_pu, energy_pu2 + value_pu**2
    variance_pu2 = (energy_pu2 - total_pu**2 / clock.cycle_ticks) / clock.cycle_ticks
    return math.sqrt(max(0.0, 2 * variance_pu2 - sine_pu**2))
