"""The engine's memory. One thread writes it; anyone may read it. Others write only `Control` and time quality."""

import mmap
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import numpy as np

from relay87.acquisition.frequency import FrequencyTracker
from relay87.acquisition.sample_clock import SampleClock
from relay87.acquisition.stream import CHANNEL_COUNT, Sample
from relay87.acquisition.streams.adrift import Adrift
from relay87.acquisition.streams.subscription import Subscription
from relay87.acquisition.timeline import Timeline
from relay87.engine.inputs.bank import Inputs
from relay87.engine.inputs.ct_sets import CtSets
from relay87.engine.inputs.groups import Groups
from relay87.engine.outputs.event_ring import EventRing
from relay87.engine.outputs.publisher import Outbox, Publisher
from relay87.engine.outputs.retained import Retained
from relay87.engine.outputs.starts import Starts
from relay87.engine.outputs.trace import Trace
from relay87.engine.outputs.transmitter import Transmitter
from relay87.protection.schemes.breakers import Breakers
from relay87.protection.schemes.protection import SCHEME_COUNT, Protection
from relay87.protection.schemes.trip_logic import Trip
from relay87.protection.supervision.instruments.tap_position import TapPosition
from relay87.settings.model import MAX_TRANSFORMERS
from relay87.settings.transformer import MAX_STREAMS, MAX_WINDINGS
from relay87_protocols.goose.attributes import Dataset
from relay87_protocols.goose.header import GooseHeader, GooseOutcome
from relay87_protocols.structs import Floats, Ints, Struct
from relay87_protocols.sv.decode import Outcome, SvFrame

ROUTE_BUCKETS = 1021  # a prime
NO_ROUTE = -1


class Mode(IntEnum):
    """As IEC 61850 numbers them."""

    ON = 1
    BLOCKED = 2
    TEST = 3
    TEST_BLOCKED = 4
    OFF = 5


class Ignored(IntEnum):
    """Why a well-formed ASDU went unused."""

    OTHER_STREAM = 0
    WRONG_ADDRESS = 1
    SIMULATED = 2
    REPLACED_BY_SIMULATED = 3


class Control(Struct):
    """Requests from the service plane, taken up within a few milliseconds."""

    mode: int
    simulation: bool
    lockout_resets: int
    group: int
    group_requests: int  # counted once `group` is set
    ct_sets_out: int
    ct_sets_in: int  # overrules the last word of an input that is lost
    ct_set_requests: int


class StreamReport(Struct):
    """What the events last said about a stream."""

    condition: int
    worst: int  # the latest bad Condition that has not been looked at
    reported_ns: int
    bad_ns: int


class Bay(Struct):
    """One transformer."""

    number: int
    sync_policy: int
    voltage_sync_policy: int
    winding_of: Annotated[Ints, MAX_STREAMS]
    in_first_stream: int  # one bit for each input that comes in the same frames as its winding's first CT set
    voltage_stream_of: Annotated[Ints, MAX_WINDINGS]
    locks_out: bool
    control: Control
    mode: int
    simulation: bool
    lockout_resets: int
    locked_out: bool
    locked_out_in_test: bool  # kept apart, so that a test can never leave a real trip standing
    chosen_group: int  # by the operator
    group_requests: int
    ct_set_requests: int
    heeds_inputs: bool  # it has inputs, groups or single breakers to look after between ticks

    obstacle: int  # the Condition that keeps the differential from protecting; GOOD if none
    obstacle_stream: int
    alarms: int
    lan_alarms: int
    input_alarms: int
    ticked_ns: int  # when the sample that set off the latest tick arrived
    heeded_ns: int
    is_calm: bool  # the latest tick was protected, no trip stood or was near, and no breaker was being timed
    put_off_ns: int  # when the latest sample arrived, if its ticks have been put off; else 0
    in_tick: bool  # events then bear the sample's time, otherwise the host's
    decided_s: float  # the last input sample that the latest tick needed
    tuned: bool
    fundamental_gain: float  # undoes the resampler's droop
    lent_pu: Annotated[Floats, CHANNEL_COUNT]  # where a stream of voltages is resampled
    lent_prompt_pu: Annotated[Floats, CHANNEL_COUNT]
    ticks: int
    protected_ticks: int
    trips: Annotated[Sequence[Trip], SCHEME_COUNT]
    stream_reports: Annotated[Sequence[StreamReport], MAX_STREAMS]
    clock: SampleClock
    tracker: FrequencyTracker
    tap: TapPosition
    subscriptions: Annotated[Sequence[Subscription], MAX_STREAMS]
    breakers: Breakers
    publisher: Publisher
    second_publisher: Publisher  # without members unless it is sent, as is the next
    third_publisher: Publisher
    starts: Starts
    retained: Annotated[Sequence[Retained], 1]
    inputs: Inputs
    groups: Groups
    ct_sets: CtSets
    protection: Protection
    timeline: Timeline
    adrift: Adrift
    history: Trace


class Bus(Struct):
    """What the transformers share. Times are on the driver's steady clock."""

    lan_count: int
    started_ns: int
    now_ns: int
    utc_offset_ns: int
    next_due_ns: int  # when `keep_time` must run
    frames: Annotated[Ints, len(Outcome)]
    ignored: Annotated[Ints, len(Ignored)]
    sample: Sample
    first_route: Annotated[Ints, ROUTE_BUCKETS]  # by hash of the svID; a route is MAX_STREAMS * bay + stream
    next_route: Annotated[Ints, MAX_STREAMS * MAX_TRANSFORMERS]
    decoded: SvFrame
    goose_frames: Annotated[Ints, len(GooseOutcome)]
    goose_header: GooseHeader
    dataset: Dataset
    transmitter: Transmitter
    outbox: Outbox
    events: EventRing


class State(NamedTuple):
    bus: Bus
    bays: Sequence[Bay]
    words: Floats  # the bays' memory as rows of floats, from which signals are copied by position


def blank_state(bay_count: int = 1) -> State:
    """A bay has room for every stream that it could have, but only the pages that are written take up memory."""
    bays = _mapped(Bay, bay_count)
    return State(_mapped(Bus, 1)[0], bays, bays.view(np.float64).reshape(bay_count, -1))


def _mapped(layout: type[Struct], count: int) -> Any:
    memory = mmap.mmap(-1, count * layout.dtype.itemsize, flags=mmap.MAP_PRIVATE)
    with suppress(OSError):  # a real-time Linux has no huge pages
        memory.madvise(mmap.MADV_NOHUGEPAGE)  # Linux would stop the loop while it made one
    return np.frombuffer(memory, layout.dtype)
