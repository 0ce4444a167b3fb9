"""The shape of the last cycle of differential current: it holds 87R for inrush, and trips 87S for a plain fault.

Inrush that saturates a CT can lose its offset and nearly all of its 2nd harmonic, but its half-waves never mirror
each other. A fault's do, once its decaying offset is fitted and taken away, so the test can be far stricter than
a harmonic ratio. A current with no distortion of any kind comes from no saturated core or CT at all.
"""

import math
from typing import Annotated

from relay87.protection.differential import Differential, dc_ratio, slope_pu
from relay87.protection.disturbance import Disturbance, is_young
from relay87.protection.elements import ALL_PHASES, Element, Verdict, operate
from relay87.protection.increments import LEADING_SHARE, sequence_sizes
from relay87.protection.measurements import Measurements, magnitude
from relay87.protection.shape import Shape, configure_shape, fit, fit_history
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Ints, Struct

_ASYMMETRY = 0.02  # simulated inrush that fools the harmonics comes down to 0.037
_DISTORTION = 0.035  # and to 0.07
_OVEREXCITED_PU = 4.0  # more than overvoltage draws; above it, odd harmonics come from a saturated CT
_OVEREXCITED_DISTORTION = 0.3  # of one limb, which keeps its 3rd harmonic; an arc gives less
_BALANCED_DISTORTION = 0.06  # of three limbs: their 5th harmonic fades as the overvoltage grows
_UNBALANCE = 0.4
_ONE_LIMB_S = 0.35  # a fault on the system is cleared sooner; one in an unearthed star overfluxes a limb for good
_NOISE_PU = 0.004
_LEAST_DC_RATIO = 0.1  # a core that never leaves saturation draws a clean sine wave, but of one polarity
_CONFIRM_CYCLES = 0.125


class Waveshape(Struct):
    trips: bool
    pickup_pu: float
    magnetising: int  # one bit for each phase in which 87R must be held
    from_service: bool  # the current rose out of calm load, so it is no energisation
    asymmetry: Annotated[Floats, 3, SIGNAL]
    distortion: Annotated[Floats, 3, SIGNAL]
    clean_ticks: Annotated[Ints, 3]
    unbalanced_s: float
    whole: Shape
    folded: Shape


def configure_waveshape(element: Waveshape, transformer: Transformer, cycle_ticks: int) -> None:
    element.trips, element.pickup_pu = transformer.fast.waveshape, transformer.fast.pickup_pu
    configure_shape(element.whole, cycle_ticks, 1, offset_terms=2)
    configure_shape(element.folded, cycle_ticks, (cycle_ticks // 2) / cycle_ticks, offset_terms=2, has_sine=False)


@kernel
def waveshape(
    element: Waveshape,
    differential: Differential,
    measured: Measurements,
    disturbance: Disturbance,
    verdict: Verdict,
) -> None:
    element.magnetising, through_fault = 0, disturbance.through_fault_s > 0
    largest_pu = max(differential.operate_pu[0], differential.operate_pu[1], differential.operate_pu[2])
    element.from_service |= (
        disturbance.onset_ticks == measured.clock.cycle_ticks and disturbance.loaded_windings != 0
    )
    element.from_service &= largest_pu > differential.pickup_pu and not through_fault
    if is_young(disturbance, measured.clock.cycle_ticks) and not element.from_service:
        element.magnetising = ALL_PHASES
        return
    overexcited = _overexcited_distortion(element, differential, measured, largest_pu)
    for phase in range(measured.phase_count):
        operate_pu, restraint_pu = differential.operate_pu[phase], differential.restraint_pu[phase]
        needed_pu = slope_pu(differential, restraint_pu)
        if not differential.ready or operate_pu <= max(needed_pu, min(element.pickup_pu, differential.pickup_pu)):
            element.asymmetry[phase] = element.distortion[phase] = 0.0
            element.clean_ticks[phase] = 0
            continue
        _measure(element, differential, measured, phase)
        inrush = element.asymmetry[phase] > _ASYMMETRY and not element.from_service
        if inrush or (element.distortion[phase] > overexcited and largest_pu < _OVEREXCITED_PU):
            element.magnetising |= 1 << phase
        needed_pu = max(element.pickup_pu, differential.slope2 * restraint_pu if through_fault else needed_pu)
        clean = element.distortion[phase] < _DISTORTION and dc_ratio(differential, phase) > _LEAST_DC_RATIO
        element.clean_ticks[phase] = element.clean_ticks[phase] + 1 if clean and operate_pu > needed_pu else 0
        confirmed = element.clean_ticks[phase] > _CONFIRM_CYCLES * measured.clock.cycle_ticks
        if element.trips and confirmed and operate_pu > LEADING_SHARE * largest_pu:
            operate(verdict, Element.WAVESHAPE.value, 1 << phase, operate_pu, needed_pu)


@kernel
def _overexcited_distortion(
    element: Waveshape, differential: Differential, measured: Measurements, largest_pu: float
) -> float:
    """The distortion above which the current is taken for overexcitation."""
    unbalanced_s, element.unbalanced_s = element.unbalanced_s + measured.clock.tick_s, 0.0
    if measured.phase_count == 1 or largest_pu < differential.pickup_pu:
        return _OVEREXCITED_DISTORTION
    main_pu, counter_pu = sequence_sizes(differential.harmonics[1])
    if counter_pu < _UNBALANCE * main_pu:
        return _BALANCED_DISTORTION
    element.unbalanced_s = unbalanced_s
    return _OVEREXCITED_DISTORTION if unbalanced_s < _ONE_LIMB_S else math.inf


@kernel
def _measure(element: Waveshape, differential: Differential, measured: Measurements, phase: int) -> None:
    clock, whole, folded = measured.clock, element.whole, element.folded
    fit_history(whole, differential.history_pu, phase, clock)
    half_below, half_above = clock.cycle_ticks // 2, (clock.cycle_ticks + 1) // 2
    for back in range(folded.tick_count):
        opposite_pu = (whole.samples[back + half_below] + whole.samples[back + half_above]) / 2
        folded.samples[back] = (whole.samples[back] + opposite_pu) / 2
    fit(folded)
    sine_pu = max(magnitude(whole.phasor), _NOISE_PU)  # not the operate current, which a decaying offset inflates
    element.distortion[phase] = max(_NOISE_PU / 10, whole.residual - _NOISE_PU) / sine_pu
    element.asymmetry[phase] = max(_NOISE_PU / 10, folded.residual - _NOISE_PU) / sine_pu
