"""Decides when a tick's samples are in: waits for late ones, bridges short gaps, and counts the rest as lost."""

import math

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import CHANNEL_COUNT, Stream, explain_absence, holds, index_at, slot, time_of
from relay87.acquisition.timeline import IN_STEP_S, Timeline, lead_s
from relay87_protocols.jit import kernel

MAX_BRIDGED_SAMPLES = 2
_SLIP_FIT = 0.05  # a sample that fits the place right after the last one 20 times better has not skipped anything
_SLIP_FLOOR_PU2 = 1e-3  # well above noise; a slip of one sample at rated voltage gives 9e-3


@kernel
def settle_tick(timeline: Timeline, arrival_ns: int) -> bool:
    """Whether the next tick can run. Once it can, every sample that it reads is final."""
    due, missing, awaited = False, False, False
    for place in range(timeline.stream_count):
        stream = timeline.streams[place]
        if stream.joined:
            needed = index_at(stream, timeline.tick_s)
            while stream.settled < min(needed, stream.newest) and holds(stream, stream.settled + 1):
                stream.settled += 1
                stream.counts.processed += 1
            due |= stream.newest >= needed and not stream.voltages_only
            missing |= stream.settled < needed
            awaited |= stream.settled < needed and _is_worth_waiting_for(timeline, stream, arrival_ns)
    if not due or not missing:
        return due
    if awaited and not _waited_enough(timeline, arrival_ns):
        return False
    for place in range(timeline.stream_count):
        if timeline.streams[place].joined:
            give_up_missing(timeline, timeline.streams[place])
    return True


@kernel
def _is_worth_waiting_for(timeline: Timeline, stream: Stream, arrival_ns: int) -> bool:
    """Voltages that have stopped coming, or come too late anyway, must not delay every trip by the wait."""
    if not stream.voltages_only:
        return True
    lag_s = -lead_s(timeline, stream, stream.last_smp_cnt)
    return abs(lag_s) < timeline.wait_s + timeline.knot_s and 1e-9 * (arrival_ns - stream.heard_ns) < IN_STEP_S


@kernel
def _waited_enough(timeline: Timeline, arrival_ns: int) -> bool:
    """Late means behind both in samples and in receive time: a burst fails one test, a general stall the other."""
    for place in range(timeline.input_count):
        stream = timeline.streams[place]
        past_tick_s = time_of(stream, stream.newest) - timeline.tick_s
        if not stream.joined or past_tick_s <= timeline.wait_s:
            continue
        wait_s = timeline.wait_s + (IN_STEP_S if _drifts_alone(timeline, stream) else 0.0)
        if past_tick_s > wait_s:
            index = index_at(stream, timeline.tick_s)
            while index < stream.newest and not holds(stream, index):
                index += 1
            ahead_s = (stream.newest - index) / stream.rate_hz
            if 1e-9 * (arrival_ns - slot(stream, index).arrival_ns) > wait_s or ahead_s > 0.25:
                return True
    return False


@kernel
def _drifts_alone(timeline: Timeline, stream: Stream) -> bool:
    """A unit without a clock may run ahead, which must not make the synchronised ones seem late."""
    others_have_clock = False
    for place in range(timeline.input_count):
        peer = timeline.streams[place]
        others_have_clock |= peer.joined and slot(peer, peer.newest).smp_synch != 0
    return others_have_clock and slot(stream, stream.newest).smp_synch == 0


@kernel
def give_up_missing(timeline: Timeline, stream: Stream) -> None:
    needed = index_at(stream, timeline.tick_s)
    while stream.settled < needed:
        index = stream.settled + 1
        if holds(stream, index):
            stream.counts.processed += 1
            stream.settled = index
        else:
            missing = max(1, _bridge(stream, index, 2 * math.pi * timeline.frequency_hz / stream.rate_hz))
            stream.counts.lost += missing
            stream.settled += missing


@kernel
def _bridge(stream: Stream, index: int, step_rad: float) -> int:
    """Fill a short gap from `index` with the sine wave through its neighbours. Returns how many were filled."""
    gap = 1
    while gap <= MAX_BRIDGED_SAMPLES and not holds(stream, index + gap):
        gap += 1
    if gap > MAX_BRIDGED_SAMPLES or not holds(stream, index - 1):
        return 0
    if _counter_slipped(stream, index, gap, step_rad):
        explain_absence(stream, Condition.OUT_OF_STEP.value, stream.heard_ns)
        return 0
    before, after = slot(stream, index - 1), slot(stream, index + gap)
    for step in range(1, gap + 1):
        sample = slot(stream, index - 1 + step)
        sample.index, sample.bridged, sample.checksum = index - 1 + step, True, 0
        sample.arrival_ns, sample.flaw = after.arrival_ns, max(before.flaw, after.flaw)
        sample.smp_synch, sample.gm_identity = after.smp_synch, after.gm_identity
        sample.clipped = before.clipped or after.clipped
        for channel in range(CHANNEL_COUNT):
            sample.values[channel] = _on_sine(
                before.values[channel], after.values[channel], gap + 1, step, step_rad
            )
    stream.counts.bridged += gap
    return gap


@kernel
def _counter_slipped(stream: Stream, index: int, gap: int, step_rad: float) -> bool:
    """Whether the waveform ran on without a gap, so that only the counter jumped."""
    if not holds(stream, index - 2):
        return False
    earlier, before, after = slot(stream, index - 2), slot(stream, index - 1), slot(stream, index + gap)
    slip_error, loss_error = 0.0, 0.0
    for channel in range(CHANNEL_COUNT):
        first, second, heard = earlier.values[channel], before.values[channel], after.values[channel]
        if math.isfinite(first + second + heard):
            slip_error += ((heard - _on_sine(first, second, 1, 2, step_rad)) * stream.per_unit[channel]) ** 2
            loss_error += ((heard - _on_sine(first, second, 1, 2 + gap, step_rad)) * stream.per_unit[channel]) ** 2
    return loss_error > _SLIP_FLOOR_PU2 and slip_error < _SLIP_FIT * loss_error


@kernel
def _on_sine(first: float, second: float, distance: int, step: int, step_rad: float) -> float:
    """The sine wave through two samples `distance` apart, `step` samples after the first."""
    weighted = first * math.sin((distance - step) * step_rad) + second * math.sin(step * step_rad)
    return weighted / math.sin(distance * step_rad)
