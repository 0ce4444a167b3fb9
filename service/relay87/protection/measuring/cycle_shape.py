"""How far each phase's last cycle is from a sine wave, and how far its half-waves are from mirroring each other."""

import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import PHASE_AXES
from relay87.protection.measuring.limits import CLEAN
from relay87.protection.measuring.measurements import Measurements, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion, residual_along, sine_along
from relay87.protection.measuring.waveform import Waveform, fit_latest, phasor_along
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Struct


class CycleShape(Struct):
    """Both are shares of the sine wave, with a decaying offset left out."""

    asymmetry: Annotated[Floats, 3, SIGNAL]
    distortion: Annotated[Floats, 3, SIGNAL]
    whole: Shape


def configure_cycle_shape(shape: CycleShape, cycle_ticks: int) -> None:
    configure_shape(shape.whole, cycle_ticks, 1, offset_terms=2)


@kernel
def measure_cycle_shape(shape: CycleShape, waveform: Waveform, measured: Measurements) -> None:
    whole = shape.whole
    fit_latest(whole, waveform, measured.clock)
    for phase in range(measured.phase_count):
        sine_pu = magnitude(sine_along(whole, PHASE_AXES[phase]))
        shape.distortion[phase] = distortion(residual_along(whole, PHASE_AXES[phase]), sine_pu)
        shape.asymmetry[phase] = distortion(_unmirrored_pu(whole, PHASE_AXES[phase]), sine_pu)


@kernel
def forget_cycle_shape(shape: CycleShape) -> None:
    for phase in range(3):
        shape.asymmetry[phase] = shape.distortion[phase] = 0.0


@kernel
def is_from_test_set(whole: Shape, measured: Measurements, differential: Differential, axis: complex) -> bool:
    """A sine wave and one harmonic are a test of the restraint, for 87R to decide. Iron gives many harmonics."""
    harmonic_pu, energy_pu2 = 0.0, 0.0
    for order in (2, 4, 5):
        harmonic_pu = max(
            harmonic_pu, magnitude(phasor_along(differential.harmonics[order], axis, measured.phase_count))
        )
    for back in range(whole.tick_count):
        energy_pu2 += 2 * dot(whole.samples[back], axis) ** 2 / whole.tick_count
    sine_pu = magnitude(phasor_along(differential.harmonics[1], axis, measured.phase_count))
    return abs(energy_pu2 - sine_pu**2 - harmonic_pu**2) < (CLEAN * sine_pu) ** 2


@kernel
def _unmirrored_pu(whole: Shape, axis: complex) -> float:
    """What a straight line leaves of the mean of each sample and the one half a cycle before."""
    count, total_pu, moment_pu, energy_pu2 = whole.tick_count // 2, 0.0, 0.0, 0.0
    for back in range(count):
        opposite = (whole.samples[back + count] + whole.samples[back + (whole.tick_count + 1) // 2]) * 0.5
        mean_pu = dot(whole.samples[back] + opposite, axis) / 2
        total_pu, energy_pu2 = total_pu + mean_pu, energy_pu2 + mean_pu**2
        moment_pu += mean_pu * (back - (count - 1) / 2)
    energy_pu2 -= total_pu**2 / count + 12 * moment_pu**2 / (count**3 - count)
    return math.sqrt(2 * max(energy_pu2, 0.0) / count)
