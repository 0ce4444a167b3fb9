"""What SV and GOOSE share: the link header, and the elements that their PDUs are made of."""

import numpy as np

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Octets

ABSENT = -1
ETHERTYPE_SV = 0x88BA
ETHERTYPE_GOOSE = 0x88B8
ETHERTYPE_VLAN = 0x8100
ETHERTYPE_OUTER_VLAN = 0x88A8
ETHERTYPE_HSR = 0x892F
ETHERTYPE_HSR_VERSION_0 = 0x88FB
ETHERTYPE_OFFSET = 12
APPID_HEADER_OCTETS = 8  # APPID, Length, Reserved1, Reserved2
SIMULATED_BIT = 0x8000  # in Reserved1
VLAN_ID_MASK = 0x0FFF
TAGGED_HEADER_OCTETS = 18  # addresses, VLAN tag and EtherType
_PRP_TRAILER_OCTETS, _PRP_SUFFIX = 6, 0x88FB


@kernel
def read_unsigned(frame: Octets, start: int, size: int) -> int:
    """A big-endian integer. The caller has checked that it lies within the frame."""
    value = 0
    for offset in range(size):
        # An unsigned index cannot count from the end, which lets the compiler read a whole word at once.
        value = (value << 8) | frame[np.uint64(start + offset)]
    return value


@kernel
def read_link_header(frame: Octets) -> tuple[int, int, int]:
    """The EtherType behind any VLAN and HSR tags, where its payload starts, and the VLAN. Any may be ABSENT."""
    position, vlan = ETHERTYPE_OFFSET, ABSENT
    while position + 4 <= len(frame):
        ethertype = read_unsigned(frame, position, 2)
        if ethertype == ETHERTYPE_VLAN or ethertype == ETHERTYPE_OUTER_VLAN:
            vlan = read_unsigned(frame, position + 2, 2) & VLAN_ID_MASK
            position += 4
        elif ethertype == ETHERTYPE_HSR or ethertype == ETHERTYPE_HSR_VERSION_0:
            position += 6
        else:
            return ethertype, position + 2, vlan
    return ABSENT, ABSENT, vlan


@kernel
def read_element(frame: Octets, position: int, limit: int) -> tuple[int, int, int]:
    """The tag, first content octet and end of a BER element. The tag is ABSENT if it passes `limit`."""
    if position + 2 > limit:
        return ABSENT, limit, limit
    start, size = position + 2, read_unsigned(frame, position + 1, 1)
    if size >= 0x80:
        width = size - 0x80
        if not 1 <= width <= 4 or start + width > limit:
            return ABSENT, limit, limit
        start, size = start + width, read_unsigned(frame, start, width)
    if start + size > limit:
        return ABSENT, limit, limit
    return read_unsigned(frame, position, 1), start, start + size


@kernel
def append_prp_trailer(frame: Octets, size: int, sequence: int, lan: int) -> int:
    """Mark a tagged frame for LAN A (0) or B (1), so that a PRP node discards its second copy. Returns the size."""
    lsdu_size = size - TAGGED_HEADER_OCTETS + _PRP_TRAILER_OCTETS
    trailer = (sequence & 0xFFFF) << 32 | (0xA + lan) << 28 | lsdu_size << 16 | _PRP_SUFFIX
    return write_unsigned(frame, size, trailer, _PRP_TRAILER_OCTETS)


@kernel
def write_unsigned(frame: Octets, start: int, value: int, size: int) -> int:
    """Write a big-endian integer, and return where it ends."""
    for offset in range(size):
        frame[start + offset] = (value >> (8 * (size - 1 - offset))) & 0xFF
    return start + size
