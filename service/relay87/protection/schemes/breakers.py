"""A transformer's breakers: the trip of each, its failure, and whether its reported position can be true."""

import math
from collections.abc import Sequence
from typing import Annotated

from relay87.protection.elements.backup.breaker_failure import (
    BREAKER_FAILURE_NUMBER,
    BreakerFailure,
    clear_timer,
    configure_breaker_failure,
    judge_breaker,
    start_timer,
)
from relay87.protection.elements.external import EXTERNAL_NUMBER
from relay87.protection.elements.verdict import MAX_ELEMENTS, Verdict, operate
from relay87.protection.measuring.current_detector import (
    CurrentDetector,
    configure_detector,
    detect_current,
    may_be_flowing,
    restart_detector,
)
from relay87.protection.measuring.measurements import IA, VA, Measurements, has_phasors, magnitude
from relay87.protection.schemes.routing import GENERAL, Routes, breakers_of_element, configure_routes, element_mask
from relay87.protection.schemes.trip_logic import Trip, clear_trip, update_trip
from relay87.settings.tables.breakers import BreakerFailure as BreakerFailureSettings
from relay87.settings.transformer import MAX_INPUTS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

TRIP_BIT, RETRIP_BIT, BACKUP_BIT, GENERAL_BIT = (
    0,
    8,
    16,
    24,
)  # of `commands`; add a breaker's place to the first three
_SEE_SMALL_CURRENTS = element_mask(("87N", "87Q"))
_DEAD_PU, _LIVE_PU = 0.2, 0.7  # the voltage of a transformer that was switched off rings down between these
_SETTLED_CYCLES = 2  # without current, after which no element still operates for it
_POSITION_ALARM_S = 0.5  # longer than a breaker travels


class Breaker(Struct):
    position: float  # 1 closed, 0 open, NaN unknown
    position_ns: int  # when its publisher was last heard
    awaits_position: bool  # it has not been since the current ended, and may have fallen silent
    operating: int  # the elements that trip it by a route at this tick
    is_isolated: bool  # its CT set is out of service, and it may be worked at will
    told_to_open: bool
    had_current: bool  # when it was last seen before this trip, or since
    contradicted_s: float
    failures: int
    trip: Trip  # by routes alone
    detector: CurrentDetector
    failure: BreakerFailure


class Breakers(Struct):
    count: int  # 0 where the settings ask nothing of single breakers
    terminal_windings: int  # one bit for each whose VTs show whether the transformer is live
    is_dead: bool
    is_live: bool
    sampled_s: float
    operating: int  # the elements that now operate by a route
    operated: int  # and those that have, in the trips that stand
    commands: int
    wrong_positions: int
    routes: Routes
    each: Annotated[Sequence[Breaker], MAX_INPUTS]


def configure_breakers(breakers: Breakers, transformer: Transformer) -> None:
    windings = transformer.measured_windings
    has_positions = any(each.use == "breaker" for each in transformer.input)
    if transformer.trip or has_positions or any(winding.breaker_failure for winding in windings):
        breakers.count = len(transformer.breakers)
    breakers.terminal_windings = sum(
        (each.vt_location == "terminal") << place for place, each in enumerate(windings)
    )
    configure_routes(breakers.routes, transformer)
    for place, breaker in enumerate(breakers.each[: breakers.count]):
        breaker.position, settings = math.nan, transformer.breaker_failure_of(place)
        configure_detector(breaker.detector, (settings or BreakerFailureSettings()).pickup_pu)
        if settings:
            configure_breaker_failure(breaker.failure, settings)


@kernel
def sense_breakers(breakers: Breakers, measured: Measurements, time_s: float) -> None:
    """Take in a tick."""
    elapsed_s, breakers.sampled_s = max(time_s - breakers.sampled_s, 0.0), time_s
    breakers.wrong_positions = 0
    for place in range(breakers.count):
        breaker, row = breakers.each[place], measured.input_rows[place]
        if measured.good_ticks[row, IA] > 1:
            detect_current(breaker.detector, measured.prompt_pu[row], measured.clock.cycle_ticks)
        else:
            restart_detector(breaker.detector, measured.prompt_pu[row])
        breaker.failure.timer.sampled_s += elapsed_s
        flowing, timer = breaker.detector.flowing, breaker.failure.timer
        is_in_question = breaker.position != 0 and (timer.running or timer.was_started or breaker.told_to_open)
        breaker.awaits_position |= flowing
        is_in_question |= breaker.position == 1 and breaker.awaits_position
        if flowing or not (is_in_question or _may_flow(breaker, measured, place)):
            breaker.had_current = flowing
        breaker.told_to_open &= breaker.position == 1 and not flowing
        contradicted = breaker.told_to_open or (breaker.position == 0 and flowing)
        breaker.contradicted_s = breaker.contradicted_s + measured.clock.tick_s if contradicted else 0.0
        breakers.wrong_positions |= (breaker.contradicted_s > _POSITION_ALARM_S) << place
    _look_at_voltages(breakers, measured)


@kernel
def hear_position(breaker: Breaker, position: float, heard_ns: int) -> None:
    breaker.awaits_position &= heard_ns == breaker.position_ns
    breaker.position, breaker.position_ns = position, heard_ns


@kernel
def _may_flow(breaker: Breaker, measured: Measurements, place: int) -> bool:
    cycle_ticks = measured.clock.cycle_ticks
    is_seen = measured.good_ticks[measured.input_rows[place], IA] > 2 * cycle_ticks
    return not is_seen or may_be_flowing(breaker.detector, cycle_ticks)


@kernel
def _look_at_voltages(breakers: Breakers, measured: Measurements) -> None:
    """Without good voltages `is_dead` stands, so a lost stream cannot make a wrong contact believed."""
    largest_pu = -1.0
    for winding in range(measured.winding_count):
        if breakers.terminal_windings >> winding & 1 and has_phasors(measured, winding, VA):
            for phase in range(measured.phase_count):
                largest_pu = max(largest_pu, magnitude(measured.phasors[winding, VA + phase]))
    breakers.is_live = largest_pu > _LIVE_PU
    if largest_pu >= 0:
        breakers.is_dead = largest_pu < _DEAD_PU


@kernel
def is_timing(breakers: Breakers) -> bool:
    for place in range(breakers.count):
        if breakers.each[place].failure.timer.running:
            return True
    return False


@kernel
def judge_failures(
    breakers: Breakers,
    measured: Measurements,
    general: Trip,
    in_tick: bool,
    heard_ns: int,
    now_ns: int,
    verdict: Verdict,
) -> None:
    """Outside a tick there are no samples, so the timer of a breaker that had current waits."""
    for place in range(breakers.count):
        breaker = breakers.each[place]
        if breaker.failure.timer.running:
            is_fed = in_tick and general.asserted and _is_fed_unseen(breakers, place, measured, verdict)
            may_flow = not in_tick or _may_flow(breaker, measured, place)
            flowing, closed = in_tick and breaker.detector.flowing, _says_closed(breakers, breaker, is_fed)
            failing_s = judge_breaker(breaker.failure, flowing, may_flow, closed, heard_ns, now_ns)
            if failing_s >= breaker.failure.delay_s:
                operate(verdict, BREAKER_FAILURE_NUMBER, 0, failing_s, breaker.failure.delay_s)


@kernel
def _is_fed_unseen(breakers: Breakers, suspect: int, measured: Measurements, verdict: Verdict) -> bool:
    """Any one breaker ends the load. But the fault or the voltage is still there, and no other breaker explains it."""
    is_live = breakers.is_live
    for place in range(breakers.count):
        breaker = breakers.each[place]
        is_settled = breaker.detector.quiet_ticks > _SETTLED_CYCLES * measured.clock.cycle_ticks
        if not is_settled or _may_flow(breaker, measured, place):
            return False
        is_live &= place == suspect or breaker.position == 0
    return is_live or verdict.elements & _SEE_SMALL_CURRENTS != 0


@kernel
def _says_closed(breakers: Breakers, breaker: Breaker, is_fed: bool) -> bool:
    """Current that has ended outweighs a contact, and a transformer without voltage needs no back-up trip."""
    has_opened = breakers.is_dead or (breaker.had_current and not is_fed)
    return breaker.failure.uses_contact and breaker.position == 1 and not has_opened


@kernel
def route_trips(breakers: Breakers, verdict: Verdict, external: int, elapsed_s: float, now_ns: int) -> None:
    """Move routed elements from the verdict to their breakers' trips. `external` has the breakers that inputs open."""
    general = verdict.elements
    for place in range(breakers.count):
        breakers.each[place].operating = (external >> place & 1) << EXTERNAL_NUMBER
    routed = general & breakers.routes.elements & ~(1 << EXTERNAL_NUMBER)
    if routed:
        for element in range(MAX_ELEMENTS):
            if routed >> element & 1:
                chosen = breakers_of_element(breakers.routes, verdict, element)
                general &= ~((chosen != GENERAL) << element)
                for place in range(breakers.count):
                    breakers.each[place].operating |= (chosen >> place & 1) << element
    breakers.operating = breakers.operated = breakers.commands = 0
    for place in range(breakers.count):
        breaker, timer = breakers.each[place], breakers.each[place].failure.timer
        verdict.elements = breaker.operating
        update_trip(breaker.trip, verdict, elapsed_s, now_ns)
        breakers.operating |= breaker.operating
        breakers.operated |= breaker.trip.elements
        breakers.commands |= breaker.trip.asserted << TRIP_BIT + place
        breakers.commands |= (now_ns < timer.retrip_until_ns) << RETRIP_BIT + place
        breakers.commands |= (now_ns < timer.backup_until_ns) << BACKUP_BIT + place
    verdict.elements = general


@kernel
def start_timers(breakers: Breakers, general: Trip, asked: int, in_tick: bool, is_real: bool, now_ns: int) -> None:
    """Once the trips have been sent. `asked` has the breakers for which an input starts breaker failure."""
    for place in range(breakers.count):
        breaker = breakers.each[place]
        elements = general.elements | breaker.trip.elements
        timer = breaker.failure.timer
        if breaker.is_isolated:
            clear_timer(timer)
            continue
        breaker.told_to_open |= is_real and (elements != 0 or (timer.running and timer.is_sealed))
        if breaker.failure.enabled:
            flowing, closed = in_tick and breaker.detector.flowing, _says_closed(breakers, breaker, False)
            start_timer(breaker.failure, elements != 0, asked >> place & 1 != 0, flowing, closed, now_ns)


@kernel
def clear_timers(breakers: Breakers) -> None:
    for place in range(breakers.count):
        clear_timer(breakers.each[place].failure.timer)


@kernel
def clear_breakers(breakers: Breakers) -> None:
    clear_timers(breakers)
    breakers.operating = breakers.operated = breakers.commands = 0
    for place in range(breakers.count):
        clear_trip(breakers.each[place].trip)
