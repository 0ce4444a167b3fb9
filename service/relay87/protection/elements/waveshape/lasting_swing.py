"""87S for a large fault beside a through fault or inrush: a lasting swing both ways along one axis.

A saturated CT reads too little, and what it does read is distorted. So if the currents that leave are sine waves, no CT
has lost what is missing. Nor can a CT carry pulses of inrush further beyond zero than their mean, which is under half
of the first and largest.
"""

import math

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.cycle_shape import CycleShape, is_from_test_set
from relay87.protection.measuring.differential import Differential, through_pu
from relay87.protection.measuring.increments import LEADING_SHARE, leading_phases
from relay87.protection.measuring.measurements import Clock, Measurements, ago, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, fit, residual_along, sine_along
from relay87.protection.measuring.streak import Streak, has_held
from relay87.protection.measuring.waveform import largest_axis, least_sine_pu, phasor_along
from relay87.protection.supervision.errors import LOST_PER_SEEN, TAIL_PER_PULSE, mismatch_pu
from relay87.protection.supervision.states import State
from relay87.protection.supervision.surge import outlasting_ticks
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_LEAST_SINE = 0.2  # an overfluxed limb swings both ways too, but lets go in between
_PAST_THE_START_CYCLES = 0.25  # until a step has left the filter and the window
_CTS_IN_TURN_CYCLES = 1.0  # CTs that saturate one after another can swing the current for less


class LastingSwing(Struct):
    streak: Streak
    outflow: Shape


def configure_lasting_swing(rule: LastingSwing, cycle_ticks: int) -> None:
    configure_shape(rule.outflow, cycle_ticks, 1, offset_terms=2)


@kernel
def lasting_swing(
    rule: LastingSwing,
    shape: CycleShape,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    least_pu: float,
    verdict: Verdict,
) -> None:
    clock, whole = measured.clock, shape.whole
    axis = largest_axis(watch.waveform.phasors, measured.phase_count)
    sine_pu, across_pu = magnitude(sine_along(whole, axis)), magnitude(sine_along(whole, 1j * axis))
    needed_pu = max(least_pu, TAIL_PER_PULSE * through_pu(differential, measured))
    if sine_pu <= needed_pu or across_pu > LEADING_SHARE * sine_pu:  # overexcitation swings along every axis
        return
    is_energising = watch.machine.now == State.ENERGISING
    tail_pu = watch.inrush_peak_pu / 2 if is_energising else 0.0
    swing_pu = min(_swing_pu(whole, clock, axis, tail_pu), _swing_pu(whole, clock, -axis, tail_pu))
    if swing_pu <= needed_pu or least_sine_pu(watch.waveform, clock) < _LEAST_SINE * sine_pu:
        return
    _fit_outflow(rule.outflow, whole, measured, differential, watch, axis)
    distortion_pu = math.hypot(residual_along(rule.outflow, axis), residual_along(rule.outflow, 1j * axis))
    needed_pu = max(needed_pu + LOST_PER_SEEN * distortion_pu, mismatch_pu(watch, measured, differential, axis))
    if swing_pu <= needed_pu or is_from_test_set(whole, measured, differential, axis):
        return
    cycles = _PAST_THE_START_CYCLES if is_energising else _CTS_IN_TURN_CYCLES
    if has_held(rule.streak, clock, cycles * clock.cycle_ticks, 1):
        operate(verdict, NUMBER, leading_phases(axis, measured.phase_count), swing_pu, needed_pu)


@kernel
def _swing_pu(whole: Shape, clock: Clock, axis: complex, tail_pu: float) -> float:
    """One way, less what lies across the axis, as the errors of two CTs do. It is 0 for a CT's tail or a surge."""
    swing_pu, crest_pu, width_ticks = 0.0, 0.0, 0
    for back in range(whole.tick_count):
        turned = whole.samples[back] * axis.conjugate()
        swing_pu, crest_pu = max(swing_pu, turned.real - abs(turned.imag)), max(crest_pu, turned.real)
    for back in range(whole.tick_count):
        width_ticks += 2 * dot(whole.samples[back], axis) > crest_pu
    return swing_pu if crest_pu > tail_pu and width_ticks > outlasting_ticks(clock) else 0.0


@kernel
def _fit_outflow(
    outflow: Shape,
    whole: Shape,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    axis: complex,
) -> None:
    """What all CT sets read but the busiest."""
    busiest, busiest_pu = 0, 0.0
    for place in range(measured.input_count):
        phasors = differential.phasors[measured.input_rows[place]]
        current_pu = magnitude(phasor_along(phasors, axis, measured.phase_count))
        if current_pu > busiest_pu:
            busiest, busiest_pu = place, current_pu
    row, weights = measured.input_rows[busiest], watch.increments.weights[measured.input_windings[busiest]]
    for back in range(outflow.tick_count):
        lines = measured.history_pu[ago(measured.clock, back), row]
        current = weights[0] * lines[0] + weights[1] * lines[1] + weights[2] * lines[2]
        outflow.samples[back] = current * measured.tap_corrections[row] - whole.samples[back]
    fit(outflow)
