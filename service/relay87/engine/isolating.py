"""Takes CT sets out of service and back. One that is out reads zero, and its stream is ignored."""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.timeline import leave
from relay87.engine.announce import record_event
from relay87.engine.outputs.event_ring import Kind
from relay87.engine.state import Bay, Bus
from relay87.protection.schemes.protection import interrupt
from relay87.settings.transformer import LEAST_CT_SETS
from relay87_protocols.jit import kernel


@kernel
def obey_ct_sets(bus: Bus, bay: Bay) -> None:
    sets = bay.ct_sets
    sets.by_operator = bay.control.ct_sets_out
    sets.by_input &= ~bay.control.ct_sets_in
    sets.by_input_in_service &= ~bay.control.ct_sets_in
    switch_ct_sets(bus, bay)


@kernel
def switch_ct_sets(bus: Bus, bay: Bay) -> None:
    sets, count = bay.ct_sets, bay.timeline.input_count
    wanted = sets.by_operator | sets.by_input
    for place in range(count if wanted != sets.out else 0):
        is_out, stream = wanted >> place & 1 != 0, bay.timeline.streams[place]
        if is_out == stream.is_out or (is_out and _in_service(bay) <= LEAST_CT_SETS):
            continue
        leave(bay.timeline, stream)
        interrupt(bay.protection)
        stream.accounted = False  # what it sends meanwhile is not lost
        stream.is_out = bay.breakers.each[place].is_isolated = is_out
        stream.condition = Condition.OUT_OF_SERVICE.value if is_out else Condition.STARTING.value
        bay.stream_reports[place].condition, bay.stream_reports[place].worst = (
            stream.condition,
            Condition.GOOD.value,
        )
        bay.protection.watch.cts.open_lines &= ~(0b111 << 3 * place)  # it could never be seen to return
        sets.out ^= 1 << place
        record_event(bus, bay, Kind.CT_SET.value, place, is_out + 2 * (sets.by_operator >> place & 1))


@kernel
def _in_service(bay: Bay) -> int:
    count = 0
    for place in range(bay.timeline.input_count):
        count += not bay.timeline.streams[place].is_out
    return count
