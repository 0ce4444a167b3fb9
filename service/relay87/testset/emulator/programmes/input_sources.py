"""The GOOSE that `publish` sends beside its samples: stated changes, a record's channels, or a capture's frames."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from relay87.acquisition.waveforms import Waveforms
from relay87.engine.inputs.channels import GROUP, state_changes, with_states
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.inputs import Change, Publishers, parse_change
from relay87.testset.emulator.programmes.programme import CaptureProgramme, Programme, TrackProgramme
from relay87_protocols.capture import FrameBatch, read_capture
from relay87_protocols.errors import InputError
from relay87_protocols.goose.compose import encode_goose
from relay87_protocols.goose.decode import decode_goose
from relay87_protocols.record import Record

Frames = Iterator[tuple[int, bytes]]
Carrier = Callable[[Iterable[FrameBatch]], Iterator[list[FrameBatch]]]
_STATE_RATE_HZ = 4000


def input_frames(
    programme: Programme,
    transformers: Sequence[Transformer],
    stated: Sequence[str],
    simulated: bool,
    warn: Callable[[str], None],
) -> Callable[[int], Frames]:
    """From a start time, the frames in time order. Stated changes take the place of a capture's GOOSE."""
    publishers = Publishers(transformers, simulated)
    if not publishers.blocks:
        raise InputError("there is no GOOSE to send: --config must name settings whose inputs have a gocb_ref")
    changes = [change for text in stated for change in parse_change(text, transformers)]
    if isinstance(programme, CaptureProgramme) and not changes:
        path, lead_ns = programme.path, programme.lead_ns or 0
        return lambda start_ns: _captured(path, set(publishers.blocks), start_ns + lead_ns, simulated)
    if isinstance(programme, TrackProgramme) and (record := programme.record):
        changes[:0] = [change for each in transformers for change in _recorded(record, each, warn)]
    return lambda start_ns: heapq.merge(*publishers.frames(changes, start_ns))


def with_inputs(carry: Carrier, batches: Iterable[FrameBatch], goose: Frames) -> Iterator[list[FrameBatch]]:
    """Every LAN gets the GOOSE for as long as samples come. Bus faults spare it."""
    due: deque[tuple[int, bytes]] = deque()

    def noting() -> Iterator[FrameBatch]:
        waiting = next(goose, None)
        for batch in batches:
            while waiting and len(batch.times_ns) and waiting[0] <= batch.times_ns[-1]:
                due.append(waiting)
                waiting = next(goose, None)
            yield batch

    for lans in carry(noting()):
        frames = FrameBatch.of(due.popleft() for _ in range(len(due)))
        yield [merge([lan, frames]) for lan in lans]


def _recorded(record: Record, transformer: Transformer, warn: Callable[[str], None]) -> Iterator[Change]:
    grid = Waveforms(_STATE_RATE_HZ, np.zeros((math.floor(record.time_s[-1] * _STATE_RATE_HZ) + 1, 0, 0)))
    for row, values in state_changes(with_states(grid, record, transformer, warn), transformer).items():
        for place, value in values.items():
            if place != GROUP:
                quality = "good" if math.isfinite(value) else "invalid"
                yield Change(
                    row / _STATE_RATE_HZ, transformer.input[place], value if quality == "good" else 0, quality
                )


def _captured(path: Path, gocb_refs: set[str], delay_ns: int, simulated: bool) -> Frames:
    for batch in read_capture(path, lambda _: None):
        for time_ns, frame in batch.frames():
            with suppress(ValueError):
                if (message := decode_goose(frame)) and message.gocb_ref in gocb_refs:
                    flagged = replace(message, simulated=True, simulation=True)
                    yield time_ns + delay_ns, encode_goose(flagged) if simulated else frame
