"""Tells a surge from a fault by how long it lasts. A phasor cannot: a large enough spike makes any phasor large."""

from typing import Annotated

from relay87.protection.measurements import HISTORY_TICKS, VA, Clock, Measurements, ago
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

LONGEST_SURGE_S = 0.001
_FLANK = 0.4  # a sample above this share of the peak belongs to it


class SurgeWatch(Struct):
    largest_pu: Annotated[Floats, HISTORY_TICKS]  # of all current channels, unfiltered


@kernel
def outlasting_ticks(clock: Clock) -> int:
    """One more tick than a surge can touch, once interpolation has widened it by a sample on either side."""
    return int((LONGEST_SURGE_S + 2 * clock.input_period_s) / clock.tick_s) + 2


@kernel
def watch_for_surges(watch: SurgeWatch, measured: Measurements) -> None:
    largest_pu = 0.0
    for winding in range(measured.winding_count):
        for channel in range(VA):
            largest_pu = max(largest_pu, abs(measured.prompt_pu[winding, channel]))
    watch.largest_pu[ago(measured.clock, 0)] = largest_pu


@kernel
def phasors_hold_a_surge(watch: SurgeWatch, clock: Clock) -> bool:
    span_ticks = clock.cycle_ticks + int(clock.filter_span_s / clock.tick_s) + 1
    peak_pu, width_ticks = 0.0, 0
    for back in range(span_ticks):
        peak_pu = max(peak_pu, watch.largest_pu[ago(clock, back)])
    for back in range(span_ticks):
        width_ticks += watch.largest_pu[ago(clock, back)] > _FLANK * peak_pu
    return width_ticks < outlasting_ticks(clock)
