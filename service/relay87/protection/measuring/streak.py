"""Times a condition that must hold on every tick, for rules that do not run on every tick."""

from relay87.protection.measuring.measurements import Clock
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct


class Streak(Struct):
    first_tick: int
    last_tick: int


@kernel
def has_held(streak: Streak, clock: Clock, cycles: float) -> bool:
    """Call on each tick on which the condition holds."""
    if streak.last_tick != clock.count - 1:
        streak.first_tick = clock.count
    streak.last_tick = clock.count
    return clock.count - streak.first_tick >= cycles * clock.cycle_ticks
