"""Unfiltered currents and voltages as space vectors, and how they differ from a cycle ago.

A space vector holds the three compensated phases in one complex number, whose length is about the largest of them.
Taking away the last cycle removes load, and with it the error that taps and CT ratios leave.
"""

import math
from typing import Annotated

import numpy as np

from relay87.protection.measuring.compensation import compensation_matrix
from relay87.protection.measuring.measurements import IA, VA, Measurements, dot, has_ring, magnitude
from relay87.settings.earth_fault_zones import stars_without_earth
from relay87.settings.model import MAX_SAMPLES_PER_CYCLE
from relay87.settings.transformer import MAX_INPUTS, MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Phasors, Struct

PHASE_AXES = tuple(complex(axis) for axis in np.exp(2j * np.pi / 3 * np.arange(3)))
LEADING_SHARE = 0.7  # a fault on one limb shows at half its size in the other phases, which are not to be named
_UNBALANCE = 0.4
_JOINED_SHARE = 0.05  # the same amperes, in per unit of a winding with a twentieth of the voltage


class Increments(Struct):
    weights: Annotated[Phasors, MAX_WINDINGS, 3]  # of each line in its winding's vector
    deltas: int  # one bit for each winding
    earthed_stars: int  # the zero sequence in an unearthed one is a fault's in the zone
    differential: complex
    through_pu: float  # what enters by one CT set and leaves by another
    transformed_pu: float  # the part of it that passes through the transformer, and not just round a ring
    zero_sequence_pu: float  # the most that a fault outside may be drawing; no vector shows it
    paired_pu: float  # what two lines of an earthed star carry together, towards its zero sequence
    currents: Annotated[Phasors, MAX_INPUTS]
    current_changes: Annotated[Phasors, MAX_INPUTS]
    flux_changes: Annotated[Phasors, MAX_WINDINGS]  # the voltage's integral over the last cycle
    differential_change: complex
    differential_change_pu: Annotated[float, SIGNAL]
    through_change_pu: Annotated[float, SIGNAL]
    past_voltages: Annotated[Phasors, MAX_SAMPLES_PER_CYCLE, MAX_WINDINGS]
    past_currents: Annotated[Phasors, MAX_SAMPLES_PER_CYCLE, MAX_INPUTS]


def vector_weight(phase_count: int) -> float:
    """What makes a space vector as long as its phases' amplitude."""
    return 2 / 3 if phase_count == 3 else 1


def configure_increments(increments: Increments, transformer: Transformer) -> None:
    axes = np.array(PHASE_AXES) * vector_weight(transformer.phase_count)
    for winding in range(len(transformer.measured_windings)):
        increments.weights[winding] = axes @ compensation_matrix(transformer, winding)
        is_delta = transformer.connections[winding].kind == "delta"
        increments.deltas |= is_delta << winding
        increments.earthed_stars |= (not is_delta and winding not in stars_without_earth(transformer)) << winding


@kernel
def update_increments(increments: Increments, measured: Measurements) -> None:
    angle, total, total_change, sizes_pu, change_sizes_pu = measured.clock.angle, 0j, 0j, 0.0, 0.0
    for place in range(measured.input_count):
        current = _current(increments, measured, measured.input_rows[place], measured.input_windings[place])
        change = current - increments.past_currents[angle, place]
        increments.currents[place] = increments.past_currents[angle, place] = current
        increments.current_changes[place] = change
        total, sizes_pu = total + current, sizes_pu + magnitude(current)
        total_change, change_sizes_pu = total_change + change, change_sizes_pu + magnitude(change)
    increments.differential, increments.differential_change = total, total_change
    increments.differential_change_pu = magnitude(total_change)
    increments.through_change_pu = passing_pu(change_sizes_pu, increments.differential_change_pu)
    increments.through_pu = increments.transformed_pu = passing_pu(sizes_pu, magnitude(total))
    if has_ring(measured):
        windings_pu = 0.0
        for winding in range(measured.winding_count):
            windings_pu += magnitude(_current(increments, measured, winding, winding))
        increments.transformed_pu = passing_pu(windings_pu, magnitude(total))
    _update_windings(increments, measured)


@kernel
def passing_pu(sizes_pu: float, differential_pu: float) -> float:
    """What passes through is in the sum of the sizes twice: as it enters, and as it leaves."""
    return (sizes_pu - differential_pu) / 2


@kernel
def _current(increments: Increments, measured: Measurements, row: int, winding: int) -> complex:
    current = 0j
    for line in range(3):
        current += increments.weights[winding, line] * measured.prompt_pu[row, IA + line]
    return current * measured.tap_corrections[row]


@kernel
def _update_windings(increments: Increments, measured: Measurements) -> None:
    angle, tick_rad = measured.clock.angle, math.tau / measured.clock.cycle_ticks
    star_zero_pu, delta_zero_pu, all_zero_pu = 0.0, 0.0, 0.0
    increments.paired_pu = 0.0
    for winding in range(measured.winding_count):
        voltage = 0j
        for line in range(3):
            voltage += increments.weights[winding, line] * measured.prompt_pu[winding, VA + line]
        increments.flux_changes[winding] += tick_rad * (voltage - increments.past_voltages[angle, winding])
        increments.past_voltages[angle, winding] = voltage
        zero_pu = zero_sequence_pu(measured.prompt_pu[winding]) if measured.phase_count == 3 else 0.0
        all_zero_pu += zero_pu
        if increments.deltas >> winding & 1:
            delta_zero_pu = max(delta_zero_pu, zero_pu)
        elif increments.earthed_stars >> winding & 1:
            star_zero_pu = max(star_zero_pu, zero_pu)
            increments.paired_pu = max(increments.paired_pu, _paired_pu(measured.prompt_pu[winding]))
    # An earthing transformer gives a delta's lines zero sequence, but only a fault passes it to another winding.
    joined = all_zero_pu > (1 + _JOINED_SHARE) * delta_zero_pu
    increments.zero_sequence_pu = star_zero_pu if joined else delta_zero_pu


@kernel
def _paired_pu(lines: Floats) -> float:
    """The middle current, if it is beyond the zero sequence. With a pulse or a fault on one limb, it is not."""
    total_pu = lines[0] + lines[1] + lines[2]
    middle_pu = total_pu - max(lines[0], lines[1], lines[2]) - min(lines[0], lines[1], lines[2])
    return float(abs(middle_pu)) if middle_pu * total_pu > zero_sequence_pu(lines) * abs(total_pu) else 0.0


@kernel
def zero_sequence_pu(lines: Phasors | Floats) -> float:
    return magnitude(lines[0] + lines[1] + lines[2] + 0j) / 3


@kernel
def sequence_sizes(phasors: Phasors) -> tuple[float, float]:
    """Of three phasors, the larger and the smaller of positive and negative sequence, whatever the rotation."""
    forward, backward = 0j, 0j
    for phase in range(3):
        share = phasors[phase] / 3
        forward, backward = forward + PHASE_AXES[phase] * share, backward + PHASE_AXES[phase].conjugate() * share
    return max(magnitude(forward), magnitude(backward)), min(magnitude(forward), magnitude(backward))


@kernel
def is_balanced(phasors: Phasors) -> bool:
    """As the current of three overexcited limbs is."""
    main_pu, counter_pu = sequence_sizes(phasors)
    return counter_pu < _UNBALANCE * main_pu


@kernel
def leading_phases(vector: complex, phase_count: int) -> int:
    """One bit for each phase that carries the vector."""
    first = abs(dot(vector, PHASE_AXES[0]))
    if phase_count == 1:
        return _leading(first, 0.0, 0.0)
    return _leading(first, abs(dot(vector, PHASE_AXES[1])), abs(dot(vector, PHASE_AXES[2])))


@kernel
def largest(sizes: Floats) -> float:
    return max(sizes[0], sizes[1], sizes[2])


@kernel
def largest_phases(sizes: Floats) -> int:
    return _leading(sizes[0], sizes[1], sizes[2])


@kernel
def _leading(first: float, second: float, third: float) -> int:
    least = LEADING_SHARE * max(first, second, third)
    return int(first > least) | int(second > least) << 1 | int(third > least) << 2
