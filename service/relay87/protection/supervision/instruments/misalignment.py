"""Checks that the streams line up in time: at the start, after an interruption, and as a clock drifts.

A merging unit can come up with its counter a few samples off, or drift, while it claims to be synchronised. The through
current then appears on one side turned by the same angle in all three phases, and no smaller. No fault does that.
The same goes for one CT set of a ring, and the current that passes through its breaker.
"""

import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import largest
from relay87.protection.measuring.limits import (
    FUNDAMENTAL_PER_SECOND,
    MAGNETISING_PU,
    SHUNT_PU,
    SMALLEST_WIDE_PULSE_PU,
)
from relay87.protection.measuring.measurements import IA, MAX_ROWS, Measurements
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Floats, Struct

_LEAST_THROUGH_PU = 0.1
_WORST_FIT = 0.03  # of the current's energy that a pure turn may leave unexplained
_BEST_FIT, _FIT_PER_TURN = 0.001, 0.3  # and less for a small turn: a small fault on one limb looks half like one
_RATIO_RANGE = 1.25  # taps and CT errors
_TAP_ERROR, _CT_RATIO_RANGE = 0.15, 1.03  # a ring's current meets no tap, but the transformer's load does
_FAULT_RATIO = 1.6  # a shift leaves both sides the same size, so a lasting difference is a fault
_LEAST_TURN_RAD = math.radians(2.5)  # a sample of a protection stream is 3.75 degrees or more
_LEAST_FIRST_TURN_RAD = math.radians(10)  # with no past to go by; a smaller one stays under every slope
_DRIFT_RAD = math.radians(5)  # with a cable's share added, it is still under every slope
_FIRST_CYCLES = 3
# A fault may look like a turn for a moment, and must not hide for long.
_CREDIT_PER_TICK, _LONGEST_CREDIT_S = 4, 0.5
_LARGEST_TURN_RAD = math.radians(100)  # a stream further off is late; a fault fed from both sides is near 180


class Misalignment(Struct):
    has_past: Annotated[bool, KEPT]  # under load that has not ended since
    was_ready: Annotated[bool, KEPT]
    vouched_for: Annotated[bool, KEPT]  # by a check since the last interruption, or by a recorder's one clock
    found: Annotated[bool, KEPT]
    is_in_ring: Annotated[bool, KEPT]  # only single CT sets showed it, so the sum of a winding's is wrong
    credit_ticks: int  # for which a finding may stand while no turn fits, as in a through fault
    was_loaded: bool
    jumped: bool
    magnetising_ticks: int
    unexplained_ticks: Annotated[int, KEPT]
    usual_turn_rad: Annotated[Floats, MAX_ROWS, KEPT]
    usual_shunt_pu: Annotated[Floats, MAX_ROWS, KEPT]  # the same turn as a current, which is what a cable keeps
    last_turn_rad: Annotated[Floats, MAX_ROWS, KEPT]


@kernel
def check_alignment(state: Misalignment, differential: Differential, measured: Measurements) -> None:
    _check(state, differential, measured)
    for winding in range(measured.winding_count if state.is_in_ring and differential.ready else 0):
        if measured.input_rows[winding] != winding:
            measured.good_ticks[winding, IA] = 0


@kernel
def _check(state: Misalignment, differential: Differential, measured: Measurements) -> None:
    if not differential.ready:
        state.vouched_for &= not state.was_ready
        state.credit_ticks = 0  # it may have been the counter's way back
        return
    state.was_ready = True
    if state.vouched_for and measured.clock.angle != 0:
        return
    # Magnetising current turns the load current too, and its harmonics say how much there may be.
    harmonic_pu = max(largest(differential.second_harmonic_pu), largest(differential.fifth_harmonic_pu))
    magnetising_pu = min(FUNDAMENTAL_PER_SECOND * harmonic_pu, SMALLEST_WIDE_PULSE_PU)
    if not state.vouched_for and differential.good_ticks < _FIRST_CYCLES * measured.clock.cycle_ticks:
        magnetising_pu = 0.0  # they may as well be a through fault's start
    is_steady = _is_steady(state, magnetising_pu, measured.clock.cycle_ticks)
    fitted, doubtful, beyond_cable, turned, possible, loaded = False, False, False, False, False, False
    excused, by_winding = False, False  # the windings' rows come first
    # In a single phase, a fault beside a ring's current would too often look like a turn.
    for row in range(measured.row_count if measured.phase_count == 3 else measured.winding_count):
        through_pu, turn_rad, alike = _fit_turn(differential, measured, row)
        is_winding = row < measured.winding_count
        alike &= is_winding or state.is_in_ring
        moved_rad = abs((turn_rad - state.last_turn_rad[row] + math.pi) % math.tau - math.pi)
        followed = state.found and moved_rad < _LEAST_TURN_RAD  # a drift goes on to any angle
        loaded |= through_pu > _LEAST_THROUGH_PU
        possible |= alike and (followed or not abs(turn_rad) > _LARGEST_TURN_RAD)
        if followed or abs(turn_rad) < _LARGEST_TURN_RAD:
            fitted, state.last_turn_rad[row] = True, turn_rad
            doubtful |= _excess_rad(state, row, turn_rad, through_pu, MAGNETISING_PU) > 0
            cable_pu = max(MAGNETISING_PU, state.usual_shunt_pu[row]) if state.has_past else SHUNT_PU
            excess_rad = _excess_rad(state, row, turn_rad, through_pu, cable_pu)
            beyond_cable |= excess_rad > 0
            state.jumped |= state.was_loaded and excess_rad > 0 and moved_rad > _LEAST_TURN_RAD  # as a fault does
            is_gradual = (moved_rad < _LEAST_TURN_RAD and not state.jumped) or not state.vouched_for
            turned |= is_gradual and excess_rad > magnetising_pu / through_pu
            by_winding |= turned and is_winding
            # A small turn of a busy winding is also a large one of an idle third.
            may_excuse = magnetising_pu > MAGNETISING_PU and (is_winding or not by_winding)
            excused |= may_excuse and excess_rad <= magnetising_pu / through_pu
            if state.vouched_for and excess_rad <= 0:
                state.usual_turn_rad[row], state.has_past = turn_rad, True
                state.usual_shunt_pu[row] = min(abs(turn_rad) * through_pu, SHUNT_PU)
        elif state.vouched_for:  # this row shows nothing of a cable, whatever the others do
            state.usual_shunt_pu[row] = SHUNT_PU
    turned &= not excused
    state.jumped &= loaded and (doubtful or not fitted)
    state.was_loaded, state.has_past = loaded, state.has_past and loaded
    credit_ticks = max(0, state.credit_ticks - 1) + _CREDIT_PER_TICK * turned
    state.credit_ticks = min(credit_ticks, round(_LONGEST_CREDIT_S / measured.clock.tick_s))
    possible &= state.credit_ticks > 0 or not state.found
    state.unexplained_ticks = 0 if possible else state.unexplained_ticks + 1
    if turned or (fitted and not beyond_cable):  # what a cable may explain is watched on, but does not block
        state.found, state.vouched_for, state.is_in_ring = turned, not doubtful, turned and not by_winding
    elif not loaded or state.unexplained_ticks > measured.clock.cycle_ticks or (fitted and is_steady):
        # Without through current a shift does no harm, and it must never hide a heavy fault.
        state.found = state.is_in_ring = False


@kernel
def _is_steady(state: Misalignment, magnetising_pu: float, cycle_ticks: int) -> bool:
    """Whether the harmonics have outlasted a fault's start, and so are a core's."""
    state.magnetising_ticks = state.magnetising_ticks + 1 if magnetising_pu > MAGNETISING_PU else 0
    return state.magnetising_ticks > _FIRST_CYCLES * cycle_ticks


@kernel
def _excess_rad(state: Misalignment, row: int, turn_rad: float, through_pu: float, shunt_pu: float) -> float:
    """How far the turn is beyond what streams that line up may show."""
    drifted_rad = abs(turn_rad) - _DRIFT_RAD - SHUNT_PU / through_pu
    if state.vouched_for:
        return drifted_rad
    least_rad = (_LEAST_TURN_RAD if state.has_past else _LEAST_FIRST_TURN_RAD) + shunt_pu / through_pu
    return max(drifted_rad, min(abs(turn_rad), abs(turn_rad - state.usual_turn_rad[row])) - least_rad)


@kernel
def _fit_turn(differential: Differential, measured: Measurements, row: int) -> tuple[float, float, bool]:
    """The current through a row; its angle to what the others return, NaN unless a turn explains it well; and
    whether the two are near enough in size for a turn to explain them at all.
    """
    cross, own_pu2, others_pu2, load_pu2 = 0j, 0.0, 0.0, 0.0
    for phase in range(3):
        own = others = differential.phasors[row, phase]
        for winding in range(measured.winding_count):
            current = differential.phasors[winding, phase]
            others -= current
            load_pu2 += (current.real**2 + current.imag**2) / 2  # it enters once, and leaves once
        cross += own * others.conjugate()
        own_pu2 += own.real**2 + own.imag**2
        others_pu2 += others.real**2 + others.imag**2
    through_pu, turn_rad = math.sqrt(min(own_pu2, others_pu2) / 3), math.atan2(cross.imag, cross.real)
    unexplained = min(_WORST_FIT, _BEST_FIT + _FIT_PER_TURN * turn_rad**2)
    fits = cross.real**2 + cross.imag**2 > (1 - unexplained) * own_pu2 * others_pu2
    alike = max(own_pu2, others_pu2) < _RATIO_RANGE**2 * min(own_pu2, others_pu2)
    if row >= measured.winding_count and through_pu > _LEAST_THROUGH_PU:
        by_tap = _TAP_ERROR * math.sqrt(load_pu2 / 3) / through_pu
        alike &= max(own_pu2, others_pu2) < (_CT_RATIO_RANGE + by_tap) ** 2 * min(own_pu2, others_pu2)
        turn_rad -= max(-by_tap, min(turn_rad, by_tap))
    possible = max(own_pu2, others_pu2) < _FAULT_RATIO**2 * min(own_pu2, others_pu2)
    possible &= through_pu > _LEAST_THROUGH_PU and (fits or abs(turn_rad) < _LARGEST_TURN_RAD)
    return through_pu, turn_rad if possible and fits and alike else math.nan, possible
