"""Reading a bay's samples out of its streams' rings, piece by piece before they wrap."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay87.acquisition.stream import CHANNEL_COUNT, KEPT_RUNS, RING_SAMPLES, Stream
from relay87.acquisition.waveforms import Waveforms, waveforms_of_streams
from relay87.engine.engine import Engine
from relay87.engine.state import Bay
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import Floats, Singles

EDGE_S = 0.01  # gathered beyond each end, so that slower streams and filtered signals reach it


class _Piece(NamedTuple):
    """Consecutive samples of one stream."""

    start_s: float
    rate_hz: float
    values: Singles

    @property
    def end_s(self) -> float:
        return self.start_s + (len(self.values) - 1) / self.rate_hz


class SampleWindow:
    def __init__(self, transformer: Transformer, start_s: float, end_s: float) -> None:
        self.start_s, self.end_s = start_s, end_s
        self._transformer = transformer
        self._pieces: list[list[_Piece]] = [[] for _ in transformer.analog_inputs]

    @property
    def first_s(self) -> float:
        """Of the earliest sample that it holds."""
        return min((pieces[0].start_s for pieces in self._pieces if pieces), default=self.start_s)

    def gather(self, bay: Bay) -> None:
        """Copies what is new."""
        del self._pieces[int(bay.timeline.stream_count) :]  # a replayed record has its voltages with its currents
        for stream, pieces in zip(bay.timeline.streams, self._pieces, strict=False):
            self._gather_stream(stream, pieces)

    def waveforms(self) -> tuple[Floats, Waveforms] | None:
        """With their times, on the grid of the fastest stream. None if there was no sample."""
        if not (every := [piece for pieces in self._pieces for piece in pieces]):
            return None
        fastest = max(every, key=lambda piece: piece.rate_hz)
        edges_s = max(self.start_s, self.first_s), min(self.end_s, max(piece.end_s for piece in every))
        first, last = (round((edge_s - fastest.start_s) * fastest.rate_hz) for edge_s in edges_s)
        if not len(grid_s := fastest.start_s + np.arange(first, last + 1) / fastest.rate_hz):
            return None
        values = np.stack([_on_grid(pieces, grid_s) for pieces in self._pieces], axis=1)
        if len(self._pieces) == len(self._transformer.current_inputs):
            return grid_s, Waveforms(fastest.rate_hz, values)
        return grid_s, waveforms_of_streams(fastest.rate_hz, values, self._transformer)

    def _gather_stream(self, stream: Stream, pieces: list[_Piece]) -> None:
        ring: np.ndarray = np.asarray(stream.ring)
        for run_first, run_last, epoch_s, rate_hz in read_runs(stream):
            from_s = pieces[-1].end_s + 0.5 / pieces[-1].rate_hz if pieces else self.start_s - EDGE_S
            first = max(run_first, run_last - RING_SAMPLES + 1, math.ceil((from_s - epoch_s) * rate_hz))
            indices = np.arange(first, min(run_last, math.floor((self.end_s + EDGE_S - epoch_s) * rate_hz)) + 1)
            values = ring["values"][indices % RING_SAMPLES]
            held = ring["index"][indices % RING_SAMPLES] == indices  # read last, so it shows what was overwritten
            if held.any():
                values[~held], skipped = np.nan, int(held.argmax())
                pieces.append(_Piece(epoch_s + (first + skipped) / rate_hz, rate_hz, values[skipped:]))


def _on_grid(pieces: list[_Piece], grid_s: Floats) -> Floats:
    if not pieces:
        return np.full((len(grid_s), CHANNEL_COUNT), np.nan)
    times_s = np.concatenate([piece.start_s + np.arange(len(piece.values)) / piece.rate_hz for piece in pieces])
    values, period_s = np.concatenate([piece.values for piece in pieces]), 1 / min(each.rate_hz for each in pieces)
    return interpolate(grid_s, times_s, values.T, period_s).T


def interpolate(grid_s: Floats, times_s: Floats, values: Singles, period_s: float) -> Floats:
    """Exact where a sample lies on the grid, linear between neighbours, and NaN in a gap or beyond the ends.

    The last axis of `values` is time.
    """
    slack_s = 0.01 * period_s
    before = np.searchsorted(times_s, grid_s + slack_s, side="right") - 1
    after = np.minimum(before + 1, len(times_s) - 1)
    offset_s, span_s = grid_s - times_s[before], times_s[after] - times_s[before]
    between = (before >= 0) & (span_s > 0) & (span_s < 1.5 * period_s)
    share = np.divide(offset_s, span_s, out=np.full(len(grid_s), np.nan), where=between)
    found, is_off = values.take(before, axis=-1).astype(float), np.abs(offset_s) > slack_s
    found[..., is_off] = (1 - share[is_off]) * found[..., is_off] + share[is_off] * values[..., after[is_off]]
    return found


@dataclass(frozen=True)
class Samples:
    transformer: str
    winding: str  # the name of the input, such as HV, HV.tie or HV.vt
    time_s: Floats
    values: Singles  # by sample and channel, in primary amperes and volts; NaN where missing or unusable


def read_runs(stream: Stream) -> list[tuple[int, int, float, float]]:
    """The first and last index, the epoch and the rate of the latest runs, oldest first. Safe beside the live loop."""

    def present() -> tuple[int, int, float, float] | None:
        return (
            (int(stream.first), int(stream.ended_run_count), float(stream.epoch_s), float(stream.rate_hz))
            if stream.joined
            else None
        )

    before, settled, after = present(), int(stream.settled), present()
    count = int(stream.ended_run_count)
    ended = (stream.ended_runs[number % KEPT_RUNS] for number in range(max(0, count - KEPT_RUNS + 1), count))
    runs = [(int(run.first), int(run.last), float(run.epoch_s), float(run.rate_hz)) for run in ended]
    if before is not None and before == after and before[1] == count:  # otherwise the next look finds it
        runs.append((before[0], settled, *before[2:]))
    return runs


def read_samples(engine: Engine, number: int, place: int, first: int) -> tuple[Samples, int]:
    """The settled samples from index `first` on that the ring still holds, and the index to go on from."""
    transformer, stream = engine.settings.transformer[number], engine.bays[number].timeline.streams[place]
    end = int(min(stream.settled, stream.newest)) + 1 if stream.joined else first
    indices = np.arange(max(first, int(stream.first), int(stream.newest) - RING_SAMPLES + 1), end)
    ring: Any = stream.ring
    slots = ring[indices % RING_SAMPLES]
    values = np.where((slots["index"] == indices)[:, None], slots["values"], np.float32("nan"))
    time_s = stream.epoch_s + indices / stream.rate_hz
    return Samples(transformer.name, transformer.analog_inputs[place].name, time_s, values), max(first, end)
