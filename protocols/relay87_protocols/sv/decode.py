"""Decoding of SV frames. numba checks no bounds, so every length is checked here before it is used."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated

import numpy as np

from relay87_protocols.ethernet import ABSENT as ABSENT
from relay87_protocols.ethernet import (
    APPID_HEADER_OCTETS,
    ETHERTYPE_SV,
    SIMULATED_BIT,
    read_element,
    read_link_header,
    read_unsigned,
)
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Octets, Struct
from relay87_protocols.sv.tags import (
    ASDU,
    ASDU_LIST,
    CONF_REV,
    GM_IDENTITY,
    NO_ASDU,
    SAMPLE,
    SAV_PDU,
    SMP_CNT,
    SMP_MOD,
    SMP_RATE,
    SMP_SYNCH,
    SV_ID,
)

MAX_ASDUS = 512  # more than fit in a jumbo frame
CHANNEL_OCTETS = 8  # a 32-bit value and its quality word

QUALITY_VALIDITY = 0x0003  # publishers write "invalid" as 1 or as 2; 3 is "questionable"
QUALITY_INVALID, QUALITY_OVERFLOW = 0x0001, 0x0004
QUALITY_OUT_OF_RANGE, QUALITY_INACCURATE = 0x0008, 0x0200
QUALITY_DETAILS = 0x03FC  # overflow, outOfRange, badReference, oscillatory, failure, oldData and so on
QUALITY_SUBSTITUTED = 0x0400
QUALITY_TEST = 0x0800
QUALITY_OPERATOR_BLOCKED = 0x1000
QUALITY_DERIVED = 0x2000


class Outcome(IntEnum):
    """What became of a frame."""

    DECODED = 0
    NOT_SV = 1
    TRUNCATED = 2  # ends within its header or its PDU
    BAD_LENGTH = 3  # an element overruns the one around it
    BAD_TAG = 4
    BAD_FIELD = 5  # a field of impossible size or value
    MISSING_FIELD = 6
    WRONG_ASDU_COUNT = 7


class Asdu(Struct):
    """One sample. The svID and the data stay in the frame; optional fields are ABSENT when not sent."""

    sv_id_start: int
    sv_id_size: int
    smp_cnt: int
    conf_rev: int
    smp_synch: int  # 0 when not sent
    smp_rate: int
    smp_mod: int
    gm_identity: int  # 0 when not sent
    data_start: int
    data_size: int


class SvFrame(Struct):
    destination: int
    source: int
    vlan: int  # ABSENT when the frame holds no tag
    appid: int
    simulated: bool
    asdu_count: int
    asdus: Annotated[Sequence[Asdu], MAX_ASDUS]


@kernel
def decode_frame(frame: Octets, decoded: SvFrame) -> Outcome:
    """Fill `decoded` from an Ethernet frame. Unless the outcome is DECODED, none of it may be used."""
    ethertype, position, decoded.vlan = read_link_header(frame)
    if ethertype != ETHERTYPE_SV:
        return Outcome.TRUNCATED if ethertype == ABSENT else Outcome.NOT_SV
    if position + APPID_HEADER_OCTETS > len(frame):
        return Outcome.TRUNCATED
    end = position + read_unsigned(frame, position + 2, 2)  # padding and a PRP trailer lie beyond
    if end > len(frame):
        end = len(frame)  # some publishers count the EtherType in Length, so go by the PDU's own length
        if read_element(frame, position + APPID_HEADER_OCTETS, end)[0] == ABSENT:
            return Outcome.TRUNCATED
    decoded.destination = read_unsigned(frame, 0, 6)
    decoded.source = read_unsigned(frame, 6, 6)
    decoded.appid = read_unsigned(frame, position, 2)
    decoded.simulated = read_unsigned(frame, position + 4, 2) & SIMULATED_BIT != 0
    return _decode_pdu(frame, position + APPID_HEADER_OCTETS, end, decoded)


def sv_id_words(sv_id: str) -> list[int]:
    """What `sv_id_word` reads of it, for each `end` from its size down in steps of 8."""
    return [int.from_bytes(sv_id.encode("ascii")[max(0, end - 8) : end]) for end in range(len(sv_id), 0, -8)]


@kernel
def sv_id_word(frame: Octets, asdu: Asdu, end: int) -> int:
    """Up to 8 octets of the svID before `end`, as one number. Its frame's header makes it safe to read all 8."""
    word = read_unsigned(frame, asdu.sv_id_start + end - 8, 8)
    return word if end >= 8 else word & (1 << 8 * end) - 1


@kernel
def have_one_sv_id(frame: Octets, one: Asdu, other: Asdu) -> bool:
    end = one.sv_id_size
    if end != other.sv_id_size:
        return False
    while end > 0 and sv_id_word(frame, one, end) == sv_id_word(frame, other, end):
        end -= 8
    return end <= 0


@kernel
def channel_value(frame: Octets, asdu: Asdu, channel: int) -> int:
    """The signed count of a channel, from 0. The caller has checked it against `data_size`."""
    return int(np.int32(read_unsigned(frame, asdu.data_start + CHANNEL_OCTETS * channel, 4)))


@kernel
def channel_quality(frame: Octets, asdu: Asdu, channel: int) -> int:
    return read_unsigned(frame, asdu.data_start + CHANNEL_OCTETS * channel + 4, 4)


@kernel
def dataset_word(frame: Octets, asdu: Asdu, offset: int) -> int:
    """Four octets of the dataset, unsigned. The caller has checked them against `data_size`."""
    return read_unsigned(frame, asdu.data_start + offset, 4)


@kernel
def word_value(word: int, is_float: bool) -> float:
    """As a FLOAT32 or an INT32."""
    return float(np.uint32(word).view(np.float32)) if is_float else float(np.int32(word))


@kernel
def _decode_pdu(frame: Octets, position: int, limit: int, decoded: SvFrame) -> Outcome:
    tag, position, limit = read_element(frame, position, limit)
    if tag != SAV_PDU:
        return Outcome.BAD_LENGTH if tag == ABSENT else Outcome.BAD_TAG
    declared, list_start, list_end = ABSENT, ABSENT, ABSENT
    while position < limit:
        tag, start, position = read_element(frame, position, limit)
        if tag == ABSENT:
            return Outcome.BAD_LENGTH
        if tag == NO_ASDU and 1 <= position - start <= 5:
            declared = read_unsigned(frame, start, position - start)
        elif tag == ASDU_LIST:
            list_start, list_end = start, position
    if declared == ABSENT or list_start == ABSENT:
        return Outcome.MISSING_FIELD
    position, count = list_start, 0
    while position < list_end and count < MAX_ASDUS:
        tag, start, position = read_element(frame, position, list_end)
        if tag != ASDU:
            return Outcome.BAD_LENGTH if tag == ABSENT else Outcome.BAD_TAG
        outcome = _decode_asdu(frame, start, position, decoded.asdus[count])
        if outcome != Outcome.DECODED:
            return outcome
        count += 1
    decoded.asdu_count = count
    return Outcome.DECODED if count == declared and count > 0 and position == list_end else Outcome.WRONG_ASDU_COUNT


@kernel
def _decode_asdu(frame: Octets, position: int, limit: int, asdu: Asdu) -> Outcome:
    asdu.sv_id_start = asdu.smp_cnt = asdu.conf_rev = asdu.data_start = asdu.smp_rate = asdu.smp_mod = ABSENT
    asdu.smp_synch = asdu.gm_identity = 0
    position = _read_usual_fields(frame, position, limit, asdu)
    while position < limit:
        tag, start, position = read_element(frame, position, limit)
        size = position - start
        if tag == ABSENT:
            return Outcome.BAD_LENGTH
        if tag == SV_ID:
            asdu.sv_id_start, asdu.sv_id_size = start, size
        elif tag == SAMPLE:
            asdu.data_start, asdu.data_size = start, size
        elif tag == GM_IDENTITY:
            if size != 8:
                return Outcome.BAD_FIELD
            asdu.gm_identity = read_unsigned(frame, start, size)
        elif tag == SMP_CNT or tag == CONF_REV or tag == SMP_SYNCH or tag == SMP_RATE or tag == SMP_MOD:
            if not 1 <= size <= 5:
                return Outcome.BAD_FIELD
            _store_integer(asdu, tag, read_unsigned(frame, start, size))
    if min(asdu.sv_id_start, asdu.smp_cnt, asdu.conf_rev, asdu.data_start) == ABSENT:
        return Outcome.MISSING_FIELD
    return Outcome.BAD_FIELD if asdu.smp_cnt > 0xFFFF or asdu.sv_id_size == 0 else Outcome.DECODED


@kernel
def _read_usual_fields(frame: Octets, position: int, limit: int, asdu: Asdu) -> int:
    """svID, smpCnt, confRev, smpSynch and the data at once, if they come as in 9-2LE. Returns where to go on."""
    tag, start, end = read_element(frame, position, limit)
    if tag != SV_ID or end + 13 > limit:
        return position
    heads = read_unsigned(frame, end, 2), read_unsigned(frame, end + 4, 2), read_unsigned(frame, end + 10, 2)
    if heads != (SMP_CNT << 8 | 2, CONF_REV << 8 | 4, SMP_SYNCH << 8 | 1):
        return position
    asdu.sv_id_start, asdu.sv_id_size = start, end - start
    asdu.smp_cnt, asdu.conf_rev = read_unsigned(frame, end + 2, 2), read_unsigned(frame, end + 6, 4)
    asdu.smp_synch = read_unsigned(frame, end + 12, 1)
    tag, start, data_end = read_element(frame, end + 13, limit)
    if tag != SAMPLE:
        return end + 13
    asdu.data_start, asdu.data_size = start, data_end - start
    return data_end


@kernel
def _store_integer(asdu: Asdu, tag: int, value: int) -> None:
    if tag == SMP_CNT:
        asdu.smp_cnt = value
    elif tag == CONF_REV:
        asdu.conf_rev = value
    elif tag == SMP_SYNCH:
        asdu.smp_synch = value
    elif tag == SMP_RATE:
        asdu.smp_rate = value
    else:
        asdu.smp_mod = value
