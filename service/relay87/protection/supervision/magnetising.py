"""Finds the phases whose current is shaped like a saturated core's, whatever its harmonics say.

Inrush that saturates a CT can lose its offset and nearly all of its 2nd harmonic, but its half-waves never mirror
each other. Where a core's half-waves do, in overexcitation or between two saturated limbs, they are still pulses.
"""

import math

from relay87.protection.measuring.cycle_shape import CycleShape
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import is_balanced, largest, largest_phases
from relay87.protection.measuring.limits import CLEAN, LONGEST_FAULT_S, OVEREXCITED_PU, SMALLEST_WIDE_PULSE_PU
from relay87.protection.measuring.measurements import Measurements
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_ASYMMETRY = 0.02  # simulated inrush that fools the harmonics comes down to 0.037
# After this, inrush is narrow pulses, but limbs that a fault overfluxes keep a bias.
_LATE_S, _LATE_ASYMMETRY = 1.0, 0.1
_ONE_LIMB_DISTORTION = 0.3  # one limb keeps its 3rd harmonic; an arc gives less
_EARLY_CYCLES = 1.5
_NEIGHBOUR_SECOND = 0.3  # of this phase's fundamental; two limbs' opposite pulses give their own phases 0.6


class Magnetising(Struct):
    unbalanced_s: float
    first_tick: int
    last_tick: int
    is_early: bool  # no CT can be deep in saturation yet
    unmirrored: int  # one bit for each phase
    pulsed: int
    overfluxed_limb: bool  # pulses of both polarities in one limb, as from a fault on the system
    lasting_unbalance: bool  # for longer than a fault on the system
    from_energising: bool  # the current has been large ever since
    wide_inrush: bool


@kernel
def find_magnetising(
    state: Magnetising, shape: CycleShape, differential: Differential, measured: Measurements, is_energising: bool
) -> None:
    largest_pu, second_pu = largest(differential.operate_pu), largest(differential.second_harmonic_pu)
    overexcited = _overexcited_distortion(state, differential, measured, largest_pu)
    asymmetry = _ASYMMETRY if state.unbalanced_s < _LATE_S else _LATE_ASYMMETRY
    state.unmirrored, state.pulsed, state.overfluxed_limb = 0, 0, False
    state.lasting_unbalance = overexcited == math.inf
    state.is_early = measured.clock.count - state.first_tick < _EARLY_CYCLES * measured.clock.cycle_ticks
    for phase in range(measured.phase_count):
        # The phase between two saturated limbs gets half a pulse from each, and so has no even harmonics.
        between_limbs = second_pu > _NEIGHBOUR_SECOND * differential.operate_pu[phase]
        pulses = shape.distortion[phase] > (CLEAN if between_limbs else overexcited)
        state.pulsed |= (pulses and largest_pu < OVEREXCITED_PU) << phase
        if differential.operate_pu[phase] == largest_pu and state.unbalanced_s > 0:
            state.overfluxed_limb = shape.distortion[phase] > overexcited
        state.unmirrored |= (shape.asymmetry[phase] > asymmetry) << phase
    state.from_energising = largest_pu > SMALLEST_WIDE_PULSE_PU and (state.from_energising or is_energising)
    state.wide_inrush = state.from_energising and state.unmirrored & largest_phases(differential.operate_pu) != 0


@kernel
def _overexcited_distortion(
    state: Magnetising, differential: Differential, measured: Measurements, largest_pu: float
) -> float:
    """The distortion above which the current is taken for overexcitation.

    A fault on the system overfluxes one limb until it is cleared; one in an unearthed star does so for good.
    """
    follows, state.last_tick = state.last_tick == measured.clock.count - 1, measured.clock.count
    if not follows or largest_pu < differential.pickup_pu:
        state.first_tick = measured.clock.count
    unbalanced_s, state.unbalanced_s = follows * state.unbalanced_s + measured.clock.tick_s, 0.0
    if largest_pu < differential.pickup_pu:
        return _ONE_LIMB_DISTORTION
    if is_balanced(differential.harmonics[1]):
        return CLEAN  # the pulses of three limbs merge as they widen, most of all with no path for a 3rd harmonic
    state.unbalanced_s = unbalanced_s
    return _ONE_LIMB_DISTORTION if unbalanced_s < LONGEST_FAULT_S or measured.phase_count == 1 else math.inf
