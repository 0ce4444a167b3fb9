"""The step function: runs a bay's protection for every tick that its samples allow.

A loop that is behind catches up sooner if each bay runs several ticks while its memory is at hand. So a tick may be
put off for about as long as it would wait for a late sample, and only for frames that have already arrived.
"""

from relay87.acquisition.conditions import Condition
from relay87.acquisition.frequency import meter_periods, track_frequency
from relay87.acquisition.resampler import filter_gain
from relay87.acquisition.sample_clock import observe_arrival
from relay87.acquisition.stream import time_of
from relay87.acquisition.streams.readiness import settle_tick
from relay87.acquisition.streams.slip import may_be_slipping
from relay87.acquisition.timeline import KERNEL_KNOTS, try_start
from relay87.engine.acquire import acquire, feed_delta_estimator
from relay87.engine.announce import is_testing, record_event, set_obstacle
from relay87.engine.inputs.point import Use
from relay87.engine.outputs.event_ring import Kind
from relay87.engine.outputs.trace import end_row, next_row
from relay87.engine.state import Bay, Bus, Mode
from relay87.engine.tripping import may_change_soon, trip_in_tick
from relay87.protection.measuring.measurements import HIGHEST_HARMONIC
from relay87.protection.schemes.breakers import is_timing
from relay87.protection.schemes.coverage import blocks_differential
from relay87.protection.schemes.functions import finish_functions
from relay87.protection.schemes.protection import interrupt, protect
from relay87.protection.supervision.instruments.tap_position import follow_tap
from relay87.settings.tables.inputs import MAX_GOOSE_INPUTS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats

NO_STREAM = -1


@kernel
def advance(bus: Bus, bay: Bay, words: Floats, arrival_ns: int) -> None:
    timeline, protection = bay.timeline, bay.protection
    if not timeline.running:
        if not try_start(timeline):
            return
        interrupt(protection)
        bay.clock.known = bay.tuned = False
    if not bay.tuned:
        _retune(bus, bay)
    protection.measured.host_s, protection.measured.in_test = 1e-9 * arrival_ns, is_testing(bay.mode)
    while settle_tick(timeline, arrival_ns):
        bay.in_tick = True
        acquire(bay)
        protect(protection)
        _judge_readiness(bus, bay)
        bay.ticked_ns = arrival_ns
        status = trip_in_tick(bus, bay, arrival_ns) << 1 | (1 if bay.obstacle == Condition.GOOD else 0)
        finish_functions(protection.functions, protection.measured, protection.differential)
        instant_s = timeline.tick_s - KERNEL_KNOTS / 2 * timeline.knot_s
        if protection.watch.delta_currents.enabled:
            feed_delta_estimator(bay, instant_s)
        _trace_tick(bay, words, instant_s, status)
        if protection.functions.through_faults.has_ended:
            protection.functions.through_faults.has_ended = False
            record_event(bus, bay, Kind.THROUGH_FAULT.value, 0, 0)
        bay.in_tick = False
        measured, clock = protection.measured, protection.measured.clock
        meter_periods(bay.tracker, measured.values_pu, measured.good_ticks, timeline.tick_s, clock.tick_s)
        if clock.angle == 0:
            if track_frequency(bay.tracker, measured.phasors, measured.good_ticks, clock.cycle_ticks):
                interrupt(protection)
            _retune(bus, bay)
            if bay.tap.enabled:
                follow_tap(bay.tap, bay.inputs.numbers[Use.TAP.value], protection.measured, protection.differential)
        timeline.tick_s += clock.tick_s
        bay.is_calm = bay.obstacle == Condition.GOOD and not (may_change_soon(bay) or is_timing(bay.breakers))


@kernel
def _trace_tick(bay: Bay, words: Floats, instant_s: float, status: int) -> None:
    row, inputs = next_row(bay.history), bay.inputs
    row.time_s, row.instant_s, row.status = bay.decided_s, instant_s, status
    row.elements = bay.protection.verdicts[bay.protection.tripping_scheme].elements | bay.breakers.operating
    row.starts, row.stages = bay.starts.now.started, bay.starts.now.operated
    row.inputs = inputs.on_since_tick | inputs.unusable << MAX_GOOSE_INPUTS
    row.commands, row.group, inputs.on_since_tick = bay.breakers.commands, bay.groups.active, inputs.on
    row.ct_sets_out = bay.ct_sets.out
    end_row(bay.history, words)


@kernel
def _judge_readiness(bus: Bus, bay: Bay) -> None:
    protection = bay.protection
    obstacle, culprit = Condition.GOOD.value, NO_STREAM
    if bay.mode == Mode.OFF:
        obstacle = Condition.SWITCHED_OFF.value
    elif not protection.measured.aligned:
        obstacle = Condition.FREQUENCY.value
        for place in range(bay.timeline.input_count):
            if bay.timeline.streams[place].condition != Condition.GOOD and not bay.timeline.streams[place].is_out:
                obstacle, culprit = bay.timeline.streams[place].condition, place
                bay.stream_reports[place].worst = obstacle
    elif not protection.differential.ready:
        obstacle = Condition.MISALIGNED.value if protection.watch.misalignment.found else Condition.STARTING.value
    elif protection.verdicts[protection.tripping_scheme].lacks_voltages:
        obstacle = Condition.NO_VOLTAGES.value
    elif blocks_differential(protection.tripping_scheme, protection.blocked_elements):
        obstacle = Condition.BLOCKED.value
    set_obstacle(bus, bay, obstacle, culprit)
    bay.ticks += 1
    bay.protected_ticks += 1 if obstacle == Condition.GOOD else 0


@kernel
def _retune(bus: Bus, bay: Bay) -> None:
    """Once a cycle: follow the frequency, the streams' rates and the host's clock."""
    timeline, clock = bay.timeline, bay.protection.measured.clock
    bay.tuned = True
    clock.frequency_hz = timeline.frequency_hz = bay.tracker.frequency_hz
    clock.tick_s = 1 / (clock.frequency_hz * clock.cycle_ticks)
    clock.input_period_s = timeline.slowest_period_s
    bay.fundamental_gain = 1 / filter_gain(clock.frequency_hz, timeline.knot_s)
    for order in range(2, HIGHEST_HARMONIC + 1):
        clock.harmonic_gain[order] = 1 / (
            bay.fundamental_gain * filter_gain(order * clock.frequency_hz, timeline.knot_s)
        )
    for place in range(timeline.input_count):
        if timeline.streams[place].joined:
            observe_arrival(bay.clock, timeline.streams[place], timeline.tick_s, bus.utc_offset_ns)
            return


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
