"""87S for an offset fault that saturates a CT of an unloaded transformer: a lesser half-wave that crests late.

Inrush ends each cycle with a gap of over a quarter cycle, and in that gap a CT's tail can only decay. A fault's current
grows there, as the CT comes out of saturation, and returns to zero as a sine wave.
"""

import math

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.cycle_shape import CycleShape, is_from_test_set
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import leading_phases
from relay87.protection.measuring.limits import CLEAN
from relay87.protection.measuring.lobes import axis_just_crossed, fit_along
from relay87.protection.measuring.measurements import Clock, Measurements, dot
from relay87.protection.measuring.shape import distortion
from relay87.protection.measuring.waveform import Waveform, axis_count, vector_at
from relay87.protection.supervision.errors import mismatch_pu
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel

_WINDOW_CYCLES, _LATE_CYCLES = 1 / 3, 1 / 4
_ROUND = 2 * CLEAN  # the window may begin before the CT has recovered
_LESSER = 0.8  # half-waves that mirror each other may be overexcitation
_ONE_LIMB = 0.25  # of the crest, across it; a second limb's pulse can fill the first one's gap


@kernel
def late_crest(
    shape: CycleShape,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    least_pu: float,
    verdict: Verdict,
) -> None:
    """Judges a half-wave at the tick where it ends. The current must have stood for a whole cycle."""
    clock, waveform = measured.clock, watch.waveform
    ticks = math.ceil(_WINDOW_CYCLES * clock.cycle_ticks)
    for step in range(axis_count(measured.phase_count)):
        axis = axis_just_crossed(waveform, clock, step)
        crest_pu = _late_crest_pu(waveform, clock, axis, ticks) if axis else 0.0
        if crest_pu <= least_pu or is_from_test_set(shape.whole, measured, differential, axis):
            continue
        sine_pu, residual_pu, across_pu = fit_along(waveform, clock, axis, ticks)
        is_round = sine_pu > crest_pu and distortion(residual_pu, sine_pu) < _ROUND
        needed_pu = max(least_pu, mismatch_pu(watch, measured, differential, axis))
        if is_round and across_pu < _ONE_LIMB * crest_pu and crest_pu > needed_pu:
            operate(verdict, NUMBER, leading_phases(axis, measured.phase_count), crest_pu, needed_pu)


@kernel
def _late_crest_pu(waveform: Waveform, clock: Clock, axis: complex, ticks: int) -> float:
    """0 unless the half-wave fills the window, crests in its last quarter cycle, ends steeply and is the lesser."""
    crest_pu, crest_back, opposite_pu = 0.0, 0, 0.0
    for back in range(1, clock.cycle_ticks + 1):
        value_pu = dot(vector_at(waveform, clock, back), axis)
        if back < ticks and value_pu <= 0:
            return 0.0
        if back < ticks and value_pu > crest_pu:
            crest_pu, crest_back = value_pu, back
        opposite_pu = max(opposite_pu, -value_pu)
    # An overfluxed limb has pulses of both polarities, but lets go between them and so reaches zero gently.
    fall_pu = dot(vector_at(waveform, clock, 1) - vector_at(waveform, clock, 0), axis)
    ends_steeply = fall_pu > crest_pu * math.tau / clock.cycle_ticks
    is_late = crest_back <= _LATE_CYCLES * clock.cycle_ticks
    return crest_pu if is_late and ends_steeply and crest_pu < _LESSER * opposite_pu else 0.0
