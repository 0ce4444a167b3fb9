"""The nonlinear part of the core: saturation and hysteresis, solved against the linear network at each step."""

from typing import Annotated

import numpy as np

from relay87.testset.simulator.solver.lanes import (
    LANES,
    Lanes,
    add_product,
    if_less,
    in_whole_lanes,
    load,
    root,
    size_of,
    store,
)
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

MAX_LIMBS = 9  # the transformer, its neighbour and an auxiliary transformer
KNEE_ROUNDING_PU2 = 3e-4  # the knee is a hyperbola about 0.02 pu of flux wide
REVERSAL_FLUX_PU = 0.2  # the change of flux that takes the current from the middle of the loop to its edge
FLUX_TOLERANCE_PU = 2e-4  # of Newton's last correction; the error that remains is of the order of its square
MAX_ITERATIONS = 30

_PLACES = in_whole_lanes(MAX_LIMBS)
_UNIT = np.eye(MAX_LIMBS, _PLACES)
_Three = tuple[float, float, float]


class Iron(Struct):
    """The places after the last limb carry no current."""

    limb_count: int
    knee_pu: Annotated[Floats, _PLACES]
    saturated_susceptance_pu: Annotated[Floats, _PLACES]
    coercive_current_pu: Annotated[Floats, _PLACES]
    flux_pu: Annotated[Floats, _PLACES]
    flux_change_pu: Annotated[Floats, _PLACES]
    flux_bend_pu: Annotated[Floats, _PLACES]  # second difference
    loop_current_pu: Annotated[Floats, _PLACES]  # place across the hysteresis loop
    response: Annotated[Floats, MAX_LIMBS, _PLACES]  # to each current, of each flux
    # The step being solved, which a breaker's current zero may yet discard:
    trial_flux_pu: Annotated[Floats, _PLACES]
    current_pu: Annotated[Floats, _PLACES]
    slope: Annotated[Floats, _PLACES]
    system: Annotated[Floats, MAX_LIMBS + 1, _PLACES]  # the Jacobian's columns, and then the residuals


@kernel
def couple_limbs(iron: Iron, response: Floats) -> None:
    """`response[limb, output]` is the network's, whose first outputs are the fluxes."""
    for limb in range(iron.limb_count):
        for other in range(iron.limb_count):
            iron.response[limb, other] = response[limb, other]


@kernel
def solve_limbs(iron: Iron, unsaturated_flux_pu: Floats, weight: float) -> None:
    """Newton's method for flux = unsaturated flux + response · current(flux); `weight` scales the current."""
    count, trial_pu, current_pu = iron.limb_count, iron.trial_flux_pu, iron.current_pu
    for at in range(0, count, LANES):
        store(trial_pu, at, load(iron.flux_pu, at) + load(iron.flux_change_pu, at) + load(iron.flux_bend_pu, at))
    for _ in range(MAX_ITERATIONS):
        for at in range(0, count, LANES):
            _magnetise(iron, at, weight)
        for at in range(0, count, LANES):
            residual = load(unsaturated_flux_pu, at) - load(trial_pu, at)
            for limb in range(count):
                residual = residual + load(iron.response[limb], at) * current_pu[limb]
            store(iron.system[count], at, residual)
        _correct(iron)
        corrections_pu, largest_pu = iron.system[count], 0.0
        for at in range(0, count, LANES):
            store(trial_pu, at, load(trial_pu, at) + load(corrections_pu, at))
            store(current_pu, at, load(current_pu, at) + load(iron.slope, at) * load(corrections_pu, at))
        for limb in range(count):
            largest_pu = max(largest_pu, abs(corrections_pu[limb]))
        if largest_pu < FLUX_TOLERANCE_PU:
            return


@kernel
def add_reaction(iron: Iron, total: Floats, change: Floats, limb_response: Floats) -> None:
    """A small `change` of the network's outputs, together with what the limbs' currents then add to it."""
    reaction = iron.system[iron.limb_count]
    for at in range(0, iron.limb_count, LANES):
        store(reaction, at, load(change, at))
    _correct(iron)
    for at in range(0, iron.limb_count, LANES):
        store(reaction, at, load(reaction, at) * load(iron.slope, at))
    add_product(total, change, reaction, limb_response)


@kernel
def accept_limbs(iron: Iron) -> None:
    for at in range(0, iron.limb_count, LANES):
        store(iron.loop_current_pu, at, _loop_current(iron, at))
        change = load(iron.trial_flux_pu, at) - load(iron.flux_pu, at)
        store(iron.flux_bend_pu, at, change - load(iron.flux_change_pu, at))
        store(iron.flux_change_pu, at, change)
        store(iron.flux_pu, at, load(iron.trial_flux_pu, at))


@kernel
def _loop_current(iron: Iron, at: int) -> Lanes:
    """Follows the flux until it meets the loop's edge, as dry friction does. That is what leaves remanence."""
    edge = load(iron.coercive_current_pu, at)
    moved = edge * (load(iron.trial_flux_pu, at) - load(iron.flux_pu, at)) * (1 / REVERSAL_FLUX_PU)
    free, other_edge = load(iron.loop_current_pu, at) + moved, 0.0 - edge
    return if_less(free, other_edge, other_edge, if_less(free, edge, free, edge))


@kernel
def _magnetise(iron: Iron, at: int, weight: float) -> None:
    flux, knee, edge = load(iron.trial_flux_pu, at), load(iron.knee_pu, at), load(iron.coercive_current_pu, at)
    above, below = flux - knee, 0.0 - knee - flux
    root_above = root(above * above + KNEE_ROUNDING_PU2)
    root_below = root(below * below + KNEE_ROUNDING_PU2)
    gain = 0.5 * load(iron.saturated_susceptance_pu, at)
    loop_current = _loop_current(iron, at)
    loop_slope = if_less(size_of(loop_current), edge, edge * (1 / REVERSAL_FLUX_PU), 0.0)
    store(iron.current_pu, at, weight * (gain * (above + root_above - below - root_below) + loop_current))
    store(iron.slope, at, weight * (gain * (2.0 + above / root_above + below / root_below) + loop_slope))


@kernel
def _correct(iron: Iron) -> None:
    """Turns the residuals into corrections of the fluxes."""
    for at in range(0, iron.limb_count, LANES):
        for limb in range(iron.limb_count):
            store(iron.system[limb], at, load(_UNIT[limb], at) - load(iron.response[limb], at) * iron.slope[limb])
    if iron.limb_count == 3:
        _solve_three(iron.system)
    else:
        _eliminate(iron.system, iron.limb_count)


@kernel
def _solve_three(system: Floats) -> None:
    """As `_eliminate`, by Cramer's rule: it waits for one division, not for three in turn."""
    a, b, c, residual = _three(system[0]), _three(system[1]), _three(system[2]), _three(system[3])
    determinants = (
        _determinant(residual, b, c) * load(_UNIT[0], 0)
        + _determinant(residual, c, a) * load(_UNIT[1], 0)
        + _determinant(residual, a, b) * load(_UNIT[2], 0)
    )
    store(system[3], 0, 1.0 / _determinant(a, b, c) * determinants)


@kernel
def _three(column: Floats) -> _Three:
    return column[0], column[1], column[2]


@kernel
def _determinant(a: _Three, b: _Three, c: _Three) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


@kernel
def _eliminate(system: Floats, count: int) -> None:
    """Gauss-Jordan. A passive network's Jacobian needs no pivoting."""
    for pivot in range(count):
        inverse = 1.0 / system[pivot, pivot]
        for later in range(pivot + 1, count + 1):
            factor = system[later, pivot] * inverse
            for at in range(0, count, LANES):
                surplus = load(system[pivot], at) - load(_UNIT[pivot], at)
                store(system[later], at, load(system[later], at) - factor * surplus)
