"""The error budget: the most differential current that a healthy zone can show now, even as a clean sine wave.

    E = cable + taps + ratio errors + max(what saturated CTs lose, what a through fault left, what the core draws)

It is worked out once a tick from `limits`, and every rule that judges a shape compares with it.
"""

import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential, sequence
from relay87.protection.measuring.increments import Increments, largest
from relay87.protection.measuring.limits import (
    AUXILIARY_INRUSH_PU,
    CT_ERROR,
    CT_RECOVERY_S,
    FULL_LOAD_PU,
    LONGEST_FAULT_S,
    LOST_PER_OFFSET,
    LOST_PER_PEAK,
    LOST_PER_SEEN,
    MAGNETISING_PU,
    SHUNT_PU,
    SLOW_PERIOD_S,
    STORM_PULSE,
    STORM_RECOVERY_S,
    TAPS_PER_SLOPE,
    VOLTAGE_SWING,
)
from relay87.protection.measuring.measurements import Clock, Measurements, magnitude
from relay87.protection.measuring.timer import Timer, idle_s, run_timer
from relay87.protection.measuring.waveform import Waveform, vector_at
from relay87.protection.supervision.background import Background, least_change_pu
from relay87.protection.supervision.states import State
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Struct

_ALIKE, _STILL_ALIKE = 3.0, 1.3  # the balanced 2nd harmonic over the rest: 1 for one limb alone
_STORM_CYCLES, _BREAK_CYCLES = 4, 2  # a fault's start has a 2nd harmonic of its own, which can hide a storm's
_PULSE_CYCLES = 2  # one pulse and its end stay in the phasors for so long, and the start of a fault does not
_ENDED = 0.25  # of their 2nd harmonic; a CT that saturates leaves more
_PER_NEGATIVE = 1.5  # a change that was not seen shows in the negative sequence that it left
_SAG_MARGIN = 2.0  # over the largest change that the sag made


class ErrorBudget(Struct):
    linear_pu: float  # of the cable, the taps and unsaturated CTs
    passing_pu: float  # the most that CTs can lose
    hidden_offset_pu: float  # that may hold a CT in saturation, though the differential current does not show it
    remembered_pu: Annotated[float, KEPT]  # of the last through fault, or of inrush that a sag has ended
    sagged_pu: Annotated[float, KEPT]  # what a core may draw, since its voltage fell in a magnetic storm
    storm_pu: Annotated[float, KEPT]  # the balanced 2nd harmonic, once it has lasted
    least_error_pu: Annotated[float, SIGNAL]  # whatever the shape
    inrush_pu: Annotated[float, KEPT]  # the 2nd harmonic of pulses that have lasted, fading
    pulses: Timer
    storm: Timer
    sag: Timer


@kernel
def update_budget(
    budget: ErrorBudget,
    state: int,
    is_heavy: bool,
    waveform: Waveform,
    background: Background,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
) -> None:
    clock, through_pu, second_pu = measured.clock, differential.through_pu, largest(differential.second_harmonic_pu)
    zero_pu, zero_offset_pu = 0.0, 0.0
    for place in range(measured.input_count if measured.phase_count == 3 else 0):
        lines, sums_pu = measured.phasors[measured.input_rows[place]], measured.sums_pu[measured.input_rows[place]]
        zero_pu = max(zero_pu, magnitude(lines[0] + lines[1] + lines[2]) / 3)
        zero_offset_pu = max(zero_offset_pu, abs(sums_pu[0] + sums_pu[1] + sums_pu[2]) / (3 * clock.cycle_ticks))
    taps_pu = TAPS_PER_SLOPE * differential.slope1 * differential.transformed_pu
    budget.linear_pu = SHUNT_PU + taps_pu + CT_ERROR * (through_pu + zero_pu)
    # The through current is seen as less than the truth, by what a saturated CT loses.
    budget.passing_pu = through_pu + zero_pu + min(LOST_PER_SEEN * through_pu, FULL_LOAD_PU)
    # The offsets of three CTs are zero sequence, and pulses can hide one as large as they are.
    budget.hidden_offset_pu = max(zero_offset_pu, second_pu)
    budget.remembered_pu *= 1 - clock.tick_s / CT_RECOVERY_S
    if is_heavy:
        budget.remembered_pu = max(budget.remembered_pu, LOST_PER_PEAK * magnitude(vector_at(waveform, clock, 0)))
    if differential.ready:
        _follow_inrush(budget, second_pu, clock)
    _follow_storm(budget, state, background, increments, differential, measured)
    is_aliased = clock.input_period_s > SLOW_PERIOD_S and state == State.ENERGISING and not budget.storm_pu
    alias_pu = min(SHUNT_PU + second_pu, AUXILIARY_INRUSH_PU) if is_aliased else 0.0
    budget.least_error_pu = max(budget.remembered_pu, budget.sagged_pu, alias_pu)


@kernel
def _follow_inrush(budget: ErrorBudget, second_pu: float, clock: Clock) -> None:
    """Pulses that end at once have lost their voltage. Their limb stays saturated, and a CT takes away its offset."""
    budget.inrush_pu *= 1 - clock.tick_s / CT_RECOVERY_S
    if budget.storm_pu:
        budget.inrush_pu = 0.0
    elif second_pu > SHUNT_PU and run_timer(budget.pulses, clock, 0.0) * clock.frequency_hz > _PULSE_CYCLES:
        budget.inrush_pu = max(budget.inrush_pu, second_pu)
    if second_pu < _ENDED * budget.inrush_pu:
        budget.remembered_pu = max(budget.remembered_pu, STORM_PULSE * budget.inrush_pu)


@kernel
def _follow_storm(
    budget: ErrorBudget,
    state: int,
    background: Background,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
) -> None:
    """A storm's direct current saturates all limbs alike, so their 2nd harmonic is balanced. That of inrush is not.

    A limb that then loses its voltage keeps its direct current. It stays saturated, and draws a clean sine wave.
    """
    clock = measured.clock
    break_s = _BREAK_CYCLES / clock.frequency_hz
    if not differential.ready:
        if budget.storm_pu:  # a sag may pass unseen
            run_timer(budget.storm, clock, math.inf)
            run_timer(budget.sag, clock, 0.0)
        return
    unbalanced, balanced = sequence(differential, differential.harmonics[2])  # a 2nd harmonic turns backwards
    negative_pu = magnitude(sequence(differential, differential.harmonics[1])[1])
    # Once it has lasted, a fault may add to it.
    rest_pu = (
        _STILL_ALIKE * magnitude(unbalanced)
        if budget.storm_pu
        else _ALIKE * max(magnitude(unbalanced), negative_pu)
    )
    if magnitude(balanced) > max(MAGNETISING_PU, rest_pu):
        if run_timer(budget.storm, clock, break_s) * clock.frequency_hz > _STORM_CYCLES:
            budget.storm_pu = magnitude(balanced)
    elif idle_s(budget.storm, clock) > break_s:
        budget.storm_pu = 0.0
    sags = increments.through_change_pu > MAGNETISING_PU + VOLTAGE_SWING * background.transformed_pu
    # With no load to show a sag, any change may be one.
    sags |= not background.loaded_windings and increments.differential_change_pu > least_change_pu(background)
    if budget.storm_pu and (sags or state == State.THROUGH_FAULT):
        run_timer(budget.sag, clock, 0.0)
    if idle_s(budget.sag, clock) < LONGEST_FAULT_S:
        seen_pu = _SAG_MARGIN * max(increments.differential_change_pu, _PER_NEGATIVE * negative_pu)
        budget.sagged_pu = max(budget.sagged_pu, min(STORM_PULSE * budget.storm_pu, seen_pu))
    else:
        budget.sagged_pu *= 1 - clock.tick_s / STORM_RECOVERY_S


@kernel
def saturation_pu(budget: ErrorBudget, offset_pu: float) -> float:
    """The part of the budget that is due to saturated iron. `offset_pu` is what a rule's own fit shows."""
    return max(min(LOST_PER_OFFSET * offset_pu, budget.passing_pu), budget.least_error_pu)


@kernel
def error_pu(budget: ErrorBudget, offset_pu: float) -> float:
    return budget.linear_pu + saturation_pu(budget, max(offset_pu, budget.hidden_offset_pu))
