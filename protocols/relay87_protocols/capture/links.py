"""Turning packets of other link types into Ethernet frames, in place."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.capture.batch import FrameBatch
from relay87_protocols.capture.container import Packets

ETHERNET = 1
_ETHERNET_HEADER_OCTETS = 14


class _Link(NamedTuple):
    extra_octets: int  # by which its header is longer than Ethernet's
    source_and_type: tuple[int, ...] = ()  # where a cooked header keeps the last 8 octets of Ethernet's


_LINKS = {
    ETHERNET: _Link(0),
    113: _Link(2, (6, 7, 8, 9, 10, 11, 14, 15)),  # Linux cooked, as `tcpdump -i any` writes
    276: _Link(6, (12, 13, 14, 15, 16, 17, 0, 1)),  # Linux cooked, version 2
    240: _Link(4),  # netANALYZER taps
    241: _Link(12),  # the same, with preamble
    274: _Link(8),  # Ethernet with preamble
}


def is_readable(link_types: NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.isin(link_types, list(_LINKS))


def ethernet_frames(packets: Packets) -> FrameBatch:
    """A cooked header does not keep the destination address, which becomes all zeros."""
    data, starts, lengths, _ = batch = packets.batch
    if np.all(packets.link_types == ETHERNET):
        return batch
    kept = packets.link_types == ETHERNET
    for link_type, link in _LINKS.items():
        its = (packets.link_types == link_type) & (lengths >= link.extra_octets + _ETHERNET_HEADER_OCTETS)
        if link.source_and_type:
            old = starts[its, None]
            header = np.zeros((len(old), _ETHERNET_HEADER_OCTETS), np.uint8)
            header[:, 6:] = data[old + link.source_and_type]
            data[old + link.extra_octets + np.arange(_ETHERNET_HEADER_OCTETS)] = header
        starts[its] += link.extra_octets
        lengths[its] -= link.extra_octets
        kept |= its
    return batch.select(kept)
