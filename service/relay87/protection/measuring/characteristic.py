"""The set characteristic of 87R, which the fast rules share: pickup, two slopes, and the harmonics that hold it."""

import math

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import largest
from relay87_protocols.jit import kernel

# A fit over a third of a cycle takes a 2nd harmonic for an offset of twice its size, or leaves a fifth of it, by
# its angle. Longer fits and higher harmonics leave more.
SECOND_PER_RESIDUAL = 5.0


@kernel
def slope_pu(differential: Differential, restraint_pu: float) -> float:
    """The operate current that the dual slope asks for. It has no step at the breakpoint."""
    beyond_pu = max(0.0, restraint_pu - differential.breakpoint_pu)
    return differential.slope1 * (restraint_pu - beyond_pu) + differential.slope2 * beyond_pu


@kernel
def threshold_pu(differential: Differential, phase: int) -> float:
    return max(differential.pickup_pu, slope_pu(differential, differential.restraint_pu[phase]))


@kernel
def is_above_slope(differential: Differential, pickup_pu: float) -> bool:
    for phase in range(3):
        if differential.operate_pu[phase] > max(
            pickup_pu, slope_pu(differential, differential.restraint_pu[phase])
        ):
            return True
    return False


@kernel
def restrained_threshold_pu(differential: Differential, phase: int) -> float:
    needed_pu = slope_pu(differential, differential.restraint_pu[phase])
    if differential.harmonics_restrain:
        needed_pu += differential.k2 * differential.second_harmonic_pu[phase]
        needed_pu += differential.k4 * differential.fourth_harmonic_pu[phase]
    return max(differential.pickup_pu, needed_pu)


@kernel
def harmonic_threshold_pu(
    differential: Differential, sloped_pu: float, second_pu: float, fourth_pu: float, fifth_pu: float
) -> float:
    """What a current must exceed to pass both a slope and the set shares of harmonics."""
    second_pu, fourth_pu = differential.k2 * second_pu, differential.k4 * fourth_pu
    even_pu = sloped_pu + second_pu + fourth_pu if differential.harmonics_restrain else max(second_pu, fourth_pu)
    return max(sloped_pu, even_pu, differential.k5 * fifth_pu)


@kernel
def fast_threshold_pu(differential: Differential, load_pu: float, sine_pu: float, harmonic_pu: float) -> float:
    """The characteristic for a sine wave that adds to a load, with a harmonic of any of the three orders."""
    sloped_pu = slope_pu(
        differential, differential.restraint_per_load * load_pu + differential.restraint_per_infeed * sine_pu
    )
    needed_pu = harmonic_threshold_pu(differential, sloped_pu, harmonic_pu, 0.0, harmonic_pu)
    needed_pu = max(needed_pu, harmonic_threshold_pu(differential, sloped_pu, 0.0, harmonic_pu, 0.0))
    return max(differential.fast_pickup_pu, needed_pu)


@kernel
def least_peak_pu(differential: Differential, load_pu: float, peak_pu: float) -> float:
    """The same for an instantaneous current, which an offset may have doubled."""
    return 2 * fast_threshold_pu(differential, load_pu, peak_pu / 2, 0.0)


@kernel
def smooth_harmonics_pu(differential: Differential, offset_pu: float, residual_pu: float) -> float:
    """The cycle's largest harmonic, if it may also be in a stretch that fits a sine wave with this offset and residual.

    One that is too large for that belongs to pulses outside the stretch, and says nothing against it.
    """
    harmonic_pu = max(
        largest(differential.second_harmonic_pu),
        largest(differential.fourth_harmonic_pu),
        largest(differential.fifth_harmonic_pu),
    )
    hidden_pu = math.hypot(offset_pu / 2, SECOND_PER_RESIDUAL * residual_pu)
    return harmonic_pu if harmonic_pu < hidden_pu else 0.0
