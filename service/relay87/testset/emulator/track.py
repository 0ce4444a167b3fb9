"""The samples of one stream as they go on the wire, and their frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relay87.testset.emulator.batches import from_rows
from relay87_protocols.capture import FrameBatch
from relay87_protocols.structs import Ints
from relay87_protocols.sv.encode import Stream, encode_frames

SECOND_NS = 1_000_000_000


@dataclass(frozen=True)
class Track:
    stream: Stream
    rate_hz: int
    asdus: int  # samples in each frame
    counts: NDArray[np.int32 | np.float64]  # by sample and channel; floats where the stream has a layout
    qualities: NDArray[np.uint32]

    @property
    def frame_count(self) -> int:
        return len(self.counts) // self.asdus

    def frames(self, first_frame: int, stop_frame: int, first_sample: int, start_ns: int) -> FrameBatch:
        """A run of frames; past its end the track starts over while the counter runs on.

        The track's first sample has the number `first_sample`, counted from the top of a second at `start_ns`.
        A frame's time is that of its last sample.
        """
        start, stop = first_frame * self.asdus, stop_frame * self.asdus
        numbers = np.arange(first_sample + start, first_sample + stop).reshape(-1, self.asdus)
        times_ns = start_ns + sample_times_ns(numbers, self.rate_hz)
        rows = (
            slice(start, stop)
            if 0 <= start <= stop <= len(self.counts)
            else np.arange(start, stop) % len(self.counts)
        )
        shape = *numbers.shape, self.counts.shape[1]
        counts, qualities = (each[rows].reshape(shape) for each in (self.counts, self.qualities))
        smp_cnts, sequences = _seconds_and_counts(numbers, self.rate_hz)[1], numbers[:, 0] // self.asdus
        frames = encode_frames(self.stream, smp_cnts, counts, qualities, times_ns=times_ns, sequences=sequences)
        return from_rows(frames, times_ns[:, -1].copy())


def sample_times_ns(numbers: Ints, rate_hz: int) -> Ints:
    seconds, smp_cnts = _seconds_and_counts(numbers, rate_hz)  # apart, or the product would overflow within weeks
    return seconds * SECOND_NS + smp_cnts * SECOND_NS // rate_hz


def _seconds_and_counts(numbers: Ints, rate_hz: int) -> tuple[Ints, Ints]:
    seconds = numbers // rate_hz
    return seconds, numbers - seconds * rate_hz  # numpy's remainder is five times as slow
