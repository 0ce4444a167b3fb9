"""87Q between the pulses of inrush, where a healthy transformer draws nothing.

A pulse is a piece of a sine wave too. But that wave is larger than the fundamental of the whole cycle, and the cycle
has a gap.
"""

import cmath
import math
from typing import Annotated

from relay87.protection.elements.negative_sequence import NUMBER
from relay87.protection.elements.negative_sequence.element import (
    NegativeSequence,
    Standing,
    has_stood,
    negative_current,
    threshold_pu,
)
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.differential import Differential, through_pu
from relay87.protection.measuring.increments import PHASE_AXES, largest, largest_phases
from relay87.protection.measuring.limits import (
    NO_GAP,
    SMALLEST_WIDE_PULSE_PU,
    STRICTLY_CLEAN,
)
from relay87.protection.measuring.measurements import Clock, Measurements, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion, residual_along, sine_along
from relay87.protection.measuring.waveform import fit_latest, least_sine_pu, peak_through_pu
from relay87.protection.supervision.errors import LOST_PER_PULSE
from relay87.protection.supervision.trapped import unexplained_offset
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Phasors, Struct

_WINDOW_CYCLES, _LONG_CYCLES = 1 / 3, 1 / 2
_MIDDLE = cmath.rect(1, math.pi * _WINDOW_CYCLES)
_OFFSET_SHARE = 0.6  # of the sine wave; the tail of a saturated CT alone has 1 or more
_CREST = 0.7  # the cosine of 45°
_SMALL_NO_GAP = 0.4  # enough for a wave that is too small to be a pulse, and which noise distorts more
_OVER_FUNDAMENTAL = 1.15
_SECOND_SHARE, _OFFSET_PER_SECOND = 0.1, 1.7  # a smooth 2nd harmonic fits as an offset of 2.6 times its size
_LOST_PER_OFFSET = 0.85  # a CT loses no more load than its offset, which the 2nd harmonic gauges too


class BetweenPulses(Struct):
    standing: Standing
    stretch: Standing  # of sine wave without a break
    phasors: Annotated[Phasors, 3]
    amplitudes_pu: Annotated[Floats, 3]
    offsets_pu: Annotated[Floats, 3]
    window: Shape


def configure_between_pulses(rule: BetweenPulses, cycle_ticks: int) -> None:
    configure_shape(rule.window, cycle_ticks, _WINDOW_CYCLES, offset_terms=1)


@kernel
def between_pulses(
    rule: BetweenPulses,
    element: NegativeSequence,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    is_early: bool,
    least_pu: float,
    verdict: Verdict,
) -> None:
    # Weak pulses of three limbs fit as a sine wave with negative sequence, though over a cycle they hold none.
    if watch.storm.alike_pu and element.negative_sequence_pu <= element.pickup_pu:
        return
    if not (_fits_sine_wave(rule, measured, watch) and _is_no_pulse(rule, measured.clock, differential, watch)):
        return
    clock, sine_pu = measured.clock, largest(rule.amplitudes_pu)
    current = negative_current(element, rule.phasors, measured, differential, watch)
    is_long = has_stood(rule.stretch, current, clock, int((_LONG_CYCLES - _WINDOW_CYCLES) * clock.cycle_ticks), 1)
    is_long &= sine_pu < SMALLEST_WIDE_PULSE_PU  # wide pulses of inrush and of a CT can join into a sine wave
    if not is_long and _may_be_second_harmonic(rule, differential):
        return
    needed_pu = max(least_pu, _needed_pu(rule, element, measured, differential, watch, is_long))
    delay_ticks = 1 if is_early and sine_pu > SMALLEST_WIDE_PULSE_PU else element.delay_ticks
    if magnitude(current) > needed_pu and has_stood(
        rule.standing, current, clock, delay_ticks, clock.cycle_ticks + 2
    ):
        operate(verdict, NUMBER, largest_phases(rule.amplitudes_pu), magnitude(current), needed_pu)


@kernel
def _needed_pu(
    rule: BetweenPulses,
    element: NegativeSequence,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    is_long: bool,
) -> float:
    """A short stretch may be the crest of a CT's own pulse. A long one shows the true offset, which bounds its loss."""
    offset_pu, lost_pu = largest(rule.offsets_pu), _LOST_PER_OFFSET * largest(differential.second_harmonic_pu)
    if watch.trapped.has_lasted:
        lost_pu = watch.trapped.lost_pu
    crest_pu = offset_pu / largest(rule.amplitudes_pu) * through_pu(differential, measured) / 2
    left_pu = LOST_PER_PULSE * watch.through_fault.saturation_pu
    needed_pu = threshold_pu(element, differential, measured, max(lost_pu + crest_pu, left_pu))
    if left_pu > needed_pu:  # a CT that is still saturated passes the load's peaks, but little of its fundamental
        needed_pu = max(
            needed_pu, min(left_pu, element.backward[0].real * peak_through_pu(watch.waveform, measured.clock))
        )
    if not is_long:
        return needed_pu
    lost_pu = max(lost_pu, _LOST_PER_OFFSET * offset_pu, left_pu)
    return min(needed_pu, max(threshold_pu(element, differential, measured, 0.0), lost_pu))


@kernel
def _may_be_second_harmonic(rule: BetweenPulses, differential: Differential) -> bool:
    least_pu, most_pu = (
        _SECOND_SHARE * largest(differential.operate_pu),
        largest(rule.offsets_pu) / _OFFSET_PER_SECOND,
    )
    return least_pu < largest(differential.second_harmonic_pu) < most_pu


@kernel
def _fits_sine_wave(rule: BetweenPulses, measured: Measurements, watch: Supervision) -> bool:
    """Whether the last third of a cycle is a sine wave, and not the tail of a saturated CT."""
    clock, window, residual_pu, leading = measured.clock, rule.window, 0.0, 0
    fit_latest(window, watch.waveform, clock)
    window.offset = unexplained_offset(watch.trapped, window.offset)
    for phase in range(measured.phase_count):
        sine = sine_along(window, PHASE_AXES[phase])
        rule.phasors[phase] = sine * clock.rotation[clock.angle] * (clock.cycle_ticks / 2)
        rule.amplitudes_pu[phase], rule.offsets_pu[phase] = (
            magnitude(sine),
            abs(dot(window.offset, PHASE_AXES[phase])),
        )
        residual_pu = max(residual_pu, residual_along(window, PHASE_AXES[phase]))
        leading = phase if rule.amplitudes_pu[phase] > rule.amplitudes_pu[leading] else leading
    sine_pu = rule.amplitudes_pu[leading]
    if distortion(residual_pu, sine_pu) > STRICTLY_CLEAN:
        return False
    # A crest bends towards zero, and a tail away from it. In a storm, though, the crests are the core's.
    sine = _MIDDLE.real * window.newest + _MIDDLE.imag * window.quarter_ago
    is_crest = dot(sine, window.offset + sine) > _CREST * sine_pu * magnitude(window.offset + sine)
    is_crest &= sine_pu < SMALLEST_WIDE_PULSE_PU and watch.storm.alike_pu == 0
    return is_crest or rule.offsets_pu[leading] < _OFFSET_SHARE * sine_pu


@kernel
def _is_no_pulse(rule: BetweenPulses, clock: Clock, differential: Differential, watch: Supervision) -> bool:
    sine_pu = largest(rule.amplitudes_pu)
    if sine_pu > _OVER_FUNDAMENTAL * largest(differential.operate_pu):
        return False
    no_gap = _SMALL_NO_GAP if sine_pu < SMALLEST_WIDE_PULSE_PU else NO_GAP
    return least_sine_pu(watch.waveform, clock) > no_gap * sine_pu
