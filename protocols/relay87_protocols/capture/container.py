"""What pcap and pcapng share: how a scan reports its packets and its trouble."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.capture.batch import FrameBatch

MAX_PACKET_OCTETS = 1 << 20  # four times the largest that capture programs write


class Damage(Exception):
    """Nothing can be read from here on. The message says why."""


class Packets(NamedTuple):
    batch: FrameBatch  # each still with its own link header
    link_types: NDArray[np.int64]
    wire_lengths: NDArray[np.int64]


def words_at(data: NDArray[np.uint8], offsets: NDArray[np.int64], count: int, order: str) -> NDArray[np.int64]:
    """`[word, packet]`: the `count` 32-bit words at each offset, in the byte order "<" or ">"."""
    octets = data[offsets[:, None] + np.arange(4 * count)]
    return np.ascontiguousarray(octets.view(f"{order}u4").T, np.int64)
