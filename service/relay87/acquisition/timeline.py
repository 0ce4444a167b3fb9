"""The time axis that a transformer's streams share, and how a stream joins and leaves it."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import (
    KEPT_RUNS,
    RING_SAMPLES,
    ConfirmedRate,
    Stream,
    holds,
    index_at,
    slot,
    time_of,
)
from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_STREAMS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

KERNEL_KNOTS = 4  # the resampler's filter spans this many knot spacings
IN_STEP_S = 0.02  # beyond the wait; further off than this, a sample is a stray
_START_WITHOUT_PEERS_S = 0.12  # longer than rate detection takes
SAME_GRID_S = 0.05  # counters that fit the elapsed time this well have run on through an outage
_RECENT_SAMPLES = 128
_JUST_HEARD_NS = 10_000_000


class Timeline(Struct):
    input_count: int  # the streams that bring currents, which come first and make the timeline
    stream_count: int  # with those that bring only voltages
    wait_s: float
    nominal_hz: float
    frequency_hz: float  # as it is tracked
    relay_rate_hz: float
    slowest_period_s: float
    knot_s: float  # the relay's sample period, or the slowest stream's if that is longer

    running: bool
    tick_s: float  # when the next tick is due
    progress_ns: int  # when a stream last brought a new sample

    anchored: bool
    first_sample_s: float
    first_arrival_ns: int
    lap_origin_s: float  # a time at which the counters were 0
    left_s: float  # where the timeline last stopped, and when
    left_ns: int
    left_waited_s: float  # how long that sample waited for the rest of its frame
    streams: Annotated[Sequence[Stream], MAX_STREAMS]


def configure_timeline(timeline: Timeline, settings: Settings, transformer: Transformer) -> None:
    inputs = transformer.analog_inputs
    timeline.input_count, timeline.stream_count = len(transformer.current_inputs), len(inputs)
    timeline.wait_s = settings.bus.wait_ms / 1e3
    timeline.nominal_hz = timeline.frequency_hz = settings.frequency_hz
    timeline.relay_rate_hz = settings.frequency_hz * settings.samples_per_cycle
    for stream, source in zip(timeline.streams, inputs, strict=False):
        stream.voltages_only = not source.sv_currents
        stream.per_unit[CURRENTS] = stream.per_unit[NEUTRAL] = 1 / (
            np.sqrt(2) * transformer.rated_current_a(source)
        )
        stream.per_unit[VOLTAGES] = 1 / (np.sqrt(2) * transformer.rated_phase_voltage_v(source))
        stream.set_rate_hz = stream.rate_hz = source.sv_rate_hz or 0
        stream.modulus = source.sv_rate_hz or 0
        is_confirmed = isinstance(source.sv_rate_hz, ConfirmedRate)
        stream.rate_in_doubt = stream.surveys_set_rate = bool(source.sv_rate_hz) and not is_confirmed


@kernel
def join(timeline: Timeline, stream: Stream) -> None:
    """Place a run so that equal counts mean equal times in every stream."""
    lap_s = stream.modulus / stream.rate_hz
    count_s = (stream.first - stream.count_origin) % stream.modulus / stream.rate_hz
    span_s = (stream.newest - stream.first) / stream.rate_hz
    arrival_ns = slot(stream, stream.first).arrival_ns
    alone, expected_s = True, 0.0
    for place in range(timeline.input_count):
        peer = timeline.streams[place]
        if peer.joined:
            alone = False
            expected_s = (timeline.tick_s if timeline.running else time_of(peer, peer.newest)) - span_s
            timeline.lap_origin_s = _last_wrap_s(peer)
    if alone and timeline.anchored:
        elapsed_s = (
            1e-9 * (arrival_ns - timeline.left_ns) + timeline.left_waited_s - _waited_s(stream, stream.first)
        )
        expected_s = timeline.left_s + max(elapsed_s, 1 / stream.rate_hz)
    start_s = timeline.lap_origin_s + count_s
    start_s += lap_s * round((expected_s - start_s) / lap_s)
    if alone and not (timeline.anchored and abs(start_s - expected_s) < SAME_GRID_S and start_s > timeline.left_s):
        start_s = expected_s
    timeline.lap_origin_s = start_s - count_s
    if not timeline.anchored or (
        not (stream.accounted or stream.voltages_only) and start_s < timeline.first_sample_s
    ):
        timeline.anchored, timeline.first_sample_s, timeline.first_arrival_ns = True, start_s, arrival_ns

    stream.joined, stream.epoch_s = True, start_s - stream.first / stream.rate_hz
    stream.settled = stream.first - 1
    if stream.accounted:
        counted = index_at(stream, stream.accounted_s)
        stream.skipped = max(0, stream.settled - counted)
        stream.counts.lost += stream.skipped
        # The end of a backlog may join a little behind the ticks, which have already counted it as lost.
        within_step = stream.newest + int((timeline.wait_s + IN_STEP_S) * stream.rate_hz)
        stream.settled = max(stream.settled, counted if counted <= within_step else stream.newest)
    timeline.slowest_period_s = 0.0
    for place in range(timeline.stream_count):
        if timeline.streams[place].joined:
            timeline.slowest_period_s = max(timeline.slowest_period_s, 1 / timeline.streams[place].rate_hz)
    timeline.knot_s = max(timeline.slowest_period_s, 1 / timeline.relay_rate_hz)


@kernel
def _waited_s(stream: Stream, index: int) -> float:
    return slot(stream, index).followers / stream.rate_hz


@kernel
def lead_s(timeline: Timeline, stream: Stream, smp_cnt: int) -> float:
    """How far a count is ahead of a running timeline, the short way round."""
    lap_s, origin_s = stream.modulus / stream.rate_hz, timeline.lap_origin_s
    for place in range(timeline.input_count):
        if timeline.streams[place].joined:
            origin_s = _last_wrap_s(timeline.streams[place])
    return (origin_s + smp_cnt / stream.rate_hz - timeline.tick_s + lap_s / 2) % lap_s - lap_s / 2


@kernel
def _last_wrap_s(stream: Stream) -> float:
    return time_of(stream, stream.newest - (stream.newest - stream.count_origin) % stream.modulus)


@kernel
def leave(timeline: Timeline, stream: Stream) -> None:
    """End a stream's run. The timeline stops with its last stream of currents."""
    _end_run(timeline, stream)
    if not has_currents(timeline):
        timeline.running = False
        for place in range(timeline.input_count, timeline.stream_count):
            if timeline.streams[place].joined:
                _end_run(timeline, timeline.streams[place])


@kernel
def has_currents(timeline: Timeline) -> bool:
    for place in range(timeline.input_count):
        if timeline.streams[place].joined:
            return True
    return False


@kernel
def _end_run(timeline: Timeline, stream: Stream) -> None:
    if stream.joined:
        last = max(stream.settled, stream.newest)
        for index in range(stream.settled + 1, last + 1):
            if slot(stream, index).index == index or index <= last - RING_SAMPLES:
                stream.counts.processed += 1
            else:
                stream.counts.lost += 1
        stream.settled, stream.accounted, stream.accounted_s = last, True, time_of(stream, last)
        if stream.newest_arrival_ns >= timeline.left_ns and not stream.voltages_only:
            timeline.left_s, timeline.left_ns = time_of(stream, stream.newest), stream.newest_arrival_ns
            timeline.left_waited_s = _waited_s(stream, stream.newest)
        run = stream.ended_runs[stream.ended_run_count % KEPT_RUNS]
        run.first, run.last, run.epoch_s, run.rate_hz = stream.first, stream.newest, stream.epoch_s, stream.rate_hz
        stream.ended_run_count += 1
    stream.heard = stream.joined = False


@kernel
def restart(timeline: Timeline) -> None:
    for place in range(timeline.stream_count):
        if timeline.streams[place].joined:
            leave(timeline, timeline.streams[place])


@kernel
def try_start(timeline: Timeline) -> bool:
    """Start from the first samples that all streams share, so the time that detection took changes no decision."""
    joined, needed, start_s, longest_s = 0, 0, -np.inf, 0.0
    newest_s, least_delay_s, most_delay_s = -np.inf, np.inf, -np.inf
    for place in range(timeline.input_count):
        stream = timeline.streams[place]
        needed += not stream.is_out
        if stream.joined:
            joined += 1
            start_s = max(start_s, time_of(stream, max(stream.first, stream.newest - RING_SAMPLES + 1)))
            longest_s = max(longest_s, (stream.newest - stream.first) / stream.rate_hz)
            newest_s = max(newest_s, time_of(stream, stream.newest))
            delay_s = _least_delay_s(timeline, stream)
            least_delay_s, most_delay_s = min(least_delay_s, delay_s), max(most_delay_s, delay_s)
    if most_delay_s - least_delay_s > timeline.wait_s:  # samples that came too late are no better for having waited
        start_s = newest_s
    complete = joined == needed
    for place in range(timeline.input_count, timeline.stream_count):  # voltages are awaited only while they arrive
        stream = timeline.streams[place]
        complete &= stream.joined or not stream.heard or timeline.progress_ns - stream.heard_ns > _JUST_HEARD_NS
    if complete or longest_s > _START_WITHOUT_PEERS_S:
        timeline.running, timeline.tick_s = True, start_s + KERNEL_KNOTS * timeline.knot_s
        for place in range(timeline.stream_count):
            timeline.streams[place].absence = Condition.LOST_SAMPLES
    return timeline.running


@kernel
def _least_delay_s(timeline: Timeline, stream: Stream) -> float:
    """From taking to arrival, over the latest samples, less an offset that all streams share."""
    least_s = np.inf
    for index in range(max(stream.first, stream.newest - _RECENT_SAMPLES), stream.newest + 1):
        if holds(stream, index):
            arrived_s = 1e-9 * (slot(stream, index).arrival_ns - timeline.first_arrival_ns)
            least_s = min(least_s, arrived_s - time_of(stream, index))
    return least_s
