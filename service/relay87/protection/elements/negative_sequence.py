"""87Q: negative-sequence differential current, which load and taps do not hide.

    I2 > max(pickup + 12 % of (I1 - I2), slope · the I2 that passes through, 2 % of the load)

Here it is measured over a cycle; `between_pulses` measures it too.
"""

from typing import Annotated

from relay87.protection.elements.declaration import Element, Guard, Summary, needs_default_scheme, summary
from relay87.protection.elements.verdict import NO_READING, Reading
from relay87.protection.measuring.characteristic import harmonic_threshold_pu
from relay87.protection.measuring.differential import Differential, sequence
from relay87.protection.measuring.increments import largest, largest_phases, passing_pu
from relay87.protection.measuring.limits import (
    CT_ERROR,
    FUNDAMENTAL_PER_SECOND,
    LONGEST_FAULT_S,
    LONGEST_HOLD_S,
    LOST_PER_OFFSET,
    LOST_PER_PASSED,
    OVEREXCITED_FIFTH,
    OVEREXCITED_UNBALANCE,
    SMALLEST_WIDE_PULSE_PU,
)
from relay87.protection.measuring.measurements import Clock, Measurements, dot, magnitude
from relay87.protection.measuring.timer import Timer, idle_s, run_timer
from relay87.protection.measuring.waveform import is_mirrored, passing_offset_pu
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Struct

_NUMBER = 6
_HALF = 0.5  # of the differential current of a fault on one limb is negative sequence
_AUXILIARY_PU = 0.11  # the negative sequence of an auxiliary transformer's largest inrush


class NegativeSequence(Struct):
    enabled: bool
    pickup_pu: float
    slope: float
    negative_sequence_pu: Annotated[float, SIGNAL]  # over a whole cycle
    unbalance: Timer


def configure_negative_sequence(element: NegativeSequence, transformer: Transformer) -> None:
    own = transformer.negative_sequence
    element.enabled, element.pickup_pu, element.slope = own.enabled, own.pickup_pu, own.slope_percent / 100


@kernel
def measure_negative_sequence(element: NegativeSequence, differential: Differential, clock: Clock) -> bool:
    """Returns whether there is enough to look at."""
    if not element.enabled:
        return False
    element.negative_sequence_pu = magnitude(sequence(differential, differential.harmonics[1])[1])
    if element.negative_sequence_pu > element.pickup_pu:
        run_timer(element.unbalance, clock, 0.0)
    return element.negative_sequence_pu > _HALF * element.pickup_pu


@kernel
def _has_lasted(element: NegativeSequence, clock: Clock) -> bool:
    """For longer than a fault on the system does, or an auxiliary transformer's inrush."""
    return idle_s(element.unbalance, clock) == 0 and element.unbalance.held_s > LONGEST_FAULT_S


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
        pulses_pu = max(pulses_pu, 0.0 if _has_lasted(element, measured.clock) else _AUXILIARY_PU)
    else:
        # Wide pulses have few harmonics, and fewer once they saturate a CT. They are left to 87R, for a time.
        phase = int(differential.operate_pu.argmax())
        is_wide = differential.operate_pu[phase] > max(SMALLEST_WIDE_PULSE_PU, differential.through_pu)
        is_wide &= not (_has_lasted(element, measured.clock) and element.unbalance.held_s > LONGEST_HOLD_S)
        if is_wide and (measured.phase_count == 1 or not is_mirrored(differential, measured.clock, phase)):
            return NO_READING
        current_pu, pulses_pu = magnitude(negative), _harmonic_restraint_pu(element, measured, differential)
    # Three saturated limbs magnify the unbalance of the supply.
    supply_pu = element.pickup_pu + OVEREXCITED_UNBALANCE * (magnitude(positive) - magnitude(negative))
    # A limb or a CT that stays saturated draws a clean sine wave, but on an offset.
    error_pu = max(LOST_PER_OFFSET * passing_offset_pu(waveform, waveform.offset), watch.budget.least_error_pu)
    needed_pu = max(pulses_pu, supply_pu, characteristic_pu(element, measured, differential, error_pu))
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
    has_lasted = measured.phase_count == 3 and _has_lasted(element, measured.clock)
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
def characteristic_pu(
    element: NegativeSequence, measured: Measurements, differential: Differential, error_pu: float
) -> float:
    """Restrained by what passes through, so that inrush does not count. `error_pu` is that of a phase."""
    total_pu = 0.0
    for place in range(measured.input_count):
        total_pu += magnitude(sequence(differential, differential.phasors[measured.input_rows[place]])[1])
    passed_pu = passing_pu(total_pu, element.negative_sequence_pu)
    set_pu = max(element.pickup_pu, element.slope * passed_pu)
    # A CT may read high, so a current right at the setting does not trip.
    set_pu = max((1 + CT_ERROR) * set_pu, CT_ERROR * differential.through_pu)
    error_pu *= max(_HALF, element.negative_sequence_pu / largest(differential.operate_pu))  # more for two limbs
    if measured.phase_count == 3 and not _has_lasted(element, measured.clock):
        # GIC saturates CTs even where it leaves the core alone. In a fault outside they lose both sequences alike.
        positive_pu = magnitude(sequence(differential, differential.harmonics[1])[0])
        set_pu = max(set_pu, LOST_PER_PASSED * min(passed_pu, positive_pu))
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
