"""From verdicts and inputs to trips. Inputs come at any moment, so this runs between ticks too."""

from relay87.engine.announce import may_trip, record_event, update_outputs
from relay87.engine.inputs.point import Use
from relay87.engine.outputs.event_ring import Kind
from relay87.engine.outputs.starts import drop_starts
from relay87.engine.state import Bay, Bus, Mode
from relay87.protection.elements.backup.breaker_failure import BREAKER_FAILURE_NUMBER
from relay87.protection.elements.external import EXTERNAL_NUMBER
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.schemes.breakers import (
    BACKUP_BIT,
    RETRIP_BIT,
    TRIP_BIT,
    clear_breakers,
    clear_timers,
    is_timing,
    judge_failures,
    route_trips,
    sense_breakers,
    start_timers,
)
from relay87.protection.schemes.protection import SCHEME_COUNT
from relay87.protection.schemes.trip_logic import clear_trip, update_trip
from relay87_protocols.jit import kernel

_LOCKED_OUT = 1 << SCHEME_COUNT


@kernel
def trip_in_tick(bus: Bus, bay: Bay, arrival_ns: int) -> int:
    """Returns one bit for each scheme whose trip stands."""
    return _settle(bus, bay, bay.protection.measured.clock.tick_s, arrival_ns, True)


@kernel
def trip_between_ticks(bus: Bus, bay: Bay, heard_ns: int, unsampled_s: float) -> None:
    """`unsampled_s` is the time since the last call if no samples are coming, and otherwise 0."""
    verdict = bay.protection.verdicts[bay.protection.tripping_scheme]
    of_last_tick, verdict.elements = verdict.elements, 0
    _settle(bus, bay, unsampled_s, heard_ns, unsampled_s > 0)
    verdict.elements = of_last_tick


@kernel
def _settle(bus: Bus, bay: Bay, elapsed_s: float, heard_ns: int, judges_failures: bool) -> int:
    protection, breakers = bay.protection, bay.breakers
    verdict, commands = protection.verdicts[protection.tripping_scheme], breakers.commands
    general = bay.trips[protection.tripping_scheme]
    external = _add_external(bay, verdict) if bay.inputs.on else 0
    senses_first = bay.in_tick and is_timing(breakers)  # otherwise no trip of this tick depends on it
    if senses_first:
        sense_breakers(breakers, protection.measured, bay.timeline.tick_s)
    if breakers.count:
        # A trip that is not sent opens no breaker.
        times_failures = may_trip(bay.mode) and not protection.blocked_elements >> BREAKER_FAILURE_NUMBER & 1
        if not times_failures:
            clear_timers(breakers)
        elif judges_failures:
            judge_failures(breakers, protection.measured, general, bay.in_tick, heard_ns, bus.now_ns, verdict)
        route_trips(breakers, verdict, external, elapsed_s, bus.now_ns)
    changed = _update_trips(bus, bay, elapsed_s)
    update_outputs(bus, bay)  # any GOOSE frame leaves here; what follows can wait
    if breakers.count and bay.in_tick and not senses_first:
        sense_breakers(breakers, protection.measured, bay.timeline.tick_s)
    if bay.inputs.news:
        _report_inputs(bus, bay)
    if breakers.count:
        asked = bay.inputs.targets[Use.BREAKER_FAILURE.value]
        start_timers(breakers, general, asked, bay.in_tick, bay.mode == Mode.ON, bus.now_ns)
        if commands or breakers.commands:
            _report_breakers(bus, bay, commands)
    return _report_trips(bus, bay, changed)


@kernel
def may_change_soon(bay: Bay) -> bool:
    protection = bay.protection
    return (
        bay.trips[protection.tripping_scheme].asserted or protection.hold != 0 or protection.watch.onset.ticks > 0
    )


@kernel
def _add_external(bay: Bay, verdict: Verdict) -> int:
    """Returns the breakers that inputs trip by a route."""
    inputs = bay.inputs
    is_asked = inputs.on & inputs.of_use[Use.TRIP.value] != 0
    if not is_asked or bay.mode == Mode.OFF or bay.protection.blocked_elements >> EXTERNAL_NUMBER & 1:
        return 0
    operate(verdict, EXTERNAL_NUMBER, 0, 1.0, 1.0)
    if not inputs.trips_all:
        verdict.elements &= ~(1 << EXTERNAL_NUMBER)
    return int(inputs.targets[Use.TRIP.value])


@kernel
def _update_trips(bus: Bus, bay: Bay, elapsed_s: float) -> int:
    """Returns one bit for each scheme whose trip rose or fell, and `_LOCKED_OUT` if a lockout began."""
    protection, changed = bay.protection, 0
    for scheme in range(SCHEME_COUNT):
        trip, verdict = bay.trips[scheme], protection.verdicts[scheme]
        was_asserted = trip.asserted
        if (was_asserted or verdict.elements) and (bay.in_tick or scheme == protection.tripping_scheme):
            update_trip(trip, verdict, elapsed_s, bus.now_ns)
            changed |= (trip.asserted != was_asserted) << scheme
    if bay.locks_out and bay.trips[protection.tripping_scheme].asserted:
        changed |= _LOCKED_OUT if bay.mode == Mode.ON and not bay.locked_out else 0
        bay.locked_out |= bay.mode == Mode.ON
        bay.locked_out_in_test |= bay.mode == Mode.TEST
    return changed


@kernel
def _report_inputs(bus: Bus, bay: Bay) -> None:
    for place in range(bay.inputs.count):
        if bay.inputs.news >> place & 1:
            record_event(bus, bay, Kind.INPUT.value, place, bay.inputs.points[place].condition)
    bay.inputs.news = 0


@kernel
def _report_breakers(bus: Bus, bay: Bay, commands_before: int) -> None:
    breakers = bay.breakers
    risen, fallen = breakers.commands & ~commands_before, commands_before & ~breakers.commands
    for place in range(breakers.count):
        breaker = breakers.each[place]
        if breaker.trip.asserted and breaker.trip.joined:
            record_event(bus, bay, Kind.BREAKER_TRIP.value, place, breaker.trip.joined)
        elif fallen >> TRIP_BIT + place & 1:
            record_event(bus, bay, Kind.BREAKER_TRIP_RESET.value, place, 0)
        if risen >> RETRIP_BIT + place & 1:
            record_event(bus, bay, Kind.RETRIP.value, place, 0)
        elif fallen >> RETRIP_BIT + place & 1:
            record_event(bus, bay, Kind.RETRIP_RESET.value, place, 0)
        if fallen >> BACKUP_BIT + place & 1:
            record_event(bus, bay, Kind.BREAKER_FAILURE_RESET.value, place, 0)
        if risen >> BACKUP_BIT + place & 1:
            breaker.failures += 1
            record_event(bus, bay, Kind.BREAKER_FAILURE.value, place, int(bay.in_tick and breaker.detector.flowing))


@kernel
def _report_trips(bus: Bus, bay: Bay, changed: int) -> int:
    standing = 0
    for scheme in range(SCHEME_COUNT):
        trip, is_new = bay.trips[scheme], changed >> scheme & 1
        standing |= trip.asserted << scheme
        trip.count += is_new & trip.asserted & (bay.mode == Mode.ON)
        if scheme != bay.protection.tripping_scheme:
            if is_new and trip.asserted:
                record_event(bus, bay, Kind.SHADOW_TRIP.value, scheme, trip.joined)
        elif trip.asserted and trip.joined:
            record_event(bus, bay, Kind.TRIP.value if is_new else Kind.ELEMENT.value, scheme, trip.joined)
        elif is_new:
            record_event(bus, bay, Kind.TRIP_RESET.value, scheme, int(bay.locked_out or bay.locked_out_in_test))
    if changed & _LOCKED_OUT:
        record_event(bus, bay, Kind.LOCKOUT.value, 0, 1)
    return standing


@kernel
def drop_trips(bus: Bus, bay: Bay, shadows_only: bool) -> None:
    for scheme in range(SCHEME_COUNT):
        is_real = scheme == bay.protection.tripping_scheme
        if bay.trips[scheme].asserted and not (is_real and shadows_only):
            clear_trip(bay.trips[scheme])
            if is_real:
                record_event(bus, bay, Kind.TRIP_RESET.value, scheme, int(bay.locked_out))
    if not shadows_only:
        commands = bay.breakers.commands
        clear_breakers(bay.breakers)
        drop_starts(bay.starts)
        _report_breakers(bus, bay, commands)
