"""Follows a differential current for its first cycle, if it stands out from the background and comes first.

Whatever happens outside the zone shows in the through current before a core or a CT can saturate.
"""

from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, largest
from relay87.protection.measuring.limits import OPPOSITE
from relay87.protection.measuring.measurements import Clock, Measurements, dot, magnitude
from relay87.protection.measuring.waveform import Waveform, change_at, largest_between_pu
from relay87.protection.supervision.background import (
    Background,
    flux_change,
    has_calm_load,
    least_change_pu,
    least_through_change_pu,
)
from relay87.protection.supervision.surge import outlasting_ticks
from relay87.settings.transformer import MAX_WINDINGS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

_FLANK = 0.3  # of the peak: the tail that a filter leaves behind a surge is smaller
FILTERED = 0.6  # of the unfiltered current's running mean; a current that starts from rest gives 0.75
_DOMINANCE = 2.0  # over the change of the through current, and over the unrest


class Onset(Struct):
    ticks: int  # since it began; 0 outside that one cycle
    peak_pu: float
    recent: complex  # a running mean, which lags as the filter does
    first_crest: complex
    heading: complex
    steady_ticks: int  # for which it has been large and has kept its heading, as neither a surge nor ringing does
    widest_ticks: int  # the most of those
    outlasted_surge: bool
    both_ways: bool  # it has shown both half-waves
    was_loaded: bool
    out_of_calm: bool  # the load was steady before, so the voltage was too
    all_feed: bool  # a second winding adds to it, as a load does when its voltage falls
    two_sources: bool  # it adds more than the whole load, so it has a source behind it
    lasts: bool  # it rose out of load, and has outlasted that cycle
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
    change_pu, cycle_ticks = increments.differential_change_pu, measured.clock.cycle_ticks
    onset.lasts = possible and (onset.lasts or (onset.ticks == cycle_ticks and dominates(onset, background)))
    onset.lasts &= largest(differential.operate_pu) > differential.pickup_pu
    if onset.ticks == 0:
        if (
            not possible
            or background.is_stale
            or change_pu < least_change_pu(background) + _DOMINANCE * background.unrest_pu
        ):
            _note_flux(onset, background, increments, measured)
            return
        _begin(onset, background, increments)
    onset.peak_pu = max(onset.peak_pu, change_pu)
    usual_pu = least_through_change_pu(background) + background.through_unrest_pu
    outside = increments.through_change_pu > max(usual_pu, onset.peak_pu / _DOMINANCE)
    onset.ticks = 0 if outside or not possible or onset.ticks == cycle_ticks else onset.ticks + 1
    if onset.ticks:
        _follow_heading(onset, increments.differential_change, change_pu, outlasting_ticks(measured.clock))
        _follow_feeders(onset, background, increments, measured)
        onset.recent_pu2 += dot(onset.recent, onset.recent)
        onset.filtered_pu2 += dot(change_at(waveform, measured.clock, 0), onset.recent)
    else:
        _note_flux(onset, background, increments, measured)


@kernel
def dominates(onset: Onset, background: Background) -> bool:
    """Whether it is larger than the differential current that there was, and so no mere change in that."""
    return onset.was_loaded and onset.peak_pu > _DOMINANCE * background.standing_pu


@kernel
def is_no_surge(onset: Onset, waveform: Waveform, measured: Measurements) -> bool:
    """Ringing near the rate of the ticks seems to keep its heading too, but does not pass the filter.

    A slower ringing beside it does pass, and agrees with it now and then, but not over the whole onset.
    """
    clock = measured.clock
    if onset.steady_ticks < outlasting_ticks(clock) or onset.filtered_pu2 < FILTERED / 2 * onset.recent_pu2:
        return False
    now, before = change_at(waveform, clock, 0), change_at(waveform, clock, 1)
    return dot(now, onset.recent) > FILTERED * dot(onset.recent, onset.recent) and dot(before, onset.recent) > 0


@kernel
def has_grown(onset: Onset, background: Background, waveform: Waveform, clock: Clock) -> bool:
    """Whether it has passed the peak of the cycle before. A current that ends, as a breaker opens, is a change too."""
    before_pu = largest_between_pu(waveform, clock, onset.ticks, onset.ticks + clock.cycle_ticks)
    return largest_between_pu(waveform, clock, 0, onset.ticks) > before_pu + least_change_pu(background)


@kernel
def is_young(onset: Onset, cycle_ticks: int) -> bool:
    """Whether the last cycle is still much as it was, so that nothing can be learnt from its shape."""
    return 0 < onset.ticks < cycle_ticks // 2 and not onset.lasts


@kernel
def _note_flux(onset: Onset, background: Background, increments: Increments, measured: Measurements) -> None:
    for winding in range(measured.winding_count):
        onset.flux_before_pu[winding] = magnitude(flux_change(background, increments, winding))


@kernel
def _begin(onset: Onset, background: Background, increments: Increments) -> None:
    onset.peak_pu, onset.change_pu2, onset.steady_ticks, onset.both_ways = 0.0, 0.0, 0, False
    onset.first_crest = onset.heading = increments.differential_change
    onset.widest_ticks, onset.outlasted_surge, onset.recent = 0, False, 0j
    onset.recent_pu2 = onset.filtered_pu2 = 0.0
    onset.was_loaded = background.loaded_windings != 0
    onset.out_of_calm = has_calm_load(background)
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
    onset.widest_ticks = max(onset.widest_ticks, onset.steady_ticks)
    onset.outlasted_surge |= onset.steady_ticks >= least_ticks
    crest_pu = magnitude(onset.first_crest)
    cosine = dot(change, onset.first_crest) / max(change_pu * crest_pu, 1e-12)
    onset.both_ways |= (
        onset.ticks > 2 * least_ticks
        and onset.steady_ticks > 1
        and cosine < -OPPOSITE
        and crest_pu > _FLANK * change_pu
    )
    if (change_pu > crest_pu and cosine > OPPOSITE) or change_pu * _FLANK > crest_pu:
        onset.first_crest = change


@kernel
def _follow_feeders(onset: Onset, background: Background, increments: Increments, measured: Measurements) -> None:
    """Over the whole onset: a load's sag is out of phase with the fault, so single samples disagree."""
    change, feeding, sources = increments.differential_change, 0, 0
    onset.change_pu2 += dot(change, change)
    for place in range(measured.input_count):
        onset.feeding_pu2[measured.input_windings[place]] += dot(increments.current_changes[place], change)
    summed_pu = (onset.change_pu2 * onset.ticks) ** 0.5
    for winding in range(measured.winding_count):
        feeding += onset.feeding_pu2[winding] > least_through_change_pu(background) * summed_pu
        sources += onset.feeding_pu2[winding] > background.load_pu * summed_pu
    onset.all_feed, onset.two_sources = feeding > 1, sources > 1
