"""What a bay tells the world: the GOOSE dataset and the events."""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import index_at
from relay87.engine.libc import memory_fence
from relay87.engine.outputs.dataset import TIMING_BIT, Health
from relay87.engine.outputs.event_ring import RING_EVENTS, Kind
from relay87.engine.outputs.publisher import ALARMS_BIT, Publisher, publish_change
from relay87.engine.outputs.retained import note_trips, retain
from relay87.engine.outputs.starts import log_starts, note_tick, update_starts
from relay87.engine.outputs.transmitter import transmit
from relay87.engine.state import Bay, Bus, Mode
from relay87.protection.elements.verdict import MAX_ELEMENTS
from relay87.protection.schemes.breakers import GENERAL_BIT
from relay87.protection.schemes.trip_logic import LOCKOUT_NUMBER
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87_protocols.goose.encode import QUALITY_GOOD, QUALITY_INVALID, QUALITY_TEST, set_pair
from relay87_protocols.jit import kernel

_HEALTH_BIT, _SIMULATION_BIT, _QUALITY_BIT = 3, 5, 6  # of the digest
_ALARM_LIMIT = int(max(Alarm)) + 1


@kernel
def is_testing(mode: int) -> bool:
    return mode == Mode.TEST or mode == Mode.TEST_BLOCKED


@kernel
def may_trip(mode: int) -> bool:
    return mode == Mode.ON or mode == Mode.TEST


@kernel
def update_outputs(bus: Bus, bay: Bay) -> None:
    """Publish the dataset if any of it has changed, and report alarms that have."""
    trip = bay.trips[bay.protection.tripping_scheme]
    if bay.retained[0].address:
        cts = bay.protection.watch.cts
        note_trips(bay.retained[0], trip, bay.breakers, bay.mode, _utc_ns(bus, bay))
        retain(bay.retained, bay.locked_out, cts.open_lines, cts.shorted_pu)
    locked_out = bay.locked_out or bay.locked_out_in_test
    elements = trip.elements | bay.breakers.operated | (1 << LOCKOUT_NUMBER if locked_out else 0)
    commands, phases = bay.breakers.commands | (trip.asserted or locked_out) << GENERAL_BIT, trip.phases
    starts, stages_before = bay.starts.now, bay.starts.now.operated
    operating = note_tick(bay.starts, bay.protection, bus.now_ns) if bay.in_tick else 0
    are_new = update_starts(
        bay.starts, operating, elements, bay.protection.blocked_elements, bay.breakers, bus.now_ns
    )
    elements, commands, started = elements | starts.operated, commands | starts.timing << TIMING_BIT, starts.started
    if not may_trip(bay.mode):
        elements = commands = phases = started = 0
    alarms = bay.protection.alarms | bay.lan_alarms | bay.input_alarms
    alarms |= alarm_bit(Alarm.CT_SET_OUT.value, bay.ct_sets.out != 0)
    health = Health.WARNING.value if alarms or bay.mode != Mode.ON else Health.OK.value
    if bay.obstacle != Condition.GOOD or not may_trip(bay.mode):
        health = Health.ALARM.value
    quality = QUALITY_TEST if is_testing(bay.mode) else QUALITY_INVALID if bay.mode == Mode.OFF else QUALITY_GOOD
    simulation = bay.simulation and is_testing(bay.mode)
    digest = phases | health << _HEALTH_BIT | simulation << _SIMULATION_BIT | quality << _QUALITY_BIT
    digest |= alarms << ALARMS_BIT
    first = bay.publisher
    if digest != first.state or elements != first.elements or commands != first.commands or started != first.starts:
        for publisher in (first, bay.second_publisher, bay.third_publisher):
            publisher.state, publisher.elements = digest, elements
            publisher.commands, publisher.starts = commands, started
            if publisher.message.pair_count and _fill_dataset(publisher, health, quality, simulation):
                publish_change(publisher, bus.outbox, bus.now_ns, bus.now_ns + bus.utc_offset_ns)
                transmit(bus.transmitter, bus.outbox)
                bus.next_due_ns = min(bus.next_due_ns, publisher.due_ns)
    if are_new:
        log_starts(bay.starts, _utc_ns(bus, bay))
    for number in range(MAX_ELEMENTS if starts.operated != stages_before else 0):
        if (starts.operated ^ stages_before) >> number & 1:
            kind = Kind.STAGE.value if starts.operated >> number & 1 else Kind.STAGE_RESET.value
            record_event(bus, bay, kind, number, 0)
    for alarm in range(_ALARM_LIMIT if alarms != bay.alarms else 0):
        if (alarms ^ bay.alarms) >> alarm & 1:
            record_event(bus, bay, Kind.ALARM.value, alarm, alarms >> alarm & 1)
    bay.alarms = alarms


@kernel
def _fill_dataset(publisher: Publisher, health: int, quality: int, simulation: bool) -> bool:
    message = publisher.message
    changed = message.simulation != simulation or publisher.due_ns == 0
    message.simulation = simulation
    for member in range(message.pair_count):
        is_set = (
            publisher.elements & publisher.element_masks[member] | publisher.state & publisher.state_masks[member]
        )
        is_set |= (
            publisher.commands & publisher.command_masks[member] | publisher.starts & publisher.start_masks[member]
        )
        is_health = member == publisher.health_member
        # Health stays valid when the mode is off: it is what says so.
        member_quality = quality & QUALITY_TEST if is_health else quality
        changed |= set_pair(message, member, health if is_health else int(is_set != 0), member_quality)
    return changed


@kernel
def set_obstacle(bus: Bus, bay: Bay, obstacle: int, stream: int) -> None:
    """While a cycle of good samples builds up, the cause of the interruption stays on show."""
    if obstacle != bay.obstacle and (obstacle != Condition.STARTING or bay.obstacle == Condition.GOOD):
        bay.obstacle, bay.obstacle_stream = obstacle, stream
        record_event(bus, bay, Kind.PROTECTION.value, obstacle, stream)


@kernel
def _utc_ns(bus: Bus, bay: Bay) -> int:
    if bay.in_tick and bay.clock.known:
        return bay.clock.origin_utc_ns + round(1e9 * bay.decided_s)
    return bus.now_ns + bus.utc_offset_ns


@kernel
def record_event(bus: Bus, bay: Bay, kind: int, code: int, detail: int) -> None:
    event, protection = bus.events.entries[bus.events.count & (RING_EVENTS - 1)], bay.protection
    event.kind, event.bay, event.code, event.detail, event.mode = kind, bay.number, code, detail, bay.mode
    event.time_s, event.frequency_hz = bay.decided_s, bay.tracker.frequency_hz
    event.utc_ns, event.smp_cnt = _utc_ns(bus, bay), -1
    if (kind == Kind.PROTECTION or kind == Kind.STREAM) and detail >= 0:
        event.contrary_rate_hz = bay.timeline.streams[detail].contrary_rate_hz
    if bay.heeds_inputs and not bay.in_tick and kind != Kind.PROTECTION and kind != Kind.STREAM:
        event.time_s += 1e-9 * (bus.now_ns - (bay.ticked_ns or bus.started_ns))
    event.inputs_on, event.inputs_failed = bay.inputs.on, bay.inputs.failed
    event.input_value = bay.inputs.points[code].value if kind == Kind.INPUT else 0.0
    event.wrong_positions = bay.breakers.wrong_positions
    if kind == Kind.THROUGH_FAULT:
        event.through_fault = protection.functions.through_faults.latest
    stream = bay.timeline.streams[0]
    if bay.in_tick and bay.clock.known and stream.joined:
        event.smp_cnt = (index_at(stream, bay.decided_s) - stream.count_origin) % stream.modulus
    if (kind == Kind.PROTECTION or kind == Kind.STREAM) and detail >= 0:
        event.refusal = bay.subscriptions[detail].refusal
    event.verdict = protection.verdicts[code if kind == Kind.SHADOW_TRIP else protection.tripping_scheme]
    for phase in range(3):
        event.operate_pu[phase] = protection.differential.operate_pu[phase]
        event.restraint_pu[phase] = protection.differential.restraint_pu[phase]
        event.second_harmonic_pu[phase] = protection.differential.second_harmonic_pu[phase]
        for place in range(protection.measured.input_count):
            event.currents[place, phase] = protection.measured.phasors[protection.measured.input_rows[place], phase]
    memory_fence()
    bus.events.count += 1
