"""What an overcurrent stage waits for: a surge, inrush, or a fault that passes through two breakers of its winding."""

from relay87.protection.measuring.measurements import IA, IN, Measurements, ago, magnitude
from relay87.protection.supervision.surge import phasors_hold_a_surge
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_NOT_MEASURED = -1.0
_PASSING_SHARE = 0.5  # of 50's pickup: a CT cannot lose more than it carries
_LEFT_OVER = 0.25  # of a passing current, in the sum of the sets: what the transformer itself feeds
_LEFT_BY_CLIPPING = 0.9  # the sets still oppose each other
_PASSING_TICKS = 2
_PASSING_S = 0.5  # until a line's second zone or breaker failure has cleared it


class Waveshape(Struct):
    """Of a winding's currents. The first stage that picks up in a tick measures it for the others."""

    tick: int
    holds_surge: bool
    second_harmonic_pu: float


class PassingFault(Struct):
    ticks: int
    wait_s: float  # what is left of it


@kernel
def holds_surge(waveshape: Waveshape, measured: Measurements) -> bool:
    if waveshape.tick != measured.clock.count:
        waveshape.tick, waveshape.holds_surge = measured.clock.count, phasors_hold_a_surge(measured)
        waveshape.second_harmonic_pu = _NOT_MEASURED
    return waveshape.holds_surge


@kernel
def second_harmonic_pu(waveshape: Waveshape, measured: Measurements, winding: int) -> float:
    """The largest in the lines and the star point. The line between two saturated limbs has none of its own."""
    if waveshape.second_harmonic_pu == _NOT_MEASURED:
        clock, angle = measured.clock, 0
        a, b, c, neutral = 0j, 0j, 0j, 0j
        for back in range(clock.cycle_ticks):
            values_pu, turn = measured.history_pu[ago(clock, back), winding], clock.rotation[angle]
            a, b, c = a + values_pu[IA] * turn, b + values_pu[IA + 1] * turn, c + values_pu[IA + 2] * turn
            neutral += values_pu[IN] * turn
            angle = angle + 2 if angle + 2 < clock.cycle_ticks else angle + 2 - clock.cycle_ticks
        largest_pu = max(magnitude(a), magnitude(b), magnitude(c), magnitude(neutral))
        waveshape.second_harmonic_pu = clock.harmonic_gain[2] * largest_pu
    return waveshape.second_harmonic_pu


@kernel
def watch_passing_fault(passing: PassingFault, pickup_pu: float, measured: Measurements, winding: int) -> bool:
    """A fault that enters by one breaker and leaves by another is in their sum only once a CT has saturated.

    So is any large current whose beginning was not seen taken to be.
    """
    has_past = measured.good_ticks[winding, IA] > measured.clock.cycle_ticks
    clock, in_a_set_pu, in_the_sum_pu = measured.clock, 0.0, 0.0
    cycle_ago = measured.history_pu[ago(clock, clock.cycle_ticks)]
    for line in range(3):
        in_the_sum_pu = max(in_the_sum_pu, abs(measured.values_pu[winding, line] - cycle_ago[winding, line]))
        for place in range(measured.input_count):
            row = measured.input_rows[place]
            if measured.input_windings[place] == winding:
                in_a_set_pu = max(in_a_set_pu, abs(measured.values_pu[row, line] - has_past * cycle_ago[row, line]))
    left_over = _LEFT_BY_CLIPPING if measured.clipped else _LEFT_OVER
    passes = _PASSING_SHARE * pickup_pu < in_a_set_pu and (in_the_sum_pu < left_over * in_a_set_pu or not has_past)
    passing.ticks = passing.ticks + 1 if passes else 0
    passing.wait_s = _PASSING_S if passing.ticks >= _PASSING_TICKS else passing.wait_s - clock.tick_s
    return passing.wait_s > 0
