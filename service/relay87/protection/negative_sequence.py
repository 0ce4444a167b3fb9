"""87Q: negative-sequence differential current, which load and taps do not hide.

It is measured over a third of a cycle, and only where the differential current is a sine wave. So it sees a small
turn fault between the pulses of inrush, where a healthy transformer draws nothing. A pulse is a piece of a sine
wave too, but one that is followed by a gap, and a gap starts the timing afresh.
"""

import math
from typing import Annotated

from relay87.protection.differential import Differential
from relay87.protection.elements import Element, Verdict, operate
from relay87.protection.increments import LEADING_SHARE, PHASE_AXES
from relay87.protection.measurements import Clock, Measurements, ago, magnitude
from relay87.protection.shape import Shape, configure_shape, fit_history
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Phasors, Struct

_WINDOW_CYCLES = 1 / 3
_DISTORTION, _NOISE_PU = 0.015, 0.003
_TAIL_SHARE = 0.6  # the largest offset under the sine wave; the tail of a saturated CT alone has 1 or more
_SMALLEST_PULSE_PU = 0.6  # a saturated limb's sine wave is larger, however little of it shows
_OFFSET_SHARE, _UNEQUAL, _TAP_RANGE = 0.12, 0.05, 0.12  # what tells a larger wave from a pulse
_PATIENCE_CYCLES = 40  # failing that: inrush that lasts this long has opened its gaps
_CT_MISMATCH = 0.02  # between the phases: turns this share of the load into negative sequence
_LOST_PER_HARMONIC = 0.7  # a CT loses no more load than the offset that saturates it, which the 2nd harmonic gauges
_DRIFT = 0.25  # a fault's phasor stays put from cycle to cycle
_GAP_CYCLES, _GAP_SHARE = 1 / 6, 0.4  # no sine wave stays below this share of its negative sequence for this long


class NegativeSequence(Struct):
    enabled: bool
    pickup_pu: float
    slope: float
    delay_ticks: int
    turns: Annotated[Phasors, 3]
    phasors: Annotated[Phasors, 3]
    amplitude_pu: float  # the largest of them
    offset_share: float
    negative_sequence_pu: Annotated[float, SIGNAL]  # over a whole cycle
    candidate: complex  # the current that is being timed; 0 if none
    candidate_amplitude_pu: float
    standing_ticks: int
    seen_tick: int  # when it was last seen
    first_sure_tick: int  # and first and last seen to be no pulse
    sure_tick: int
    gap_ticks: int
    window: Shape


def configure_negative_sequence(element: NegativeSequence, settings: Settings, transformer: Transformer) -> None:
    own = transformer.negative_sequence
    element.enabled, element.pickup_pu, element.slope = own.enabled, own.pickup_pu, own.slope_percent / 100
    element.delay_ticks = round(own.delay_cycles * settings.samples_per_cycle)
    element.turns[:] = [(axis.conjugate() if settings.phase_rotation == "abc" else axis) / 3 for axis in PHASE_AXES]
    if transformer.phase_count == 1:
        element.turns[:] = 0.5, 0, 0  # half of a lone phase turns backwards
    configure_shape(element.window, settings.samples_per_cycle, _WINDOW_CYCLES, offset_terms=1)


@kernel
def negative_sequence(
    element: NegativeSequence, differential: Differential, measured: Measurements, permitted: bool, verdict: Verdict
) -> None:
    element.negative_sequence_pu = magnitude(_sequence(element, differential.harmonics[1]))
    if not permitted or element.negative_sequence_pu < element.pickup_pu / 2:
        element.candidate = 0j
        return
    clock = measured.clock
    element.standing_ticks += 1
    if _is_gap(element, differential, clock) or clock.count - element.seen_tick > clock.cycle_ticks + 2:
        element.candidate = 0j
    if not _is_sine_wave(element, differential, clock):
        return
    current, load_pu = _sequence(element, element.phasors), _load_pu(differential, measured.winding_count)
    needed_pu = _threshold_pu(element, differential, measured, load_pu)
    same = magnitude(current - element.candidate) < _DRIFT * magnitude(current)
    if magnitude(current) <= needed_pu:
        element.candidate = 0j
    elif same or element.candidate == 0 or magnitude(current) < magnitude(element.candidate):
        element.candidate, element.candidate_amplitude_pu, element.seen_tick = (
            current,
            element.amplitude_pu,
            clock.count,
        )
        element.standing_ticks *= same
        if _has_stood(element, clock, _is_no_pulse(element, current, load_pu)):
            for phase in range(3):
                if magnitude(element.phasors[phase]) > LEADING_SHARE * element.amplitude_pu:
                    operate(verdict, Element.NEGATIVE_SEQUENCE.value, 1 << phase, magnitude(current), needed_pu)


@kernel
def _has_stood(element: NegativeSequence, clock: Clock, sure: bool) -> bool:
    if sure:
        if clock.count - element.sure_tick > clock.cycle_ticks + 2:
            element.first_sure_tick = clock.count
        element.sure_tick = clock.count
    sure_ticks = clock.count - element.first_sure_tick if sure else 0
    patient = element.standing_ticks >= _PATIENCE_CYCLES * clock.cycle_ticks
    return element.standing_ticks >= element.delay_ticks and (patient or sure_ticks >= element.delay_ticks)


@kernel
def _is_sine_wave(element: NegativeSequence, differential: Differential, clock: Clock) -> bool:
    window, amplitude_pu, offset_pu, residual_pu = element.window, 0.0, 0.0, 0.0
    for phase in range(3):
        fit_history(window, differential.history_pu, phase, clock)
        element.phasors[phase] = window.phasor * clock.rotation[clock.angle] * (clock.cycle_ticks / 2)
        amplitude_pu, offset_pu = max(amplitude_pu, magnitude(window.phasor)), max(offset_pu, abs(window.offset))
        residual_pu = max(residual_pu, window.residual)
    element.amplitude_pu, element.offset_share = amplitude_pu, offset_pu / amplitude_pu
    return element.offset_share < _TAIL_SHARE and residual_pu < _NOISE_PU + _DISTORTION * amplitude_pu


@kernel
def _is_no_pulse(element: NegativeSequence, current: complex, load_pu: float) -> bool:
    """One fault path has as much positive sequence as negative. Two saturated limbs or CTs do not."""
    positive = 0j
    for phase in range(3):
        positive += element.turns[phase].conjugate() * element.phasors[phase]
    one_path = abs(magnitude(positive) - magnitude(current)) < _UNEQUAL * magnitude(current) + _TAP_RANGE * load_pu
    return element.amplitude_pu < _SMALLEST_PULSE_PU or (one_path and element.offset_share < _OFFSET_SHARE)


@kernel
def _is_gap(element: NegativeSequence, differential: Differential, clock: Clock) -> bool:
    """A stretch that is near zero, or that has too little slope and bend: a saturated CT lifts gaps off zero."""
    step = max(1, clock.cycle_ticks // 16)
    step_rad, level_pu, amplitude_pu2 = 2 * math.pi * step / clock.cycle_ticks, 0.0, 0.0
    for phase in range(3):
        now_pu = differential.history_pu[ago(clock, 0), phase]
        middle_pu = differential.history_pu[ago(clock, step), phase]
        first_pu = differential.history_pu[ago(clock, 2 * step), phase]
        slope_pu, bend_pu = (now_pu - first_pu) / (2 * step_rad), (now_pu - 2 * middle_pu + first_pu) / step_rad**2
        level_pu, amplitude_pu2 = max(level_pu, abs(now_pu)), max(amplitude_pu2, slope_pu**2 + bend_pu**2)
    element.gap_ticks = element.gap_ticks + 1 if level_pu < _GAP_SHARE * magnitude(element.candidate) else 0
    timed_pu = element.candidate_amplitude_pu
    flat = timed_pu > _SMALLEST_PULSE_PU and amplitude_pu2 < (_GAP_SHARE * timed_pu) ** 2
    return flat or element.gap_ticks > _GAP_CYCLES * clock.cycle_ticks


@kernel
def _sequence(element: NegativeSequence, phasors: Phasors) -> complex:
    return element.turns[0] * phasors[0] + element.turns[1] * phasors[1] + element.turns[2] * phasors[2]


@kernel
def _load_pu(differential: Differential, winding_count: int) -> float:
    """What all windings but the busiest carry."""
    load_pu = 0.0
    for phase in range(3):
        total_pu, largest_pu = 0.0, 0.0
        for winding in range(winding_count):
            current_pu = magnitude(differential.phasors[winding, phase])
            total_pu, largest_pu = total_pu + current_pu, max(largest_pu, current_pu)
        load_pu = max(load_pu, total_pu - largest_pu)
    return load_pu


@kernel
def _threshold_pu(
    element: NegativeSequence, differential: Differential, measured: Measurements, load_pu: float
) -> float:
    """Restrained by what passes through, so that inrush, which only enters, does not count."""
    through_pu = -element.negative_sequence_pu / 2
    for winding in range(measured.winding_count):
        through_pu += magnitude(_sequence(element, differential.phasors[winding])) / 2
    second_pu = differential.second_harmonic_pu
    lost_pu = (
        _LOST_PER_HARMONIC * max(second_pu[0], second_pu[1], second_pu[2]) + element.offset_share * load_pu / 2
    )
    error_pu = _CT_MISMATCH * load_pu + min(lost_pu, element.turns[0].real * load_pu)  # at most one whole phase
    return max(element.pickup_pu, element.slope * through_pu + error_pu)
