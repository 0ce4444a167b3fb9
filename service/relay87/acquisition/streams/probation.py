"""A stream that was out of time must be seen to keep time again before its samples are used.

A counter that is off by more than the wait shows as lateness. A burst of frames, as after a stall of the
network, would hide that, so only time in which frames flow one by one counts.
"""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import Sample, Stream, spoil
from relay87_protocols.jit import kernel

_PROBATION_NS = 20_000_000
LONGEST_FRAME_GAP_NS = 4_000_000  # anything longer is a silence
_REFUSED_FOR_S = 0.005  # a few late samples are only jitter


@kernel
def note_refusal(stream: Stream) -> None:
    """A sample was late, or far from the timeline."""
    stream.refused, stream.refused_ns = stream.refused + 1, stream.heard_ns
    if stream.refused > _REFUSED_FOR_S * stream.rate_hz:
        stream.probation_ns, stream.probation_cause = _PROBATION_NS, stream.absence


@kernel
def vet_timing(stream: Stream, index: int, sample: Sample, wait_s: float) -> None:
    """Call before storing a sample. Spoils it while the stream is on probation."""
    elapsed_ns = sample.arrival_ns - stream.newest_arrival_ns
    stream.refused = 0
    if (index - stream.newest) / stream.rate_hz - 1e-9 * elapsed_ns > wait_s and index - stream.newest > 3:
        stream.probation_ns, stream.probation_cause = _PROBATION_NS, Condition.OUT_OF_STEP
    elif stream.probation_ns > 0 and index > stream.newest:
        stream.probation_ns -= min(elapsed_ns, LONGEST_FRAME_GAP_NS)
    if stream.probation_ns > 0:
        spoil(sample, stream.probation_cause)
