"""The differential current as a space vector, and what its last cycle shows: an offset, a gap, unlike half-waves."""

import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import PHASE_AXES, vector_weight
from relay87.protection.measuring.limits import CT_RECOVERY_S, MIRRORED
from relay87.protection.measuring.measurements import HISTORY_TICKS, Clock, Measurements, ago, dot, magnitude
from relay87.protection.measuring.shape import Shape, distortion, fit
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Phasors, Struct

_STEPS_PER_CYCLE = 16  # two steps fit into any gap; four are tried too, since they see through a cable's ringing


class Waveform(Struct):
    weight: float
    offset: complex  # the mean of the last cycle
    lasting_offset: complex  # its running mean, which grows only after a through fault
    drift_pu: float  # how far it has lately been from that
    history: Annotated[Phasors, HISTORY_TICKS]


def configure_waveform(waveform: Waveform, phase_count: int) -> None:
    waveform.weight = vector_weight(phase_count)


@kernel
def update_waveform(
    waveform: Waveform, differential: Differential, measured: Measurements, after_fault: bool
) -> None:
    clock, vector = measured.clock, 0j
    for phase in range(3):
        vector += differential.differential_pu[phase] * PHASE_AXES[phase]
    waveform.history[ago(clock, 0)] = vector * waveform.weight
    waveform.offset += change_at(waveform, clock, 0) * (1 / clock.cycle_ticks)
    drift, fading = waveform.offset - waveform.lasting_offset, clock.tick_s / CT_RECOVERY_S
    if after_fault or magnitude(waveform.offset) < magnitude(waveform.lasting_offset):
        waveform.lasting_offset += fading * drift
    waveform.drift_pu = max(magnitude(drift), (1 - fading) * waveform.drift_pu)


@kernel
def passing_offset_pu(waveform: Waveform, offset: complex) -> float:
    """The offset that may be a saturated CT's. After a through fault, an unsaturated CT gives one off for seconds."""
    return min(magnitude(offset), magnitude(offset - waveform.offset) + waveform.drift_pu)


@kernel
def vector_at(waveform: Waveform, clock: Clock, back: int) -> complex:
    return waveform.history[ago(clock, back)]


@kernel
def change_at(waveform: Waveform, clock: Clock, back: int) -> complex:
    """Since the cycle before."""
    return vector_at(waveform, clock, back) - vector_at(waveform, clock, back + clock.cycle_ticks)


@kernel
def fit_latest(shape: Shape, waveform: Waveform, clock: Clock) -> None:
    for back in range(shape.tick_count):
        shape.samples[back] = vector_at(waveform, clock, back)
    fit(shape)


@kernel
def least_sine_pu(waveform: Waveform, clock: Clock) -> float:
    """The least, over the last cycle, of √(slope² + bend²).

    That is a sine wave's amplitude at every instant, whatever its offset. Saturated iron lets go once in each cycle,
    and there it is small: the current is flat, or is a CT's slow tail.
    """
    least_step, least_pu2 = max(1, clock.cycle_ticks // _STEPS_PER_CYCLE), math.inf
    for step in (least_step, 2 * least_step):
        step_rad, span = math.tau * step / clock.cycle_ticks, 2 * step
        per_slope, per_bend = 1 / math.sin(step_rad) ** 2, 1 / (1 - math.cos(step_rad)) ** 2
        for back in range(clock.cycle_ticks + least_step - span):
            last, first = vector_at(waveform, clock, back), vector_at(waveform, clock, back + span)
            middle = (last + first) * 0.5
            slope, bend = last - middle, middle - vector_at(waveform, clock, back + step)
            least_pu2 = min(least_pu2, per_slope * dot(slope, slope) + per_bend * dot(bend, bend))
    return math.sqrt(least_pu2)


@kernel
def _unmirrored_pu(differential: Differential, clock: Clock, phase: int) -> float:
    """How far a phase's half-waves are from mirroring each other, as the amplitude of a sine wave with that energy.

    It is what a straight line, a decaying offset, leaves of the mean of each sample and the one half a cycle before.
    """
    count, total_pu, moment_pu, energy_pu2 = clock.cycle_ticks // 2, 0.0, 0.0, 0.0
    for back in range(count):
        earlier_pu = differential.history_pu[ago(clock, back + count), phase]
        earlier_pu += differential.history_pu[ago(clock, back + clock.cycle_ticks - count), phase]
        mean_pu = (differential.history_pu[ago(clock, back), phase] + earlier_pu / 2) / 2
        total_pu, energy_pu2 = total_pu + mean_pu, energy_pu2 + mean_pu**2
        moment_pu += mean_pu * (back - (count - 1) / 2)
    energy_pu2 -= total_pu**2 / count + 12 * moment_pu**2 / (count**3 - count)
    return math.sqrt(2 * max(energy_pu2, 0.0) / count)


@kernel
def is_mirrored(differential: Differential, clock: Clock, phase: int) -> bool:
    return distortion(_unmirrored_pu(differential, clock, phase), differential.operate_pu[phase]) < MIRRORED
