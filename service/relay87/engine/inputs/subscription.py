"""One subscribed GOOSE control block: which of its frames to believe, and for how long."""

from enum import IntEnum
from typing import Annotated

import numpy as np

from relay87.acquisition.streams.subscription import MAX_LANS
from relay87.engine.inputs.conditions import InputCondition
from relay87.settings.fields import mac_octets
from relay87.settings.tables.inputs import Input
from relay87_protocols.goose.header import GooseHeader
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Octets, Struct

ANY = -1
_LEAST_TIME_ALLOWED_MS = 100  # a publisher in a burst may promise less than its own jitter
MOST_TIME_ALLOWED_MS = 120_000  # so that a publisher that has died cannot block an element for days
_LATE_COPY_NS = 100_000_000  # one LAN may lag the other, and no device restarts so quickly
_PROOF_NS = 1_000_000_000  # a usual heartbeat, in which a publisher that is still there gives a replay the lie
_LONGEST_REFERENCE = 129


class Reception(IntEnum):
    """What became of a well-formed frame of the control block."""

    NEW_STATE = 0
    REPEAT = 1
    UNPROVEN_RESTART = 2  # used, though the sender that it displaces may yet be heard
    DUPLICATE = 3
    STALE = 4
    WRONG_ADDRESS = 5
    SECOND_SENDER = 6
    SIMULATED = 7
    REPLACED_BY_SIMULATED = 8
    CONF_REV = 9
    NEEDS_COMMISSIONING = 10
    BAD_DATASET = 11


class Reference(Struct):
    length: int
    octets: Annotated[Octets, _LONGEST_REFERENCE]


class Held(Struct):
    """The newest frame that was accepted."""

    exists: bool
    simulated: bool
    conf_rev: int
    st_num: int
    sq_num: int
    t: int
    arrival_ns: int
    expires_ns: int  # without a frame, when the wait for the first ends; 0 until that wait begins
    unproven_until_ns: int  # when the frame that an unproven restart displaced would have expired; else 0
    sources: Annotated[Ints, MAX_LANS]  # 0 until heard


class Rival(Struct):
    """Frames that are behind the held one in both count and time: a replay, or a restart that lost the clock."""

    st_num: int
    sq_num: int
    since_ns: int
    expires_ns: int


class GooseSubscription(Struct):
    gocb_ref: Reference
    destination: int  # these five may be ANY
    source: int
    appid: int
    vlan: int
    conf_rev: int
    condition: int
    heard_conf_rev: int
    needs_commissioning: bool
    missed_states: int
    receptions: Annotated[Ints, len(Reception)]
    held: Held
    rival: Rival


def configure_goose_subscription(subscription: GooseSubscription, gocb_ref: str, keys: Input) -> None:
    set_reference(subscription.gocb_ref, gocb_ref)
    subscription.destination = int.from_bytes(mac_octets(keys.mac)) if keys.mac else ANY
    subscription.source = int.from_bytes(mac_octets(keys.source_mac)) if keys.source_mac else ANY
    subscription.appid, subscription.vlan, subscription.conf_rev = (
        ANY if number is None else number for number in (keys.appid, keys.vlan, keys.conf_rev)
    )
    subscription.condition = InputCondition.STARTING


def set_reference(reference: Reference, text: str) -> None:
    reference.length = len(text)
    reference.octets[: len(text)] = np.frombuffer(text.encode("ascii"), np.uint8)


@kernel
def is_named(reference: Reference, frame: Octets, header: GooseHeader) -> bool:
    if reference.length != header.gocb_ref_size:
        return False
    for offset in range(reference.length):
        if reference.octets[offset] != frame[header.gocb_ref_start + offset]:
            return False
    return True


@kernel
def judge_frame(
    subscription: GooseSubscription, header: GooseHeader, lan: int, arrival_ns: int, takes_simulated: bool
) -> int:
    """The frame's Reception, but for its dataset. As with SV, the first simulated frame displaces the real ones."""
    held = subscription.held
    if not _has_address(subscription, header):
        return Reception.WRONG_ADDRESS.value
    if header.simulated != held.simulated:
        if not (header.simulated and takes_simulated):
            return Reception.SIMULATED.value if header.simulated else Reception.REPLACED_BY_SIMULATED.value
        forget_publisher(subscription)
        held.simulated = True
    alive = held.exists and arrival_ns <= held.expires_ns
    order = _judge_order(held, header) if held.exists else Reception.NEW_STATE.value
    if order == Reception.DUPLICATE:
        return order
    if alive and held.sources[lan] != 0 and held.sources[lan] != header.source:
        return Reception.SECOND_SENDER.value
    subscription.heard_conf_rev, subscription.needs_commissioning = header.conf_rev, header.needs_commissioning
    if header.needs_commissioning:
        return Reception.NEEDS_COMMISSIONING.value
    expected = held.conf_rev if held.exists and subscription.conf_rev == ANY else subscription.conf_rev
    if expected not in (ANY, header.conf_rev):
        return Reception.CONF_REV.value
    if order == Reception.STALE and arrival_ns - held.arrival_ns > _LATE_COPY_NS:
        return _judge_rival(subscription, header, alive, arrival_ns)
    return (
        Reception.NEW_STATE.value
        if order == Reception.REPEAT and 0 < held.unproven_until_ns < arrival_ns
        else order
    )


@kernel
def _has_address(subscription: GooseSubscription, header: GooseHeader) -> bool:
    return (
        subscription.destination in (ANY, header.destination)
        and subscription.source in (ANY, header.source)
        and subscription.appid in (ANY, header.appid)
        and subscription.vlan in (ANY, max(header.vlan, 0))
    )


@kernel
def _judge_order(held: Held, header: GooseHeader) -> int:
    """A higher count is new whatever the clock says, and a later time whatever the count says."""
    states, frames = _steps(held.st_num, header.st_num), _steps(held.sq_num, header.sq_num)
    if states == 0 and frames > 0:
        return Reception.REPEAT.value
    if states > 0 or header.t > held.t:
        return Reception.NEW_STATE.value
    return (
        Reception.DUPLICATE.value if states == 0 and frames == 0 and header.t == held.t else Reception.STALE.value
    )


@kernel
def _judge_rival(subscription: GooseSubscription, header: GooseHeader, alive: bool, arrival_ns: int) -> int:
    """It is the publisher once its counts have run on for a while, with nothing from the sender of the held frame."""
    rival, is_new = subscription.rival, arrival_ns > subscription.rival.expires_ns
    states, frames = _steps(rival.st_num, header.st_num), _steps(rival.sq_num, header.sq_num)
    if subscription.condition == InputCondition.GOOD:
        subscription.condition = InputCondition.DOUBTFUL.value
    if not (is_new or states > 0 or (states == 0 and frames > 0)):
        return Reception.STALE.value
    rival.st_num, rival.sq_num, rival.expires_ns = header.st_num, header.sq_num, _expiry_ns(header, arrival_ns)
    if is_new:
        rival.since_ns = arrival_ns
    elif arrival_ns - rival.since_ns >= _PROOF_NS or (states > 0 and not alive):
        return Reception.UNPROVEN_RESTART.value if alive else Reception.NEW_STATE.value
    return Reception.STALE.value


@kernel
def _expiry_ns(header: GooseHeader, arrival_ns: int) -> int:
    allowed_ms = min(max(header.time_allowed_to_live_ms, _LEAST_TIME_ALLOWED_MS), MOST_TIME_ALLOWED_MS)
    return arrival_ns + 1_000_000 * allowed_ms


@kernel
def _steps(old: int, new: int) -> int:
    """From one 32-bit count to another, the short way round."""
    return ((new - old + 0x80000000) & 0xFFFFFFFF) - 0x80000000


@kernel
def hold_frame(
    subscription: GooseSubscription, header: GooseHeader, lan: int, arrival_ns: int, reception: int
) -> None:
    held = subscription.held
    if held.exists:
        subscription.missed_states += max(0, header.st_num - held.st_num - 1)
    if not held.exists or arrival_ns > held.expires_ns:
        held.sources[0] = held.sources[1] = 0
    if reception != Reception.REPEAT:
        held.unproven_until_ns = held.expires_ns if reception == Reception.UNPROVEN_RESTART else 0
    held.exists, held.sources[lan], held.conf_rev = True, header.source, header.conf_rev
    held.st_num, held.sq_num, held.t = header.st_num, header.sq_num, header.t
    held.arrival_ns, held.expires_ns = arrival_ns, _expiry_ns(header, arrival_ns)
    subscription.condition, subscription.rival.expires_ns = InputCondition.GOOD.value, 0


@kernel
def forget_publisher(subscription: GooseSubscription) -> None:
    held = subscription.held
    held.exists = held.simulated = False
    held.expires_ns, subscription.condition = 0, InputCondition.STARTING.value
