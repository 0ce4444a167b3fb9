"""87S for a fault beside inrush or a saturating CT: one clean half-wave of the lesser polarity, and no gap.

Saturated iron draws pulses of one polarity and lets go between them. A CT can carry that gap beyond zero, but only
as a flat tail. So a half-wave that is round from zero to zero, opposite to the pulses, is a fault's.
"""

import math

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.cycle_shape import CycleShape
from relay87.protection.measuring.differential import Differential, through_pu
from relay87.protection.measuring.increments import is_balanced, leading_phases
from relay87.protection.measuring.limits import (
    CLEAN,
    NARROW_PULSE,
    NO_GAP,
    OVEREXCITED_PU,
    SHUNT_PU,
    STRICTLY_CLEAN,
)
from relay87.protection.measuring.lobes import axis_just_crossed, fit_along
from relay87.protection.measuring.measurements import Clock, Measurements, dot
from relay87.protection.measuring.shape import distortion
from relay87.protection.measuring.waveform import Waveform, axis_count, least_sine_pu, vector_at
from relay87.protection.supervision.errors import lost_load_pu, mismatch_pu
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_LEAST_WINDOW_CYCLES = 1 / 3
_LESSER = 0.8  # the other half-wave is at least this share of it: equal ones count, with a margin
_OVER_SWING = 1.3  # a pulse is the top of a wave that is larger than the current's whole swing


class HalfWave(Struct):
    pickup_pu: float


def configure_half_wave(element: HalfWave, transformer: Transformer) -> None:
    element.pickup_pu = transformer.fast.pickup_pu


@kernel
def half_wave(
    element: HalfWave,
    shape: CycleShape,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    is_early: bool,
    least_pu: float,
    verdict: Verdict,
) -> None:
    """Judges a half-wave at the tick where it ends."""
    clock, waveform = measured.clock, watch.waveform
    for step in range(axis_count(measured.phase_count)):
        axis = axis_just_crossed(waveform, clock, step)
        if not axis:
            continue
        ticks, crest, opposite_pu = _lesser_half_wave(waveform, clock, axis)
        crest_pu = dot(crest, axis)
        if crest_pu < SHUNT_PU:
            continue
        sine_pu, residual_pu, across_pu = fit_along(waveform, clock, axis, ticks)
        # Inrush comes nearest to this shape in several limbs at once, and once its CTs are deep in saturation.
        in_one_limb = across_pu < sine_pu
        beyond_ct_error = sine_pu > max(OVEREXCITED_PU / 2, through_pu(differential, measured))
        may_be_overexcited = sine_pu < OVEREXCITED_PU / 2 and is_balanced(waveform.phasors)
        tolerance = (
            CLEAN if in_one_limb and (is_early or beyond_ct_error) and not may_be_overexcited else STRICTLY_CLEAN
        )
        if beyond_ct_error and min(sine_pu, 2 * crest_pu) > OVEREXCITED_PU:
            tolerance = 3 * CLEAN  # it is more than a CT's tail, so its size is evidence too
        is_round = distortion(residual_pu, sine_pu) < tolerance and (in_one_limb or is_early)
        is_pulse = _OVER_SWING * (crest_pu + opposite_pu) / 2 < sine_pu and crest_pu < OVEREXCITED_PU / 2
        if is_pulse or not is_round or least_sine_pu(waveform, clock) < NO_GAP * sine_pu:
            continue
        error_pu = SHUNT_PU + mismatch_pu(watch, measured, differential, axis)
        needed_pu = max(element.pickup_pu, error_pu) + lost_load_pu(watch, shape, measured, differential, axis)
        needed_pu = max(least_pu, needed_pu + NARROW_PULSE * watch.storm.alike_pu)
        if sine_pu > needed_pu and crest_pu > error_pu:
            operate(verdict, NUMBER, leading_phases(crest, measured.phase_count), sine_pu, needed_pu)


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
    return (
        max(width + 2, math.ceil(_LEAST_WINDOW_CYCLES * clock.cycle_ticks)),
        crest if is_lesser else 0j,
        opposite_pu,
    )
