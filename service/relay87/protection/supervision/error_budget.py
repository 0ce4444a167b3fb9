"""The error budget: the most differential current that a healthy zone can show now, even as a clean sine wave.

    E = cable + taps + ratio errors + what saturated CTs lose + max(what a through fault left, what the core draws)

It is worked out once a tick from `limits`, and every rule that judges a shape compares with it.
"""

from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, largest, zero_sequence_pu
from relay87.protection.measuring.limits import (
    AUXILIARY_INRUSH_PU,
    CT_ERROR,
    CT_RECOVERY_S,
    FULL_LOAD_PU,
    LOST_PER_OFFSET,
    LOST_PER_PEAK,
    LOST_PER_SEEN,
    OVEREXCITED_PU,
    SHUNT_PU,
    SLOW_PERIOD_S,
    TAIL_PER_PULSE,
    TAPS_PER_SLOPE,
)
from relay87.protection.measuring.measurements import IN, Measurements, magnitude
from relay87.protection.measuring.waveform import Waveform, vector_at
from relay87.protection.supervision.core import Core
from relay87.protection.supervision.states import State
from relay87.protection.supervision.through_fault import may_feed_earth_fault
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Floats, Phasors, Struct


class ErrorBudget(Struct):
    linear_pu: float  # of the cable, the taps and unsaturated CTs
    passing_pu: float  # the most that CTs can lose
    hidden_offset_pu: float  # that may hold a CT in saturation, though the differential current does not show it
    remembered_pu: Annotated[float, KEPT]  # of the last through fault
    tail_pu: Annotated[float, KEPT]  # of a CT that inrush has saturated; a sag may turn it into a sine wave
    least_error_pu: Annotated[float, SIGNAL]  # whatever the shape


@kernel
def update_budget(
    budget: ErrorBudget,
    state: int,
    is_heavy: bool,
    core: Core,
    waveform: Waveform,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
) -> None:
    clock, through_pu, second_pu = measured.clock, differential.through_pu, largest(differential.second_harmonic_pu)
    zero_pu, zero_offset_pu = 0.0, 0.0
    for place in range(measured.input_count if measured.phase_count == 3 else 0):
        row = measured.input_rows[place]
        zero_pu = max(zero_pu, _earth_current_pu(measured.phasors[row]))
        zero_offset_pu = max(zero_offset_pu, _earth_current_pu(measured.sums_pu[row]) / clock.cycle_ticks)
    taps_pu = TAPS_PER_SLOPE * differential.slope1 * differential.transformed_pu
    budget.linear_pu = SHUNT_PU + taps_pu + CT_ERROR * (through_pu + zero_pu)
    # The through current is seen as less than the truth, by what a saturated CT loses.
    budget.passing_pu = through_pu + zero_pu + min(LOST_PER_SEEN * through_pu, FULL_LOAD_PU)
    # The offsets of three CTs are zero sequence, and pulses can hide one as large as they are.
    budget.hidden_offset_pu = max(zero_offset_pu, second_pu + largest(differential.fifth_harmonic_pu))
    budget.remembered_pu *= 1 - clock.tick_s / CT_RECOVERY_S
    budget.tail_pu *= 1 - clock.tick_s / CT_RECOVERY_S
    if state == State.ENERGISING and differential.ready:
        stranded_pu = (
            min(largest(differential.operate_pu), OVEREXCITED_PU) if may_feed_earth_fault(increments) else 0.0
        )
        budget.tail_pu = max(budget.tail_pu, stranded_pu, TAIL_PER_PULSE * magnitude(vector_at(waveform, clock, 0)))
    if is_heavy:  # inrush in the cycle before may have saturated the CTs already
        before_pu = magnitude(vector_at(waveform, clock, clock.cycle_ticks)) if differential.ready else 0.0
        peak_pu = max(magnitude(vector_at(waveform, clock, 0)), before_pu)
        budget.remembered_pu = max(budget.remembered_pu, LOST_PER_PEAK * peak_pu)
    is_aliased = clock.input_period_s > SLOW_PERIOD_S and state == State.ENERGISING and not core.gic_pu
    alias_pu = min(SHUNT_PU + second_pu, AUXILIARY_INRUSH_PU) if is_aliased else 0.0
    budget.least_error_pu = max(budget.remembered_pu, core.sine_pu, alias_pu)


@kernel
def _earth_current_pu(channels: Phasors | Floats) -> float:
    """The zero sequence. The star point still shows what saturated line CTs have lost of it."""
    return max(zero_sequence_pu(channels), magnitude(channels[IN] + 0j) / 3)


@kernel
def saturation_pu(budget: ErrorBudget, offset_pu: float) -> float:
    """What one saturated CT or limb can show. `offset_pu` is what a rule's own fit shows."""
    return max(_lost_load_pu(budget, offset_pu), budget.least_error_pu)


@kernel
def error_pu(budget: ErrorBudget, offset_pu: float) -> float:
    """A limb and a CT can both stay saturated. Their sine waves then add, while their offsets partly cancel."""
    lost_pu = _lost_load_pu(budget, max(offset_pu, budget.hidden_offset_pu))
    return budget.linear_pu + lost_pu + max(budget.least_error_pu, budget.tail_pu)


@kernel
def _lost_load_pu(budget: ErrorBudget, offset_pu: float) -> float:
    return min(LOST_PER_OFFSET * offset_pu, budget.passing_pu)
