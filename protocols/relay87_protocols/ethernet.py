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


@kernel
def read_unsigned(frame: Octets, start: int, size: int) -> int:
    """A big-endian integer. The caller has checked that it lies within the frame."""
    value = 0
    for position in range(start, start + size):
        value = (value << 8) | frame[position]
    return value
