"""From other devices' GOOSE to what each input does: trips, blocks, setting groups and CT sets out of service."""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.timeline import leave
from relay87.engine.announce import is_testing, record_event
from relay87.engine.inputs.bank import Identity, judge_inputs, take_frame
from relay87.engine.inputs.ct_sets import follow_inputs
from relay87.engine.inputs.groups import select_by_inputs, switch_group
from relay87.engine.inputs.point import Use
from relay87.engine.inputs.subscription import is_named
from relay87.engine.outputs.event_ring import Kind
from relay87.engine.state import Bay, Bus, State
from relay87.engine.tripping import trip_between_ticks
from relay87.protection.schemes.breakers import hear_position
from relay87.protection.schemes.coverage import blocks_differential
from relay87.protection.schemes.protection import interrupt
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.settings.stages import FIRST_TABLE_NUMBER
from relay87.settings.transformer import LEAST_CT_SETS
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.goose.header import GooseHeader, GooseOutcome, decode_header
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Octets

_STOLEN_MS = (2000, 120_000)  # the alarm lasts the frame's time allowed to live, within these
_ELEMENTS = (1 << FIRST_TABLE_NUMBER) - 1
_STUCK_NS = 5_000_000_000  # a feeder's start blocks a stage at each of its faults, and is over by then


@kernel
def receive_goose(state: State, frame: Octets, stripped_vlan: int, lan: int, arrival_ns: int) -> bool:
    """Take a frame as far as it goes, up to a trip in the outbox. False if it is no GOOSE."""
    bus, header = state.bus, state.bus.goose_header
    outcome = decode_header(frame, header)
    if outcome == GooseOutcome.NOT_GOOSE:
        return False
    bus.goose_frames[outcome.value] += 1
    if outcome != GooseOutcome.DECODED:
        return True
    if stripped_vlan != ABSENT:
        header.vlan = stripped_vlan
    for number in range(len(state.bays)):
        bay = state.bays[number]
        for publisher in range(bay.inputs.publisher_count):
            if is_named(bay.inputs.publishers[publisher].gocb_ref, frame, header):
                takes_simulated = bay.simulation and is_testing(bay.mode)
                take_frame(bay.inputs, publisher, frame, header, bus.dataset, lan, arrival_ns, takes_simulated)
                heed_inputs(bus, bay, state.words[number], arrival_ns, 0.0)
        _check_identity(bay.inputs.identity, frame, header, arrival_ns)
    return True


@kernel
def _check_identity(identity: Identity, frame: Octets, header: GooseHeader, arrival_ns: int) -> None:
    """A test set may stand in for us, if it says that it simulates."""
    for block in range(identity.count):
        if is_named(identity.references[block], frame, header) and not header.simulated:
            if identity.source == ABSENT:
                identity.source = header.source
            if header.source != identity.source:
                lasts_ms = min(max(header.time_allowed_to_live_ms, _STOLEN_MS[0]), _STOLEN_MS[1])
                identity.stolen_until_ns = max(identity.stolen_until_ns, arrival_ns + 1_000_000 * lasts_ms)
                identity.frames += 1


@kernel
def reset_lockout(bus: Bus, bay: Bay, only_of_test: bool) -> None:
    bay.locked_out_in_test = False
    if bay.locked_out and not only_of_test:
        bay.locked_out = False
        record_event(bus, bay, Kind.LOCKOUT.value, 0, 0)


@kernel
def heed_every_bay(state: State) -> None:
    for number in range(len(state.bays)):
        switch_ct_sets(state.bus, state.bays[number])
        if state.bays[number].heeds_inputs:
            heed_inputs(state.bus, state.bays[number], state.words[number], state.bus.now_ns, 0.0)


@kernel
def heed_inputs(bus: Bus, bay: Bay, words: Floats, heard_ns: int, unsampled_s: float) -> None:
    inputs, groups, measured = bay.inputs, bay.groups, bay.protection.measured
    judge_inputs(inputs, is_testing(bay.mode), bus.now_ns)
    select_by_inputs(groups, inputs)
    if inputs.of_use[Use.CT_SET_OUT.value]:
        follow_inputs(bay.ct_sets, inputs, bay.protection, is_testing(bay.mode))
        switch_ct_sets(bus, bay)
    if not is_testing(bay.mode):
        groups.selected_in_service = groups.selected
    group = bay.chosen_group if groups.selected == ABSENT else groups.selected
    is_new_group = group != groups.active
    if is_new_group:
        switch_group(groups, group, words)
    blocked, by_group = (
        inputs.targets[Use.BLOCK.value] | inputs.kept_blocks,
        0 if groups.is_held else groups.blocks[group],
    )
    bay.protection.blocked_elements = blocked | by_group | inputs.feared_blocks
    if not is_testing(bay.mode):
        inputs.blocks_in_service = blocked | (0 if groups.selected == ABSENT else by_group)
    measured.top_oil_c, measured.ambient_c = inputs.numbers[Use.TOP_OIL.value], inputs.numbers[Use.AMBIENT.value]
    for place in range(inputs.count):
        point = inputs.points[place]
        for breaker in range(bay.breakers.count if point.use == Use.BREAKER else 0):
            if point.targets >> breaker & 1:
                is_recorded = point.publisher == ABSENT
                said_ns = bus.now_ns if is_recorded else inputs.publishers[point.publisher].held.arrival_ns
                hear_position(bay.breakers.each[breaker], point.value, said_ns)
    if blocked >> FIRST_TABLE_NUMBER == 0:
        inputs.stages_free_ns = bus.now_ns
    is_blocked = blocked & _ELEMENTS != 0 or bus.now_ns - inputs.stages_free_ns > _STUCK_NS
    is_unprotected = blocks_differential(bay.protection.tripping_scheme, by_group)
    bay.input_alarms = (
        alarm_bit(Alarm.INPUT_FAILURE.value, inputs.failed != 0)
        | alarm_bit(Alarm.EXTERNAL_ALARM.value, inputs.on & inputs.of_use[Use.ALARM.value] != 0)
        | alarm_bit(Alarm.ELEMENTS_BLOCKED.value, is_blocked or is_unprotected)
        | alarm_bit(Alarm.BREAKER_POSITION.value, bay.breakers.wrong_positions != 0)
        | alarm_bit(Alarm.TAP_POSITION.value, bay.tap.is_wrong)
    )
    if inputs.resets and not bay.trips[bay.protection.tripping_scheme].asserted:
        reset_lockout(bus, bay, is_testing(bay.mode))
    trip_between_ticks(bus, bay, heard_ns, unsampled_s)
    if is_new_group:
        record_event(bus, bay, Kind.SETTING_GROUP.value, group, int(groups.selected != ABSENT))


@kernel
def obey_ct_sets(bus: Bus, bay: Bay) -> None:
    sets = bay.ct_sets
    sets.by_operator = bay.control.ct_sets_out
    sets.by_input &= ~bay.control.ct_sets_in
    sets.by_input_in_service &= ~bay.control.ct_sets_in
    switch_ct_sets(bus, bay)


@kernel
def switch_ct_sets(bus: Bus, bay: Bay) -> None:
    """A set that is out reads zero, and its stream is ignored."""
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
