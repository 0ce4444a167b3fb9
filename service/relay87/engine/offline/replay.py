"""Drives the engine from records and captures, as fast as it goes."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import CHANNEL_COUNT
from relay87.acquisition.streams.alignment import accept
from relay87.acquisition.streams.synchronisation import SyncPolicy
from relay87.acquisition.waveforms import CHANNELS, NEUTRAL, Waveforms
from relay87.engine.engine import Engine
from relay87.engine.input_actions import heed_every_bay
from relay87.engine.inputs.channels import CT_SETS, GROUP, state_changes
from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.inputs.point import take_value
from relay87.engine.intake import receive_frame
from relay87.engine.outputs.event_ring import RING_EVENTS
from relay87.engine.outputs.publisher import OUTBOX_FRAMES
from relay87.engine.state import State, blank_state
from relay87.engine.tick import advance
from relay87.engine.timekeeping import keep_time
from relay87_protocols.capture import FrameBatch
from relay87_protocols.jit import kernel, wide_kernel
from relay87_protocols.structs import Floats, Struct
from relay87_protocols.sv.decode import ABSENT, Outcome

_START_NS = 1_000_000_000  # the steady clock's first reading; 0 means "never" in the engine
_STRETCH_NS = 250_000_000  # the longest run between looks at the engine's rings, which hold twice that
_LONGEST_QUIET_NS = 10_000_000_000  # beyond this a gap is skipped, not filled with heartbeats
_REORDERED_NS = 10_000_000  # a larger step back is the capturing host's clock
_ZONE_NS = 1800 * 1_000_000_000  # and so is a step ahead by whole half hours
_STRETCH_FRAMES = 4096  # for captures whose timestamps do not move
_NO_WRAP = 1 << 40


class ReplayClock(Struct):
    arrival_ns: int
    first_sv_ns: int


class Stretch(NamedTuple):
    """Where a kernel must return so that Python can empty the rings."""

    until_ns: int
    until_frame_out: int
    until_event: int


class Replay:
    """Feeds one engine. `drain` is called often enough that its rings lose nothing.

    `in_bulk` is for hours of signal: the engine is then a sixth faster, and takes some seconds longer to compile.
    """

    def __init__(self, engine: Engine, drain: Callable[[], None], in_bulk: bool = False) -> None:
        self.engine, self._drain = engine, drain
        self._replay_frames = _replay_frames_in_bulk if in_bulk else _replay_frames
        self._replay_samples = _replay_samples_in_bulk if in_bulk else _replay_samples
        self._clock = ReplayClock.new()
        self._samples_fed = 0
        engine.bus.started_ns = engine.bus.now_ns = engine.bus.next_due_ns = self._clock.arrival_ns = _START_NS

    def feed_frames(self, batches: Iterable[FrameBatch]) -> None:
        for batch in batches:
            if self.engine.bus.utc_offset_ns == 0 and len(batch.times_ns):
                self.engine.bus.utc_offset_ns = int(batch.times_ns[0]) - _START_NS
            position = 0
            while position < len(batch.starts):
                position = self._replay_frames(self.engine.state, self._clock, batch, position, self._stretch())
                self._drain()

    def feed_waveforms(
        self, waveforms: Waveforms, start_utc_ns: int = 0, enough: Callable[[], bool] = lambda: False
    ) -> None:
        """Play to the engine's only transformer, to the end or until `enough`. Further calls continue from the last."""
        (bay,) = self.engine.bays
        if self._samples_fed == 0:
            self.engine.bus.utc_offset_ns = start_utc_ns - _START_NS
            bay.sync_policy = bay.voltage_sync_policy = SyncPolicy.IGNORE  # one recorder, one clock
            bay.protection.watch.misalignment.vouched_for = True
            bay.timeline.stream_count = bay.timeline.input_count  # waveforms have the voltages with the currents
            bay.voltage_stream_of[:] = range(len(bay.voltage_stream_of))
            for stream in bay.timeline.streams[: bay.timeline.input_count]:
                stream.rate_hz, stream.modulus = waveforms.rate_hz, _NO_WRAP
                stream.set_rate_hz, stream.rate_in_doubt = 0.0, False  # sv_rate_hz says nothing of a record
            bay.inputs.publisher_count = 0
            for point in bay.inputs.points:
                point.publisher = ABSENT
        values: Any = np.require(waveforms.values, np.float64, ["C", "W"])
        if values.shape[1] < bay.timeline.input_count:  # the kernel checks no bounds
            raise ValueError(f"the waveforms have {values.shape[1]} of {bay.timeline.input_count} CT sets")
        if bay.protection.measured.phase_count == 1:  # phases B and C are not missing: they carry nothing
            values = np.where([channel[1:] in "BC" for channel in CHANNELS], 0.0, values)
        stretch_samples = math.ceil(1e-9 * _STRETCH_NS * waveforms.rate_hz)
        changes = state_changes(waveforms, self.engine.settings.transformer[0])
        starts = sorted({*range(0, len(values), stretch_samples), *changes})
        for start, end in pairwise([*starts, len(values)]):
            if start in changes:
                self._change_states(changes[start], self._samples_fed / waveforms.rate_hz)
            self._replay_samples(self.engine.state, values[start:end], self._samples_fed, float(waveforms.rate_hz))
            self._samples_fed += end - start
            self._drain()
            if enough():
                return

    def _change_states(self, changes: dict[int, float], time_s: float) -> None:
        (bay,), now_ns = self.engine.bays, _START_NS + round(1e9 * time_s)
        _pass_time(self.engine.state, now_ns)
        for place, value in changes.items():
            if place == GROUP:
                bay.chosen_group = int(value)
            elif place == CT_SETS:
                bay.ct_sets.by_operator = int(value)
            else:
                point = bay.inputs.points[place]
                point.reading.flaw = InputCondition.INVALID if math.isnan(value) else take_value(point, value)
        heed_every_bay(self.engine.state)

    def origin_s(self, number: int) -> float:
        """The time on a transformer's timeline of the file's first sample, which may be another stream's."""
        timeline = self.engine.bays[number].timeline
        head_start_ns = timeline.first_arrival_ns - self._clock.first_sv_ns if self._clock.first_sv_ns else 0
        return float(timeline.first_sample_s - (1e-9 * head_start_ns if head_start_ns > _REORDERED_NS else 0))

    def _stretch(self) -> Stretch:
        bus = self.engine.bus
        return Stretch(
            int(bus.now_ns) + _STRETCH_NS,
            int(bus.outbox.count) + OUTBOX_FRAMES // 4,
            int(bus.events.count) + RING_EVENTS // 4,
        )


def compile_replay() -> None:
    """Compile both drivers by running them on nothing."""
    state = blank_state()
    _replay_frames(state, ReplayClock.new(), FrameBatch.of([]), 0, Stretch(0, 0, 0))
    _replay_samples(state, np.zeros((0, 2, CHANNEL_COUNT)), 0, 1.0)
    _pass_time(state, -1)
    heed_every_bay(state)
    take_value(state.bays[0].inputs.points[0], 0.0)


@kernel
def _replay_frames(state: State, clock: ReplayClock, batch: FrameBatch, position: int, stretch: Stretch) -> int:
    bus, end = state.bus, min(len(batch.starts), position + _STRETCH_FRAMES)
    while position < end and bus.now_ns < stretch.until_ns:
        if bus.outbox.count >= stretch.until_frame_out or bus.events.count >= stretch.until_event:
            break
        step_ns = batch.times_ns[position] - bus.utc_offset_ns - clock.arrival_ns
        is_other_zone = step_ns > _ZONE_NS // 2 and (step_ns + _REORDERED_NS) % _ZONE_NS < 2 * _REORDERED_NS
        if step_ns < -_REORDERED_NS or is_other_zone:
            bus.utc_offset_ns += step_ns
        arrival_ns = clock.arrival_ns + max(step_ns, 0)
        if bus.next_due_ns <= arrival_ns:
            bus.now_ns = arrival_ns if bus.next_due_ns - clock.arrival_ns > _LONGEST_QUIET_NS else bus.next_due_ns
            keep_time(state, bus.now_ns)
            continue
        bus.now_ns = clock.arrival_ns = arrival_ns
        start = batch.starts[position]
        receive_frame(state, batch.data[start : start + batch.lengths[position]], ABSENT, 0, arrival_ns)
        if clock.first_sv_ns == 0 and bus.frames[Outcome.DECODED.value]:
            clock.first_sv_ns = arrival_ns
        position += 1
    return position


@kernel
def _replay_samples(state: State, values: Floats, first: int, rate_hz: float) -> None:
    bus, bay, sample = state.bus, state.bays[0], state.bus.sample
    for row in range(len(values)):
        sample.arrival_ns = _START_NS + round(1e9 * (first + row) / rate_hz)
        _pass_time(state, sample.arrival_ns)
        for place in range(bay.timeline.input_count):
            sample.flaw = Condition.GOOD
            for channel in range(CHANNEL_COUNT):
                sample.values[channel] = values[row, place, channel]
                if not math.isfinite(sample.values[channel]):
                    sample.values[channel] = math.nan
                    sample.flaw = Condition.INVALID.value if channel < NEUTRAL else sample.flaw
            if not bay.timeline.streams[place].is_out:
                accept(bay.timeline, bay.timeline.streams[place], first + row, sample)
        advance(bus, bay, state.words[0], sample.arrival_ns)


@wide_kernel
def _replay_frames_in_bulk(
    state: State, clock: ReplayClock, batch: FrameBatch, position: int, stretch: Stretch
) -> int:
    return _replay_frames(state, clock, batch, position, stretch)


@wide_kernel
def _replay_samples_in_bulk(state: State, values: Floats, first: int, rate_hz: float) -> None:
    _replay_samples(state, values, first, rate_hz)


@kernel
def _pass_time(state: State, until_ns: int) -> None:
    bus = state.bus
    while bus.next_due_ns <= until_ns:
        bus.now_ns = bus.next_due_ns
        keep_time(state, bus.now_ns)
    bus.now_ns = until_ns
