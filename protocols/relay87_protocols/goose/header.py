"""Decoding of a GOOSE frame up to its dataset. numba checks no bounds, so every length is checked before use."""

from enum import IntEnum

from relay87_protocols.ethernet import (
    ABSENT,
    APPID_HEADER_OCTETS,
    ETHERTYPE_GOOSE,
    SIMULATED_BIT,
    read_element,
    read_link_header,
    read_unsigned,
)
from relay87_protocols.goose.tags import (
    ALL_DATA,
    CONF_REV,
    GOCB_REF,
    GOOSE_PDU,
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


class GooseOutcome(IntEnum):
    """What became of a frame."""

    DECODED = 0
    NOT_GOOSE = 1
    TRUNCATED = 2  # ends within its header or its PDU
    BAD_LENGTH = 3  # an element overruns the one around it
    BAD_TAG = 4
    BAD_FIELD = 5  # a field of impossible size or value
    MISSING_FIELD = 6


class GooseHeader(Struct):
    """The gocbRef and the data stay in the frame."""

    destination: int
    source: int
    vlan: int  # ABSENT when the frame holds no tag
    appid: int
    simulated: bool  # by the bit in Reserved1 or by the PDU's flag, which Edition 1 calls test
    needs_commissioning: bool
    gocb_ref_start: int
    gocb_ref_size: int
    time_allowed_to_live_ms: int
    t: int  # of the last change of state, in 2^-24 s since 1970
    st_num: int
    sq_num: int
    conf_rev: int
    member_count: int
    data_start: int
    data_end: int


@kernel
def decode_header(frame: Octets, header: GooseHeader) -> GooseOutcome:
    """Fill `header` from an Ethernet frame. Unless the outcome is DECODED, none of it may be used."""
    ethertype, position, header.vlan = read_link_header(frame)
    if ethertype != ETHERTYPE_GOOSE:
        return GooseOutcome.NOT_GOOSE
    if position + APPID_HEADER_OCTETS > len(frame):
        return GooseOutcome.TRUNCATED
    limit = position + read_unsigned(frame, position + 2, 2)  # some publishers overstate Length
    tag, start, end = read_element(frame, position + APPID_HEADER_OCTETS, min(limit, len(frame)))
    if tag == ABSENT:
        return GooseOutcome.TRUNCATED if limit > len(frame) else GooseOutcome.BAD_LENGTH
    if tag != GOOSE_PDU:
        return GooseOutcome.BAD_TAG
    header.destination, header.source = read_unsigned(frame, 0, 6), read_unsigned(frame, 6, 6)
    header.appid = read_unsigned(frame, position, 2)
    header.simulated = read_unsigned(frame, position + 4, 2) & SIMULATED_BIT != 0
    return _decode_pdu(frame, start, end, header)


@kernel
def _decode_pdu(frame: Octets, position: int, limit: int, header: GooseHeader) -> GooseOutcome:
    header.gocb_ref_start = header.data_start = header.t = header.time_allowed_to_live_ms = ABSENT
    header.st_num = header.sq_num = header.conf_rev = header.member_count = ABSENT
    header.needs_commissioning = False
    while position < limit:
        tag, start, position = read_element(frame, position, limit)
        if tag == ABSENT:
            return GooseOutcome.BAD_LENGTH
        if tag == GOCB_REF:
            header.gocb_ref_start, header.gocb_ref_size = start, position - start
        elif tag == ALL_DATA:
            header.data_start, header.data_end = start, position
        elif tag == T:
            if position - start != 8:
                return GooseOutcome.BAD_FIELD
            header.t = read_unsigned(frame, start, 7)
        elif tag == TIME_ALLOWED_TO_LIVE or ST_NUM <= tag <= NUM_ENTRIES:
            if not _store_number(header, tag, frame, start, position - start):
                return GooseOutcome.BAD_FIELD
    least = min(header.gocb_ref_start, header.data_start, header.t, header.time_allowed_to_live_ms)
    least = min(least, header.st_num, header.sq_num, header.conf_rev, header.member_count)
    return GooseOutcome.MISSING_FIELD if least == ABSENT else GooseOutcome.DECODED


@kernel
def _store_number(header: GooseHeader, tag: int, frame: Octets, start: int, size: int) -> bool:
    """Padded or not, and with or without the leading zero that BER asks for. False if it is no 32-bit number."""
    value = read_unsigned(frame, start, min(size, 7))
    if not 1 <= size <= 7 or value >> 32:
        return False
    if tag == TIME_ALLOWED_TO_LIVE:
        header.time_allowed_to_live_ms = value
    elif tag == ST_NUM:
        header.st_num = value
    elif tag == SQ_NUM:
        header.sq_num = value
    elif tag == SIMULATION:
        header.simulated |= value != 0
    elif tag == CONF_REV:
        header.conf_rev = value
    elif tag == NDS_COM:
        header.needs_commissioning |= value != 0
    else:
        header.member_count = value
    return True
