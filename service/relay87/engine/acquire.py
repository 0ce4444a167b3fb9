"""From a bay's streams to the values that protection takes at a tick: one block of channels for each CT set."""

import math

from relay87.acquisition.conditions import Condition
from relay87.acquisition.resampler import resample
from relay87.acquisition.stream import CHANNEL_COUNT, Sample, index_at, slot, time_of, why_not_joined
from relay87.acquisition.streams.adrift import take_adrift
from relay87.acquisition.streams.slip import check_slips, have_slipped
from relay87.acquisition.streams.synchronisation import SyncPolicy, check_clocks, check_voltage_clock, share_a_clock
from relay87.acquisition.unfiltered import add_currents_at, mean_zero_voltage_pu
from relay87.engine.state import Bay, Mode
from relay87.protection.measuring.delta_currents import estimate_delta_currents
from relay87.protection.measuring.measurements import IN, VA, break_row
from relay87_protocols.jit import kernel


@kernel
def acquire(bay: Bay) -> None:
    timeline, measured = bay.timeline, bay.protection.measured
    bay.decided_s, measured.clipped, measured.seeks_frequency = -math.inf, False, bay.tracker.is_seeking
    for place in range(timeline.input_count):
        _acquire_ct_set(bay, place)
    check_clocks(timeline, bay.sync_policy)
    check_slips(timeline)
    measured.aligned = bay.mode != Mode.OFF and not bay.tracker.is_out_of_range
    for place in range(timeline.input_count):
        measured.aligned &= timeline.streams[place].condition == Condition.GOOD or timeline.streams[place].is_out
    measured.split_windings = measured.split_voltages = 0
    for place in range(measured.winding_count, 0 if measured.aligned else timeline.input_count):
        winding = bay.winding_of[place]
        measured.split_windings |= (not _keeps_step(bay, place, winding)) << winding
    for place in range(timeline.input_count, timeline.stream_count):
        _acquire_voltages(bay, place)


@kernel
def _acquire_ct_set(bay: Bay, place: int) -> None:
    timeline, measured = bay.timeline, bay.protection.measured
    stream, row = timeline.streams[place], measured.input_rows[place]
    values_pu, prompt_pu, is_read = measured.values_pu[row], measured.prompt_pu[row], stream.joined
    if stream.is_out:
        for channel in range(CHANNEL_COUNT):
            values_pu[channel] = prompt_pu[channel] = 0.0 if channel < IN and bay.mode != Mode.OFF else math.nan
        return
    if stream.joined:
        stream.condition = resample(timeline, stream, values_pu, prompt_pu)
        bay.decided_s = max(bay.decided_s, time_of(stream, index_at(stream, timeline.tick_s)))
    else:
        stream.condition = why_not_joined(stream)
    is_adrift = take_adrift(bay.adrift, timeline, place)
    if is_adrift:
        stream, is_read = bay.adrift.streams[place], True
        resample(timeline, stream, values_pu, prompt_pu)
    if is_adrift != bay.adrift.in_use >> place & 1:  # the waveform leaps in time
        bay.adrift.in_use ^= 1 << place
        break_row(measured, row)
        break_row(measured, bay.winding_of[place])
    measured.clipped |= is_read and stream.clipped
    gain = bay.fundamental_gain if is_read and bay.mode != Mode.OFF else math.nan
    for channel in range(CHANNEL_COUNT):
        values_pu[channel] *= gain


@kernel
def _keeps_step(bay: Bay, place: int, winding: int) -> bool:
    """Whether a stream's samples were taken with those of its winding's first CT set, whatever the others' were."""
    adrift, streams, first = bay.adrift, bay.timeline.streams, winding
    while first < place and (bay.winding_of[first] != winding or streams[first].is_out):
        first += 1
    if first == place or streams[place].is_out:
        return True
    if have_slipped(streams[place], streams[first]):
        return False
    is_adrift = adrift.in_use >> first & 1
    if is_adrift != adrift.in_use >> place & 1 or (
        is_adrift and adrift.origins_s[place] != adrift.origins_s[first]
    ):
        return False
    if bay.sync_policy == SyncPolicy.IGNORE and bay.voltage_sync_policy == SyncPolicy.IGNORE:
        return True
    return bool(first == winding and bay.in_first_stream >> place & 1) or share_a_clock(
        _sample(bay, place), _sample(bay, first)
    )


@kernel
def _sample(bay: Bay, place: int) -> Sample:
    stream = bay.adrift.streams[place] if bay.adrift.in_use >> place & 1 else bay.timeline.streams[place]
    return slot(stream, index_at(stream, bay.timeline.tick_s))


@kernel
def _acquire_voltages(bay: Bay, place: int) -> None:
    """A stream of voltages alone lends them to its winding's first block. Whatever is wrong with it stops there."""
    timeline, measured = bay.timeline, bay.protection.measured
    stream, row = timeline.streams[place], measured.input_rows[bay.winding_of[place]]
    if stream.joined:
        stream.condition = resample(timeline, stream, bay.lent_pu, bay.lent_prompt_pu)
        check_voltage_clock(timeline, stream, bay.voltage_sync_policy)
    else:
        stream.condition = why_not_joined(stream)
    if stream.condition != Condition.GOOD and bay.obstacle != Condition.STARTING:
        bay.stream_reports[place].worst = stream.condition
    if stream.condition == Condition.GOOD and not measured.aligned:
        measured.split_voltages |= (not _keeps_step(bay, place, bay.winding_of[place])) << bay.winding_of[place]
    gain = bay.fundamental_gain if stream.condition == Condition.GOOD and bay.mode != Mode.OFF else math.nan
    for channel in range(VA, CHANNEL_COUNT):
        measured.values_pu[row, channel] = gain * bay.lent_pu[channel]
        measured.prompt_pu[row, channel] = bay.lent_prompt_pu[channel]


@kernel
def feed_delta_estimator(bay: Bay, instant_s: float) -> None:
    """A delta's circulating current is mostly 3rd harmonic, so its estimator takes the samples as they came."""
    estimator, measured, streams = (
        bay.protection.watch.delta_currents,
        bay.protection.measured,
        bay.timeline.streams,
    )
    if measured.aligned:
        for winding in range(measured.winding_count):
            for line in range(3):
                estimator.currents_pu[winding, line] = 0.0
        for place in range(bay.timeline.input_count):
            if not streams[place].is_out:
                add_currents_at(streams[place], instant_s, estimator.currents_pu[bay.winding_of[place]])
        if estimator.star >= 0 and streams[bay.voltage_stream_of[estimator.star]].joined:
            star = streams[bay.voltage_stream_of[estimator.star]]
            estimator.zero_voltage_pu = mean_zero_voltage_pu(star, instant_s, measured.clock.tick_s)
    estimate_delta_currents(estimator, measured, bay.protection.differential)
