"""Events as the protection plane records them."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated

from relay87.acquisition.streams.refusal import Refusal
from relay87.protection.elements.backup.through_faults import ThroughFault
from relay87.protection.elements.verdict import Verdict
from relay87.settings.transformer import MAX_INPUTS
from relay87_protocols.structs import Floats, Phasors, Struct

RING_EVENTS = 4096


class Kind(IntEnum):
    TRIP = 0  # code: the scheme; detail: the elements
    ELEMENT = 1  # more elements joined a standing trip
    TRIP_RESET = 2  # detail: whether a lockout holds the trip
    SHADOW_TRIP = 3
    PROTECTION = 4  # code: the Condition; detail: the stream
    STREAM = 5
    ALARM = 6  # code: the Alarm; detail: whether it stands
    MODE = 7  # code: the Mode; detail: simulation
    LOCKOUT = 8  # detail: whether it stands
    INPUT = 20  # code: its place; detail: its InputCondition
    BREAKER_TRIP = 21  # code: the breaker; detail: the elements that trip it by a route
    BREAKER_TRIP_RESET = 22
    RETRIP = 23
    BREAKER_FAILURE = 24  # detail: whether current shows it, rather than the contact
    SETTING_GROUP = 25  # code: the group; detail: whether an input selects it
    RETRIP_RESET = 26
    BREAKER_FAILURE_RESET = 27
    STAGE = 28  # code: the stage table's number
    STAGE_RESET = 29
    THROUGH_FAULT = 30
    CT_SET = 40  # code: its place; detail: bit 0 whether it is out, bit 1 whether by the operator


class RawEvent(Struct):
    kind: int
    bay: int
    code: int
    detail: int
    mode: int
    time_s: float  # on the transformer's timeline
    utc_ns: int
    smp_cnt: int
    frequency_hz: float
    contrary_rate_hz: float  # of the stream that it names
    refusal: Refusal  # of the stream, in the two kinds that name one
    input_value: float
    inputs_on: int
    inputs_failed: int
    wrong_positions: int
    through_fault: ThroughFault
    verdict: Verdict
    operate_pu: Annotated[Floats, 3]
    restraint_pu: Annotated[Floats, 3]
    second_harmonic_pu: Annotated[Floats, 3]
    currents: Annotated[Phasors, MAX_INPUTS, 3]  # of each CT set, not compensated


class EventRing(Struct):
    count: int
    entries: Annotated[Sequence[RawEvent], RING_EVENTS]
