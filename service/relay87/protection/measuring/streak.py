"""Times a condition, for rules that do not run on every tick."""

from relay87.protection.measuring.measurements import Clock
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct


class Streak(Struct):
    first_tick: int
    last_tick: int


@kernel
def has_held(streak: Streak, clock: Clock, delay_ticks: float, break_ticks: int) -> bool:
    """Call on each tick on which the condition holds. `break_ticks` is the longest that it may go unseen."""
    if clock.count - streak.last_tick > break_ticks:
        streak.first_tick = clock.count
    streak.last_tick = clock.count
    return clock.count - streak.first_tick >= delay_ticks
