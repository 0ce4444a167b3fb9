"""87Q: negative-sequence differential current, which load and taps do not hide.

    I2 > max(pickup + 12 % of (I1 - I2), slope · the I2 that passes through, 2 % of the load)

It is measured over a cycle, and also between the pulses of inrush, where a healthy transformer draws nothing.
"""

import cmath
import math
from typing import Annotated

from relay87.protection.elements.declaration import Element, Guard, Summary, needs_default_scheme, summary
from relay87.protection.elements.verdict import NO_READING, Reading
from relay87.protection.measuring.characteristic import harmonic_threshold_pu, smooth_harmonics_pu
from relay87.protection.measuring.differential import Differential, sequence
from relay87.protection.measuring.increments import PHASE_AXES, largest, largest_phases, passing_pu
from relay87.protection.measuring.limits import (
    CT_ERROR,
    FUNDAMENTAL_PER_SECOND,
    LONGEST_FAULT_S,
    LOST_PER_OFFSET,
    OVEREXCITED_FIFTH,
    OVEREXCITED_UNBALANCE,
    SMALLEST_WIDE_PULSE_PU,
    STRICTLY_CLEAN,
)
from relay87.protection.measuring.measurements import Measurements, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion
from relay87.protection.measuring.timer import Timer, idle_s, run_timer
from relay87.protection.measuring.waveform import fit_latest, is_mirrored, least_sine_pu, passing_offset_pu
from relay87.protection.supervision.error_budget import saturation_pu
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Struct

_NUMBER = 6
_HALF = 0.5  # of the differential current of a fault on one limb is negative sequence
_STRETCH_CYCLES = 1 / 3
_MIDDLE = cmath.rect(1, math.pi * _STRETCH_CYCLES)
_OFFSET_SHARE = 0.6  # of the sine wave; the tail of a saturated CT alone has 1 or more
_CREST = 0.7  # the cosine of 45°
_NO_GAP = 0.4  # less than a half-wave needs, since this must last
_OVER_FUNDAMENTAL = 1.15  # a pulse is a piece of a sine wave too, but of one that is larger than its fundamental


class NegativeSequence(Struct):
    enabled: bool
    pickup_pu: float
    slope: float
    negative_sequence_pu: Annotated[float, SIGNAL]  # over a whole cycle
    unbalance: Timer
    stretch: Shape


def configure_negative_sequence(element: NegativeSequence, transformer: Transformer, cycle_ticks: int) -> None:
    own = transformer.negative_sequence
    element.enabled, element.pickup_pu, element.slope = own.enabled, own.pickup_pu, own.slope_percent / 100
    configure_shape(element.stretch, cycle_ticks, _STRETCH_CYCLES)


@kernel
def measure_negative_sequence(element: NegativeSequence, differential: Differential) -> bool:
    """Returns whether there is enough to look at."""
    element.negative_sequence_pu = magnitude(sequence(differential, differential.harmonics[1])[1])
    return element.negative_sequence_pu > _HALF * element.pickup_pu


@kernel
def over_cycle(
    element: NegativeSequence, measured: Measurements, differential: Differential, watch: Supervision
) -> Reading:
    """Pulses that are alike in all limbs hold no negative sequence, so only unbalanced harmonics restrain."""
    (positive, negative), waveform = sequence(differential, differential.harmonics[1]), watch.waveform
    if watch.core.gic_pu and idle_s(watch.core.gic, measured.clock) == 0:
        current_pu = _beside_gic_pu(differential, positive, negative)
        # That holds only for steady pulses.
        pulses_pu = max(watch.increments.differential_change_pu, _HALF * watch.background.fluctuation_pu)
    else:
        # Wide pulses have few harmonics, and fewer once they saturate a CT. They are left to 87R.
        phase = int(differential.operate_pu.argmax())
        is_wide = differential.operate_pu[phase] > max(SMALLEST_WIDE_PULSE_PU, differential.through_pu)
        if is_wide and (measured.phase_count == 1 or not is_mirrored(differential, measured.clock, phase)):
            return NO_READING
        current_pu, pulses_pu = magnitude(negative), _harmonic_restraint_pu(element, measured, differential)
    # Three saturated limbs magnify the unbalance of the supply.
    supply_pu = element.pickup_pu + OVEREXCITED_UNBALANCE * (magnitude(positive) - magnitude(negative))
    # A limb or a CT that stays saturated draws a clean sine wave, but on an offset.
    error_pu = max(LOST_PER_OFFSET * passing_offset_pu(waveform, waveform.offset), watch.budget.least_error_pu)
    needed_pu = max(pulses_pu, supply_pu, _threshold_pu(element, measured, differential, _HALF * error_pu))
    return current_pu, needed_pu, largest_phases(differential.operate_pu)


@kernel
def _harmonic_restraint_pu(element: NegativeSequence, measured: Measurements, differential: Differential) -> float:
    """The 2nd and the 5th of a balanced current turn backwards, and the 4th forwards."""
    harmonics, gains = differential.harmonics, measured.clock.harmonic_gain
    second_pu = gains[2] * magnitude(sequence(differential, harmonics[2])[0])
    fourth_pu = gains[4] * magnitude(sequence(differential, harmonics[4])[1])
    fifth_pu = gains[5] * magnitude(sequence(differential, harmonics[5])[0])
    sloped_pu = differential.slope1 * differential.restraint_per_infeed * element.negative_sequence_pu
    needed_pu = harmonic_threshold_pu(differential, sloped_pu, second_pu, fourth_pu, fifth_pu)
    # A fault on the system overfluxes one limb until it is cleared. One in an unearthed star does so for good.
    is_over = element.negative_sequence_pu > element.pickup_pu and measured.phase_count == 3
    has_lasted = is_over and run_timer(element.unbalance, measured.clock, 0.0) > LONGEST_FAULT_S
    fifth_pu = max(fifth_pu, _HALF * largest(differential.fifth_harmonic_pu))  # the other limbs may be so too
    return needed_pu if has_lasted else max(needed_pu, fifth_pu / OVEREXCITED_FIFTH)


@kernel
def _beside_gic_pu(differential: Differential, positive: complex, negative: complex) -> float:
    """What unequal pulses cannot explain. A limb gains in fundamental and 2nd harmonic alike, which fixes the angle.

    A saturated CT turns it, hence the margin.
    """
    unbalanced, balanced = sequence(differential, differential.harmonics[2])
    turn = positive * balanced
    share = unbalanced.conjugate() * turn * (1 / max(magnitude(turn), 1e-12))
    times = dot(negative, share) / max(dot(share, share), 1e-12)
    return magnitude(negative - min(max(times, 0), FUNDAMENTAL_PER_SECOND) * share) - _HALF * magnitude(unbalanced)


@kernel
def between_pulses(
    element: NegativeSequence, measured: Measurements, differential: Differential, watch: Supervision
) -> Reading:
    clock, stretch, budget = measured.clock, element.stretch, watch.budget
    fit_latest(stretch, watch.waveform, clock)
    sine_pu, offset_pu = largest(stretch.amplitudes_pu), passing_offset_pu(watch.waveform, stretch.offset)
    along_pu = abs(dot(stretch.offset, PHASE_AXES[int(stretch.amplitudes_pu.argmax())]))
    is_small = sine_pu < SMALLEST_WIDE_PULSE_PU
    # A crest bends towards zero, and a CT's tail away from it. Under GIC, though, the crests are the core's.
    sine = _MIDDLE.real * stretch.newest + _MIDDLE.imag * stretch.quarter_ago
    is_crest = dot(sine, stretch.offset + sine) > _CREST * sine_pu * magnitude(stretch.offset + sine)
    is_crest &= dot(stretch.offset, watch.waveform.offset) < _OFFSET_SHARE * sine_pu * magnitude(stretch.offset)
    if (
        distortion(stretch.residual_pu, sine_pu) > STRICTLY_CLEAN
        or not (
            min(offset_pu, along_pu) < _OFFSET_SHARE * sine_pu or (is_crest and is_small and not watch.core.gic_pu)
        )
        or sine_pu > _OVER_FUNDAMENTAL * largest(differential.operate_pu)
        or least_sine_pu(watch.waveform, clock) < _NO_GAP * sine_pu
    ):
        return NO_READING
    current_pu = magnitude(sequence(differential, stretch.phasors)[1])
    second_pu = smooth_harmonics_pu(differential, offset_pu, stretch.residual_pu)
    second_pu *= element.negative_sequence_pu / largest(differential.operate_pu)
    if second_pu or watch.core.gic_pu:  # either bends the stretch, and over a cycle holds no negative sequence
        current_pu = min(current_pu, element.negative_sequence_pu)
    sloped_pu = differential.slope1 * differential.restraint_per_infeed * current_pu
    error_pu = _HALF * saturation_pu(budget, max(offset_pu, budget.hidden_offset_pu))
    needed_pu = _threshold_pu(element, measured, differential, error_pu)
    needed_pu = max(needed_pu, harmonic_threshold_pu(differential, sloped_pu, second_pu, 0.0, 0.0))
    return current_pu, needed_pu, largest_phases(stretch.amplitudes_pu)


@kernel
def _threshold_pu(
    element: NegativeSequence, measured: Measurements, differential: Differential, error_pu: float
) -> float:
    """Restrained by what passes through, so that inrush, which only enters, does not count."""
    total_pu = 0.0
    for place in range(measured.input_count):
        total_pu += magnitude(sequence(differential, differential.phasors[measured.input_rows[place]])[1])
    set_pu = max(element.pickup_pu, element.slope * passing_pu(total_pu, element.negative_sequence_pu))
    # A CT may read high, so a current right at the setting does not trip.
    set_pu = max((1 + CT_ERROR) * set_pu, CT_ERROR * differential.through_pu)
    # The margin of `error_pu` covers the ratio errors in a ring's load, which saturates no core.
    return max(set_pu, CT_ERROR * differential.transformed_pu + error_pu)


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    own = transformer.negative_sequence
    note = f"pickup {own.pickup_pu:g} pu, slope {own.slope_percent:g} %, {own.delay_cycles:g} cycles"
    return summary(
        note, needs_default_scheme(settings, transformer), (own.enabled, "negative_sequence.enabled = false")
    )


ELEMENT = Element(
    _NUMBER, "87Q", "negative-sequence differential", "pu", "PDIF2", _summarise, Guard.SURGE | Guard.CT_FAILURE
)
