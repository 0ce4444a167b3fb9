"""Where a half-wave of the differential current ends, and how well a sine wave fits it."""

import cmath
import math

from relay87.protection.measuring.measurements import Clock, dot
from relay87.protection.measuring.waveform import AXES, Waveform, vector_at
from relay87_protocols.jit import kernel


@kernel
def axis_just_crossed(waveform: Waveform, clock: Clock, step: int) -> complex:
    """One of `AXES`, turned towards the half-wave that has ended on it at this tick; or 0 if none has."""
    now_pu, before_pu = (
        dot(vector_at(waveform, clock, 0), AXES[step]),
        dot(vector_at(waveform, clock, 1), AXES[step]),
    )
    if now_pu * before_pu > 0:
        return 0j
    return AXES[step] if before_pu > 0 else -AXES[step]


@kernel
def fit_along(waveform: Waveform, clock: Clock, axis: complex, ticks: int) -> tuple[float, float, float]:
    """A sine wave and an offset: the amplitude, the residual, and the largest current across the axis.

    About the window's middle the sine is orthogonal to the rest, so a window of any length needs no matrix.
    """
    tick_rad = math.tau / clock.cycle_ticks
    turn, step = cmath.rect(1.0, -tick_rad * (ticks - 1) / 2), cmath.rect(1.0, tick_rad)
    total, energy, moment, cosines, cosines2, across_pu = 0.0, 0.0, 0j, 0.0, 0.0, 0.0
    for back in range(ticks):
        turned = vector_at(waveform, clock, back) * axis.conjugate()
        value_pu, across_pu = turned.real, max(across_pu, abs(turned.imag))
        total, energy, moment = total + value_pu, energy + value_pu**2, moment + value_pu * turn
        cosines, cosines2, turn = cosines + turn.real, cosines2 + turn.real**2, turn * step
    even, even_norm = moment.real - total * cosines / ticks, cosines2 - cosines**2 / ticks
    odd, odd_norm = moment.imag, ticks - cosines2
    energy -= total**2 / ticks + even**2 / even_norm + odd**2 / odd_norm
    return math.hypot(even / even_norm, odd / odd_norm), math.sqrt(2 * max(energy, 0.0) / ticks), across_pu
