"""What there is to play: batch after batch of frames, in time order, from the top of a chosen second."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from relay87.testset.emulator.batches import delayed, merge
from relay87.testset.emulator.captured import sample_rates
from relay87.testset.emulator.track import SECOND_NS, Track
from relay87.testset.emulator.unpack import split_streams, unpack
from relay87_protocols.capture import FrameBatch, read_capture
from relay87_protocols.errors import InputError
from relay87_protocols.record import Record

_BATCHES_A_SECOND = 5


class Programme(Protocol):
    @property
    def rates_hz(self) -> dict[str, int]:
        """By svID."""

    @property
    def endless(self) -> bool: ...

    def batches(self, start_ns: int) -> Iterator[FrameBatch]: ...


@dataclass(frozen=True)
class TrackProgramme:
    """Tracks side by side, from smpCnt 0. To be endless, each must lead back to its own start."""

    tracks: Sequence[Track]
    endless: bool = False
    record: Record | None = None  # that they come from

    @property
    def rates_hz(self) -> dict[str, int]:
        return {track.stream.sv_id: track.rate_hz for track in self.tracks}

    def batches(self, start_ns: int) -> Iterator[FrameBatch]:
        for number in itertools.count():
            spans = [
                (self._frames_before(track, number), self._frames_before(track, number + 1))
                for track in self.tracks
            ]
            if all(first == stop for first, stop in spans):
                return
            yield merge([track.frames(*span, 0, start_ns) for track, span in zip(self.tracks, spans, strict=True)])

    def _frames_before(self, track: Track, batch_number: int) -> int:
        count = math.ceil(batch_number * track.rate_hz / _BATCHES_A_SECOND) // track.asdus
        return count if self.endless else min(count, track.frame_count)


class CaptureProgramme:
    """A capture's SV frames as they are, at their own pace. Nothing else in it is sent: it may hold a trip."""

    endless = False

    def __init__(self, path: Path, warn: Callable[[str], None], sv_ids: set[str] | None, simulated: bool) -> None:
        self.path, self._sv_ids, self._simulated = path, sv_ids, simulated
        self.rates_hz: dict[str, int] = {}
        self.lead_ns: int | None = None  # from a frame's time to its place after the top of a second
        for frames in self.frames(warn):
            self.rates_hz = sample_rates(frames) | self.rates_hz
            if self.lead_ns is None:
                first = unpack(frames.select(slice(1)))
                rate_hz = self.rates_hz[first.stream.sv_id]
                self.lead_ns = int(first.smp_cnts[0, -1] % rate_hz * SECOND_NS // rate_hz - first.times_ns[0])
        if not self.rates_hz:
            wanted = f" with the svID {' or '.join(sorted(sv_ids))}" if sv_ids else ""
            raise InputError(f"{path}: holds no sampled values{wanted}")

    def batches(self, start_ns: int) -> Iterator[FrameBatch]:
        return (delayed(frames, start_ns + (self.lead_ns or 0)) for frames in self.frames())

    def frames(self, warn: Callable[[str], None] = lambda _: None) -> Iterator[FrameBatch]:
        """At the capture's own times, except that time never runs backwards."""
        latest_ns = 0
        for frames in read_capture(self.path, warn):
            groups = [
                places
                for stream, places in split_streams(frames)
                if not self._sv_ids or stream.sv_id in self._sv_ids
            ]
            if groups:
                frames = frames.select(np.sort(np.concatenate(groups)))
                frames = frames._replace(times_ns=np.maximum.accumulate(np.maximum(frames.times_ns, latest_ns)))
                latest_ns = frames.times_ns[-1]
                yield _as_simulated(frames) if self._simulated else frames


def first_seconds(batches: Iterable[FrameBatch], seconds: float) -> Iterator[FrameBatch]:
    stop_ns = None
    for frames in batches:
        stop_ns = stop_ns or int(frames.times_ns[0]) + round(seconds * SECOND_NS)
        yield frames.select(frames.times_ns < stop_ns)
        if frames.times_ns[-1] >= stop_ns:
            return


def _as_simulated(frames: FrameBatch) -> FrameBatch:
    unpacked = (unpack(frames.select(places)) for _, places in split_streams(frames))
    return merge([replace(each, stream=replace(each.stream, simulated=True)).frames() for each in unpacked])
