"""87S, the waveshape differential: three rules that tell a fault from saturated iron before 87R can.

A loaded transformer is already energised, so its core can only be pushed a little way past the knee: for pulses well
under half a cycle wide. A new current that is larger, or stays a sine wave for longer, is a fault's.

On energisation, saturated iron draws pulses of one polarity and lets go between them. A CT can carry that gap beyond
zero, but only as a flat tail. So a half-wave that is round from zero to zero, opposite to the pulses, is a fault's.
"""

import cmath
import math

from relay87.protection.elements.declaration import Element, Guard, Summary, needs_default_scheme, summary
from relay87.protection.elements.verdict import NO_READING, Reading
from relay87.protection.measuring.characteristic import SECOND_PER_RESIDUAL, fast_threshold_pu, least_peak_pu
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import PHASE_AXES, is_balanced, largest, largest_phases, leading_phases
from relay87.protection.measuring.limits import (
    AUXILIARY_INRUSH_PU,
    CLEAN,
    FUNDAMENTAL_PER_SECOND,
    LARGEST_LOAD_PU,
    NO_GAP,
    OVEREXCITED_PU,
    OVERVOLTAGE_STEP_PU,
    RECOVERY_INRUSH_PU,
    SLOW_PERIOD_S,
    STRICTLY_CLEAN,
    TAIL_PER_PULSE,
)
from relay87.protection.measuring.measurements import Clock, Measurements, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion, fit
from relay87.protection.measuring.waveform import Waveform, change_at, least_sine_pu, vector_at
from relay87.protection.supervision.error_budget import error_pu
from relay87.protection.supervision.onset import is_no_surge, new_current_pu
from relay87.protection.supervision.surge import phasors_hold_a_surge
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Phasors, Struct

_NUMBER = 3
_SINE_CYCLES = 0.625  # a shorter window would take 15 % of 2nd harmonic for an offset
_PAST_THE_GAP_CYCLES = 0.875  # from its start, no pulse lasts so long
_AXES = tuple(cmath.rect(1, math.pi / 6 * step) for step in range(6))  # along each limb, and across each
_LESSER = 0.8  # the other half-wave is at least this share of it: equal ones count, with a margin
_LARGE_DISTORTION = 0.12  # that a saturating CT gives a large fault
_TOP = 0.7  # of the fitted wave
_OVER_MEAN_CREST = 1.3  # a pulse is the top of a wave that is larger than the mean of both crests


class Waveshape(Struct):
    high_set_pu: float
    window: Shape


def configure_waveshape(element: Waveshape, transformer: Transformer, cycle_ticks: int) -> None:
    element.high_set_pu = transformer.fast.high_set_pu
    configure_shape(element.window, cycle_ticks, _SINE_CYCLES)


@kernel
def high_set(element: Waveshape, measured: Measurements, differential: Differential, watch: Supervision) -> Reading:
    """An inverter's regulated current hides a sag, so the load must be seen to sag with the current.

    A second source shows no sag by adding to it: it would feed an overexcited core too. And by a third of a cycle
    such a core has had time to draw as much.
    """
    onset, increments, background = watch.onset, watch.increments, watch.background
    if not is_no_surge(onset, watch.waveform, measured):
        return NO_READING
    core_pu = RECOVERY_INRUSH_PU
    if onset.feeding_windings > 1:
        is_sag = onset.source_windings <= 1 and 3 * onset.ticks <= measured.clock.cycle_ticks
        core_pu = 0.0 if is_sag else OVERVOLTAGE_STEP_PU
    current_pu = new_current_pu(increments)
    needed_pu = least_peak_pu(differential, max(background.load_pu, increments.through_pu), current_pu)
    needed_pu = max(needed_pu, element.high_set_pu, core_pu, background.ct_risk_pu, watch.budget.least_error_pu)
    needed_pu += background.fluctuation_pu
    return current_pu, needed_pu, leading_phases(increments.differential_change, measured.phase_count)


@kernel
def sine_wave(
    element: Waveshape, measured: Measurements, differential: Differential, watch: Supervision
) -> Reading:
    clock, window, onset, background = measured.clock, element.window, watch.onset, watch.background
    if onset.ticks < window.tick_count:
        return NO_READING
    for back in range(window.tick_count):
        window.samples[back] = change_at(watch.waveform, clock, back)
    fit(window)
    sine_pu = largest(window.amplitudes_pu)
    if distortion(window.residual_pu, sine_pu) > CLEAN:
        return NO_READING
    sine_pu = min(sine_pu, _with_standing_pu(window, onset.standing, clock))
    second_pu = SECOND_PER_RESIDUAL * window.residual_pu
    load_pu = max(background.load_pu, watch.increments.through_pu)
    needed_pu = fast_threshold_pu(differential, load_pu, sine_pu, second_pu)
    if onset.ticks < _PAST_THE_GAP_CYCLES * clock.cycle_ticks:
        needed_pu = max(needed_pu, AUXILIARY_INRUSH_PU, background.ct_risk_pu)
    # The pulses of three limbs can join into a sine wave as they change. Those of one leave a gap.
    joined_pulses_pu = background.magnetising_pu if measured.phase_count == 3 else 0.0
    needed_pu = max(needed_pu, joined_pulses_pu, watch.budget.least_error_pu) + background.fluctuation_pu
    return sine_pu, needed_pu, largest_phases(window.amplitudes_pu)


@kernel
def _with_standing_pu(window: Shape, standing: Phasors, clock: Clock) -> float:
    """What flows now. A change may as well take from the differential current that there was."""
    turn = clock.rotation[clock.angle].conjugate() * (1 / magnitude(clock.rotation[clock.angle]))
    largest_pu = 0.0
    for phase in range(3):
        largest_pu = max(largest_pu, magnitude(window.phasors[phase] + turn * standing[phase]))
    return largest_pu


@kernel
def half_wave(measured: Measurements, differential: Differential, watch: Supervision) -> Reading:
    """Judges a half-wave at the tick where it ends, along each axis."""
    clock, waveform, reading = measured.clock, watch.waveform, NO_READING
    now, before = vector_at(waveform, clock, 0), vector_at(waveform, clock, 1)
    for step in range(len(_AXES) if measured.phase_count == 3 else 1):
        axis = _AXES[step] if dot(before, _AXES[step]) > 0 else -_AXES[step]
        if dot(now, axis) <= 0 and reading[0] <= reading[1]:
            reading = _judge_half_wave(measured, differential, watch, axis)
    # Beside a surge, a pulse of inrush would be the lesser half-wave.
    return NO_READING if reading[0] and phasors_hold_a_surge(measured) else reading


@kernel
def _judge_half_wave(
    measured: Measurements, differential: Differential, watch: Supervision, axis: complex
) -> Reading:
    clock, waveform, budget = measured.clock, watch.waveform, watch.budget
    ticks, crest, opposite_pu = _lesser_half_wave(waveform, clock, axis)
    crest_pu = dot(crest, axis)
    if crest_pu < budget.linear_pu + CLEAN * opposite_pu:  # a CT droops as far behind the widest pulse
        return NO_READING
    sine_pu, residual_pu = _fit_along(waveform, clock, axis, ticks)
    tolerance = STRICTLY_CLEAN if is_balanced(differential.harmonics[1]) and sine_pu < LARGEST_LOAD_PU else CLEAN
    second_pu, cycle_second = SECOND_PER_RESIDUAL * residual_pu, 0j
    for phase in range(measured.phase_count):
        cycle_second += dot(PHASE_AXES[phase], axis) * differential.harmonics[2, phase]
    if magnitude(cycle_second) > 2 * second_pu:  # too much to hide in the half-wave, so it belongs to pulses
        second_pu = residual_pu
    if min(sine_pu, 2 * crest_pu) > max(OVEREXCITED_PU, differential.through_pu):
        tolerance, second_pu = _LARGE_DISTORTION, 0.0  # it is more than a CT's tail, so its size is evidence too
    mean_crest_pu = (crest_pu + opposite_pu) / 2
    is_pulse = _OVER_MEAN_CREST * mean_crest_pu < sine_pu and crest_pu < LARGEST_LOAD_PU
    # Beside far larger pulses, a CT's tail can be as round as the mere top of a wave. An offset fault has no pulses.
    is_tail = crest_pu < min(TAIL_PER_PULSE * opposite_pu, _TOP * sine_pu)
    is_tail &= _OVER_MEAN_CREST * sine_pu < mean_crest_pu
    is_round = distortion(residual_pu, sine_pu) <= tolerance
    # A slow recorder rounds a short gap off, by as much as the whole current allows.
    gapless_pu = max(sine_pu, largest(differential.operate_pu) * (clock.input_period_s > SLOW_PERIOD_S))
    if is_pulse or is_tail or not is_round or least_sine_pu(waveform, clock) < NO_GAP * gapless_pu:
        return NO_READING
    # One CT or limb keeps to one polarity. Two can alternate along an axis, but their offsets lie across it.
    across_pu = abs((waveform.offset * axis.conjugate()).imag)
    needed_pu = max(across_pu, error_pu(budget, across_pu) + FUNDAMENTAL_PER_SECOND * watch.core.gic_pu)
    sine_pu = min(sine_pu, largest(differential.operate_pu))
    needed_pu = max(needed_pu, fast_threshold_pu(differential, differential.through_pu, sine_pu, second_pu))
    return sine_pu, needed_pu, leading_phases(crest, measured.phase_count)


@kernel
def _lesser_half_wave(waveform: Waveform, clock: Clock, axis: complex) -> tuple[int, complex, float]:
    """The ticks that span it from zero to zero, its crest (0 if it is the greater), and the other's."""
    width, crest, opposite_pu = 0, 0j, 0.0
    for back in range(1, clock.cycle_ticks + 1):
        vector = vector_at(waveform, clock, back)
        value_pu = dot(vector, axis)
        if value_pu > 0 and width == back - 1:
            width, crest = back, vector if value_pu > dot(crest, axis) else crest
        opposite_pu = max(opposite_pu, -value_pu)
    is_lesser = _LESSER * width < clock.cycle_ticks / 2 and opposite_pu > _LESSER * dot(crest, axis)
    return max(width + 2, math.ceil(clock.cycle_ticks / 3)), crest if is_lesser else 0j, opposite_pu


@kernel
def _fit_along(waveform: Waveform, clock: Clock, axis: complex, ticks: int) -> tuple[float, float]:
    """A sine wave on an offset: the amplitude and the residual.

    About the window's middle the sine is orthogonal to the rest, so a window of any length needs no matrix.
    """
    tick_rad = math.tau / clock.cycle_ticks
    turn, step = cmath.rect(1.0, -tick_rad * (ticks - 1) / 2), cmath.rect(1.0, tick_rad)
    total, energy, moment, cosines, cosines2 = 0.0, 0.0, 0j, 0.0, 0.0
    for back in range(ticks):
        value_pu = dot(vector_at(waveform, clock, back), axis)
        total, energy, moment = total + value_pu, energy + value_pu**2, moment + value_pu * turn
        cosines, cosines2, turn = cosines + turn.real, cosines2 + turn.real**2, turn * step
    even_norm, odd_norm = cosines2 - cosines**2 / ticks, ticks - cosines2
    even_pu, odd_pu = (moment.real - total * cosines / ticks) / even_norm, moment.imag / odd_norm
    energy -= total**2 / ticks + even_pu**2 * even_norm + odd_pu**2 * odd_norm
    return math.hypot(even_pu, odd_pu), math.sqrt(2 * max(energy, 0.0) / ticks)


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    fast = transformer.fast
    note = f"pickup {fast.pickup_pu or transformer.differential.pickup_pu:g} pu, high set {fast.high_set_pu:g} pu"
    return summary(note, needs_default_scheme(settings, transformer), (fast.waveshape, "fast.waveshape = false"))


ELEMENT = Element(_NUMBER, "87S", "waveshape differential", "pu", "PDIF1", _summarise, Guard.CT_FAILURE)
