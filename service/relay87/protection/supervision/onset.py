"""Follows a differential current for its first cycle, if it stands out from the background and comes first.

Whatever happens outside the zone shows in the through current before a core or a CT can saturate.
"""

from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments
from relay87.protection.measuring.measurements import Measurements, dot, magnitude
from relay87.protection.measuring.timer import Timer, run_timer
from relay87.protection.measuring.waveform import Waveform, change_at
from relay87.protection.supervision.background import (
    DOMINANCE,
    Background,
    flux_change,
    has_steady_load,
    least_through_change_pu,
    stands_out,
)
from relay87.protection.supervision.surge import outlasting_ticks
from relay87.settings.transformer import MAX_WINDINGS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Phasors, Struct

_FLANK = 0.3  # of the peak: the tail that a filter leaves behind a surge is smaller
_FILTERED = 0.6  # of the unfiltered current's running mean; a current that starts from rest gives 0.75
_SAG_PER_PU = 0.3  # the most by which 1 pu of differential current lowers the voltage, and so a load


class Onset(Struct):
    ticks: int  # since it began; 0 outside that one cycle
    following: Timer
    peak_pu: float
    recent: complex  # a running mean, which lags as the filter does
    heading: complex
    steady_ticks: int  # for which it has been large and has kept its heading, as neither a surge nor ringing does
    outlasted_surge: bool
    load_was_steady: bool  # so the voltage was too
    feeding_windings: int  # how many add to it, as a load does when its voltage falls
    source_windings: int  # and how many add more than a load can, and so have a source behind them
    standing: Annotated[Phasors, 3]  # the differential current before
    flux_before_pu: Annotated[Floats, MAX_WINDINGS]  # how far it had changed by the tick before
    change_pu2: float  # sums since it began
    recent_pu2: float
    filtered_pu2: float  # of the filtered change times `recent`
    feeding_pu2: Annotated[Floats, MAX_WINDINGS]


@kernel
def follow_onset(
    onset: Onset,
    background: Background,
    increments: Increments,
    waveform: Waveform,
    differential: Differential,
    measured: Measurements,
    possible: bool,
) -> None:
    change_pu, clock = increments.differential_change_pu, measured.clock
    if onset.ticks or (possible and stands_out(background, increments) and not background.is_stale):
        if onset.ticks == 0:
            _begin(onset, background, increments, differential)
        onset.peak_pu = max(onset.peak_pu, change_pu)
        usual_pu = least_through_change_pu(background) + background.through_fluctuation_pu
        outside = increments.through_change_pu > max(usual_pu, onset.peak_pu / DOMINANCE)
        onset.ticks = 0 if outside or not possible or onset.ticks == clock.cycle_ticks else onset.ticks + 1
    if onset.ticks:
        run_timer(onset.following, clock, 0.0)
        _follow_heading(onset, increments.differential_change, change_pu, outlasting_ticks(clock))
        _follow_feeders(onset, background, increments, measured)
        onset.recent_pu2 += dot(onset.recent, onset.recent)
        onset.filtered_pu2 += dot(change_at(waveform, clock, 0), onset.recent)
    else:
        for winding in range(measured.winding_count):
            onset.flux_before_pu[winding] = magnitude(flux_change(background, increments, winding))


@kernel
def is_no_surge(onset: Onset, waveform: Waveform, measured: Measurements) -> bool:
    """Ringing near the rate of the ticks seems to keep its heading too, but does not pass the filter.

    A slower ringing beside it does pass, and agrees with it now and then, but not over the whole onset.
    """
    clock = measured.clock
    if onset.steady_ticks < outlasting_ticks(clock) or onset.filtered_pu2 < _FILTERED / 2 * onset.recent_pu2:
        return False
    now, before = change_at(waveform, clock, 0), change_at(waveform, clock, 1)
    return dot(now, onset.recent) > _FILTERED * dot(onset.recent, onset.recent) and dot(before, onset.recent) > 0


@kernel
def new_current_pu(increments: Increments) -> float:
    """A current that ends, as a breaker opens, is a change too. So a change counts no further than it flows."""
    return min(increments.differential_change_pu, magnitude(increments.differential))


@kernel
def _begin(onset: Onset, background: Background, increments: Increments, differential: Differential) -> None:
    for phase in range(3):
        onset.standing[phase] = differential.harmonics[1, phase]
    onset.peak_pu = onset.change_pu2 = onset.recent_pu2 = onset.filtered_pu2 = 0.0
    onset.heading, onset.recent = increments.differential_change, 0j
    onset.steady_ticks, onset.outlasted_surge, onset.load_was_steady = 0, False, has_steady_load(background)
    for winding in range(MAX_WINDINGS):
        onset.feeding_pu2[winding] = 0.0


@kernel
def _follow_heading(onset: Onset, change: complex, change_pu: float, least_ticks: int) -> None:
    onset.recent += (change - onset.recent) * (1 / least_ticks)
    large = change_pu > _FLANK * onset.peak_pu
    onset.steady_ticks = onset.steady_ticks if large and dot(change, onset.heading) > 0 else 0
    if onset.steady_ticks % least_ticks == 0:  # a three-phase fault turns its vector too, but slowly
        onset.heading = change
    onset.steady_ticks += large
    onset.outlasted_surge |= onset.steady_ticks >= least_ticks


@kernel
def _follow_feeders(onset: Onset, background: Background, increments: Increments, measured: Measurements) -> None:
    """Over the whole onset: a load's sag is out of phase with the fault, so single samples disagree."""
    change, onset.feeding_windings, onset.source_windings = increments.differential_change, 0, 0
    onset.change_pu2 += dot(change, change)
    for place in range(measured.input_count):
        onset.feeding_pu2[measured.input_windings[place]] += dot(increments.current_changes[place], change)
    summed_pu = (onset.change_pu2 * onset.ticks) ** 0.5
    for winding in range(measured.winding_count):
        onset.feeding_windings += onset.feeding_pu2[winding] > least_through_change_pu(background) * summed_pu
        onset.source_windings += onset.feeding_pu2[winding] > background.load_pu * min(
            summed_pu, _SAG_PER_PU * onset.change_pu2
        )
