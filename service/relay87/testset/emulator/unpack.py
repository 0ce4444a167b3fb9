"""From a batch of frames back to samples, so that they can be changed and encoded again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87.testset.emulator.batches import from_rows
from relay87_protocols.capture import FrameBatch
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Octets
from relay87_protocols.sv.decode import (
    ABSENT,
    CHANNEL_OCTETS,
    Outcome,
    SvFrame,
    channel_quality,
    channel_value,
    decode_frame,
)
from relay87_protocols.sv.encode import Stream, encode_frames

_HASH_FACTOR = 0x100000001B3  # FNV's prime


@dataclass(frozen=True)
class Samples:
    """Frames that differ only in their counters and data. Arrays are by frame, ASDU and channel."""

    stream: Stream
    times_ns: Ints
    smp_cnts: Ints
    counts: NDArray[Any]
    qualities: NDArray[Any]

    def frames(self) -> FrameBatch:
        return from_rows(encode_frames(self.stream, self.smp_cnts, self.counts, self.qualities), self.times_ns)


def is_sv(batch: FrameBatch) -> NDArray[np.bool_]:
    return _layout_keys(batch) != 0


def split_streams(batch: FrameBatch) -> Iterator[tuple[Stream, Ints]]:
    """The places of the sound SV frames, grouped by all that they have in common. datSet and refrTm are ignored."""
    keys = _layout_keys(batch)
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    for places in sorted((group for group in groups if keys[group[:1]].any()), key=lambda group: group[0]):
        yield _describe(batch, places[0])[0], places


def unpack(batch: FrameBatch) -> Samples:
    """The samples of one group from `split_streams`."""
    stream, frame_shape = _describe(batch, 0)
    shape = (len(batch.starts), *frame_shape)
    samples = Samples(
        stream, batch.times_ns, np.zeros(shape[:2], np.int64), np.zeros(shape, np.int32), np.zeros(shape, np.uint32)
    )
    _read_samples(*batch[:3], SvFrame.new(), samples.smp_cnts, samples.counts, samples.qualities)
    return samples


def _layout_keys(batch: FrameBatch) -> Ints:
    keys = np.zeros(len(batch.starts), np.int64)
    _hash_layouts(*batch[:3], SvFrame.new(), keys)
    return keys


def _describe(batch: FrameBatch, place: int) -> tuple[Stream, tuple[int, int]]:
    """A frame's stream, and its numbers of ASDUs and channels."""
    frame, decoded = batch.data[batch.starts[place] :][: batch.lengths[place]], SvFrame.new()
    decode_frame(frame, decoded)
    asdu = decoded.asdus[0]
    stream = Stream(
        frame[asdu.sv_id_start :][: asdu.sv_id_size].tobytes().decode("latin-1"),
        destination=int(decoded.destination).to_bytes(6),
        source=int(decoded.source).to_bytes(6),
        vlan=_optional(decoded.vlan, 0xFFF),
        appid=int(decoded.appid),
        simulated=bool(decoded.simulated),
        conf_rev=int(asdu.conf_rev) & 0xFFFFFFFF,
        smp_synch=int(asdu.smp_synch) & 0xFF,
        smp_rate=_optional(asdu.smp_rate, 0xFFFF),
        smp_mod=_optional(asdu.smp_mod, 0xFFFF),
        gm_identity=int(asdu.gm_identity) % 2**64 or None,
    )
    return stream, (decoded.asdu_count, asdu.data_size // CHANNEL_OCTETS)


def _optional(value: int, mask: int) -> int | None:
    return None if value == ABSENT else int(value) & mask


@kernel
def _hash_layouts(data: Octets, starts: Ints, lengths: Ints, decoded: SvFrame, keys: Ints) -> None:
    """Leaves 0 for a frame that is not SV. A frame counts as of the stream of its first ASDU."""
    for place in range(len(starts)):
        frame = data[starts[place] : starts[place] + lengths[place]]
        if decode_frame(frame, decoded) == Outcome.DECODED:
            asdu, key = decoded.asdus[0], 1 if decoded.simulated else 2
            for field in (decoded.destination, decoded.source, decoded.vlan, decoded.appid, decoded.asdu_count):
                key = (key * _HASH_FACTOR) ^ field
            for field in (asdu.conf_rev, asdu.smp_synch, asdu.gm_identity, asdu.data_size):
                key = (key * _HASH_FACTOR) ^ field
            for offset in range(asdu.sv_id_size):
                key = (key * _HASH_FACTOR) ^ frame[asdu.sv_id_start + offset]
            keys[place] = (key * _HASH_FACTOR) << 1 | 1


@kernel
def _read_samples(
    data: Octets, starts: Ints, lengths: Ints, decoded: SvFrame, smp_cnts: Ints, counts: Any, qualities: Any
) -> None:
    for place in range(len(starts)):
        frame = data[starts[place] : starts[place] + lengths[place]]
        if decode_frame(frame, decoded) == Outcome.DECODED:
            for number in range(min(decoded.asdu_count, counts.shape[1])):
                asdu = decoded.asdus[number]
                smp_cnts[place, number] = asdu.smp_cnt
                for channel in range(min(asdu.data_size // CHANNEL_OCTETS, counts.shape[2])):
                    counts[place, number, channel] = channel_value(frame, asdu, channel)
                    qualities[place, number, channel] = channel_quality(frame, asdu, channel)
