"""Whether the streams' clocks may be trusted to agree, by what their samples report."""

from collections.abc import Sequence
from enum import IntEnum

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import Sample, Stream, holds, index_at, slot
from relay87.acquisition.timeline import Timeline
from relay87.settings.model import Settings
from relay87.settings.tables.source import AnalogInput
from relay87_protocols.jit import kernel

GLOBAL_CLOCK = 2  # smpSynch of a unit that follows a traceable clock


class SyncPolicy(IntEnum):
    IGNORE = 0
    EQUAL = 1
    GLOBAL = 2


def sync_policy(settings: Settings, inputs: Sequence[AnalogInput]) -> SyncPolicy:
    one_stream = len({each.stream_identity for each in inputs}) == 1
    return (
        SyncPolicy.IGNORE if one_stream and settings.bus.sync == "equal" else SyncPolicy[settings.bus.sync.upper()]
    )


@kernel
def check_clocks(timeline: Timeline, policy: int) -> None:
    """Mark each stream that is otherwise good at this tick but fails the policy."""
    if policy == SyncPolicy.IGNORE:
        return
    smp_synch, gm_identity = 0, 0
    for place in range(timeline.input_count):
        stream = timeline.streams[place]
        if stream.condition != Condition.GOOD:
            continue
        sample = slot(stream, index_at(stream, timeline.tick_s))
        if sample.smp_synch == 0 or (policy == SyncPolicy.GLOBAL and sample.smp_synch != GLOBAL_CLOCK):
            stream.condition = Condition.NOT_SYNCHRONISED
            continue
        smp_synch = smp_synch if smp_synch else sample.smp_synch
        gm_identity = gm_identity if gm_identity else sample.gm_identity
        if sample.smp_synch != smp_synch or (sample.gm_identity != 0 and sample.gm_identity != gm_identity):
            stream.condition = Condition.DIFFERENT_CLOCK


@kernel
def share_a_clock(one: Sample, other: Sample) -> bool:
    other_master = one.gm_identity != 0 and other.gm_identity != 0 and one.gm_identity != other.gm_identity
    return one.smp_synch != 0 and one.smp_synch == other.smp_synch and not other_master


@kernel
def check_voltage_clock(timeline: Timeline, stream: Stream, policy: int) -> None:
    """Mark a stream of voltages that is not in time with the currents. It is never the currents that give way."""
    if stream.condition != Condition.GOOD:
        return
    own = slot(stream, index_at(stream, timeline.tick_s))
    lead_ns = -1
    for place in range(timeline.input_count):
        peer = timeline.streams[place]
        if not (peer.joined and holds(peer, index_at(peer, timeline.tick_s))):
            continue
        sample = slot(peer, index_at(peer, timeline.tick_s))
        ahead_ns = max(0, sample.arrival_ns - own.arrival_ns)
        lead_ns = ahead_ns if lead_ns < 0 else min(lead_ns, ahead_ns)
        if policy != SyncPolicy.IGNORE and peer.condition == Condition.GOOD and not share_a_clock(sample, own):
            stream.condition = Condition.DIFFERENT_CLOCK
    if 1e-9 * lead_ns > timeline.wait_s:  # a counter that runs ahead; one that lags shows as lateness
        stream.condition = Condition.OUT_OF_STEP
    if policy != SyncPolicy.IGNORE and (
        own.smp_synch == 0 or (policy == SyncPolicy.GLOBAL and own.smp_synch != GLOBAL_CLOCK)
    ):
        stream.condition = Condition.NOT_SYNCHRONISED
