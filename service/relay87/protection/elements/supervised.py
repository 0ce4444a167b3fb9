"""87R and 87U of the default scheme: the even-harmonic equations, and what else they must wait for.

Inrush that saturates a CT can lose its offset and nearly all of its 2nd harmonic, but its half-waves never mirror
each other. Those of overexcitation do, but it has a 5th harmonic. No such wait lasts: `sustained` ends it.
"""

import math

from relay87.protection.elements.percentage import Percentage, configure_percentage, free_phases
from relay87.protection.elements.verdict import NO_READING, Reading, Verdict
from relay87.protection.measuring.characteristic import restrained_threshold_pu
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import is_balanced, largest, largest_phases
from relay87.protection.measuring.limits import (
    CLEAN,
    FILLING_CYCLES,
    LONGEST_FAULT_S,
    LONGEST_HOLD_S,
    OVEREXCITED_FIFTH,
    OVEREXCITED_PU,
)
from relay87.protection.measuring.measurements import Measurements
from relay87.protection.measuring.shape import Shape, configure_shape, distortion
from relay87.protection.measuring.timer import Timer, idle_s, longest_pause_s, run_timer
from relay87.protection.measuring.waveform import fit_latest, is_mirrored, passing_offset_pu
from relay87.protection.supervision.error_budget import error_pu
from relay87.protection.supervision.holds import Hold
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_THROUGH_FAULT_MARGIN = 1.3  # over the reciprocal of the impedance: voltage, taps and the impedance's tolerance
_LEAST_IMPEDANCE_PERCENT = 6  # assumed where the nameplate is silent
_NEIGHBOUR_SECOND = 0.25  # of this phase's fundamental; two limbs' opposite pulses give their own phases 0.6


class Supervised(Struct):
    through_fault_pu: float  # more than one can show, even with one side's CTs fully saturated
    free: int  # one bit for each phase in which the equations of 87R operate
    may_be_overexcited: bool
    operating: Timer
    tripping: Timer  # as a relay with those equations would be, through the pauses of an arc
    clean: Timer
    equations: Percentage
    cycle: Shape


def configure_supervised(element: Supervised, settings: Settings, transformer: Transformer) -> None:
    configure_percentage(element.equations, settings, transformer)
    configure_shape(element.cycle, settings.samples_per_cycle, 1)
    impedance_percent = transformer.impedance_percent or _LEAST_IMPEDANCE_PERCENT
    element.through_fault_pu = _THROUGH_FAULT_MARGIN * 100 / impedance_percent
    if any(winding.ct for winding in transformer.winding):
        element.through_fault_pu = math.inf  # no impedance limits a fault through two breakers of one winding


@kernel
def follow_even_harmonic(
    element: Supervised, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> bool:
    """Returns whether the equations of 87R or 87U operate. Only their hold goes into `verdict`."""
    clock, operate_pu = measured.clock, largest(differential.operate_pu)
    element.free = free_phases(element.equations, differential, clock.cycle_ticks, verdict)
    operates = element.free != 0 or operate_pu > element.equations.unrestrained_pu
    if operates:
        run_timer(element.operating, clock, 0.0)
    if idle_s(element.operating, clock) < longest_pause_s(clock):
        run_timer(element.tripping, clock, longest_pause_s(clock))  # a burst may be too brief for the equations
    element.may_be_overexcited = operate_pu < OVEREXCITED_PU and _has_pulses(measured, differential, watch)
    return operates


@kernel
def _has_pulses(measured: Measurements, differential: Differential, watch: Supervision) -> bool:
    """They merge as they widen, most of all with no path for a 3rd harmonic. Their 5th and 7th then vanish in turn."""
    size_pu = max(largest(differential.operate_pu), differential.pickup_pu)
    fifth = largest(differential.fifth_harmonic_pu) / size_pu
    seventh = largest(differential.seventh_harmonic_pu) / size_pu
    may_have_merged = not watch.voltage_was_steady and max(fifth, seventh) > CLEAN
    return fifth > OVEREXCITED_FIFTH or (may_have_merged and _is_in_every_limb(measured, differential))


@kernel
def restrained(
    element: Supervised, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> Reading:
    if not element.free:
        return NO_READING
    phase, phases = _largest_free(element, differential), largest_phases(differential.operate_pu)
    current_pu, needed_pu = differential.operate_pu[phase], restrained_threshold_pu(differential, phase)
    # The phase between two saturated limbs gets half a pulse from each, and so has no even harmonics.
    between_limbs = _NEIGHBOUR_SECOND * current_pu < largest(differential.second_harmonic_pu)
    if element.may_be_overexcited or (between_limbs and largest(differential.operate_pu) < OVEREXCITED_PU):
        verdict.hold = Hold.PULSES.value
        return NO_READING
    # While a new current fills the cycle, its harmonics can read too low.
    if (
        watch.is_calm
        and idle_s(watch.onset.following, measured.clock) * measured.clock.frequency_hz > FILLING_CYCLES - 1
    ):
        return current_pu, max(needed_pu, watch.budget.least_error_pu), phases
    verdict.hold = Hold.UNMIRRORED.value
    if not _is_sine_wave(element, phase, measured, differential, watch):
        return NO_READING
    offset_pu = passing_offset_pu(watch.waveform, watch.waveform.offset)
    return current_pu, max(needed_pu, error_pu(watch.budget, offset_pu)), phases


@kernel
def _is_sine_wave(
    element: Supervised, phase: int, measured: Measurements, differential: Differential, watch: Supervision
) -> bool:
    """In a heavy through fault a CT may saturate in both half-waves alike, so there the whole cycle must be clean.

    One that never leaves saturation loses a clean sine wave too, but only while the fault's offset is fresh.
    """
    clock = measured.clock
    if not watch.through_fault.is_heavy:
        return is_mirrored(differential, clock, phase)
    fit_latest(element.cycle, watch.waveform, clock)
    is_clean = distortion(element.cycle.residual_pu, differential.operate_pu[phase]) < CLEAN
    return is_clean and run_timer(element.clean, clock, 0.0) * clock.frequency_hz > 1


@kernel
def sustained(
    element: Supervised, measured: Measurements, differential: Differential, watch: Supervision
) -> Reading:
    """A fault on the system overfluxes one limb, and only until it is cleared. An overvoltage does so to all."""
    overexcited = element.may_be_overexcited and _is_in_every_limb(measured, differential)
    is_explained = overexcited or watch.machine.now == State.THROUGH_FAULT
    operate_pu = largest(differential.operate_pu)
    is_explained |= operate_pu < watch.budget.least_error_pu  # a second one may go unseen
    is_explained |= largest(differential.second_harmonic_pu) > _NEIGHBOUR_SECOND * operate_pu  # inrush
    wait_s = LONGEST_HOLD_S if is_explained else LONGEST_FAULT_S
    if element.tripping.held_s < wait_s or (overexcited and watch.voltages.overexcited & watch.voltages.trusted):
        return NO_READING
    current_pu, needed_pu = operate_pu, element.equations.unrestrained_pu
    if element.free:
        phase = _largest_free(element, differential)
        current_pu, needed_pu = differential.operate_pu[phase], restrained_threshold_pu(differential, phase)
    return current_pu, needed_pu, largest_phases(differential.operate_pu)


@kernel
def unrestrained(element: Supervised, differential: Differential, watch: Supervision) -> Reading:
    needed_pu = element.through_fault_pu if watch.machine.now == State.THROUGH_FAULT else 0.0
    needed_pu = max(element.equations.unrestrained_pu, needed_pu, watch.budget.least_error_pu)
    return largest(differential.operate_pu), needed_pu, largest_phases(differential.operate_pu)


@kernel
def _is_in_every_limb(measured: Measurements, differential: Differential) -> bool:
    return measured.phase_count == 1 or is_balanced(differential.harmonics[1])


@kernel
def _largest_free(element: Supervised, differential: Differential) -> int:
    found, largest_pu = 0, 0.0
    for phase in range(3):
        if element.free >> phase & 1 and differential.operate_pu[phase] > largest_pu:
            found, largest_pu = phase, differential.operate_pu[phase]
    return found
