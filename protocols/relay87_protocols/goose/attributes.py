"""Decoding of a GOOSE dataset, flat or structured, into one row for each basic attribute."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated

from relay87_protocols.ethernet import ABSENT, read_element, read_unsigned
from relay87_protocols.goose.header import GooseHeader
from relay87_protocols.goose.tags import (
    ARRAY,
    BIT_STRING,
    BOOLEAN,
    FLOAT,
    INTEGER,
    MAX_NESTING,
    OCTETS,
    STRUCTURE,
    TIME,
    UNSIGNED,
)
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Octets, Struct

MAX_ATTRIBUTES = 1024  # more than fit in a frame of 1500 octets


class BasicType(IntEnum):
    OTHER = 0
    BOOLEAN = 1
    POSITION = 2  # a Dbpos: 0 intermediate, 1 off, 2 on, 3 bad state
    INTEGER = 3
    FLOAT = 4
    QUALITY = 5  # its first bit is 0x8000
    TIME = 6
    MALFORMED = 7
    UNSIGNED = 8
    OCTETS = 9


INTEGERS = 1 << BasicType.INTEGER | 1 << BasicType.UNSIGNED  # as a mask of types


class Attribute(Struct):
    basic_type: int
    value: float


class Dataset(Struct):
    """The attributes of the member in place n, from 0, are those from `firsts[n]` up to `firsts[n + 1]`."""

    member_count: int
    limits: Annotated[Ints, MAX_NESTING + 1]  # where the open structures end, while decoding
    firsts: Annotated[Ints, MAX_ATTRIBUTES + 1]
    attributes: Annotated[Sequence[Attribute], MAX_ATTRIBUTES]


@kernel
def decode_dataset(frame: Octets, header: GooseHeader, dataset: Dataset) -> bool:
    """False if it is malformed or has not the declared number of members; then none of it may be used."""
    position, depth, members, count = header.data_start, 0, 0, 0
    dataset.limits[0] = header.data_end
    while position < header.data_end:
        tag, start, position = read_element(frame, position, dataset.limits[depth])
        if tag == ABSENT or max(members, count) == MAX_ATTRIBUTES:
            return False
        if depth == 0:
            dataset.firsts[members] = count
            members += 1
        if tag == STRUCTURE or tag == ARRAY:
            if depth == MAX_NESTING:
                return False
            depth += 1
            dataset.limits[depth], position = position, start
        else:
            attribute = dataset.attributes[count]
            attribute.basic_type, attribute.value = _decode_basic(frame, tag, start, position - start)
            if attribute.basic_type == BasicType.MALFORMED:
                return False
            count += 1
        while depth > 0 and position == dataset.limits[depth]:
            depth -= 1
    dataset.member_count, dataset.firsts[members] = members, count
    return members == header.member_count


@kernel
def _decode_basic(frame: Octets, tag: int, start: int, size: int) -> tuple[int, float]:
    if (BOOLEAN <= tag <= FLOAT and size == 0) or (tag == TIME and size != 8):
        return BasicType.MALFORMED.value, 0.0
    if tag == BOOLEAN and size == 1:
        return BasicType.BOOLEAN.value, 1.0 if frame[start] else 0.0
    if tag == BIT_STRING and size == 2 and frame[start] == 6:
        return BasicType.POSITION.value, float(frame[start + 1] >> 6)
    if tag == BIT_STRING and size == 3 and frame[start] <= 3:  # 13 bits, which some publishers pad
        return BasicType.QUALITY.value, float(read_unsigned(frame, start + 1, 2) & 0xFFF8)
    if tag == INTEGER or tag == UNSIGNED:
        value = -1.0 if tag == INTEGER and frame[start] >= 0x80 else 0.0
        for position in range(start, start + min(size, 9)):
            value = 256 * value + frame[position]
        basic_type = BasicType.INTEGER.value if tag == INTEGER else BasicType.UNSIGNED.value
        return basic_type if size <= 9 else BasicType.MALFORMED.value, value
    if tag == OCTETS:
        return BasicType.OCTETS.value, 0.0
    if tag == FLOAT and size == 5:
        return BasicType.FLOAT.value, _ieee_754(read_unsigned(frame, start + 1, 4), 8, 23)
    if tag == FLOAT and size == 9:  # its last octet is beyond any instrument's precision
        return BasicType.FLOAT.value, _ieee_754(read_unsigned(frame, start + 1, 7), 11, 44)
    return BasicType.TIME.value if tag == TIME else BasicType.OTHER.value, 0.0


@kernel
def _ieee_754(bits: int, exponent_bits: int, fraction_bits: int) -> float:
    """NaN for an infinity too, and 0 for a subnormal number."""
    highest = (1 << exponent_bits) - 1
    exponent, fraction = bits >> fraction_bits & highest, (bits & (1 << fraction_bits) - 1) / (1 << fraction_bits)
    if exponent == highest:
        return math.nan
    size = (1 + fraction) * 2.0 ** float(exponent - highest // 2) if exponent else 0.0
    return -size if bits >> exponent_bits + fraction_bits else size


@kernel
def quality_after(dataset: Dataset, member: int, attribute: int) -> int:
    """The next quality within the member, else one that is the next member but for a timestamp; ABSENT if none."""
    for place in range(attribute + 1, dataset.firsts[member + 1]):
        if dataset.attributes[place].basic_type == BasicType.QUALITY:
            return int(dataset.attributes[place].value)
    for later in range(member + 1, min(member + 3, dataset.member_count)):
        if dataset.firsts[later + 1] != dataset.firsts[later] + 1:
            break
        follower = dataset.attributes[dataset.firsts[later]]
        if follower.basic_type != BasicType.TIME:
            return int(follower.value) if follower.basic_type == BasicType.QUALITY else ABSENT
    return ABSENT


@kernel
def value_span(dataset: Dataset, member: int) -> tuple[int, int]:
    """Where a data object has its values: after a control's `origin` and `ctlNum`, and before the quality."""
    first, last = int(dataset.firsts[member]), int(dataset.firsts[member + 1])
    end = min(first + 1, last)
    while end < last and dataset.attributes[end].basic_type != BasicType.QUALITY:
        end += 1
    if first < last and dataset.attributes[first].basic_type == BasicType.QUALITY:
        return first, last
    has_origin = first + 1 < end and dataset.attributes[first + 1].basic_type == BasicType.OCTETS
    first += 2 * has_origin  # orCat and orIdent
    if first + 1 < end and INTEGERS >> dataset.attributes[first + 1].basic_type & 1:
        first += has_origin or dataset.attributes[first].basic_type == BasicType.UNSIGNED
    return first, end
