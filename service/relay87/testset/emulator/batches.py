"""Making and merging batches of frames without touching each frame from Python."""

from collections.abc import Sequence

import numpy as np

from relay87_protocols.capture import FrameBatch
from relay87_protocols.structs import Ints, Octets


def from_rows(frames: Octets, times_ns: Ints) -> FrameBatch:
    """A batch of frames of one size, given one a row."""
    count, size = frames.shape
    return FrameBatch(frames.reshape(-1), size * np.arange(count), np.full(count, size), times_ns)


def no_frames() -> FrameBatch:
    return from_rows(np.zeros((0, 0), np.uint8), np.zeros(0, np.int64))


def delayed(batch: FrameBatch, delay_ns: int | Ints) -> FrameBatch:
    return batch._replace(times_ns=batch.times_ns + delay_ns)


def compact(batch: FrameBatch) -> FrameBatch:
    """The same frames without the octets that none of them uses."""
    starts = np.cumsum(batch.lengths) - batch.lengths
    places = np.repeat(batch.starts - starts, batch.lengths) + np.arange(batch.lengths.sum())
    return FrameBatch(batch.data[places], starts, batch.lengths, batch.times_ns)


def merge(batches: Sequence[FrameBatch]) -> FrameBatch:
    """All frames in time order. Of two with the same time, that of the earlier batch comes first."""
    batches = [batch for batch in batches if len(batch.starts)] or [no_frames()]
    buffers = {id(batch.data): batch.data for batch in batches}  # selections of one batch share theirs
    offsets = dict(zip(buffers, np.cumsum([0, *map(len, buffers.values())]), strict=False))
    joined = FrameBatch(
        np.concatenate(list(buffers.values())) if len(buffers) > 1 else batches[0].data,
        np.concatenate([batch.starts + offsets[id(batch.data)] for batch in batches]),
        np.concatenate([batch.lengths for batch in batches]),
        np.concatenate([batch.times_ns for batch in batches]),
    )
    in_order = (joined.times_ns[1:] >= joined.times_ns[:-1]).all()
    return joined if in_order else joined.select(np.argsort(joined.times_ns, kind="stable"))
