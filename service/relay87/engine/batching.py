"""A loop that is behind catches up sooner if each bay runs several ticks while its memory is at hand.

A tick is put off for about as long as it would wait for a late sample, and only for frames that have already arrived.
"""

from relay87.acquisition.stream import time_of
from relay87.acquisition.streams.slip import may_be_slipping
from relay87.engine.state import Bay, Bus
from relay87.engine.tick import advance
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats


@kernel
def may_put_off_ticks(bus: Bus, bay: Bay, place: int, arrival_ns: int) -> bool:
    """Once the stream in `place` has taken a sample."""
    timeline, stream = bay.timeline, bay.timeline.streams[place]
    is_behind = 1e-9 * (bus.now_ns - arrival_ns) > timeline.wait_s
    if not (is_behind and bay.is_calm and timeline.running and stream.joined) or may_be_slipping(timeline):
        return False
    return time_of(stream, stream.newest) - timeline.tick_s < timeline.wait_s  # so no other stream is late yet


@kernel
def run_overdue_ticks(bus: Bus, bay: Bay, words: Floats, heard_ns: int) -> None:
    """Call before each sample, and when none comes."""
    if bay.put_off_ns and 1e-9 * (heard_ns - bay.ticked_ns) >= bay.timeline.wait_s:
        arrival_ns, bay.put_off_ns = bay.put_off_ns, 0
        advance(bus, bay, words, arrival_ns)
