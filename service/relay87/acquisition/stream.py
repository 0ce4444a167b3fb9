"""One analog input's samples, in a ring ordered by count."""

import math
from collections.abc import Sequence
from typing import Annotated

from relay87.acquisition.conditions import Condition
from relay87.acquisition.waveforms import CHANNELS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Flag, Floats, Short, Singles, Struct, Tiny

CHANNEL_COUNT = len(CHANNELS)
RING_SAMPLES = 16384  # over a second at any SV rate, for rate detection and the fault recorder
BRIEF_SAMPLES = 1024  # enough for the ticks alone, at the highest rate and the longest wait
KEPT_RUNS = 64  # a run lasts some 10 ms at least, and the recorder looks back half a second by default


class Sample(Struct):
    index: int  # smpCnt without its wraps; a slot that holds another index is empty
    arrival_ns: int
    checksum: int  # tells a duplicate from a conflicting sample
    smp_synch: int
    gm_identity: int
    values: Annotated[Singles, CHANNEL_COUNT]  # primary amperes and volts; NaN where unusable
    followers: Short  # the ASDUs after it in its frame, for which it waited in the sender
    flaw: Tiny  # the Condition of the currents
    bridged: Flag
    clipped: Flag  # some current is only a lower bound


class SampleCounts(Struct):
    """Every sample that a merging unit took ends up as processed or lost."""

    processed: int
    lost: int
    bridged: int  # lost, and filled in
    late: int  # lost, and heard afterwards
    duplicate: int
    conflicting: int


class Run(Struct):
    """Samples that were counted without a break, and where they lay on the timeline."""

    first: int
    last: int
    epoch_s: float
    rate_hz: float


class Slip(Struct):
    """How far the counter has jumped while the frames kept their pace."""

    samples: int
    until_ns: int  # for which that blocks
    delay: float  # in samples, against the usual one
    skipped_ns: int  # when a count last failed to follow on
    away: int  # samples in a row whose delay did not fit the jump
    is_suspect: bool
    paced: int  # samples in a row
    taken_ns: int  # these two are of the latest sample
    smp_synch: int


class ConfirmedRate(int):
    """An `sv_rate_hz` that arrival times may not contradict, since those of a capture were found to mislead."""


class Stream(Struct):
    per_unit: Annotated[Floats, CHANNEL_COUNT]  # factors that give a rated sine wave a peak of 1
    is_out: bool  # its CT set is out of service, so it takes no samples
    voltages_only: bool  # such a stream follows the timeline, and can neither move nor stop it
    is_brief: bool  # it uses only BRIEF_SAMPLES of its ring, and the rest takes no memory
    set_rate_hz: float  # 0 to detect it
    surveys_set_rate: bool  # whether arrival times may contradict it; a wrap of the counter always may
    contrary_rate_hz: float  # the last rate found that was not the set one
    declared_rate_hz: float  # from smpRate; 0 if not sent
    rate_hz: float  # 0 until known
    modulus: int  # where smpCnt wraps
    rate_in_doubt: bool  # set or detected, and not yet confirmed
    surveyed_rate_hz: float
    agreeing_surveys: int
    next_survey_ns: int
    odd_wrap: int

    heard: bool  # whether a run of samples has begun
    first: int  # the run's first index
    newest: int
    newest_arrival_ns: int
    count_origin: int  # an index at which smpCnt is 0
    last_smp_cnt: int
    heard_ns: int
    doubted_until_ns: int
    rival_frames: int
    rival_ns: int
    strays: int  # samples in a row that were far from the timeline
    backlogged: bool  # the first of them was one that the timeline had missed
    refused: int  # strays and late samples in a row
    refused_ns: int  # when the latest came
    probation_ns: int  # still to serve
    probation_cause: int
    slip: Slip

    joined: bool  # whether the run has its place on the transformer's timeline
    epoch_s: float  # the time of index 0 on that timeline
    settled: int  # samples up to here are counted and final
    accounted: bool
    accounted_s: float  # how far earlier runs were counted
    skipped: int  # samples counted as lost between those runs and this one
    absence: int  # the Condition to report for a missing sample
    absence_ns: int  # when it was last found
    condition: int
    clipped: bool  # at the latest tick
    counts: SampleCounts
    ended_run_count: int
    ended_runs: Annotated[Sequence[Run], KEPT_RUNS]  # their samples stay in the ring until it wraps
    ring: Annotated[Sequence[Sample], RING_SAMPLES]


@kernel
def slot(stream: Stream, index: int) -> Sample:
    return stream.ring[_place_of(stream, index)]


@kernel
def _place_of(stream: Stream, index: int) -> int:
    return index & (BRIEF_SAMPLES - 1 if stream.is_brief else RING_SAMPLES - 1)


@kernel
def holds(stream: Stream, index: int) -> bool:
    return slot(stream, index).index == index


@kernel
def time_of(stream: Stream, index: int) -> float:
    return stream.epoch_s + index / stream.rate_hz


@kernel
def index_at(stream: Stream, time_s: float) -> int:
    """The last sample taken at or before `time_s`."""
    return math.floor((time_s - stream.epoch_s) * stream.rate_hz + 1e-4)  # the margin absorbs rounding


@kernel
def store(stream: Stream, index: int, sample: Sample) -> None:
    sample.index = index
    stream.ring[_place_of(stream, index)] = sample  # type: ignore[index]
    if index > stream.newest:
        stream.newest, stream.newest_arrival_ns = index, sample.arrival_ns


@kernel
def begin_run(stream: Stream, smp_cnt: int) -> int:
    """Start afresh at `smp_cnt`, on indices that no earlier sample has had. Returns its index."""
    index = max(stream.newest, stream.settled) + RING_SAMPLES + 1
    stream.heard = True
    stream.first, stream.newest, stream.count_origin = index, index - 1, index - smp_cnt
    stream.surveyed_rate_hz, stream.next_survey_ns, stream.strays = 0.0, 0, 0
    return index


@kernel
def has_wrong_rate(stream: Stream) -> bool:
    return stream.set_rate_hz != 0.0 and stream.rate_hz != stream.set_rate_hz


@kernel
def explain_absence(stream: Stream, condition: int, now_ns: int) -> None:
    stream.absence, stream.absence_ns = condition, now_ns


@kernel
def why_not_joined(stream: Stream) -> int:
    if stream.absence == Condition.REFUSED:
        return Condition.REFUSED.value
    if not stream.heard or stream.absence == Condition.SILENT:
        return Condition.SILENT.value
    if has_wrong_rate(stream):
        return Condition.WRONG_RATE.value
    return Condition.OUT_OF_STEP.value if stream.strays else Condition.RATE_UNKNOWN.value


@kernel
def spoil(sample: Sample, flaw: int) -> None:
    sample.flaw = flaw
    for channel in range(CHANNEL_COUNT):
        sample.values[channel] = math.nan
