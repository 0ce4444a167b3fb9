"""Puts each sample in its place by smpCnt, whatever the order and time of its arrival."""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import (
    RING_SAMPLES,
    Sample,
    Stream,
    begin_run,
    explain_absence,
    holds,
    index_at,
    slot,
    spoil,
    store,
)
from relay87.acquisition.streams.probation import LONGEST_FRAME_GAP_NS, note_refusal, vet_timing
from relay87.acquisition.streams.rate import (
    NEARBY_SAMPLES,
    adopt_rate,
    awaits_survey,
    detected_rate,
    follow_free_counter,
    forget_rate,
    rate_from_wrap,
)
from relay87.acquisition.streams.slip import watch_pace
from relay87.acquisition.timeline import (
    IN_STEP_S,
    SAME_GRID_S,
    Timeline,
    has_currents,
    join,
    lead_s,
    leave,
    restart,
)
from relay87_protocols.jit import kernel

DOUBT_NS = 30_000_000  # how long a conflict spoils a stream; with a cycle to start up, under 100 ms
_OLDEST_DUPLICATE_S = 0.1  # the most that one LAN may lag the other
_GIVE_UP_TIMELINE_S = 0.01  # nothing but strays for this long: the counters have moved on
_DETECT_AGAIN_NS = 500_000_000  # after such a silence it may be another merging unit
_ABSENCE_NS = 15_000_000  # until the ticks have passed a gap, its cause stays on show
_RIVAL_FRAMES = 8  # fewer may be damaged or stale frames
_CATCH_UP_NS = 200_000_000  # for a paused sender to work off its backlog
_LEAST_BACKLOG_PACE = 2  # times real time
_MOST_UNREAD_SAMPLES = RING_SAMPLES // 2  # of voltages, while there are no currents to make ticks


@kernel
def accept(timeline: Timeline, stream: Stream, smp_cnt: int, sample: Sample) -> None:
    unread = stream.newest - (stream.settled if stream.joined else stream.first)
    if stream.voltages_only and stream.heard and unread > _MOST_UNREAD_SAMPLES:
        leave(timeline, stream)
    if stream.heard:
        _review_counter(timeline, stream, smp_cnt, sample.arrival_ns)
    if stream.heard_ns < stream.doubted_until_ns:
        # A silence does not show that the rival has gone: both may have been held up.
        silence_ns = max(0, sample.arrival_ns - stream.heard_ns - LONGEST_FRAME_GAP_NS)
        stream.doubted_until_ns = min(stream.doubted_until_ns + silence_ns, sample.arrival_ns + DOUBT_NS)
    if sample.arrival_ns < stream.doubted_until_ns:
        spoil(sample, Condition.TWO_SENDERS.value)
    if sample.arrival_ns - stream.absence_ns > _ABSENCE_NS:
        stream.absence = Condition.LOST_SAMPLES
    duplicates, last_smp_cnt = stream.counts.duplicate, stream.last_smp_cnt
    if stream.rate_in_doubt and stream.heard:
        _change_rate(timeline, stream, detected_rate(stream, sample.arrival_ns))
    if not (stream.joined and _place(timeline, stream, smp_cnt, sample)):
        _gather(timeline, stream, smp_cnt, sample)
    if stream.counts.duplicate == duplicates:  # the slower LAN's copies would make every wrap seem early
        watch_pace(timeline, stream, smp_cnt, last_smp_cnt, sample)
        stream.last_smp_cnt = smp_cnt
    stream.heard_ns = sample.arrival_ns


@kernel
def _review_counter(timeline: Timeline, stream: Stream, smp_cnt: int, arrival_ns: int) -> None:
    is_stale = arrival_ns - stream.newest_arrival_ns > _DETECT_AGAIN_NS
    if is_stale and not _has_only_paused(stream, smp_cnt, 1e-9 * (arrival_ns - stream.heard_ns)):
        leave(timeline, stream)
        forget_rate(stream)
        return
    if smp_cnt == 0:
        wrap_hz = rate_from_wrap(stream)
        _change_rate(timeline, stream, wrap_hz)
        if wrap_hz != 0.0 and wrap_hz == stream.set_rate_hz:  # two witnesses against a sender that cannot keep pace
            stream.rate_in_doubt = False
    if stream.joined:
        follow_free_counter(stream, smp_cnt)


@kernel
def _has_only_paused(stream: Stream, smp_cnt: int, silence_s: float) -> bool:
    """The next count follows a pause, but also an outage of whole seconds, since smpCnt does not name the second."""
    if smp_cnt != (0 if stream.last_smp_cnt + 1 == stream.modulus else stream.last_smp_cnt + 1):
        return False
    lap_s = stream.modulus / stream.rate_hz if stream.rate_hz else 1.0
    return abs(silence_s - lap_s * max(1, round(silence_s / lap_s))) > SAME_GRID_S


@kernel
def _change_rate(timeline: Timeline, stream: Stream, rate_hz: float) -> None:
    if rate_hz != 0.0:
        if stream.joined and stream.voltages_only:
            leave(timeline, stream)
        elif stream.joined:
            restart(timeline)
            _forget_shared_rate(timeline, stream.rate_hz)
        adopt_rate(stream, rate_hz)


@kernel
def _forget_shared_rate(timeline: Timeline, rate_hz: float) -> None:
    """A peer that kept step at a wrong rate has it wrong too, and the restart hides its own wrap from it."""
    for place in range(timeline.stream_count):
        if timeline.streams[place].rate_hz == rate_hz:
            leave(timeline, timeline.streams[place])
            forget_rate(timeline.streams[place])


@kernel
def _gather(timeline: Timeline, stream: Stream, smp_cnt: int, sample: Sample) -> None:
    """Collect a run that has no place on the timeline yet, and join as soon as it has a rate and is in step."""
    index = stream.count_origin + smp_cnt
    if stream.heard and stream.rate_hz != 0.0:
        index = _nearest_index(stream, smp_cnt, stream.newest)
    stepped_back = holds(stream, index) and slot(stream, index).checksum != sample.checksum
    if stream.heard and holds(stream, index):
        _count_repeat(stream, index, sample)
    if not stream.heard or stepped_back or abs(index - stream.newest) > 8 * NEARBY_SAMPLES:
        index = begin_run(stream, smp_cnt)
    if index < stream.first or holds(stream, index):
        return
    store(stream, index, sample)
    stream.last_smp_cnt = smp_cnt
    if stream.rate_hz == 0.0:
        _change_rate(timeline, stream, detected_rate(stream, sample.arrival_ns))
    elif smp_cnt >= stream.modulus:
        adopt_rate(stream, stream.rate_hz)
    if stream.rate_hz == 0.0 or awaits_survey(stream, sample.arrival_ns):
        return
    # A unit that comes back with a wild counter must not drag the timeline away from the healthy ones.
    others_live = timeline.running and 1e-9 * (sample.arrival_ns - timeline.progress_ns) < _GIVE_UP_TIMELINE_S
    if others_live and abs(lead_s(timeline, stream, smp_cnt)) > timeline.wait_s + IN_STEP_S:
        stream.strays += 1
        return
    if stream.voltages_only and not (others_live if timeline.running else has_currents(timeline)):
        return
    if stream.strays:  # what was gathered so far bears wrong counts
        store(stream, begin_run(stream, smp_cnt), sample)
    if timeline.running and not others_live:
        restart(timeline)
    join(timeline, stream)
    if not stream.voltages_only:
        timeline.progress_ns = sample.arrival_ns


@kernel
def _place(timeline: Timeline, stream: Stream, smp_cnt: int, sample: Sample) -> bool:
    """Returns false if the stream has left the timeline, so that this sample must begin a new run."""
    due = index_at(stream, timeline.tick_s) if timeline.running else stream.newest
    index = stream.newest + 1
    follows = (index - stream.count_origin) % stream.modulus == smp_cnt and index > stream.settled
    if not follows:
        index = _nearest_index(stream, smp_cnt, max(due, stream.newest))
        nearest_s = min(abs(index - due), abs(index - stream.newest) if index > due else 1 << 30) / stream.rate_hz
        known = holds(stream, index) and slot(stream, index).checksum == sample.checksum
        far = nearest_s > (_OLDEST_DUPLICATE_S if known else timeline.wait_s + IN_STEP_S)
        if smp_cnt >= stream.modulus or (far and not _was_overtaken(stream, index, sample.arrival_ns)):
            if not known and (index > stream.newest or holds(stream, index)):
                _suspect_rival(stream, sample.arrival_ns)
            if stream.strays == 0:
                stream.backlogged = _was_missed(stream, index)
            return _tolerate_stray(timeline, stream, sample.arrival_ns)
    if holds(stream, index) and not slot(stream, index).bridged:
        _count_repeat(stream, index, sample)
    elif index <= stream.settled:
        stream.counts.late += 1
        explain_absence(stream, Condition.LATE.value, sample.arrival_ns)
        note_refusal(stream)
    else:
        vet_timing(stream, index, sample, timeline.wait_s)
        store(stream, index, sample)
        stream.strays = 0
        if not stream.voltages_only:
            timeline.progress_ns = sample.arrival_ns
    return True


@kernel
def _was_overtaken(stream: Stream, index: int, arrival_ns: int) -> bool:
    """A backlog right behind the frame that ended a silence is late. It is no new counter to start afresh on."""
    if not (stream.first - stream.skipped <= index < stream.first and holds(stream, stream.first)):
        return False
    return 1e-9 * (arrival_ns - slot(stream, stream.first).arrival_ns) < IN_STEP_S


@kernel
def _was_missed(stream: Stream, index: int) -> bool:
    """Whether its count was given up for lost. After half a lap, such a count seems to lie ahead."""
    index -= stream.modulus if index > stream.settled else 0
    return stream.first <= index <= stream.settled and not holds(stream, index)


@kernel
def _tolerate_stray(timeline: Timeline, stream: Stream, arrival_ns: int) -> bool:
    explain_absence(stream, Condition.OUT_OF_STEP.value, arrival_ns)
    note_refusal(stream)
    stream.strays += 1
    patience_s = _GIVE_UP_TIMELINE_S
    if stream.backlogged:  # it fills the link, and the other streams' frames queue behind it
        patience_s += min(stream.strays / stream.rate_hz / _LEAST_BACKLOG_PACE, 1e-9 * _CATCH_UP_NS)
    all_astray = True  # judged by count as well as by time, since a capture's timestamps may stand still
    for place in range(timeline.input_count):
        peer = timeline.streams[place]
        all_astray &= not peer.joined or peer.strays > _GIVE_UP_TIMELINE_S * peer.rate_hz
    if not stream.voltages_only and (all_astray or 1e-9 * (arrival_ns - timeline.progress_ns) >= patience_s):
        restart(timeline)
    elif stream.rate_in_doubt and stream.strays > _GIVE_UP_TIMELINE_S * stream.rate_hz:
        leave(timeline, stream)  # its rate may be at fault, and only a run can be surveyed
    return stream.joined


@kernel
def _suspect_rival(stream: Stream, arrival_ns: int) -> None:
    """Strays that keep coming between good samples are a second sender with the same address and its own counter."""
    if stream.strays == 0:
        stream.rival_frames = stream.rival_frames + 1 if arrival_ns - stream.rival_ns < DOUBT_NS // 3 else 1
        stream.rival_ns = arrival_ns
        if stream.rival_frames >= _RIVAL_FRAMES:
            stream.counts.conflicting += 1
            stream.doubted_until_ns = arrival_ns + DOUBT_NS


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
