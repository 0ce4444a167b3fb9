"""The differential current as a space vector, less what the tap leaves, and whether its last cycle has a gap."""

import cmath
import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import PHASE_AXES
from relay87.protection.measuring.measurements import HISTORY_TICKS, Clock, Measurements, ago, dot, magnitude
from relay87.protection.measuring.shape import Shape, fit
from relay87.protection.measuring.tap_tracker import TapTracker, add_to_sums, configure_tap_tracker, track_tap
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Phasors, Struct

AXES = tuple(cmath.rect(1, math.pi / 6 * step) for step in range(6))  # along each limb, and across each
_DIFFERENTIAL, _OUTFLOW = range(2)
_STEPS_PER_CYCLE = 16  # two steps fit into any gap; four are tried too, since they see through a cable's ringing


class Waveform(Struct):
    tap: TapTracker
    outflow_phasors: Annotated[Phasors, 3]  # what leaves by all windings but the first
    phasors: Annotated[Phasors, 3]  # of the differential current, less the tap's share
    least_sine_pu: float
    least_sine_tick: int
    history: Annotated[Phasors, HISTORY_TICKS, 2]


def configure_waveform(waveform: Waveform, transformer: Transformer) -> None:
    configure_tap_tracker(waveform.tap, transformer)


@kernel
def update_waveform(waveform: Waveform, differential: Differential, measured: Measurements) -> None:
    clock, tap = measured.clock, waveform.tap
    now, cycle_ago, weight = (
        ago(clock, 0),
        ago(clock, clock.cycle_ticks),
        2 / 3 if measured.phase_count == 3 else 1.0,
    )
    vector, first = 0j, 0j
    for phase in range(3):
        vector += weight * differential.differential_pu[phase] * PHASE_AXES[phase]
        first += weight * differential.currents_pu[0, phase] * PHASE_AXES[phase]
    outflow = first - vector if measured.aligned else 0j
    add_to_sums(tap, waveform.history[cycle_ago, _DIFFERENTIAL], waveform.history[cycle_ago, _OUTFLOW], -1.0)
    add_to_sums(tap, vector, outflow, 1.0)
    waveform.history[now, _DIFFERENTIAL], waveform.history[now, _OUTFLOW] = vector, outflow
    correction = measured.tap_corrections[0] / measured.tap_corrections[1]
    track_tap(tap, clock, differential.ready, correction, 1.0 if measured.phase_count == 3 else 0.5)
    for phase in range(3):
        waveform.outflow_phasors[phase] = differential.phasors[0, phase] - differential.harmonics[1, phase]
        waveform.phasors[phase] = differential.harmonics[1, phase] - tap.tap_share * waveform.outflow_phasors[phase]


@kernel
def vector_at(waveform: Waveform, clock: Clock, back: int) -> complex:
    row = ago(clock, back)
    return waveform.history[row, _DIFFERENTIAL] - waveform.tap.tap_share * waveform.history[row, _OUTFLOW]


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
    if waveform.least_sine_tick != clock.count:
        step = max(1, clock.cycle_ticks // _STEPS_PER_CYCLE)
        least_pu2 = min(_least_pu2(waveform, clock, step), _least_pu2(waveform, clock, 2 * step))
        waveform.least_sine_pu, waveform.least_sine_tick = math.sqrt(least_pu2), clock.count
    return waveform.least_sine_pu


@kernel
def _least_pu2(waveform: Waveform, clock: Clock, step: int) -> float:
    step_rad, least_pu2 = math.tau * step / clock.cycle_ticks, math.inf
    per_slope, per_bend = 0.25 / math.sin(step_rad) ** 2, 0.25 / (1 - math.cos(step_rad)) ** 2
    for back in range(clock.cycle_ticks + clock.cycle_ticks // _STEPS_PER_CYCLE - 2 * step):
        last, first = vector_at(waveform, clock, back), vector_at(waveform, clock, back + 2 * step)
        slope, bend = last - first, last + first - 2 * vector_at(waveform, clock, back + step)
        least_pu2 = min(least_pu2, per_slope * dot(slope, slope) + per_bend * dot(bend, bend))
    return least_pu2


@kernel
def largest_between_pu(waveform: Waveform, clock: Clock, newest_back: int, end_back: int) -> float:
    largest_pu2 = 0.0
    for back in range(newest_back, end_back):
        vector = vector_at(waveform, clock, back)
        largest_pu2 = max(largest_pu2, dot(vector, vector))
    return math.sqrt(largest_pu2)


@kernel
def peak_through_pu(waveform: Waveform, clock: Clock) -> float:
    """Over the last cycle, of the first winding's current or the others', whichever is less."""
    peak_pu2 = 0.0
    for back in range(clock.cycle_ticks):
        outflow = waveform.history[ago(clock, back), _OUTFLOW]
        first = outflow + waveform.history[ago(clock, back), _DIFFERENTIAL]
        peak_pu2 = max(peak_pu2, min(dot(outflow, outflow), dot(first, first)))
    return math.sqrt(peak_pu2)


@kernel
def mean_vector(waveform: Waveform, clock: Clock) -> complex:
    total = 0j
    for back in range(clock.cycle_ticks):
        total += vector_at(waveform, clock, back)
    return total * (1 / clock.cycle_ticks)


@kernel
def phasor_along(phasors: Phasors, axis: complex, phase_count: int) -> complex:
    total = 0j
    for phase in range(phase_count):
        total += dot(PHASE_AXES[phase], axis) * phasors[phase]
    return total * (2 / 3 if phase_count == 3 else 1.0)


@kernel
def axis_count(phase_count: int) -> int:
    return len(AXES) if phase_count == 3 else 1


@kernel
def largest_axis(phasors: Phasors, phase_count: int) -> complex:
    axis, largest_pu = AXES[0], 0.0
    for step in range(axis_count(phase_count)):
        size_pu = magnitude(phasor_along(phasors, AXES[step], phase_count))
        if size_pu > largest_pu:
            axis, largest_pu = AXES[step], size_pu
    return axis
