"""UTC for a transformer's timeline. SV carries the fraction of the second; the host's clock gives the rest."""

from relay87.acquisition.stream import Stream, holds, index_at, slot, time_of
from relay87.acquisition.streams.synchronisation import GLOBAL_CLOCK
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_SECOND_NS = 1_000_000_000
_AGREES_NS = 20_000_000  # a unit's delay plus the error of a host on NTP
_WORTH_MOVING_NS = 1_000_000


class SampleClock(Struct):
    known: bool
    origin_utc_ns: int  # UTC at time 0 of the timeline
    earliest_ns: int  # the least delayed estimate of that so far in this second
    review_s: float
    utc_offset_ns: int  # of the host, when last seen


@kernel
def observe_arrival(clock: SampleClock, stream: Stream, time_s: float, utc_offset_ns: int) -> None:
    index = index_at(stream, time_s)
    if not holds(stream, index):
        return
    if abs(utc_offset_ns - clock.utc_offset_ns) > _WORTH_MOVING_NS:  # the host's clock was stepped
        clock.known = False
    clock.utc_offset_ns = utc_offset_ns
    origin_ns = slot(stream, index).arrival_ns + utc_offset_ns - round(1e9 * time_of(stream, index))
    clock.earliest_ns = min(clock.earliest_ns, origin_ns) if clock.known else origin_ns
    if clock.known and time_s < clock.review_s:
        return
    # A unit on a global clock restarts its counter at the top of the second, which beats any arrival time.
    lap_start = index - (index - stream.count_origin) % stream.modulus
    lap_utc_ns = clock.earliest_ns + round(1e9 * time_of(stream, lap_start))
    error_ns = (lap_utc_ns + _SECOND_NS // 2) % _SECOND_NS - _SECOND_NS // 2
    if slot(stream, index).smp_synch == GLOBAL_CLOCK and abs(error_ns) < _AGREES_NS:
        clock.origin_utc_ns = clock.earliest_ns - error_ns
    elif not clock.known or abs(clock.earliest_ns - clock.origin_utc_ns) > _WORTH_MOVING_NS:
        clock.origin_utc_ns = clock.earliest_ns
    clock.known, clock.review_s, clock.earliest_ns = True, time_s + 1, origin_ns
