"""One GOOSE control block: state numbers, repeats and time allowed to live."""

from collections.abc import Sequence
from typing import Annotated

from relay87.engine.outputs.dataset import DATASET, HEALTH, Member
from relay87.settings.fields import mac_octets
from relay87.settings.tables.goose import Goose
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.goose.encode import (
    LAST_COUNT,
    MAX_FRAME_OCTETS,
    MAX_PAIRS,
    ControlBlock,
    Message,
    encode_message,
    prepare_message,
)
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Octets, Struct

OUTBOX_FRAMES = 512
ALARMS_BIT = 22  # of the digest, whose lowest bits are the phases
_LEAST_TIME_ALLOWED_MS = 100  # so that a stall of the host cannot make a subscriber drop a trip


class Outbox(Struct):
    """Frames for the driver to send."""

    time_quality: int  # of the driver's clock; written from outside
    count: int
    sizes: Annotated[Ints, OUTBOX_FRAMES]
    utc_ns: Annotated[Ints, OUTBOX_FRAMES]
    frames: Annotated[Octets, OUTBOX_FRAMES, MAX_FRAME_OCTETS]


class Publisher(Struct):
    min_gap_ns: int
    max_gap_ns: int
    gap_ns: int
    due_ns: int
    state: int  # with the next three, a digest of the dataset last sent
    elements: int
    commands: int
    starts: int
    state_masks: Annotated[Ints, MAX_PAIRS]  # a member is true if any of its masks finds a bit in those
    element_masks: Annotated[Ints, MAX_PAIRS]
    command_masks: Annotated[Ints, MAX_PAIRS]
    start_masks: Annotated[Ints, MAX_PAIRS]
    frames_sent: int
    health_member: int  # its place in the dataset, or ABSENT
    message: Message


def configure_publisher(publisher: Publisher, goose: Goose, members: Sequence[Member], source: bytes) -> None:
    """`goose` has its defaults filled in."""
    assert goose.mac and goose.appid and goose.gocb_ref and goose.dat_set and goose.go_id
    block = ControlBlock(
        destination=mac_octets(goose.mac),
        source=source,
        vlan=goose.vlan,
        priority=goose.priority,
        appid=goose.appid,
        gocb_ref=goose.gocb_ref,
        dat_set=goose.dat_set,
        go_id=goose.go_id,
        conf_rev=goose.conf_rev,
    )
    prepare_message(publisher.message, block, [member is DATASET[HEALTH] for member in members])
    publisher.health_member = members.index(DATASET[HEALTH]) if DATASET[HEALTH] in members else ABSENT
    used = slice(len(members))
    publisher.command_masks[used] = [member.commands for member in members]
    publisher.start_masks[used] = [member.starts for member in members]
    publisher.element_masks[used] = list(map(_element_mask, members))
    publisher.state_masks[used] = list(map(_state_mask, members))
    publisher.min_gap_ns, publisher.max_gap_ns = round(1e6 * goose.min_time_ms), round(1e6 * goose.max_time_ms)


def _element_mask(member: Member) -> int:
    return member.stages | (0 if member.commands else sum(1 << each.number for each in member.elements))


def _state_mask(member: Member) -> int:
    phase = 0 if member.phase is None else 1 << member.phase
    return phase | (0 if member.alarm is None else 1 << ALARMS_BIT + member.alarm)


@kernel
def publish_change(publisher: Publisher, outbox: Outbox, now_ns: int, utc_ns: int) -> None:
    message = publisher.message
    message.st_num, message.sq_num = message.st_num % LAST_COUNT + 1, 0
    message.t_ns, message.time_quality = utc_ns, outbox.time_quality  # a repeat has the same t
    publisher.gap_ns = publisher.min_gap_ns
    _queue(publisher, outbox, now_ns, utc_ns)


@kernel
def publish_repeat(publisher: Publisher, outbox: Outbox, now_ns: int, utc_ns: int) -> None:
    publisher.message.sq_num = publisher.message.sq_num % LAST_COUNT + 1
    publisher.gap_ns = min(2 * publisher.gap_ns, publisher.max_gap_ns)
    _queue(publisher, outbox, now_ns, utc_ns)


@kernel
def _queue(publisher: Publisher, outbox: Outbox, now_ns: int, utc_ns: int) -> None:
    message, row = publisher.message, outbox.count & (OUTBOX_FRAMES - 1)
    message.time_allowed_to_live_ms = max(2 * publisher.gap_ns // 1_000_000, _LEAST_TIME_ALLOWED_MS)
    outbox.sizes[row], outbox.utc_ns[row] = encode_message(message, outbox.frames[row]), utc_ns
    outbox.count += 1
    publisher.due_ns = now_ns + publisher.gap_ns
    publisher.frames_sent += 1
