"""How far each phase's last cycle is from a sine wave, and how far its half-waves are from mirroring each other."""

import math
from typing import Annotated

from relay87.protection.measuring.increments import PHASE_AXES
from relay87.protection.measuring.measurements import Measurements, dot, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion, residual_along, sine_along
from relay87.protection.measuring.waveform import Waveform, fit_latest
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
