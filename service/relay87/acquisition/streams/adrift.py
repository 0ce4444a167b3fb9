"""Samples that come too late for the timeline, or whose counter is far from it, placed by their arrival instead.

They cannot be compared with another stream's, so the differential stays blocked. But they are still a true waveform,
and that is all that their winding's backup needs, whichever stream's clock is to blame.
"""

from collections.abc import Sequence
from typing import Annotated

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import CHANNEL_COUNT, Sample, Stream, begin_run, holds, index_at, store
from relay87.acquisition.streams.readiness import give_up_missing
from relay87.acquisition.timeline import IN_STEP_S, Timeline
from relay87.settings.transformer import MAX_INPUTS, MAX_WINDINGS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

_STAYS_NS = 30_000_000  # over a cycle


class Adrift(Struct):
    """An origin is a time on the timeline at which a counter was 0."""

    in_use: int  # one bit for each CT set
    origins_s: Annotated[Floats, MAX_INPUTS]
    shared_origins_s: Annotated[Floats, MAX_WINDINGS]  # so that sets whose counters agree stay in step
    streams: Annotated[Sequence[Stream], MAX_INPUTS]


@kernel
def may_drift(stream: Stream) -> bool:
    """Whether to keep its samples."""
    return _is_out_of_time(stream) or _was_refused(stream)


@kernel
def take_adrift(adrift: Adrift, timeline: Timeline, place: int) -> bool:
    """Whether the tick reads a CT set from here, once its stream has its condition.

    One that hovers at the end of the wait stays, since each change costs its backup a cycle.
    """
    stream, own = timeline.streams[place], adrift.streams[place]
    stays = adrift.in_use >> place & 1 != 0 and _was_refused(stream) and stream.condition <= Condition.LATE
    if not (stays or _is_out_of_time(stream)) or not _has_samples(own, timeline):
        return False
    stream.condition = max(stream.condition, Condition.LATE.value)
    give_up_missing(timeline, own)
    return True


@kernel
def _is_out_of_time(stream: Stream) -> bool:
    return stream.condition == Condition.LATE or stream.condition == Condition.OUT_OF_STEP


@kernel
def _was_refused(stream: Stream) -> bool:
    return stream.heard_ns - stream.refused_ns < _STAYS_NS


@kernel
def keep_adrift(adrift: Adrift, timeline: Timeline, place: int, winding: int, smp_cnt: int, sample: Sample) -> None:
    """Take a sample of a CT set that is out of time."""
    stream, own = timeline.streams[place], adrift.streams[place]
    if stream.rate_hz == 0.0 or sample.arrival_ns < stream.doubted_until_ns:
        return
    if own.rate_hz == stream.rate_hz:
        due_s = timeline.tick_s + _lead_s(timeline, stream, smp_cnt, adrift.origins_s[place])
        if holds(own, index_at(own, due_s)):  # the other LAN's copy
            return
    origin_s = adrift.shared_origins_s[winding]
    if not _is_in_time(timeline, stream, smp_cnt, origin_s):
        origin_s = adrift.origins_s[place]
    if not _is_in_time(timeline, stream, smp_cnt, origin_s):
        origin_s = timeline.tick_s + timeline.wait_s + (sample.followers - smp_cnt) / stream.rate_hz
        origin_s = adrift.shared_origins_s[winding] = origin_s + timeline.knot_s
    due_s = timeline.tick_s + _lead_s(timeline, stream, smp_cnt, origin_s)
    if origin_s != adrift.origins_s[place] or own.rate_hz != stream.rate_hz or not _has_samples(own, timeline):
        adrift.origins_s[place] = origin_s
        _begin(own, stream, smp_cnt, due_s)
    store(own, index_at(own, due_s), sample)


@kernel
def _has_samples(own: Stream, timeline: Timeline) -> bool:
    """Whether it reaches as far as the next tick."""
    return own.heard and own.newest >= index_at(own, timeline.tick_s)


@kernel
def _lead_s(timeline: Timeline, stream: Stream, smp_cnt: int, origin_s: float) -> float:
    lap_s = stream.modulus / stream.rate_hz
    return (origin_s + smp_cnt / stream.rate_hz - timeline.tick_s + lap_s / 2) % lap_s - lap_s / 2


@kernel
def _is_in_time(timeline: Timeline, stream: Stream, smp_cnt: int, origin_s: float) -> bool:
    return 0 < _lead_s(timeline, stream, smp_cnt, origin_s) < 2 * timeline.wait_s + IN_STEP_S


@kernel
def _begin(own: Stream, stream: Stream, smp_cnt: int, due_s: float) -> None:
    own.is_brief, own.rate_hz, own.set_rate_hz = True, stream.rate_hz, stream.set_rate_hz
    first = begin_run(own, smp_cnt)
    own.epoch_s, own.settled, own.absence = due_s - first / own.rate_hz, first - 1, Condition.LOST_SAMPLES
    for channel in range(CHANNEL_COUNT):
        own.per_unit[channel] = stream.per_unit[channel]
