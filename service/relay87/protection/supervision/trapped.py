"""Finds the offset that a through fault has left in CTs which are no longer saturated.

A CT loses the same share of its load as its offset loses in one radian. So an offset that lasts costs no load, unless
a direct current keeps it up, and the pulses that bring such a current show in the 2nd harmonic.
"""

import math

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments
from relay87.protection.measuring.limits import CT_ERROR, LONGEST_FAULT_S, NOISE_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.waveform import Waveform, mean_vector
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

# The mean of pulses is up to 0.9 of their 2nd harmonic, and half of one phase is negative sequence.
_LOST_PER_HARMONIC = 0.45
_WATCHED_S = 10.0  # a large offset is that of a CT whose time constant is a few seconds at most


class Trapped(Struct):
    watched_s: float  # still to go
    steady_s: float
    has_lasted: bool  # longer than any offset of a fault's current
    offset: complex
    lost_pu: float  # the most negative sequence that a CT can lose through the pulses that it carries


@kernel
def find_trapped_offset(
    state: Trapped,
    waveform: Waveform,
    increments: Increments,
    differential: Differential,
    measured: Measurements,
    through_fault: bool,
) -> None:
    if through_fault or not differential.ready:
        state.watched_s, state.steady_s, state.has_lasted = _WATCHED_S * through_fault, 0.0, False
    elif state.watched_s > 0 and measured.clock.angle == 5:
        cycle_s, offset = 1 / measured.clock.frequency_hz, mean_vector(waveform, measured.clock)
        is_steady = magnitude(offset - state.offset) < NOISE_PU + math.tau * CT_ERROR / 2 * magnitude(offset)
        state.steady_s = state.steady_s + cycle_s if is_steady else 0.0
        state.watched_s, state.offset = state.watched_s - cycle_s, offset
        state.has_lasted = state.watched_s > 0 and state.steady_s > LONGEST_FAULT_S
        if state.has_lasted:
            state.lost_pu = _LOST_PER_HARMONIC * _second_harmonic_pu(increments, measured)


@kernel
def unexplained_offset(state: Trapped, offset: complex) -> complex:
    """What may be a saturated CT's."""
    rest = offset - state.offset
    return rest if state.has_lasted and magnitude(rest) < magnitude(offset) else offset


@kernel
def _second_harmonic_pu(increments: Increments, measured: Measurements) -> float:
    clock, most_pu = measured.clock, 0.0
    for place in range(measured.input_count):
        forward, backward = 0j, 0j
        for angle in range(clock.cycle_ticks):
            current, turn = increments.past_currents[angle, place], clock.rotation[2 * angle % clock.cycle_ticks]
            forward, backward = forward + current * turn, backward + current * turn.conjugate()
        most_pu = max(most_pu, (magnitude(forward) + magnitude(backward)) / 2)
    return most_pu
