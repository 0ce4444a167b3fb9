"""87S for a large fault beside a through fault or inrush: a lasting swing both ways along one axis.

A saturated CT reads too little, and what it does read is distorted. So if the currents that leave are sine waves, no CT
has lost what is missing. Nor can a CT carry pulses of inrush further beyond zero than their mean, which is under half
of the first and largest.
"""

import math

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.cycle_shape import CycleShape
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import LEADING_SHARE, leading_phases
from relay87.protection.measuring.measurements import Measurements, ago, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, fit, residual_along, sine_along
from relay87.protection.measuring.streak import Streak, has_held
from relay87.protection.measuring.waveform import largest_axis, least_sine_pu, phasor_along
from relay87.protection.supervision.errors import LOST_PER_SEEN, TAIL_PER_PULSE, through_pu
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_LEAST_SINE = 0.2  # an overfluxed limb swings both ways too, but lets go in between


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
    swing_pu, crest_pu = _lesser_crests_pu(whole, axis)
    sine_pu, across_pu = magnitude(sine_along(whole, axis)), magnitude(sine_along(whole, 1j * axis))
    swing_pu = min(swing_pu, sine_pu)  # ringing swings too, but has no fundamental
    needed_pu = max(least_pu, TAIL_PER_PULSE * through_pu(differential, measured))
    is_energising = watch.machine.now == State.ENERGISING
    may_be_tail = is_energising and 2 * crest_pu < watch.inrush_peak_pu
    if swing_pu <= needed_pu or may_be_tail or across_pu > LEADING_SHARE * sine_pu:  # overexcitation has no axis
        return
    _fit_outflow(rule.outflow, whole, measured, differential, watch, axis)
    needed_pu += LOST_PER_SEEN * math.hypot(
        residual_along(rule.outflow, axis), residual_along(rule.outflow, 1j * axis)
    )
    if swing_pu <= needed_pu or least_sine_pu(watch.waveform, clock) < _LEAST_SINE * sine_pu:
        return
    if is_energising or has_held(rule.streak, clock, 1.0):  # CTs that saturate in turn can swing it for less
        operate(verdict, NUMBER, leading_phases(axis, measured.phase_count), swing_pu, needed_pu)


@kernel
def _lesser_crests_pu(whole: Shape, axis: complex) -> tuple[float, float]:
    """With what lies across the axis taken off, since the errors of two CTs lie on either side of it, and without."""
    ahead_pu, behind_pu, highest_pu, lowest_pu = 0.0, 0.0, 0.0, 0.0
    for back in range(whole.tick_count):
        turned = whole.samples[back] * axis.conjugate()
        along_pu, across_pu = turned.real, abs(turned.imag)
        ahead_pu, behind_pu = max(ahead_pu, along_pu - across_pu), max(behind_pu, -along_pu - across_pu)
        highest_pu, lowest_pu = max(highest_pu, along_pu), min(lowest_pu, along_pu)
    return min(ahead_pu, behind_pu), min(highest_pu, -lowest_pu)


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
