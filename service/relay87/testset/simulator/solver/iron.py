"""The nonlinear part of the core: saturation and hysteresis, solved against the linear network at each step."""

import math
from typing import Annotated

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

MAX_LIMBS = 9  # the transformer, its neighbour and an auxiliary transformer
KNEE_ROUNDING_PU2 = 3e-4  # the knee is a hyperbola about 0.02 pu of flux wide
REVERSAL_FLUX_PU = 0.2  # the change of flux that takes the current from the middle of the loop to its edge
FLUX_TOLERANCE_PU = 2e-4  # of Newton's last correction; the error that remains is of the order of its square
MAX_ITERATIONS = 30

_Three = tuple[float, float, float]


class Iron(Struct):
    limb_count: int
    knee_pu: Annotated[Floats, MAX_LIMBS]
    saturated_susceptance_pu: Annotated[Floats, MAX_LIMBS]
    coercive_current_pu: Annotated[Floats, MAX_LIMBS]
    flux_pu: Annotated[Floats, MAX_LIMBS]
    flux_change_pu: Annotated[Floats, MAX_LIMBS]
    flux_bend_pu: Annotated[Floats, MAX_LIMBS]  # second difference
    loop_current_pu: Annotated[Floats, MAX_LIMBS]  # place across the hysteresis loop
    response: Annotated[Floats, MAX_LIMBS, MAX_LIMBS]  # of each flux to each current
    # The step being solved, which a breaker's current zero may yet discard:
    trial_flux_pu: Annotated[Floats, MAX_LIMBS]
    current_pu: Annotated[Floats, MAX_LIMBS]
    slope: Annotated[Floats, MAX_LIMBS]
    correction_pu: Annotated[Floats, MAX_LIMBS]
    jacobian: Annotated[Floats, MAX_LIMBS, MAX_LIMBS]


@kernel
def couple_limbs(iron: Iron, response: Floats) -> None:
    """`response[limb, output]` is the network's, whose first outputs are the fluxes."""
    for limb in range(iron.limb_count):
        for other in range(iron.limb_count):
            iron.response[limb, other] = response[other, limb]


@kernel
def solve_limbs(iron: Iron, unsaturated_flux_pu: Floats, weight: float) -> None:
    """Newton's method for flux = unsaturated flux + response · current(flux); `weight` scales the current."""
    count = iron.limb_count
    for limb in range(count):
        iron.trial_flux_pu[limb] = iron.flux_pu[limb] + iron.flux_change_pu[limb] + iron.flux_bend_pu[limb]
    for _ in range(MAX_ITERATIONS):
        for limb in range(count):
            _magnetise(iron, limb, weight)
        for limb in range(count):
            residual = unsaturated_flux_pu[limb] - iron.trial_flux_pu[limb]
            for other in range(count):
                residual += iron.response[limb, other] * iron.current_pu[other]
                iron.jacobian[limb, other] = -iron.response[limb, other] * iron.slope[other]
            iron.jacobian[limb, limb] += 1.0
            iron.correction_pu[limb] = residual
        if count == 3:
            _solve_three(iron)
        else:
            _eliminate(iron)
        largest = 0.0
        for limb in range(count):
            iron.trial_flux_pu[limb] += iron.correction_pu[limb]
            iron.current_pu[limb] += iron.slope[limb] * iron.correction_pu[limb]
            largest = max(largest, abs(iron.correction_pu[limb]))
        if largest < FLUX_TOLERANCE_PU:
            return


@kernel
def accept_limbs(iron: Iron) -> None:
    for limb in range(iron.limb_count):
        iron.loop_current_pu[limb] = _loop_current(iron, limb)
        change = iron.trial_flux_pu[limb] - iron.flux_pu[limb]
        iron.flux_bend_pu[limb] = change - iron.flux_change_pu[limb]
        iron.flux_change_pu[limb] = change
        iron.flux_pu[limb] = iron.trial_flux_pu[limb]


@kernel
def _loop_current(iron: Iron, limb: int) -> float:
    """Follows the flux until it meets the loop's edge, as dry friction does. That is what leaves remanence."""
    edge = iron.coercive_current_pu[limb]
    moved = edge * (iron.trial_flux_pu[limb] - iron.flux_pu[limb]) * (1 / REVERSAL_FLUX_PU)
    return min(max(iron.loop_current_pu[limb] + moved, -edge), edge)


@kernel
def _magnetise(iron: Iron, limb: int, weight: float) -> None:
    knee, edge = iron.knee_pu[limb], iron.coercive_current_pu[limb]
    above, below = iron.trial_flux_pu[limb] - knee, -iron.trial_flux_pu[limb] - knee
    root_above = math.sqrt(above * above + KNEE_ROUNDING_PU2)
    root_below = math.sqrt(below * below + KNEE_ROUNDING_PU2)
    gain = 0.5 * iron.saturated_susceptance_pu[limb]
    loop_current = _loop_current(iron, limb)
    loop_slope = edge * (1 / REVERSAL_FLUX_PU) if abs(loop_current) < edge else 0.0
    iron.current_pu[limb] = weight * (gain * (above + root_above - below - root_below) + loop_current)
    iron.slope[limb] = weight * (gain * (2 + above / root_above + below / root_below) + loop_slope)


@kernel
def _solve_three(iron: Iron) -> None:
    """As `_eliminate`, by Cramer's rule: it waits for one division, not for three in turn."""
    matrix, vector = iron.jacobian, iron.correction_pu
    a, b, c = _column(matrix, 0), _column(matrix, 1), _column(matrix, 2)
    residual = vector[0], vector[1], vector[2]
    inverse = 1.0 / _determinant(a, b, c)
    vector[0] = inverse * _determinant(residual, b, c)
    vector[1] = inverse * _determinant(residual, c, a)
    vector[2] = inverse * _determinant(residual, a, b)


@kernel
def _column(matrix: Floats, column: int) -> _Three:
    return matrix[0, column], matrix[1, column], matrix[2, column]


@kernel
def _determinant(a: _Three, b: _Three, c: _Three) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


@kernel
def _eliminate(iron: Iron) -> None:
    """Turns the residuals into corrections. A passive network's Jacobian needs no pivoting."""
    count, matrix, vector = iron.limb_count, iron.jacobian, iron.correction_pu
    for pivot in range(count):
        inverse = 1.0 / matrix[pivot, pivot]
        vector[pivot] *= inverse
        for column in range(pivot + 1, count):
            matrix[pivot, column] *= inverse
        for row in range(count):
            if row != pivot:
                vector[row] -= matrix[row, pivot] * vector[pivot]
                for column in range(pivot + 1, count):
                    matrix[row, column] -= matrix[row, pivot] * matrix[pivot, column]
