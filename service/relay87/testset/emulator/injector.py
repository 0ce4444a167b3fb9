"""Applying bus faults to frames: to a whole batch offline, or batch after batch for the player."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from relay87.testset.emulator.batches import compact, from_rows, merge, no_frames
from relay87.testset.emulator.captured import sample_rates
from relay87.testset.emulator.faults.effects import USUAL_GRANDMASTER, Effect, Strike, name_grandmaster
from relay87.testset.emulator.faults.injection import KINDS, Injection, parse_injection
from relay87.testset.emulator.faults.unwanted_frames import foreign_frames, malformed_frames
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.emulator.unpack import split_streams
from relay87_protocols.capture import FrameBatch
from relay87_protocols.errors import InputError
from relay87_protocols.sv.encode import Redundancy, Stream, encode_frame, with_redundancy

_LAN_FAILURES = ("lan-a-down", "lan-b-down")


def inject(frames: FrameBatch, *injections: Injection | str, seed: int = 0) -> FrameBatch:
    """The frames as they arrive after the bus faults, with both LANs' copies where there are two."""
    parsed = [parse_injection(each) if isinstance(each, str) else each for each in injections]
    return merge([lan for lans in Injector(parsed, sample_rates(frames), seed).carry([frames]) for lan in lans])


@dataclass
class _Step:
    """An injection at work."""

    injection: Injection
    effect: Effect | None
    seed: tuple[int, int]
    start_ns: int = 0
    strikes: dict[tuple[str, bytes, bytes, int], Strike] = field(default_factory=dict)
    pool: FrameBatch | None = None

    @property
    def stop_ns(self) -> int:
        return self.start_ns + round(min(self.injection.duration_s, 1e9) * SECOND_NS)

    def targets(self, frames: FrameBatch) -> Iterator[tuple[Stream, NDArray[np.int64]]]:
        during = np.flatnonzero((frames.times_ns >= self.start_ns) & (frames.times_ns < self.stop_ns))
        for stream, places in split_streams(frames.select(during)):
            if self.injection.stream in (None, stream.sv_id):
                yield stream, during[places]

    def hits(self, frames: FrameBatch) -> NDArray[np.bool_]:
        struck = np.zeros(len(frames.starts), bool)
        for _, places in self.targets(frames):
            struck[places] = True
        return struck


class Injector:
    """A bus with faults. They act in the order given; the same seed and frames give the same result."""

    def __init__(self, injections: Sequence[Injection], rates_hz: Mapping[str, int], seed: int = 0) -> None:
        """`rates_hz` has the sample rate of each svID."""
        for injection in injections:
            if injection.stream is not None and injection.stream not in rates_hz:
                raise InputError(
                    f"{injection.kind}: no stream is '{injection.stream}'; there are {', '.join(rates_hz)}"
                )
        kinds = {injection.kind for injection in injections}
        if {"prp", "hsr"} <= kinds:
            raise InputError("prp and hsr cannot be injected together")
        self._redundancy: Redundancy = "hsr" if "hsr" in kinds else "prp"
        if kinds & set(_LAN_FAILURES) and self._redundancy not in kinds:
            injections = [*injections, Injection("prp")]
        self._steps = [_Step(each, KINDS[each.kind].effect, (seed, place)) for place, each in enumerate(injections)]
        if "grandmaster" in kinds:
            self._steps.insert(0, _Step(Injection("grandmaster"), name_grandmaster(USUAL_GRANDMASTER), (seed, 0)))
        self._rates_hz, self._random = rates_hz, np.random.default_rng(seed)
        self._sequences: dict[bytes, int] = {}
        if injections:  # compile now, not when the first fault is due
            sample_rates(FrameBatch.of([(0, encode_frame(Stream("warm-up"), 0, [0]))]))

    def carry(self, batches: Iterable[FrameBatch]) -> Iterator[list[FrameBatch]]:
        """For batches in time order, what LAN A carries and, with PRP or HSR, what LAN B does."""
        if not self._steps:
            yield from ([frames] for frames in batches)
            return
        held, since_ns = no_frames(), None
        for frames in batches:
            if not len(frames.starts):
                continue
            if since_ns is None:
                since_ns = int(frames.times_ns[0])
                for step in self._steps:
                    step.start_ns = since_ns + round(step.injection.start_s * SECOND_NS)
            until_ns = int(frames.times_ns[-1]) + 1
            noise = [
                self._noise(step, frames, since_ns, until_ns) for step in self._steps_of("foreign", "malformed")
            ]
            for step in self._steps:
                frames = self._strike(step, frames)
            frames = merge([held, frames, *noise])
            due = frames.times_ns < until_ns
            held, since_ns = compact(frames.select(~due)), until_ns
            yield self._lans(frames.select(due))
        yield self._lans(held)

    def _steps_of(self, *kinds: str) -> list[_Step]:
        return [step for step in self._steps if step.injection.kind in kinds]

    def _strike(self, step: _Step, frames: FrameBatch) -> FrameBatch:
        if step.effect is None:
            return frames
        spared, changed = np.ones(len(frames.starts), bool), []
        for stream, places in step.targets(frames):
            key = stream.sv_id, stream.destination, stream.source, stream.appid
            if key not in step.strikes:
                random = np.random.default_rng([*step.seed, len(step.strikes)])
                rate_hz = self._rates_hz.get(stream.sv_id, max(self._rates_hz.values()))
                step.strikes[key] = Strike(step.injection.amount_or_default, step.start_ns, rate_hz, random)
            changed.append(step.effect(frames.select(places), step.strikes[key]))
            step.strikes[key].frames_seen += len(places)
            spared[places] = False
        return merge([*changed, frames.select(spared)]) if changed else frames  # at a tie, those held back go first

    def _noise(self, step: _Step, frames: FrameBatch, since_ns: int, until_ns: int) -> FrameBatch:
        if step.pool is None:
            if step.injection.kind == "foreign":
                step.pool = foreign_frames(self._random)
            elif (hits := step.hits(frames)).any():
                step.pool = malformed_frames(self._random, frames.select(hits))
            else:
                return no_frames()
        gap_ns = SECOND_NS / step.injection.amount_or_default
        span_ns = np.clip([since_ns, until_ns], step.start_ns, step.stop_ns) - step.start_ns
        numbers = np.arange(*np.ceil(span_ns / gap_ns).astype(np.int64))
        chosen = step.pool.select(self._random.integers(len(step.pool.starts), size=len(numbers)))
        return chosen._replace(times_ns=step.start_ns + (numbers * gap_ns).astype(np.int64))

    def _lans(self, frames: FrameBatch) -> list[FrameBatch]:
        """Sequence numbers are used up whether or not a LAN is down, as at a real sender."""
        if not (steps := self._steps_of(self._redundancy)):
            return [frames]
        doubled = np.logical_or.reduce([step.hits(frames) for step in steps])
        lans: list[list[FrameBatch]] = [[frames.select(~doubled)], []]
        for stream, places in split_streams(chosen := frames.select(doubled)):
            first = self._sequences.get(stream.source, 0)
            self._sequences[stream.source] = first + len(places)
            for lan, parts in enumerate(lans):
                parts += _tagged(chosen.select(places), self._redundancy, lan, first + np.arange(len(places)))
        carried = [merge(parts) for parts in lans]
        for step in self._steps_of(*_LAN_FAILURES):
            lan = _LAN_FAILURES.index(step.injection.kind)
            carried[lan] = carried[lan].select(~step.hits(carried[lan]))
        return carried


def _tagged(
    frames: FrameBatch, redundancy: Redundancy, lan: int, numbers: NDArray[np.int64]
) -> Iterator[FrameBatch]:
    for size in np.unique(frames.lengths):
        alike = frames.lengths == size
        rows = np.lib.stride_tricks.sliding_window_view(frames.data, size)[frames.starts[alike]]
        yield from_rows(with_redundancy(rows, redundancy, lan, numbers[alike]), frames.times_ns[alike])
