"""Follows a core that a direct current saturates: that of inrush, or a geomagnetically induced one (GIC).

Such a limb draws pulses. But if a fault outside takes its voltage, it keeps its direct current and stays saturated.
It then draws a clean sine wave, from which a CT soon takes the offset, for as long as that fault lasts.
"""

import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential, sequence
from relay87.protection.measuring.increments import Increments, largest
from relay87.protection.measuring.limits import (
    CT_RECOVERY_S,
    FILLING_CYCLES,
    FULL_OFFSET,
    FUNDAMENTAL_PER_SECOND,
    GIC_RECOVERY_S,
    LONGEST_FAULT_S,
    MAGNETISING_PU,
    NO_GAP,
    OVEREXCITED_PU,
    SHUNT_PU,
    VOLTAGE_VARIATION,
)
from relay87.protection.measuring.measurements import Clock, magnitude
from relay87.protection.measuring.timer import Timer, idle_s, run_timer
from relay87.protection.measuring.waveform import Waveform, least_sine_pu, passing_offset_pu
from relay87.protection.supervision.background import Background, stands_out
from relay87.protection.supervision.states import State
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Struct

_ALIKE, _STILL_ALIKE = 3.0, 1.3  # the balanced 2nd harmonic over the rest: 1 for one limb alone
_GIC_CYCLES, _BREAK_CYCLES = 4, 2  # a fault's start has a 2nd harmonic of its own, which can hide that of GIC
_PER_NEGATIVE = 1.5  # a change that was not seen shows in the negative sequence that it left
_ENDED = 0.5  # of the pulses
_SAG_MARGIN = 2.0  # over the largest change that the sag made


class Core(Struct):
    sine_pu: Annotated[float, KEPT]  # what a limb may draw, since it lost its voltage
    inrush_pu: Annotated[float, KEPT]  # the fundamental of its pulses, fading
    gap_pu: Annotated[float, KEPT]  # the least sine wave that was seen between them
    gic_pu: Annotated[float, KEPT]  # the balanced 2nd harmonic, once it has lasted
    pulses: Timer
    gic: Timer
    sag: Timer


@kernel
def follow_core(
    core: Core,
    state: int,
    is_calm: bool,
    is_heavy: bool,
    waveform: Waveform,
    background: Background,
    increments: Increments,
    differential: Differential,
    clock: Clock,
) -> None:
    core.inrush_pu *= 0.0 if core.gic_pu else 1 - clock.tick_s / CT_RECOVERY_S
    if not differential.ready:
        if core.gic_pu:  # a sag may pass unseen
            run_timer(core.gic, clock, math.inf)
            run_timer(core.sag, clock, 0.0)
        return
    negative_pu = magnitude(sequence(differential, differential.harmonics[1])[1])
    _recognise_gic(core, differential, negative_pu, clock)
    if core.gic_pu:
        has_sagged = state == State.THROUGH_FAULT or _may_be_a_sag(background, increments)
        seen_pu = _SAG_MARGIN * max(increments.differential_change_pu, _PER_NEGATIVE * negative_pu)
        sine_pu = min(FUNDAMENTAL_PER_SECOND * core.gic_pu, seen_pu)
    else:
        sine_pu = min(_follow_inrush(core, state, is_heavy, waveform, differential, clock), OVEREXCITED_PU)
        has_sagged = sine_pu > max(core.sine_pu, SHUNT_PU) and not is_calm
    if has_sagged:
        run_timer(core.sag, clock, 0.0)
    if idle_s(core.sag, clock) < LONGEST_FAULT_S:
        core.sine_pu = max(core.sine_pu, sine_pu)
    else:
        had_gic = idle_s(core.gic, clock) < GIC_RECOVERY_S  # a sag unbalances its pulses for a while
        core.sine_pu *= 1 - clock.tick_s / (GIC_RECOVERY_S if had_gic else CT_RECOVERY_S)


@kernel
def draws_pulses(core: Core) -> bool:
    return core.gic_pu > 0 or core.inrush_pu > SHUNT_PU


@kernel
def steady_gic_pu(core: Core, clock: Clock) -> float:
    return core.gic_pu if idle_s(core.sag, clock) > LONGEST_FAULT_S else 0.0


@kernel
def _follow_inrush(
    core: Core, state: int, is_heavy: bool, waveform: Waveform, differential: Differential, clock: Clock
) -> float:
    """Returns the size of inrush that has stopped letting go, or else 0.

    It has if its gap closes, if its pulses end at once, or if its offset is larger than a fault's can be. A fault
    that was there from the start showed in the first gap already. The pulses of a heavy through fault are its CTs'.
    """
    operate_pu, second_pu = largest(differential.operate_pu), largest(differential.second_harmonic_pu)
    least_cycles = FILLING_CYCLES + (state != State.ENERGISING)  # a breaker's first pole makes one pulse too
    has_pulses = second_pu > SHUNT_PU and run_timer(core.pulses, clock, 0.0) * clock.frequency_hz > least_cycles
    offset_pu, had_pulses = magnitude(waveform.offset), core.inrush_pu > SHUNT_PU
    is_stuck = offset_pu > FULL_OFFSET * operate_pu and not is_heavy
    sine_pu = passing_offset_pu(waveform, waveform.offset) if is_stuck else 0.0
    if has_pulses or had_pulses:
        gap_pu = least_sine_pu(waveform, clock)
        has_closed = had_pulses and NO_GAP * gap_pu > core.gap_pu + SHUNT_PU
        core.gap_pu = gap_pu if has_closed or not had_pulses else min(core.gap_pu, gap_pu)
        if has_closed or operate_pu < _ENDED * core.inrush_pu:
            sine_pu = max(sine_pu, core.inrush_pu)
        if has_pulses and not is_heavy and gap_pu < NO_GAP * operate_pu:
            core.inrush_pu = max(core.inrush_pu, min(operate_pu, FUNDAMENTAL_PER_SECOND * second_pu))
    return sine_pu


@kernel
def _recognise_gic(core: Core, differential: Differential, negative_pu: float, clock: Clock) -> None:
    """It saturates all limbs alike, so their 2nd harmonic is balanced. That of inrush is not."""
    unbalanced, balanced = sequence(differential, differential.harmonics[2])  # a 2nd harmonic turns backwards
    break_s = _BREAK_CYCLES / clock.frequency_hz
    # Once it has lasted, a fault may add to it.
    rest_pu = (
        _STILL_ALIKE * magnitude(unbalanced) if core.gic_pu else _ALIKE * max(magnitude(unbalanced), negative_pu)
    )
    if magnitude(balanced) > max(MAGNETISING_PU, rest_pu):
        if run_timer(core.gic, clock, break_s) * clock.frequency_hz > _GIC_CYCLES:
            core.gic_pu = magnitude(balanced)
    elif idle_s(core.gic, clock) > break_s:
        core.gic_pu = 0.0


@kernel
def _may_be_a_sag(background: Background, increments: Increments) -> bool:
    """With no load to show a sag, any new change may be one."""
    usual_pu = MAGNETISING_PU + VOLTAGE_VARIATION * background.transformed_pu + background.through_fluctuation_pu
    return increments.through_change_pu > usual_pu or (
        not background.loaded_windings and stands_out(background, increments)
    )
