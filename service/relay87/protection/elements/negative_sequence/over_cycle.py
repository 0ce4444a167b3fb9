"""87Q over a whole cycle, restrained by the unbalanced part of the harmonics alone.

Pulses that are alike in all limbs hold no negative sequence, so a magnetic storm does not hide a fault.
"""

from relay87.protection.elements.negative_sequence import NUMBER
from relay87.protection.elements.negative_sequence.element import (
    NegativeSequence,
    Standing,
    has_stood,
    negative_current,
    threshold_pu,
)
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import is_balanced, largest, largest_phases, weighted, weighted_forward
from relay87.protection.measuring.limits import FULL_LOAD_PU, NARROW_PULSE, STORM_PULSE
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.waveform import mean_vector
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_STORM_MARGIN = 1.5
_SUPPLY_UNBALANCE = 0.12  # an overexcited core magnifies 2 % of unbalance in the voltage to this
_LOST_PER_OFFSET = 0.55  # a CT loses no more than its offset, and half of one phase is negative sequence


class OverCycle(Struct):
    per_harmonic: float
    per_lasting_fifth: float
    standing: Standing


def configure_over_cycle(rule: OverCycle, transformer: Transformer) -> None:
    rule.per_harmonic = 100 / transformer.differential.second_harmonic_percent
    rule.per_lasting_fifth = min(rule.per_harmonic, 100 / transformer.differential.fifth_harmonic_percent)


@kernel
def over_cycle(
    rule: OverCycle,
    element: NegativeSequence,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    lasting_unbalance: bool,
    least_pu: float,
    verdict: Verdict,
) -> None:
    clock, current = (
        measured.clock,
        negative_current(element, watch.waveform.phasors, measured, differential, watch),
    )
    if magnitude(current) <= element.pickup_pu:
        return
    pulses_pu = _pulses_pu(rule, element, differential, watch, current, lasting_unbalance)
    lost_pu = _LOST_PER_OFFSET * magnitude(mean_vector(watch.waveform, clock))
    if watch.trapped.has_lasted:
        lost_pu = min(lost_pu, watch.trapped.lost_pu)
    needed_pu = max(least_pu, pulses_pu, threshold_pu(element, differential, measured, lost_pu))
    if magnitude(current) > needed_pu and has_stood(rule.standing, current, clock, element.delay_ticks, 1):
        operate(verdict, NUMBER, largest_phases(differential.operate_pu), magnitude(current), needed_pu)


@kernel
def _pulses_pu(
    rule: OverCycle,
    element: NegativeSequence,
    differential: Differential,
    watch: Supervision,
    current: complex,
    lasting_unbalance: bool,
) -> float:
    """The most negative sequence that the core's pulses may hold."""
    second = weighted_forward(element.backward, differential.harmonics[2])
    balanced = weighted_forward(element.backward, watch.waveform.phasors)
    second_pu, supply_pu = magnitude(second), _SUPPLY_UNBALANCE * magnitude(balanced)
    if not watch.storm.established:
        fifth_pu = magnitude(weighted_forward(element.backward, differential.harmonics[5]))
        if lasting_unbalance:  # the 5th harmonic then restrains no more than it does 87R
            fifth_pu *= rule.per_lasting_fifth / rule.per_harmonic
        if watch.trapped.has_lasted and largest(differential.operate_pu) < FULL_LOAD_PU:
            return max(_narrow_pulses_pu(rule, differential, watch, second_pu, fifth_pu), supply_pu)
        return max(rule.per_harmonic * max(second_pu, fifth_pu), supply_pu)
    pulses_pu = max(element.pickup_pu + _STORM_MARGIN * second_pu, STORM_PULSE * second_pu)
    # A limb whose pulses grow gains in fundamental and 2nd harmonic alike. A fault lowers its limb's flux and pulses.
    agreement = current * second * (balanced * weighted(element.backward, differential.harmonics[2])).conjugate()
    return pulses_pu if agreement.real > 0 else min(pulses_pu, element.pickup_pu / 2 + supply_pu)


@kernel
def _narrow_pulses_pu(
    rule: OverCycle, differential: Differential, watch: Supervision, second_pu: float, fifth_pu: float
) -> float:
    """Long after a through fault. By then only a fault in the zone overfluxes some limbs and not the others."""
    harmonic_pu = max(largest(differential.second_harmonic_pu), largest(differential.fifth_harmonic_pu))
    narrow_pu = NARROW_PULSE / 2 * harmonic_pu + watch.trapped.lost_pu
    overexcited_pu = rule.per_harmonic * fifth_pu if is_balanced(differential.harmonics[1]) else 0.0
    return max(min(rule.per_harmonic * max(second_pu, fifth_pu), narrow_pu), overexcited_pu)
