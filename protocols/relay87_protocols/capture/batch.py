"""Many frames in one buffer, so that a kernel can take them in one call."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class FrameBatch(NamedTuple):
    """Ethernet frame `n` is `data[starts[n] : starts[n] + lengths[n]]`. Other octets may lie between frames."""

    data: NDArray[np.uint8]
    starts: NDArray[np.int64]
    lengths: NDArray[np.int64]
    times_ns: NDArray[np.int64]  # since 1970, UTC

    @classmethod
    def of(cls, frames: Iterable[tuple[int, bytes]]) -> "FrameBatch":
        """From pairs of a time in nanoseconds and a frame."""
        pairs = list(frames)
        lengths = np.array([len(frame) for _, frame in pairs], np.int64)
        data = np.frombuffer(bytearray().join(frame for _, frame in pairs), np.uint8)
        return cls(data, np.cumsum(lengths) - lengths, lengths, np.array([time for time, _ in pairs], np.int64))

    def frames(self) -> Iterator[tuple[int, bytes]]:
        """Each frame's time in nanoseconds, and its octets."""
        data = self.data.data
        columns = self.times_ns.tolist(), self.starts.tolist(), self.lengths.tolist()
        for time_ns, start, length in zip(*columns, strict=True):
            yield time_ns, bytes(data[start : start + length])

    def select(self, chosen: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "FrameBatch":
        """Some of the frames, in the same buffer."""
        return FrameBatch(self.data, *(np.ascontiguousarray(column[chosen]) for column in self[1:]))
