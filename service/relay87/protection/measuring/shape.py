"""How far the latest stretch of a signal is from a fault current: a sine wave on a decaying offset."""

import math
from functools import cache
from typing import Annotated

import numpy as np

from relay87.protection.measuring.increments import PHASE_AXES
from relay87.protection.measuring.limits import NOISE_PU
from relay87.protection.measuring.measurements import dot, magnitude
from relay87.settings.model import MAX_SAMPLES_PER_CYCLE
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Phasors, Struct

_MOST_TERMS = 4


class Shape(Struct):
    """A least-squares fit of a sine wave and a polynomial to space vectors, which run back in time from the newest.

    One fit serves every axis: a phase's current is the vector's part along that phase's axis.
    """

    tick_count: int
    basis: Annotated[Floats, MAX_SAMPLES_PER_CYCLE, _MOST_TERMS]  # orthonormal; zeros for a term not in use
    weights: Annotated[Floats, MAX_SAMPLES_PER_CYCLE, 3]  # give the three vectors below
    samples: Annotated[Phasors, MAX_SAMPLES_PER_CYCLE]
    newest: complex  # the sine wave's newest value
    quarter_ago: complex
    offset: complex
    phasors: Annotated[Phasors, 3]  # of each phase, with the sine wave's newest value as the real part
    amplitudes_pu: Annotated[Floats, 3]
    residual_pu: float  # of the worst phase, as the amplitude of a sine wave with the same energy


def configure_shape(shape: Shape, cycle_ticks: int, cycles: float) -> None:
    """Over a whole cycle the offset may slope too. Over less, a slope could not be told from the sine wave."""
    offset_terms = 1 + (cycles == 1)
    shape.tick_count = ticks = math.ceil(cycles * cycle_ticks - 1e-9)
    shape.basis[:ticks, : 2 + offset_terms], shape.weights[:ticks] = _fit_tables(cycle_ticks, ticks, offset_terms)


@cache
def _fit_tables(cycle_ticks: int, ticks: int, offset_terms: int) -> tuple[Floats, Floats]:
    angles = math.tau / cycle_ticks * np.arange(ticks)
    terms = np.stack([np.cos(angles), np.sin(angles), *(angles**power for power in range(offset_terms))], axis=1)
    return np.linalg.qr(terms)[0], np.linalg.pinv(terms)[:3].T


@kernel
def fit(shape: Shape) -> None:
    """One pass, so that the processor works on all the sums at once."""
    energy, squares, newest, quarter_ago, offset = 0.0, 0j, 0j, 0j, 0j
    first, second, third, fourth = 0j, 0j, 0j, 0j
    for back in range(shape.tick_count):
        sample, basis, weights = shape.samples[back], shape.basis[back], shape.weights[back]
        energy, squares = energy + dot(sample, sample), squares + sample * sample
        newest, quarter_ago = newest + weights[0] * sample, quarter_ago + weights[1] * sample
        offset += weights[2] * sample
        first, second = first + basis[0] * sample, second + basis[1] * sample
        third, fourth = third + basis[2] * sample, fourth + basis[3] * sample
    shape.newest, shape.quarter_ago, shape.offset = newest, quarter_ago, offset
    energy -= dot(first, first) + dot(second, second) + dot(third, third) + dot(fourth, fourth)
    squares -= first * first + second * second + third * third + fourth * fourth  # say how it lies in the plane
    worst_pu2 = 0.0
    for phase in range(3):
        axis = PHASE_AXES[phase]
        shape.phasors[phase] = complex(dot(newest, axis), dot(quarter_ago, axis))
        shape.amplitudes_pu[phase] = magnitude(shape.phasors[phase])
        worst_pu2 = max(worst_pu2, energy + dot(squares, axis * axis))
    shape.residual_pu = math.sqrt(worst_pu2 / shape.tick_count)


@kernel
def distortion(residual_pu: float, sine_pu: float) -> float:
    return max(0.0, residual_pu - NOISE_PU) / max(sine_pu, NOISE_PU)
