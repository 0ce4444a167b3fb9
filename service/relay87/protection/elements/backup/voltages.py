"""A winding's voltages as its stages use them: sequences, memory, frequency, and whether the VTs have failed (60).

The differential distrusts any voltage that is far from rated. These stages exist for such voltages, so they have a
test of their own, which needs only their winding: a voltage that is wrong while its currents show no fault.
"""

import math
from typing import Annotated

from relay87.protection.measuring.measurements import IA, VA, Measurements, has_phasors, magnitude
from relay87.settings.tables.stage import DEAD_PU
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Phasors, Struct

_MEMORY_CYCLES = 2  # its time constant
_LEAST_FOR_FREQUENCY_PU = 0.5
_FALLING = 0.98  # from one cycle to the next, as a transformer rings down or its motors run down
_VOLTAGE_UNBALANCE = 0.15  # V2 / V1. One lost phase gives 0.5, or 0.2 if the burden feeds half of it back.
_CURRENT_UNBALANCE = 0.1  # a load draws at least the voltage's unbalance, and a fault more
_DROP_PU = 0.15  # of V1, which the same loss lowers by 0.17 pu or more
_LOAD_CHANGE = 0.1
_LEAST_CURRENT_PU = 0.02
_ALARM_S = 1.0  # longer than a fault on the system


class Snapshot(Struct):
    positive_pu: float  # 0 if there is none
    currents: Annotated[Phasors, 3]


class Voltages(Struct):
    enabled: bool
    is_measured: bool
    positive: complex
    negative: complex
    zero: complex
    negative_current: complex
    zero_current: complex
    between_pu: float  # the largest between two phases
    memory: complex  # of the positive sequence. It fades, and keeps its angle.
    frequency_hz: float  # NaN while unknown
    is_falling: bool
    last_positive: complex  # these three are of the cycle before
    last_between_pu: float
    last_cycle_s: float

    failed: Annotated[bool, KEPT]
    has_been_sound: Annotated[bool, KEPT]  # since the winding was last dead
    contrary_ticks: int  # for which the voltages have contradicted `failed`
    missing_s: Annotated[float, KEPT]
    latest: Snapshot  # of the last two cycles with sound voltages. The latest may hold the beginning of a fault.
    earlier: Snapshot


@kernel
def sequence(phasors: Phasors, turn: complex) -> complex:
    """The negative sequence, where phase B's voltage is `turn` times phase A's. Its conjugate gives the positive."""
    return (phasors[0] + turn * phasors[1] + turn.conjugate() * phasors[2]) * (1 / 3)


@kernel
def follow_voltages(state: Voltages, measured: Measurements, winding: int, turn: complex) -> bool:
    """Take in a tick. Returns whether the stages have lacked their voltages for long enough to raise the alarm."""
    clock, currents = measured.clock, measured.phasors[winding]
    carries = max(magnitude(currents[0]), magnitude(currents[1]), magnitude(currents[2])) > 2 * _LEAST_CURRENT_PU
    state.is_measured = has_phasors(measured, winding, VA)
    if state.is_measured:
        _measure(state, measured.phasors[winding, VA:], measured.phase_count, turn)
        state.memory += (state.positive - state.memory) * (1 / (_MEMORY_CYCLES * clock.cycle_ticks))
        if clock.angle == 0:
            _end_cycle(state, 1 / clock.frequency_hz, clock.cycle_ticks)
        _supervise(state, measured, winding, turn, carries)
    else:
        state.memory = state.last_positive = 0j
        state.frequency_hz, state.latest.positive_pu, state.earlier.positive_pu = math.nan, 0.0, 0.0
    is_missing = state.failed or (carries and (not state.is_measured or state.between_pu < DEAD_PU))
    state.missing_s = state.missing_s + clock.tick_s if is_missing else 0.0
    return state.missing_s > _ALARM_S


@kernel
def _measure(state: Voltages, voltages: Phasors, phase_count: int, turn: complex) -> None:
    if phase_count == 1:
        state.positive, state.between_pu = voltages[0], magnitude(voltages[0])
        return
    a, b, c = voltages[0], voltages[1], voltages[2]
    state.positive, state.negative = sequence(voltages, turn.conjugate()), sequence(voltages, turn)
    state.zero = (a + b + c) * (1 / 3)
    state.between_pu = max(magnitude(a - b), magnitude(b - c), magnitude(c - a)) / math.sqrt(3)


@kernel
def _end_cycle(state: Voltages, cycle_s: float, cycle_ticks: int) -> None:
    """From the middle of one window to the next, the phasor turns as far as the system gains on the relay."""
    turned, state.frequency_hz = state.positive * state.last_positive.conjugate(), math.nan
    if min(magnitude(state.positive), magnitude(state.last_positive)) > _LEAST_FOR_FREQUENCY_PU:
        cycles = 1 + math.atan2(turned.imag, turned.real) / (2 * math.pi)
        apart_s = 0.5 * (cycle_s + state.last_cycle_s + (cycle_s - state.last_cycle_s) / cycle_ticks)
        state.frequency_hz = cycles / apart_s
    state.is_falling = state.between_pu < _FALLING * state.last_between_pu
    state.last_positive, state.last_between_pu, state.last_cycle_s = state.positive, state.between_pu, cycle_s


@kernel
def _supervise(state: Voltages, measured: Measurements, winding: int, turn: complex, carries: bool) -> None:
    """`failed` rises and falls after a cycle. Only sound voltages end it, so a later fault cannot."""
    currents, positive_pu = measured.phasors[winding], magnitude(state.positive)
    is_dead, has_currents = state.between_pu < DEAD_PU, has_phasors(measured, winding, IA)
    is_unbalanced = not is_dead and magnitude(state.negative) > _VOLTAGE_UNBALANCE * positive_pu
    state.negative_current = sequence(currents, turn)
    state.zero_current = (currents[0] + currents[1] + currents[2]) * (1 / 3)
    if not (is_dead or is_unbalanced):
        state.has_been_sound, is_contrary = True, state.failed
        if measured.clock.angle == 0:
            state.earlier = state.latest
            state.latest.positive_pu = positive_pu if has_currents else 0.0
            for phase in range(3):
                state.latest.currents[phase] = currents[phase]
    elif not has_currents:
        state.is_measured = is_contrary = False
    elif is_dead and not carries:
        state.failed = state.has_been_sound = is_contrary = False
        state.memory, state.latest.positive_pu, state.earlier.positive_pu = 0j, 0.0, 0.0
    else:
        fell_alone = state.earlier.positive_pu - positive_pu > _DROP_PU and _are_as_before(currents, state.earlier)
        balanced_pu = _LEAST_CURRENT_PU + _CURRENT_UNBALANCE * magnitude(sequence(currents, turn.conjugate()))
        are_balanced = magnitude(state.negative_current) + magnitude(state.zero_current) < balanced_pu
        is_contrary = not state.failed and (fell_alone or (is_unbalanced and are_balanced))
    state.contrary_ticks = state.contrary_ticks + 1 if is_contrary else 0
    if state.contrary_ticks >= measured.clock.cycle_ticks:
        state.failed, state.contrary_ticks = not state.failed, 0


@kernel
def _are_as_before(currents: Phasors, before: Snapshot) -> bool:
    for phase in range(3):
        allowed_pu = _LEAST_CURRENT_PU + _LOAD_CHANGE * magnitude(before.currents[phase])
        if magnitude(currents[phase] - before.currents[phase]) > allowed_pu:
            return False
    return True
