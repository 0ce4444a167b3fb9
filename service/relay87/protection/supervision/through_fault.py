"""The external-fault detector. A CT needs time to saturate, so a fault outside shows in the through current first."""

from typing import Annotated

from relay87.protection.measuring.differential import Differential, through_pu
from relay87.protection.measuring.increments import Increments, largest
from relay87.protection.measuring.limits import FULL_LOAD_PU, LARGEST_LOAD_PU, LONGEST_FAULT_S, OVEREXCITED_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Struct

_STEP_PU = 0.75
_MISMATCH = 0.3  # the differential's share of the through current before a CT saturates: taps, with a margin
_STILL_ON = 1 / 3  # of the first peak, which an offset may have doubled
_HOLD_S = 0.1  # for the CTs to come out of saturation


class ThroughFault(Struct):
    seen_ticks: int
    age_ticks: int
    excess_s: float  # for which the differential current has been large, and more than what passes
    in_inrush: Annotated[bool, KEPT]  # there may have been some as it began
    since_seen_s: Annotated[float, KEPT]
    peak_pu: float  # of the through current
    since_peak_s: float
    error_pu: float  # the largest differential current since the fault began
    saturation_pu: float  # that, up to the fault's end: how far it has saturated the CTs
    through_fault_s: Annotated[float, KEPT, SIGNAL]  # how much longer security stays raised


@kernel
def detect_through_fault(
    state: ThroughFault,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
    unrest_pu: float,
) -> None:
    """`unrest_pu` is the largest change of the differential current in the last cycle or two."""
    step_pu, tick_s = increments.through_change_pu, measured.clock.tick_s
    stepped = differential.ready and step_pu > max(_STEP_PU, increments.differential_change_pu / _MISMATCH)
    # A CT that a fault in the zone has saturated reverses early, so that another side's infeed seems to pass through.
    stepped &= state.through_fault_s > 0 or step_pu > _MISMATCH * unrest_pu
    # An earthed star feeds a fault with no source behind it.
    carried_pu = increments.transformed_pu + increments.zero_sequence_pu
    balanced = carried_pu > LARGEST_LOAD_PU and magnitude(increments.differential) < _MISMATCH * carried_pu
    # Inrush spoils the balance, so there it is enough that a current which only entered begins to pass.
    passes = state.in_inrush and increments.transformed_pu > LARGEST_LOAD_PU
    passes = passes and largest(differential.operate_pu) > 2 * through_pu(differential, measured)
    state.seen_ticks = state.seen_ticks + 1 if stepped or balanced or passes else 0
    state.since_seen_s = 0.0 if state.seen_ticks >= 2 else state.since_seen_s + tick_s
    # A ring's load may be as large as a fault, so its size counts only for as long as a fault lasts.
    heavy_pu = increments.through_pu if state.since_seen_s < LONGEST_FAULT_S else increments.transformed_pu
    if state.seen_ticks >= 2 or (heavy_pu > LARGEST_LOAD_PU and state.through_fault_s > 0):
        state.through_fault_s = _HOLD_S
    else:
        state.through_fault_s = max(0.0, state.through_fault_s - tick_s)


@kernel
def is_outlasted(state: ThroughFault, differential: Differential, measured: Measurements) -> bool:
    """Whether a large differential current has stood for longer than any fault outside. Call once a tick.

    A CT that a fault in the zone saturates leads the others, and so would keep the detector up for good.
    """
    operate_pu = largest(differential.operate_pu) if state.through_fault_s > 0 else 0.0
    exceeds = operate_pu > OVEREXCITED_PU and operate_pu > through_pu(differential, measured)
    state.excess_s = state.excess_s + measured.clock.tick_s if exceeds else 0.0
    return state.excess_s > LONGEST_FAULT_S


@kernel
def gauge_saturation(state: ThroughFault, carried_pu: float, error_pu: float, tick_s: float) -> None:
    if state.through_fault_s == 0:
        state.peak_pu = state.error_pu = 0.0
    state.peak_pu, state.error_pu = max(state.peak_pu, carried_pu), max(state.error_pu, error_pu)
    if state.through_fault_s > 0 and carried_pu > max(FULL_LOAD_PU, _STILL_ON * state.peak_pu):
        state.saturation_pu, state.since_peak_s = state.error_pu, 0.0
    else:
        state.saturation_pu *= 1 - tick_s / _HOLD_S
        state.since_peak_s += tick_s


@kernel
def weigh_inrush(state: ThroughFault, may_draw_inrush: bool, inrush_peak_pu: float, cycle_ticks: int) -> None:
    """A transformer that seemed dead may only have been unloaded. If it was dead, inrush shows within a cycle."""
    state.age_ticks = state.age_ticks + 1 if state.through_fault_s > 0 else 0
    if state.age_ticks == 0:
        state.in_inrush = may_draw_inrush
    elif state.age_ticks == cycle_ticks and inrush_peak_pu < _MISMATCH / 2 * state.peak_pu:
        state.in_inrush = False
