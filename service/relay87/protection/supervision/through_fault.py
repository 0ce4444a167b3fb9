"""The external-fault detector. A CT needs time to saturate, so a fault outside shows in the through current first."""

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, largest, zero_sequence_pu
from relay87.protection.measuring.limits import LARGEST_LOAD_PU, LONGEST_FAULT_S
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.timer import Timer, idle_s, run_timer
from relay87.protection.supervision.states import State
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_STEP_PU = 0.75
_MISMATCH = 0.3  # the differential's share of the through current before a CT saturates: taps, with a margin
_ZERO_SHARE = 0.6  # of the differential current; a fault in the zone, or inrush, draws up to half as much
_HOLD_CYCLES = 5.5  # for the CTs to come out of saturation


class ThroughFault(Struct):
    detected: Timer
    passing: Timer
    feeding: Timer
    is_heavy: bool  # more than a load has passed, so that a CT may stay saturated


@kernel
def detect_through_fault(
    state: ThroughFault,
    was: int,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
    fluctuation_pu: float,
    is_calm: bool,
) -> bool:
    """`fluctuation_pu` is the largest change of the differential current in the last cycle or two, up to now."""
    clock, step_pu = measured.clock, increments.through_change_pu
    stands = idle_s(state.passing, clock) * clock.frequency_hz < _HOLD_CYCLES
    differential_pu = magnitude(increments.differential)
    if was == State.THROUGH_FAULT and not differential.ready:  # its end was not seen, and a reload forgets its size
        state.is_heavy |= max(increments.through_pu, differential_pu) > LARGEST_LOAD_PU
        run_timer(state.detected, clock, 0.0)
        run_timer(state.passing, clock, 0.0)
        return True
    # A CT that a fault in the zone has saturated reverses early, so that another side's infeed seems to pass through.
    stepped = differential.ready and step_pu > max(_STEP_PU, 0.0 if stands else _MISMATCH * fluctuation_pu)
    stepped &= step_pu > min(increments.differential_change_pu / _MISMATCH, LARGEST_LOAD_PU)
    # An earthed star feeds a fault with no source behind it.
    carried_pu = increments.transformed_pu + increments.zero_sequence_pu
    balanced = carried_pu > LARGEST_LOAD_PU and differential_pu < _MISMATCH * carried_pu
    feeds_earth = _feeds_earth_fault(
        state, increments, differential, measured, max(differential_pu, fluctuation_pu), is_calm
    )
    exceeds_load = feeds_earth or max(carried_pu, increments.through_pu) > LARGEST_LOAD_PU
    state.is_heavy = (stands and (state.is_heavy or exceeds_load)) or not differential.ready
    # Inrush spoils the balance, so there it is enough that a current which only entered begins to pass.
    passes = not is_calm and increments.transformed_pu > LARGEST_LOAD_PU
    passes = passes and largest(differential.operate_pu) > 2 * differential.through_pu
    # The relay did not see this current begin, so a fault outside may have come first.
    unseen = not differential.ready and (exceeds_load or differential_pu > LARGEST_LOAD_PU)
    if (measured.aligned and (balanced or passes)) or stepped or unseen or feeds_earth:
        run_timer(state.detected, clock, 0.0)
        run_timer(state.passing, clock, 0.0)
        return True
    # A ring's load may be as large as a fault, so its size counts only for as long as a fault lasts.
    is_recent = idle_s(state.detected, clock) < LONGEST_FAULT_S
    if stands and (increments.through_pu if is_recent else increments.transformed_pu) > LARGEST_LOAD_PU:
        run_timer(state.passing, clock, 0.0)
    return stands


@kernel
def _feeds_earth_fault(
    state: ThroughFault,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
    peak_pu: float,
    is_calm: bool,
) -> bool:
    """Inrush may have saturated a star's CTs, so that its zero sequence never balances. No fault outside lasts."""
    zero_pu = 0.0
    for winding in range(measured.winding_count if measured.phase_count == 3 and differential.ready else 0):
        if increments.earthed_stars >> winding & 1:
            zero_pu = max(zero_pu, zero_sequence_pu(measured.phasors[winding]))
    operate_pu = largest(differential.operate_pu)
    passes = not is_calm and zero_pu > max(_STEP_PU, _ZERO_SHARE * operate_pu)
    # GIC may have too, unseen, and then it balances only for a moment.
    passes |= differential.ready and increments.zero_sequence_pu > max(
        _STEP_PU, max(peak_pu, operate_pu) / _MISMATCH
    )
    return passes and run_timer(state.feeding, measured.clock, LONGEST_FAULT_S) < LONGEST_FAULT_S


@kernel
def may_feed_earth_fault(increments: Increments) -> bool:
    """Before the phasors show it. The third line's limb or CT is saturated, so only two carry the star's current."""
    is_zero_sequence = increments.zero_sequence_pu > _MISMATCH * magnitude(increments.differential)
    return is_zero_sequence and increments.paired_pu > _STEP_PU
