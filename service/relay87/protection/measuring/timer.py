"""The default scheme's one kind of timer: a pickup delay and a dropout delay, on the clock of the samples.

A timer is only told when its condition holds, so a rule that is not run costs nothing. Blindness moves the clock on,
and so makes every timer drop out.
"""

from relay87.protection.measuring.limits import LONGEST_PAUSE_S
from relay87.protection.measuring.measurements import Clock
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct


class Timer(Struct):
    held_s: float
    seen: float  # when it last did, by `Clock.seen_s`


@kernel
def run_timer(timer: Timer, clock: Clock, dropout_s: float) -> float:
    """Call at each tick at which the condition holds. Returns how long it has held since a break of `dropout_s`."""
    has_dropped_out = idle_s(timer, clock) > dropout_s + 1.5 * clock.tick_s
    timer.held_s, timer.seen = 0.0 if has_dropped_out else timer.held_s + clock.tick_s, clock.seen_s
    return timer.held_s


@kernel
def idle_s(timer: Timer, clock: Clock) -> float:
    """How long ago the condition last held."""
    return clock.seen_s - timer.seen


@kernel
def longest_pause_s(clock: Clock) -> float:
    """An arc pauses for a number of cycles, so for longer in a generator's run-up."""
    return LONGEST_PAUSE_S * clock.nominal_hz / clock.frequency_hz
