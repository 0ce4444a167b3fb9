"""What each bus fault does to the frames of one stream that it strikes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87.testset.emulator.batches import delayed, merge, no_frames
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.emulator.unpack import Samples, unpack
from relay87_protocols.capture import FrameBatch
from relay87_protocols.sv.decode import QUALITY_OUT_OF_RANGE, QUALITY_VALIDITY

BURST_PERIOD_FRAMES = 1000
USUAL_GRANDMASTER, OTHER_GRANDMASTER = 0x028700FFFE000001, 0x028700FFFE000002

_MILLISECOND_NS = 1_000_000
_DUPLICATE_DELAY_NS = 20_000
_CURRENT_CHANNELS, _COUNTS_PER_KILOAMPERE = 4, 1e6  # as in 9-2LE


@dataclass
class Strike:
    """One injection's course on one stream, which lasts from batch to batch."""

    amount: float
    start_ns: int
    rate_hz: int
    random: np.random.Generator
    frames_seen: int = 0  # before this batch
    last_was_chosen: bool = False
    latest_ns: int = 0
    counter_origin: int | None = None

    @property
    def amount_ns(self) -> int:
        return round(self.amount * _MILLISECOND_NS)

    def choose_apart(self, count: int) -> NDArray[np.bool_]:
        """`amount` percent of the next frames, never two in a row."""
        chosen = self.random.random(count) < self.amount / (100 - self.amount)  # makes up for those spared
        for place in np.flatnonzero(chosen):
            chosen[place] = not (chosen[place - 1] if place else self.last_was_chosen)
        self.last_was_chosen = bool(chosen[-1])
        return chosen


Effect = Callable[[FrameBatch, Strike], FrameBatch]


def lose_isolated(frames: FrameBatch, strike: Strike) -> FrameBatch:
    return frames.select(~strike.choose_apart(len(frames.starts)))


def lose_bursts(frames: FrameBatch, strike: Strike) -> FrameBatch:
    return frames.select(
        (strike.frames_seen + np.arange(len(frames.starts))) % BURST_PERIOD_FRAMES >= strike.amount
    )


def lose_all(_frames: FrameBatch, _strike: Strike) -> FrameBatch:
    return no_frames()


def skew(frames: FrameBatch, strike: Strike) -> FrameBatch:
    return delayed(frames, strike.amount_ns)


def jitter(frames: FrameBatch, strike: Strike) -> FrameBatch:
    """As in a switch's queue, a frame never overtakes the one before it."""
    times_ns = frames.times_ns + (strike.amount_ns * strike.random.random(len(frames.starts))).astype(np.int64)
    times_ns = np.maximum.accumulate(np.maximum(times_ns, strike.latest_ns))
    strike.latest_ns = times_ns[-1]
    return frames._replace(times_ns=times_ns)


def pause(frames: FrameBatch, strike: Strike) -> FrameBatch:
    return frames._replace(times_ns=np.maximum(frames.times_ns, strike.start_ns + strike.amount_ns))


def duplicate(frames: FrameBatch, strike: Strike) -> FrameBatch:
    copies = frames.select(100 * strike.random.random(len(frames.starts)) < strike.amount)
    return merge([frames, delayed(copies, _DUPLICATE_DELAY_NS)])


def reorder(frames: FrameBatch, strike: Strike) -> FrameBatch:
    """A chosen frame arrives midway between the next two."""
    period_ns = unpack(frames.select(slice(1))).smp_cnts.size * SECOND_NS // strike.rate_hz
    return delayed(frames, strike.choose_apart(len(frames.starts)) * (3 * period_ns // 2))


def flag_quality(bits: int | None = None) -> Effect:
    """Set `bits`, or else the amount, in every quality word. Values that are not valid are sent as zero."""

    def effect(frames: FrameBatch, strike: Strike) -> FrameBatch:
        samples, flags = unpack(frames), int(strike.amount) if bits is None else bits
        counts = np.zeros_like(samples.counts) if flags & QUALITY_VALIDITY else samples.counts
        return replace(samples, counts=counts, qualities=samples.qualities | np.uint32(flags)).frames()

    return effect


def clip(frames: FrameBatch, strike: Strike) -> FrameBatch:
    """As IEC 61869-9 has it: held at the limit, and flagged questionable and outOfRange."""
    samples, limit = unpack(frames), round(strike.amount * _COUNTS_PER_KILOAMPERE)
    currents, qualities = samples.counts[..., :_CURRENT_CHANNELS], samples.qualities[..., :_CURRENT_CHANNELS]
    qualities[np.abs(currents) > limit] |= QUALITY_VALIDITY | QUALITY_OUT_OF_RANGE
    currents.clip(-limit, limit, out=currents)
    return samples.frames()


def set_synch(frames: FrameBatch, strike: Strike) -> FrameBatch:
    return _with_fields(unpack(frames), smp_synch=int(strike.amount)).frames()


def name_grandmaster(identity: int) -> Effect:
    return lambda frames, _strike: _with_fields(unpack(frames), gm_identity=identity).frames()


def raise_conf_rev(frames: FrameBatch, strike: Strike) -> FrameBatch:
    samples = unpack(frames)
    return _with_fields(samples, conf_rev=(samples.stream.conf_rev + int(strike.amount)) % 2**32).frames()


def jump_counter(frames: FrameBatch, strike: Strike) -> FrameBatch:
    samples = unpack(frames)
    return replace(samples, smp_cnts=(samples.smp_cnts + int(strike.amount)) % strike.rate_hz).frames()


def restart(frames: FrameBatch, strike: Strike) -> FrameBatch:
    """Silent while it boots, then counting from 0 with no clock."""
    booted = frames.select(frames.times_ns >= strike.start_ns + strike.amount_ns)
    if not len(booted.starts):
        return booted
    samples = _with_fields(unpack(booted), smp_synch=0)
    if strike.counter_origin is None:
        strike.counter_origin = samples.smp_cnts[0, 0]
    return replace(samples, smp_cnts=(samples.smp_cnts - strike.counter_origin) % strike.rate_hz).frames()


def add_twin(*, simulated: bool) -> Effect:
    """Another sender under the same svID, with `amount` times the values. Its frame arrives first."""

    def effect(frames: FrameBatch, strike: Strike) -> FrameBatch:
        samples = unpack(frames)
        source = samples.stream.source[:5] + bytes([samples.stream.source[5] ^ (0x40 if simulated else 0x80)])
        twin = _with_fields(samples, source=source, simulated=simulated or samples.stream.simulated)
        return merge(
            [replace(twin, counts=(strike.amount * twin.counts).clip(-(2**31), 2**31 - 1)).frames(), frames]
        )

    return effect


def _with_fields(samples: Samples, **fields: Any) -> Samples:
    return replace(samples, stream=replace(samples.stream, **fields))
