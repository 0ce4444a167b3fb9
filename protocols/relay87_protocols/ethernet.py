"""The link header that SV and GOOSE share."""

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Octets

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
    for position in range(start, start + size):
        value = (value << 8) | frame[position]
    return value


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
