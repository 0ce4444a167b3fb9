"""How far the latest stretch of a signal is from a fault current: a sine wave on a decaying offset."""

import math
from typing import Annotated

import numpy as np

from relay87.protection.measurements import Clock, ago
from relay87.settings.model import MAX_SAMPLES_PER_CYCLE
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

_MOST_TERMS = 4


class Shape(Struct):
    """A least-squares fit of a sine wave and a polynomial. Samples run back in time from the newest."""

    tick_count: int
    term_count: int
    basis: Annotated[Floats, _MOST_TERMS, MAX_SAMPLES_PER_CYCLE]  # orthonormal
    weights: Annotated[Floats, 3, MAX_SAMPLES_PER_CYCLE]  # give the phasor and the offset
    samples: Annotated[Floats, MAX_SAMPLES_PER_CYCLE]
    phasor: complex  # its real part is the sine wave's newest value
    offset: float
    residual: float  # as the amplitude of a sine wave with the same energy


def configure_shape(
    shape: Shape, cycle_ticks: int, cycles: float, offset_terms: int, has_sine: bool = True
) -> None:
    shape.tick_count = ticks = math.ceil(cycles * cycle_ticks - 1e-9)
    angles = -2 * np.pi / cycle_ticks * np.arange(ticks)
    sine = [np.cos(angles), -np.sin(angles)] if has_sine else []
    terms = np.stack([*sine, *(angles**power for power in range(offset_terms))], axis=1)
    shape.term_count = terms.shape[1]
    shape.basis[: terms.shape[1], :ticks] = np.linalg.qr(terms)[0].T
    if has_sine:
        shape.weights[:, :ticks] = np.linalg.pinv(terms)[:3]


@kernel
def fit_history(shape: Shape, history: Floats, column: int, clock: Clock) -> None:
    for back in range(shape.tick_count):
        shape.samples[back] = history[ago(clock, back), column]
    fit(shape)


@kernel
def fit(shape: Shape) -> None:
    energy, real, imaginary, offset = 0.0, 0.0, 0.0, 0.0
    for back in range(shape.tick_count):
        energy += shape.samples[back] ** 2
        real += shape.weights[0, back] * shape.samples[back]
        imaginary += shape.weights[1, back] * shape.samples[back]
        offset += shape.weights[2, back] * shape.samples[back]
    for term in range(shape.term_count):
        along = 0.0
        for back in range(shape.tick_count):
            along += shape.basis[term, back] * shape.samples[back]
        energy -= along**2
    shape.phasor, shape.offset = complex(real, imaginary), offset
    shape.residual = math.sqrt(2 * max(energy, 0.0) / shape.tick_count)
