"""A counter that jumps by a few samples, while its frames keep their pace and it still claims to be synchronised.

The currents show that only under steady load. But no sample can arrive before it was taken, so a steady stream's times
of arrival show it at once. The jump may as well have mended an earlier error, so it blocks only for a time.
"""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import Sample, Slip, Stream
from relay87.acquisition.timeline import Timeline
from relay87_protocols.jit import kernel

_ON_PACE = 0.25  # of a sample's period
_PACED_BEFORE, _PACED_AFTER = 16, 3  # samples. Jitter, and frames that overtake others, never keep pace so long.
_MEMORY_NS = 1_000_000_000  # of its delay, since the host's clock drifts against the unit's
_BLOCKS_NS = 800_000_000  # over a fault on the system and its clearing


@kernel
def watch_pace(timeline: Timeline, stream: Stream, smp_cnt: int, last_smp_cnt: int, sample: Sample) -> None:
    """Call for each sample but a duplicate."""
    if stream.rate_hz == 0.0:
        return
    slip = stream.slip
    taken_ns = sample.arrival_ns - round(1e9 * sample.followers / stream.rate_hz)
    late = 1e-9 * (taken_ns - slip.taken_ns) * stream.rate_hz - 1
    skipped = _shortest(smp_cnt - last_smp_cnt - 1, stream.modulus)
    if slip.taken_ns == 0 or sample.smp_synch != slip.smp_synch:  # it sets its counter as it finds a clock
        slip.samples, slip.is_suspect, slip.paced, slip.delay = 0, False, 0, 0.0
    else:
        is_usual = slip.samples == 0 and taken_ns - slip.skipped_ns > _MEMORY_NS
        slip.delay = _shortest((0.0 if is_usual else slip.delay) + late - skipped, stream.modulus)
        slip.skipped_ns = taken_ns if skipped else slip.skipped_ns
        is_near = abs(skipped) < 2 * timeline.wait_s * stream.rate_hz  # or some stream is late anyway
        _judge(slip, abs(late) < _ON_PACE and is_near, skipped != 0, sample.arrival_ns)
    slip.taken_ns, slip.smp_synch = taken_ns, sample.smp_synch


@kernel
def _shortest(samples: float, modulus: int) -> float:
    """The shorter way round the counter's lap. Nearly always that needs no division, which is slow."""
    half = modulus // 2
    return samples if abs(samples) < half else (samples + half) % modulus - half


@kernel
def _judge(slip: Slip, is_paced: bool, has_skipped: bool, arrival_ns: int) -> None:
    if is_paced and not has_skipped:
        slip.paced += 1
    else:
        slip.is_suspect, slip.paced = is_paced and slip.paced >= _PACED_BEFORE, 0
    if slip.is_suspect and slip.paced == _PACED_AFTER:
        slip.samples, slip.until_ns = -round(slip.delay), arrival_ns + _BLOCKS_NS
    slip.away = slip.away + 1 if abs(slip.delay + slip.samples) > abs(slip.samples) / 2 else 0
    if slip.away > _PACED_BEFORE:  # its delay has changed again, so it may be back
        slip.samples = 0


@kernel
def may_be_slipping(timeline: Timeline) -> bool:
    """Whether the next sample could confirm a jump."""
    found = False
    for place in range(timeline.input_count):
        found |= timeline.streams[place].slip.is_suspect and timeline.streams[place].slip.paced < _PACED_AFTER
    return found


@kernel
def check_slips(timeline: Timeline) -> None:
    """Mark each stream that is otherwise good, and has lately slipped against another."""
    for place in range(timeline.input_count):
        stream = timeline.streams[place]
        if stream.heard_ns < stream.slip.until_ns and stream.slip.samples and stream.condition == Condition.GOOD:
            for other in range(timeline.input_count):
                if have_slipped(stream, timeline.streams[other]):
                    stream.condition = Condition.MISALIGNED


@kernel
def have_slipped(one: Stream, other: Stream) -> bool:
    is_recent = one.heard_ns < one.slip.until_ns or other.heard_ns < other.slip.until_ns
    return is_recent and one.slip.samples * other.rate_hz != other.slip.samples * one.rate_hz
