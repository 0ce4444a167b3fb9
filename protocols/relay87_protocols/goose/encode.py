"""Encoding of GOOSE frames whose dataset is flat pairs of a value and its quality."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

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
from relay87_protocols.structs import Ints, Octets, Struct

MAX_FRAME_OCTETS = 1280  # three references of 129 characters and MAX_PAIRS fit
MAX_PAIRS = 88
QUALITY_GOOD, QUALITY_INVALID, QUALITY_TEST = 0x0000, 0x4000, 0x0010
TIME_NOT_SYNCHRONISED, TIME_UNSPECIFIED = 0x20, 31  # a flag, and in place of the number of accurate bits
LAST_COUNT = 0xFFFFFFFF  # stNum and sqNum go from here to 1

_PAIR_OCTETS = 8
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
    """What the next frame says. The parts that never change are held ready encoded."""

    link: Annotated[Octets, TAGGED_HEADER_OCTETS]
    appid: int
    gocb_ref: Annotated[Octets, 136]
    gocb_ref_size: int
    dat_set_and_go_id: Annotated[Octets, 272]
    dat_set_and_go_id_size: int
    conf_rev: int
    simulation: bool
    time_allowed_to_live_ms: int
    t_ns: int
    time_quality: int
    st_num: int
    sq_num: int
    pair_count: int
    is_enumeration: Annotated[Ints, MAX_PAIRS]
    values: Annotated[Ints, MAX_PAIRS]  # 0 to 127
    qualities: Annotated[Ints, MAX_PAIRS]


def prepare_message(message: Message, block: ControlBlock, is_enumeration: list[bool]) -> None:
    tag = (ETHERTYPE_VLAN << 16 | block.priority << 13 | block.vlan).to_bytes(4)
    message.link[:] = np.frombuffer(block.destination + block.source + tag + ETHERTYPE_GOOSE.to_bytes(2), np.uint8)
    message.appid, message.conf_rev = block.appid, block.conf_rev
    gocb_ref, names = _text(GOCB_REF, block.gocb_ref), _text(DAT_SET, block.dat_set) + _text(GO_ID, block.go_id)
    message.gocb_ref_size, message.dat_set_and_go_id_size = len(gocb_ref), len(names)
    message.gocb_ref[: len(gocb_ref)] = np.frombuffer(gocb_ref, np.uint8)
    message.dat_set_and_go_id[: len(names)] = np.frombuffer(names, np.uint8)
    message.pair_count = len(is_enumeration)
    message.is_enumeration[: len(is_enumeration)] = is_enumeration


def _text(tag: int, text: str) -> bytes:
    return bytes([tag, len(text)] if len(text) < 0x80 else [tag, 0x81, len(text)]) + text.encode("ascii")


@kernel
def encode_message(message: Message, frame: Octets) -> int:
    """Write the frame and return its size. Integers take their shortest form, so the size varies."""
    data_size = _PAIR_OCTETS * message.pair_count
    pdu_size = message.gocb_ref_size + message.dat_set_and_go_id_size + _header_size(data_size) + data_size
    pdu_size += 2 + 8  # t
    for value in (message.time_allowed_to_live_ms, message.st_num, message.sq_num, 0, message.conf_rev, 0):
        pdu_size += 2 + _integer_size(value)  # the zeros stand for the two booleans
    pdu_size += 2 + _integer_size(2 * message.pair_count)

    at = _copy(frame, 0, message.link, TAGGED_HEADER_OCTETS)
    at = write_unsigned(frame, at, message.appid, 2)
    at = write_unsigned(frame, at, APPID_HEADER_OCTETS + _header_size(pdu_size) + pdu_size, 2)
    at = write_unsigned(frame, at, SIMULATED_BIT << 16 if message.simulation else 0, 4)
    at = _put_header(frame, at, GOOSE_PDU, pdu_size)
    at = _copy(frame, at, message.gocb_ref, message.gocb_ref_size)
    at = _put_integer(frame, at, TIME_ALLOWED_TO_LIVE, message.time_allowed_to_live_ms)
    at = _copy(frame, at, message.dat_set_and_go_id, message.dat_set_and_go_id_size)
    seconds, nanoseconds = divmod(message.t_ns, 1_000_000_000)
    at = _put_header(frame, at, T, 8)
    at = write_unsigned(frame, at, seconds << 24 | (nanoseconds << 24) // 1_000_000_000, 7)
    at = write_unsigned(frame, at, message.time_quality, 1)
    at = _put_integer(frame, at, ST_NUM, message.st_num)
    at = _put_integer(frame, at, SQ_NUM, message.sq_num)
    at = _put_integer(frame, at, SIMULATION, 1 if message.simulation else 0)
    at = _put_integer(frame, at, CONF_REV, message.conf_rev)
    at = _put_integer(frame, at, NDS_COM, 0)
    at = _put_integer(frame, at, NUM_ENTRIES, 2 * message.pair_count)
    at = _put_header(frame, at, ALL_DATA, data_size)
    for pair in range(message.pair_count):
        at = _put_integer(frame, at, INTEGER if message.is_enumeration[pair] else BOOLEAN, message.values[pair])
        at = _put_header(frame, at, BIT_STRING, 3)
        at = write_unsigned(frame, at, _QUALITY_UNUSED_BITS << 16 | message.qualities[pair], 3)
    return at


@kernel
def _copy(frame: Octets, at: int, octets: Octets, size: int) -> int:
    for offset in range(size):
        frame[at + offset] = octets[offset]
    return at + size


@kernel
def _header_size(content_size: int) -> int:
    return 2 if content_size < 0x80 else 3 if content_size < 0x100 else 4


@kernel
def _put_header(frame: Octets, at: int, tag: int, content_size: int) -> int:
    frame[at] = tag
    width = _header_size(content_size) - 2
    frame[at + 1] = 0x80 + width if width else content_size
    return write_unsigned(frame, at + 2, content_size, width)


@kernel
def _integer_size(value: int) -> int:
    """Octets of the shortest two's complement: 128 needs a leading zero."""
    size = 1
    while value >> (8 * size - 1):
        size += 1
    return size


@kernel
def _put_integer(frame: Octets, at: int, tag: int, value: int) -> int:
    size = _integer_size(value)
    return write_unsigned(frame, _put_header(frame, at, tag, size), value, size)
