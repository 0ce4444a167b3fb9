"""Encoding of GOOSE frames whose dataset is flat pairs of a value and its quality."""

import struct
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from relay87_protocols.ber import element, integer_octets
from relay87_protocols.ethernet import (
    APPID_HEADER_OCTETS,
    ETHERTYPE_GOOSE,
    ETHERTYPE_VLAN,
    SIMULATED_BIT,
    TAGGED_HEADER_OCTETS,
    write_unsigned,
)
from relay87_protocols.goose.tags import (
    ALL_DATA,
    BIT_STRING,
    BOOLEAN,
    CONF_REV,
    DAT_SET,
    GO_ID,
    GOCB_REF,
    GOOSE_PDU,
    INTEGER,
    NDS_COM,
    NUM_ENTRIES,
    SIMULATION,
    SQ_NUM,
    ST_NUM,
    TIME_ALLOWED_TO_LIVE,
    T,
)
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Octets, Struct

MAX_FRAME_OCTETS = 1280  # three references of 129 characters and MAX_PAIRS fit
MAX_PAIRS = 88
QUALITY_GOOD, QUALITY_INVALID, QUALITY_TEST = 0x0000, 0x4000, 0x0010
TIME_NOT_SYNCHRONISED, TIME_UNSPECIFIED = 0x20, 31  # a flag, and in place of the number of accurate bits
LAST_COUNT = 0xFFFFFFFF  # stNum and sqNum go from here to 1

_HEAD_OCTETS = TAGGED_HEADER_OCTETS + 2  # with the APPID
_PAIR_OCTETS = 8  # tag, length and value; tag, length, unused bits and two octets of quality
_QUALITY_UNUSED_BITS = 3


@dataclass(frozen=True)
class ControlBlock:
    destination: bytes
    source: bytes
    vlan: int
    priority: int
    appid: int
    gocb_ref: str
    dat_set: str
    go_id: str
    conf_rev: int


class Message(Struct):
    """What the next frame says. All but the counters and times is held ready encoded."""

    simulation: bool
    time_allowed_to_live_ms: int
    t_ns: int
    time_quality: int
    st_num: int
    sq_num: int
    pair_count: int
    gocb_ref_size: int
    dat_set_and_go_id_size: int
    tail_size: int
    head: Annotated[Octets, _HEAD_OCTETS]
    gocb_ref: Annotated[Octets, 136]
    dat_set_and_go_id: Annotated[Octets, 272]
    tail: Annotated[Octets, 24 + _PAIR_OCTETS * MAX_PAIRS]  # from confRev to the last pair


def prepare_message(message: Message, block: ControlBlock, is_enumeration: list[bool]) -> None:
    tag = ETHERTYPE_VLAN << 16 | block.priority << 13 | block.vlan
    head = block.destination + block.source + struct.pack(">IHH", tag, ETHERTYPE_GOOSE, block.appid)
    quality = element(BIT_STRING, bytes([_QUALITY_UNUSED_BITS, 0, 0]))
    pairs = b"".join(element(INTEGER if each else BOOLEAN, b"\0") + quality for each in is_enumeration)
    numbers = (CONF_REV, block.conf_rev), (NDS_COM, 0), (NUM_ENTRIES, 2 * len(is_enumeration))
    tail = b"".join(element(tag, integer_octets(value)) for tag, value in numbers) + element(ALL_DATA, pairs)
    names = element(DAT_SET, block.dat_set.encode("ascii")) + element(GO_ID, block.go_id.encode("ascii"))
    _hold(message.head, head)
    message.gocb_ref_size = _hold(message.gocb_ref, element(GOCB_REF, block.gocb_ref.encode("ascii")))
    message.dat_set_and_go_id_size = _hold(message.dat_set_and_go_id, names)
    message.tail_size, message.pair_count = _hold(message.tail, tail), len(is_enumeration)


def _hold(field: Octets, octets: bytes) -> int:
    field[: len(octets)] = np.frombuffer(octets, np.uint8)
    return len(octets)


@kernel
def set_pair(message: Message, pair: int, value: int, quality: int) -> bool:
    """Returns whether it has changed. A value is from 0 to 127."""
    octets = message.tail[message.tail_size - _PAIR_OCTETS * (message.pair_count - pair) :]
    has_changed = (octets[2] != value) | (octets[6] != quality >> 8) | (octets[7] != quality & 0xFF)
    octets[2], octets[6], octets[7] = value, quality >> 8, quality & 0xFF
    return bool(has_changed)


@kernel
def encode_message(message: Message, frame: Octets) -> int:
    """Write the frame and return its size. Integers take their shortest form, so the size varies."""
    pdu_size = message.gocb_ref_size + message.dat_set_and_go_id_size + message.tail_size + 2 + 8  # with t
    for value in (message.time_allowed_to_live_ms, message.st_num, message.sq_num, int(message.simulation)):
        pdu_size += 2 + _integer_size(value)
    length_octets = 0 if pdu_size < 0x80 else 1 if pdu_size < 0x100 else 2  # beyond the first

    at = _copy(frame, 0, message.head, _HEAD_OCTETS)
    at = write_unsigned(frame, at, APPID_HEADER_OCTETS + 2 + length_octets + pdu_size, 2)
    at = write_unsigned(frame, at, SIMULATED_BIT << 16 if message.simulation else 0, 4)
    frame[at], frame[at + 1] = GOOSE_PDU, 0x80 + length_octets if length_octets else pdu_size
    at = write_unsigned(frame, at + 2, pdu_size, length_octets)
    at = _copy(frame, at, message.gocb_ref, message.gocb_ref_size)
    at = _put_integer(frame, at, TIME_ALLOWED_TO_LIVE, message.time_allowed_to_live_ms)
    at = _copy(frame, at, message.dat_set_and_go_id, message.dat_set_and_go_id_size)
    seconds, nanoseconds = divmod(message.t_ns, 1_000_000_000)
    frame[at], frame[at + 1] = T, 8
    at = write_unsigned(frame, at + 2, seconds << 24 | (nanoseconds << 24) // 1_000_000_000, 7)
    at = write_unsigned(frame, at, message.time_quality, 1)
    at = _put_integer(frame, at, ST_NUM, message.st_num)
    at = _put_integer(frame, at, SQ_NUM, message.sq_num)
    at = _put_integer(frame, at, SIMULATION, int(message.simulation))
    return _copy(frame, at, message.tail, message.tail_size)


@kernel
def _copy(frame: Octets, at: int, octets: Octets, size: int) -> int:
    target = frame[at:]
    for offset in range(size):
        target[offset] = octets[offset]
    return at + size


@kernel
def _integer_size(value: int) -> int:
    """Octets of the shortest two's complement, for up to 32 bits: 128 needs a leading zero."""
    return 1 + (value >= 1 << 7) + (value >= 1 << 15) + (value >= 1 << 23) + (value >= 1 << 31)


@kernel
def _put_integer(frame: Octets, at: int, tag: int, value: int) -> int:
    size = _integer_size(value)
    frame[at], frame[at + 1] = tag, size
    return write_unsigned(frame, at + 2, value, size)
