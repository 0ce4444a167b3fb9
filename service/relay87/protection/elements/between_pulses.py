"""87Q between the pulses of inrush or GIC, where a healthy transformer draws nothing and a fault draws a sine wave.

A CT that those pulses have saturated loses load between them, and that can be a piece of a sine wave too.
"""

import cmath
import math

from relay87.protection.elements.negative_sequence import NegativeSequence, characteristic_pu
from relay87.protection.elements.verdict import NO_READING, Reading
from relay87.protection.measuring.characteristic import harmonic_threshold_pu, smooth_harmonics_pu
from relay87.protection.measuring.differential import Differential, sequence
from relay87.protection.measuring.increments import PHASE_AXES, largest, largest_phases
from relay87.protection.measuring.limits import LOST_PER_OFFSET, SMALLEST_WIDE_PULSE_PU, STRICTLY_CLEAN
from relay87.protection.measuring.measurements import Clock, Measurements, ago, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion
from relay87.protection.measuring.waveform import fit_latest, least_sine_pu, passing_offset_pu
from relay87.protection.supervision.error_budget import saturation_pu
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_SHORT_CYCLES, _LONG_CYCLES = 0.33, 0.5
_HIDDEN_FROM_LONG = 0.7  # of the offset that may hide from the short stretch
_OFFSET_SHARE = 0.6  # of the sine wave; the tail of a saturated CT alone has 1 or more
_IN_PHASE = 0.7  # the cosine of 45°
_CARRIES_PULSES = 0.25  # of the sine wave, by which a line's half-waves differ; a mere load's differ less
_NO_GAP = 0.4  # less than a half-wave needs, since this must last
_OVER_FUNDAMENTAL = 1.15  # a pulse is a piece of a sine wave too, but of one that is larger than its fundamental


class BetweenPulses(Struct):
    short: Shape
    long: Shape


def configure_between_pulses(stretches: BetweenPulses, cycle_ticks: int) -> None:
    configure_shape(stretches.short, cycle_ticks, _SHORT_CYCLES)
    configure_shape(stretches.long, cycle_ticks, _LONG_CYCLES)


@kernel
def between_pulses(
    stretches: BetweenPulses,
    element: NegativeSequence,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
) -> Reading:
    """A short stretch fits into most gaps. A long one leaves a saturated CT's offset less room to hide."""
    hidden_pu = watch.budget.hidden_offset_pu
    reading = _judge(stretches.short, hidden_pu, element, measured, differential, watch)
    if 0 < reading[0] <= reading[1]:
        longer = _judge(stretches.long, _HIDDEN_FROM_LONG * hidden_pu, element, measured, differential, watch)
        return longer if longer[0] else reading
    return reading


@kernel
def _judge(
    stretch: Shape,
    hidden_pu: float,
    element: NegativeSequence,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
) -> Reading:
    fit_latest(stretch, watch.waveform, measured.clock)
    offset_pu = passing_offset_pu(watch.waveform, stretch.offset)
    if not _is_sine_wave(stretch, offset_pu, measured.clock, differential, watch):
        return NO_READING
    current_pu = magnitude(sequence(differential, stretch.phasors)[1])
    second_pu = smooth_harmonics_pu(differential, offset_pu, stretch.residual_pu)
    second_pu *= element.negative_sequence_pu / largest(differential.operate_pu)
    if second_pu or watch.core.gic_pu:  # either bends the stretch, and over a cycle holds no negative sequence
        current_pu = min(current_pu, element.negative_sequence_pu)
    error_pu = _lost_pu(stretch, max(offset_pu, hidden_pu), measured, differential, watch)
    needed_pu = characteristic_pu(element, measured, differential, error_pu)
    sloped_pu = differential.slope1 * differential.restraint_per_infeed * current_pu
    needed_pu = max(needed_pu, harmonic_threshold_pu(differential, sloped_pu, second_pu, 0.0, 0.0))
    return current_pu, needed_pu, largest_phases(stretch.amplitudes_pu)


@kernel
def _is_sine_wave(
    stretch: Shape, offset_pu: float, clock: Clock, differential: Differential, watch: Supervision
) -> bool:
    sine_pu = largest(stretch.amplitudes_pu)
    along_pu = abs(dot(stretch.offset, PHASE_AXES[int(stretch.amplitudes_pu.argmax())]))
    is_pulse = sine_pu > _OVER_FUNDAMENTAL * largest(differential.operate_pu)
    if is_pulse or distortion(stretch.residual_pu, sine_pu) > STRICTLY_CLEAN:
        return False
    # A crest bends towards zero, and a CT's tail away from it. Under GIC, though, the crests are the core's.
    middle = cmath.rect(1.0, math.pi * stretch.tick_count / clock.cycle_ticks)
    sine = middle.real * stretch.newest + middle.imag * stretch.quarter_ago
    is_crest = dot(sine, stretch.offset + sine) > _IN_PHASE * sine_pu * magnitude(stretch.offset + sine)
    is_crest &= dot(stretch.offset, watch.waveform.offset) < _OFFSET_SHARE * sine_pu * magnitude(stretch.offset)
    is_crest &= sine_pu < SMALLEST_WIDE_PULSE_PU and not watch.core.gic_pu
    is_no_tail = is_crest or min(offset_pu, along_pu) < _OFFSET_SHARE * sine_pu
    return is_no_tail and least_sine_pu(watch.waveform, clock) >= _NO_GAP * sine_pu


@kernel
def _lost_pu(
    stretch: Shape, offset_pu: float, measured: Measurements, differential: Differential, watch: Supervision
) -> float:
    """What saturated CTs or a limb can explain of the stretch. That depends on which CT sets carry the pulses."""
    clock, phase, carrying = measured.clock, int(stretch.amplitudes_pu.argmax()), 0
    turn = clock.rotation[clock.angle] * (1 / magnitude(clock.rotation[clock.angle]))
    sine, feeds = stretch.phasors[phase] * turn, False
    for row in measured.input_rows[: measured.input_count]:
        if _unlike_pu(measured, row) > _CARRIES_PULSES * magnitude(sine):
            own, carrying = differential.phasors[row, phase], carrying + 1
            feeds = dot(own, sine) > _IN_PHASE * magnitude(own) * magnitude(sine)
    if carrying > 1:  # their fundamental can then cancel the load in a CT set, and so hide what passes through
        return max(LOST_PER_OFFSET * offset_pu, watch.budget.least_error_pu)
    if feeds:  # saturated, it would read too little. But an offset that passes through may saturate another.
        offset_pu = min(offset_pu, passing_offset_pu(watch.waveform, watch.waveform.offset))
    return saturation_pu(watch.budget, offset_pu)


@kernel
def _unlike_pu(measured: Measurements, row: int) -> float:
    """The most by which the half-waves of a line differ."""
    clock, half_ticks, unlike_pu = measured.clock, measured.clock.cycle_ticks // 2, 0.0
    for back in range(half_ticks):
        later_pu = measured.history_pu[ago(clock, back), row]
        earlier_pu = measured.history_pu[ago(clock, back + half_ticks), row]
        for line in range(3):
            unlike_pu = max(unlike_pu, abs(later_pu[line] + earlier_pu[line]))
    return unlike_pu
