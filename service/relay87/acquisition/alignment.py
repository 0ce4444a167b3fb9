"""Puts each sample in its place by smpCnt, whatever the order and time of its arrival."""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.rate import NEARBY_SAMPLES, adopt_rate, detect_rate, follow_free_counter, rate_from_wrap
from relay87.acquisition.stream import Sample, Stream, begin_run, holds, index_at, slot, spoil, store
from relay87.acquisition.timeline import Timeline, join, leave, restart
from relay87_protocols.jit import kernel

DOUBT_NS = 30_000_000  # how long a conflict spoils a stream; with a cycle to start up, under 100 ms
_IN_STEP_S = 0.02  # beyond the wait; further off than this, a sample is a stray
_OLDEST_DUPLICATE_S = 0.1  # the most that one LAN may lag the other
_GIVE_UP_TIMELINE_S = 0.01  # nothing but strays for this long: the counters have moved on
_DETECT_AGAIN_NS = 500_000_000  # after such a silence it may be another merging unit


@kernel
def accept(timeline: Timeline, stream: Stream, smp_cnt: int, sample: Sample) -> None:
    if stream.heard:
        _review_rate(timeline, stream, smp_cnt, sample.arrival_ns)
    if sample.arrival_ns < stream.doubted_until_ns:
        spoil(sample, Condition.TWO_SENDERS.value)
    if not (stream.joined and _place(timeline, stream, smp_cnt, sample)):
        _gather(timeline, stream, smp_cnt, sample)
    stream.last_smp_cnt, stream.heard_ns = smp_cnt, sample.arrival_ns


@kernel
def _review_rate(timeline: Timeline, stream: Stream, smp_cnt: int, arrival_ns: int) -> None:
    continues = smp_cnt == stream.last_smp_cnt + 1 or (smp_cnt == 0 and stream.last_smp_cnt + 1 == stream.modulus)
    if not continues and arrival_ns - stream.newest_arrival_ns > _DETECT_AGAIN_NS:
        leave(timeline, stream)
        stream.rate_hz, stream.modulus = stream.set_rate_hz, int(stream.set_rate_hz)
        return
    if smp_cnt == 0:
        rate_hz = rate_from_wrap(stream, smp_cnt)
        if rate_hz != 0.0:
            if stream.joined:
                restart(timeline)
            adopt_rate(stream, rate_hz)
    if stream.joined:
        follow_free_counter(stream, smp_cnt)


@kernel
def _gather(timeline: Timeline, stream: Stream, smp_cnt: int, sample: Sample) -> None:
    """Collect a run that has no place on the timeline yet, and join as soon as its rate is known."""
    index = stream.count_origin + smp_cnt
    if stream.heard and stream.rate_hz != 0.0:
        index = _nearest_index(stream, smp_cnt, stream.newest)
    if not stream.heard or abs(index - stream.newest) > 8 * NEARBY_SAMPLES:
        index = begin_run(stream, smp_cnt)
    if holds(stream, index):
        _count_repeat(stream, index, sample)
    elif index >= stream.first:
        store(stream, index, sample)
    stream.last_smp_cnt = smp_cnt
    if stream.rate_hz == 0.0:
        detect_rate(stream, sample.arrival_ns)
    elif smp_cnt >= stream.modulus:
        adopt_rate(stream, stream.rate_hz)
    if stream.rate_hz != 0.0:
        join(timeline, stream)
        timeline.progress_ns, timeline.strays = sample.arrival_ns, 0


@kernel
def _place(timeline: Timeline, stream: Stream, smp_cnt: int, sample: Sample) -> bool:
    """Returns false if the timeline had to be given up, so that this sample must begin a new run."""
    due = index_at(stream, timeline.tick_s) if timeline.running else stream.newest
    index = stream.newest + 1
    follows = (index - stream.count_origin) % stream.modulus == smp_cnt and index > stream.settled
    if not follows:
        index = _nearest_index(stream, smp_cnt, max(due, stream.newest))
        nearest_s = min(abs(index - due), abs(index - stream.newest) if index > due else 1 << 30) / stream.rate_hz
        known = holds(stream, index) and slot(stream, index).checksum == sample.checksum
        if smp_cnt >= stream.modulus or nearest_s > (
            _OLDEST_DUPLICATE_S if known else timeline.wait_s + _IN_STEP_S
        ):
            return _tolerate_stray(timeline, stream, sample.arrival_ns)
    if holds(stream, index) and not slot(stream, index).bridged:
        _count_repeat(stream, index, sample)
    elif index <= stream.settled:
        stream.counts.late += 1
        stream.absence = Condition.LATE
    else:
        store(stream, index, sample)
        stream.absence = Condition.LOST_SAMPLES
        timeline.progress_ns, timeline.strays = sample.arrival_ns, 0
    return True


@kernel
def _tolerate_stray(timeline: Timeline, stream: Stream, arrival_ns: int) -> bool:
    stream.absence = Condition.OUT_OF_STEP
    timeline.strays += 1
    stalled_s = max(1e-9 * (arrival_ns - timeline.progress_ns), timeline.strays / stream.rate_hz)
    if stalled_s < _GIVE_UP_TIMELINE_S:
        return True
    restart(timeline)
    return False


@kernel
def _count_repeat(stream: Stream, index: int, sample: Sample) -> None:
    if slot(stream, index).checksum == sample.checksum:
        stream.counts.duplicate += 1
    else:
        stream.counts.conflicting += 1
        stream.doubted_until_ns = sample.arrival_ns + DOUBT_NS


@kernel
def _nearest_index(stream: Stream, smp_cnt: int, near: int) -> int:
    half = stream.modulus // 2
    return near + (smp_cnt - (near - stream.count_origin) + half) % stream.modulus - half
