"""What happens as time passes without a sample: GOOSE repeats, silence, and the operator's requests."""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.frequency import forget_frequency
from relay87.acquisition.stream import explain_absence, slot, why_not_joined
from relay87.acquisition.timeline import leave
from relay87.engine.announce import is_testing, record_event, set_obstacle, update_outputs
from relay87.engine.input_actions import heed_inputs, obey_ct_sets, reset_lockout
from relay87.engine.inputs.bank import notice_silence
from relay87.engine.inputs.subscription import forget_publisher
from relay87.engine.intake import forget_source
from relay87.engine.outputs.event_ring import Kind
from relay87.engine.outputs.publisher import publish_repeat
from relay87.engine.state import Bay, Bus, Mode, State
from relay87.engine.tick import NO_STREAM, run_overdue_ticks
from relay87.engine.tripping import drop_trips
from relay87.protection.schemes.trip_logic import HOLD_S
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87_protocols.ethernet import ABSENT
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats

SILENCE_NS = 40_000_000  # above the stalls of a busy host, well below a breaker's patience
_INTERVAL_NS = 5_000_000
_LAN_SILENCE_NS = 200_000_000
_STEADY_NS = 100_000_000  # a stream must be good this long to be reported good
_REPORT_GAP_NS = 1_000_000_000  # and one bad condition follows another no faster than this


@kernel
def keep_time(state: State, heard_until_ns: int) -> None:
    """Call when `bus.next_due_ns` has come, with every frame that arrived before `heard_until_ns` taken in.

    Silence is judged against that time and not the present, so the relay's own delay never looks like it.
    """
    bus = state.bus
    bus.next_due_ns = bus.now_ns + _INTERVAL_NS
    for number in range(len(state.bays)):
        bay = state.bays[number]
        run_overdue_ticks(bus, bay, state.words[number], heard_until_ns)
        _obey(bus, bay)
        _watch_streams(bus, bay, heard_until_ns)
        _watch_timeline(bus, bay, heard_until_ns)
        is_stolen = bus.now_ns < bay.inputs.identity.stolen_until_ns
        bay.lan_alarms |= alarm_bit(Alarm.DUPLICATE_IDENTITY.value, is_stolen)
        if bay.heeds_inputs:
            _watch_inputs(bus, bay, state.words[number], heard_until_ns)
        update_outputs(bus, bay)
        for publisher in (bay.publisher, bay.second_publisher, bay.third_publisher):
            if publisher.message.pair_count:
                if bus.now_ns >= publisher.due_ns:
                    publish_repeat(publisher, bus.outbox, bus.now_ns, bus.now_ns + bus.utc_offset_ns)
                bus.next_due_ns = min(bus.next_due_ns, publisher.due_ns)


@kernel
def _obey(bus: Bus, bay: Bay) -> None:
    mode, simulation, resets = bay.control.mode, bay.control.simulation, bay.control.lockout_resets
    if mode != bay.mode or simulation != bay.simulation:
        if is_testing(mode) != is_testing(bay.mode) or (is_testing(mode) and simulation != bay.simulation):
            _discard_test_state(bus, bay)
        bay.mode, bay.simulation = mode, simulation
        record_event(bus, bay, Kind.MODE.value, mode, 1 if simulation else 0)
    requests = bay.control.group_requests
    if requests != bay.group_requests:
        bay.chosen_group, bay.group_requests = bay.control.group, requests
        bay.groups.selected = bay.groups.selected_in_service = ABSENT
    requests = bay.control.ct_set_requests
    if requests != bay.ct_set_requests:
        obey_ct_sets(bus, bay)
        bay.ct_set_requests = requests
    if resets != bay.lockout_resets:
        bay.lockout_resets = resets
        reset_lockout(bus, bay, False)


@kernel
def _discard_test_state(bus: Bus, bay: Bay) -> None:
    """Nothing taken in under one set of rules may reach an output under the other."""
    forget_frequency(bay.tracker)
    for place in range(bay.timeline.stream_count):
        leave(bay.timeline, bay.timeline.streams[place])
        if bay.subscriptions[place].on_simulated:
            bay.subscriptions[place].on_simulated = False
            forget_source(bay, place)
    for number in range(bay.inputs.publisher_count):
        if bay.inputs.publishers[number].held.simulated:
            forget_publisher(bay.inputs.publishers[number])
    bay.groups.selected = bay.groups.selected_in_service
    bay.locked_out_in_test = False
    drop_trips(bus, bay, False)
    set_obstacle(bus, bay, Condition.STARTING.value, NO_STREAM)


@kernel
def _watch_inputs(bus: Bus, bay: Bay, words: Floats, heard_until_ns: int) -> None:
    """Without samples, trips are held and breakers are timed by the host's clock."""
    unsampled_s = 0.0
    if heard_until_ns - bay.ticked_ns > SILENCE_NS:
        unsampled_s = 1e-9 * (bus.now_ns - bay.heeded_ns)
    bay.heeded_ns = bus.now_ns
    notice_silence(bay.inputs, bus.started_ns, heard_until_ns)
    heed_inputs(bus, bay, words, heard_until_ns, unsampled_s)


@kernel
def _watch_streams(bus: Bus, bay: Bay, heard_until_ns: int) -> None:
    bay.lan_alarms = 0
    for place in range(bay.timeline.stream_count):
        stream, report = bay.timeline.streams[place], bay.stream_reports[place]
        if stream.is_out:
            continue
        if heard_until_ns - max(stream.heard_ns, bus.started_ns) > SILENCE_NS:
            stream.condition = report.worst = _why_unheard(bay, place, heard_until_ns)
            explain_absence(stream, stream.condition, heard_until_ns)
        elif stream.heard and not stream.joined:
            stream.condition = why_not_joined(stream)
        if report.worst != Condition.GOOD:
            report.bad_ns = bus.now_ns
            fresh = report.condition <= Condition.STARTING or bus.now_ns - report.reported_ns > _REPORT_GAP_NS
            if report.worst != report.condition and fresh:
                _report(bus, bay, place, report.worst)
            report.worst = Condition.GOOD
        elif stream.condition == Condition.GOOD != report.condition and bus.now_ns - report.bad_ns > _STEADY_NS:
            _report(bus, bay, place, Condition.GOOD.value)
        if stream.voltages_only:
            bay.lan_alarms |= alarm_bit(Alarm.VT_FAILURE.value, report.condition > Condition.STARTING)
        if bus.lan_count > 1:
            heard_ns = bay.subscriptions[place].heard_ns
            lag_ns = max(heard_ns[0], bus.started_ns) - max(heard_ns[1], bus.started_ns)
            bay.lan_alarms |= alarm_bit(Alarm.LAN_A_SILENT.value, -lag_ns > _LAN_SILENCE_NS)
            bay.lan_alarms |= alarm_bit(Alarm.LAN_B_SILENT.value, lag_ns > _LAN_SILENCE_NS)


@kernel
def _why_unheard(bay: Bay, place: int, heard_until_ns: int) -> int:
    refused_ns = bay.subscriptions[place].refusal.heard_ns
    is_refused = refused_ns != 0 and heard_until_ns - refused_ns < _REPORT_GAP_NS
    return Condition.REFUSED.value if is_refused else Condition.SILENT.value


@kernel
def _report(bus: Bus, bay: Bay, place: int, condition: int) -> None:
    bay.stream_reports[place].condition, bay.stream_reports[place].reported_ns = condition, bus.now_ns
    record_event(bus, bay, Kind.STREAM.value, condition, place)


@kernel
def _watch_timeline(bus: Bus, bay: Bay, heard_until_ns: int) -> None:
    """With no ticks, say why. The histories stay, so that streams which only paused go on protecting at once."""
    stalled_ns = heard_until_ns - max(bay.timeline.progress_ns, bus.started_ns)
    if (
        stalled_ns > 1e9 * HOLD_S
        and bus.now_ns - bay.trips[bay.protection.tripping_scheme].asserted_ns > 1e9 * HOLD_S
    ):
        drop_trips(bus, bay, bay.heeds_inputs)
    if bay.mode == Mode.OFF:
        set_obstacle(bus, bay, Condition.SWITCHED_OFF.value, NO_STREAM)
    elif stalled_ns > SILENCE_NS:
        obstacle, culprit = Condition.OUT_OF_STEP.value, NO_STREAM
        for place in range(bay.timeline.input_count):
            stream = bay.timeline.streams[place]
            if stream.is_out:
                continue
            if heard_until_ns - stream.heard_ns > SILENCE_NS // 2:
                obstacle, culprit = _why_unheard(bay, place, heard_until_ns), place
            elif not stream.joined and stream.heard_ns - stream.newest_arrival_ns > SILENCE_NS:
                obstacle, culprit = (
                    Condition.OUT_OF_STEP.value,
                    place,
                )  # frames come, and their counter goes nowhere
            elif not stream.joined:
                slow = stream.heard and heard_until_ns - slot(stream, stream.first).arrival_ns > _STEADY_NS
                obstacle, culprit = Condition.RATE_UNKNOWN.value if slow else Condition.STARTING.value, place
        set_obstacle(bus, bay, obstacle, culprit)
