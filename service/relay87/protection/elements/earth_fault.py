"""87N: restricted earth fault. What enters a star winding by its lines must leave by its star point.

    |IA + IB + IC + IN| > max(pickup, slope · the largest line current)    and    |IN| > pickup

Saturated line CTs invent a residual, but no star-point current.
"""

from collections.abc import Sequence
from typing import Annotated

from relay87.protection.elements.declaration import Element, Guard, Summary, needs_default_scheme, summary
from relay87.protection.elements.verdict import NO_READING, Reading, Verdict
from relay87.protection.measuring.characteristic import is_above_slope
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import largest, largest_phases
from relay87.protection.measuring.limits import (
    CLEAN,
    CT_ERROR,
    FULL_OFFSET,
    LARGEST_GIC_PU,
    LONGEST_FAULT_S,
    LONGEST_PAUSE_S,
    LOST_PER_SEEN,
    SHUNT_PU,
)
from relay87.protection.measuring.measurements import IA, IN, Measurements, ago, dot, has_phasors, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion, fit
from relay87.protection.measuring.timer import Timer, run_timer
from relay87.protection.measuring.waveform import passing_offset_pu
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.core import steady_gic_pu
from relay87.protection.supervision.error_budget import saturation_pu
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87.settings.earth_fault_zones import earth_fault_zones, unearthed_stars
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Struct

_NUMBER = 7
CONFIRM_CYCLES = 0.25
_NEUTRAL_ALONE = 4  # a star-point current this many times all line currents needs no clean shape
_LINE_PER_PHASE = 1.5  # a current in one line alone, over the differential current that it gives
_ALIKE = 0.25  # a star-point current this close to the lines' sum is derived from them, or reversed
_LIKENESS = 0.8  # simulated CT saturation reaches 0.6
_PEAK_RATIO = 0.5  # the smaller peak over the larger
_ALARM_S = 0.1
_LINES = 3


class Zone(Struct):
    pickup_pu: float
    slope: float
    neutral_winding: int
    line_weights: Annotated[Floats, MAX_WINDINGS]  # to that winding's per unit; 0 outside the zone
    unusable: Timer
    alike: Timer
    returning: Timer
    is_reversed: bool  # until the settings change, or a fault outside shows it right


class EarthFault(Struct):
    enabled: bool
    zone_count: int
    unearthed_stars: int  # one bit each
    unearthed_pickup_pu: float
    alternating: Timer
    earth_fault_pu: Annotated[float, SIGNAL]  # the largest of the zones
    zones: Annotated[Sequence[Zone], MAX_WINDINGS]
    window: Shape


def configure_earth_fault(element: EarthFault, transformer: Transformer, cycle_ticks: int) -> None:
    zones, rated_a = earth_fault_zones(transformer), [transformer.rated_current_a(w) for w in transformer.winding]
    element.unearthed_stars = sum(1 << place for place in unearthed_stars(transformer))
    element.enabled, element.zone_count = bool(zones), len(zones)
    element.unearthed_pickup_pu = transformer.earth_fault.pickup_pu
    for zone, own in zip(element.zones, zones, strict=False):
        zone.neutral_winding = own.neutral_winding
        zone.pickup_pu, zone.slope = own.pickup_pu, own.slope_percent / 100
        for winding in own.windings:
            zone.line_weights[winding] = rated_a[winding] / rated_a[own.neutral_winding]
    configure_shape(element.window, cycle_ticks, 1)


@kernel
def earth_fault(
    element: EarthFault, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> Reading:
    """Of the zone that is nearest to tripping. Only alarms go into `verdict`."""
    element.earth_fault_pu, nearest = 0.0, NO_READING
    for number in range(element.zone_count):
        zone = element.zones[number]
        usable = has_phasors(measured, zone.neutral_winding, IN)
        is_lost = differential.ready and not usable and run_timer(zone.unusable, measured.clock, 0.0) > _ALARM_S
        for winding in range(measured.winding_count):
            if zone.line_weights[winding]:
                is_in_step = differential.ready or winding == zone.neutral_winding
                usable &= is_in_step and has_phasors(measured, winding, IA)
        if usable:
            reading = _judge_zone(element, zone, measured, differential, watch)
            nearest = reading if reading[0] / reading[1] > nearest[0] / nearest[1] else nearest
        verdict.alarms |= alarm_bit(Alarm.NEUTRAL_UNUSABLE.value, is_lost or zone.is_reversed)
        verdict.alarms |= alarm_bit(Alarm.NEUTRAL_REVERSED.value, zone.is_reversed)
    for winding in range(measured.winding_count):
        if element.unearthed_stars >> winding & 1 and differential.ready and nearest[0] <= nearest[1]:
            reading = _judge_unearthed_star(element, winding, measured, differential, watch)
            nearest = reading if reading[0] > reading[1] else nearest
    return nearest


@kernel
def _judge_unearthed_star(
    element: EarthFault, winding: int, measured: Measurements, differential: Differential, watch: Supervision
) -> Reading:
    """With no delta beside it, an earth fault here draws mostly magnetising current, which holds every other rule.

    But that enters by one line and leaves by none. A saturated CT invents such a residual too, but only of one
    polarity, and not out of calm load.
    """
    lines, clock, along_pu2 = measured.phasors[winding], measured.clock, 0.0
    residual, operate_pu = lines[0] + lines[1] + lines[2], largest(differential.operate_pu)
    residual_pu, highest_pu, lowest_pu = magnitude(residual), 0.0, 0.0
    for phase in range(3):
        along_pu2 = max(along_pu2, abs(dot(residual, differential.harmonics[1, phase])))
    # One line alone gives a residual that is in phase with its differential current.
    is_one_line = along_pu2 > _LIKENESS * max(residual_pu * operate_pu, _LINE_PER_PHASE * operate_pu**2)
    is_above = is_above_slope(differential, differential.pickup_pu)
    if not (is_one_line and is_above) or watch.machine.now == State.THROUGH_FAULT:
        return NO_READING
    for back in range(measured.clock.cycle_ticks):
        lines_pu = measured.history_pu[ago(measured.clock, back), winding]
        sum_pu = lines_pu[0] + lines_pu[1] + lines_pu[2]
        highest_pu, lowest_pu = max(highest_pu, sum_pu), min(lowest_pu, sum_pu)
    alternates = min(highest_pu, -lowest_pu) > _PEAK_RATIO * max(highest_pu, -lowest_pu)
    if not (watch.is_calm or (alternates and run_timer(element.alternating, clock, 0.0) > LONGEST_FAULT_S)):
        return NO_READING
    needed_pu = max(element.unearthed_pickup_pu, watch.budget.least_error_pu)
    return residual_pu, needed_pu, largest_phases(differential.operate_pu)


@kernel
def _judge_zone(
    element: EarthFault, zone: Zone, measured: Measurements, differential: Differential, watch: Supervision
) -> Reading:
    residual, largest_pu, lines_pu, weight = 0j, 0.0, 0.0, 0.0
    for place in range(measured.input_count):  # each CT set restrains by itself
        own_weight, row = zone.line_weights[measured.input_windings[place]], measured.input_rows[place]
        weight = max(weight, own_weight)
        for line in range(3):
            current = own_weight * measured.phasors[row, line]
            residual, lines_pu = residual + current, lines_pu + magnitude(current)
            largest_pu = max(largest_pu, magnitude(current))
    neutral, window, budget = measured.phasors[zone.neutral_winding, IN], element.window, watch.budget
    operate_pu, neutral_pu = magnitude(neutral + residual), magnitude(neutral)
    element.earth_fault_pu = max(element.earth_fault_pu, operate_pu)
    if neutral_pu <= zone.pickup_pu or _repeats_the_lines(zone, neutral, residual, measured, differential):
        return NO_READING
    needed_pu = max(zone.pickup_pu, zone.slope * largest_pu)
    if operate_pu <= needed_pu:
        return NO_READING
    _fit_current(window, zone, measured, False)
    if window.amplitudes_pu[0] <= zone.pickup_pu:
        return NO_READING  # a decaying offset has a phasor too, but no sine wave
    # GIC saturates CTs even where it leaves the core alone, and then nothing shows it before a fault outside.
    returned_pu, clock = max(-dot(residual, neutral) / neutral_pu, 0.0), measured.clock
    may_be_outside = returned_pu > 0 and run_timer(zone.returning, clock, LONGEST_PAUSE_S) < LONGEST_FAULT_S
    by_gic_pu = min(returned_pu, _LINES * LARGEST_GIC_PU) if may_be_outside else 0.0
    error_pu = max(weight * _lost_by_lines_pu(neutral, residual, watch), by_gic_pu)
    if largest(differential.second_harmonic_pu) > SHUNT_PU and distortion(window.residual_pu, neutral_pu) > CLEAN:
        # A saturated core's pulses leave by the star point too, and may have saturated the line CTs on their way.
        error_pu = max(error_pu, budget.passing_pu, 0.0 if watch.core.gic_pu else FULL_OFFSET * neutral_pu)
    in_through_fault = watch.machine.now == State.THROUGH_FAULT
    _fit_current(window, zone, measured, True)
    sine_pu = window.amplitudes_pu[0]
    is_alone = neutral_pu > _NEUTRAL_ALONE * lines_pu and not in_through_fault
    # GIC saturates CTs for as long as it lasts, and they lose no more than its pulses.
    residual_pu = window.residual_pu - _LINES * steady_gic_pu(watch.core, clock)
    is_clean = distortion(residual_pu, sine_pu) <= (1 if is_alone else CLEAN)
    if not is_clean or sine_pu < FULL_OFFSET * abs(window.offset.real):
        return NO_READING
    may_be_saturated = budget.remembered_pu > zone.pickup_pu or watch.core.gic_pu > 0
    if may_be_outside or in_through_fault or not differential.ready or may_be_saturated:
        # Only the star-point current that the lines do not return: a saturated star-point CT reads too little.
        operate_pu = min(operate_pu, neutral_pu - returned_pu)
    return min(operate_pu, sine_pu), max(needed_pu, error_pu), 0


@kernel
def _lost_by_lines_pu(neutral: complex, residual: complex, watch: Supervision) -> float:
    """Three saturated line CTs may each lose as much as their offset, or all that a saturated limb draws.

    The differential current hides that offset if the CTs of the other side lose it too. So what a through fault left
    counts as well, and then any current that the lines return may be the rest of a far larger one.
    """
    budget, limb_pu = watch.budget, 0.0 if watch.core.gic_pu else _LINES * watch.core.sine_pu
    offset_pu = _LINES * passing_offset_pu(watch.waveform, watch.waveform.offset)
    hidden_pu = _LINES * (budget.remembered_pu - budget.linear_pu)
    if hidden_pu > 0 > dot(residual, neutral):
        hidden_pu = max(hidden_pu, LOST_PER_SEEN * magnitude(residual))
    lost_pu = min(max(offset_pu, hidden_pu), FULL_OFFSET * magnitude(neutral))
    return max(limb_pu, saturation_pu(budget, offset_pu), lost_pu)


@kernel
def _repeats_the_lines(
    zone: Zone, neutral: complex, residual: complex, measured: Measurements, differential: Differential
) -> bool:
    """An earth fault inside may draw the same from both ends too, but then the phases do not balance."""
    neutral_pu, clock = magnitude(neutral), measured.clock
    alike = magnitude(neutral - residual) < _ALIKE * neutral_pu
    for phase in range(3):
        needed_pu = SHUNT_PU + _ALIKE * neutral_pu + differential.slope1 * differential.restraint_pu[phase]
        alike &= differential.operate_pu[phase] < needed_pu
    if alike and run_timer(zone.alike, clock, 0.0) * clock.frequency_hz > CONFIRM_CYCLES:
        zone.is_reversed |= largest(differential.second_harmonic_pu) < _ALIKE * neutral_pu  # no CT is saturated
    zone.is_reversed &= magnitude(neutral + residual) > CT_ERROR * neutral_pu
    return alike or zone.is_reversed


@kernel
def _fit_current(shape: Shape, zone: Zone, measured: Measurements, with_lines: bool) -> None:
    """The star-point current, alone or with the lines added."""
    for back in range(shape.tick_count):
        values_pu = measured.history_pu[ago(measured.clock, back)]
        shape.samples[back] = values_pu[zone.neutral_winding, IN]
        for winding in range(measured.winding_count if with_lines else 0):
            for line in range(3):
                shape.samples[back] += zone.line_weights[winding] * values_pu[winding, line]
    fit(shape)


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    names, zones = [winding.name for winding in transformer.winding], earth_fault_zones(transformer)
    notes = [
        f"pickup {zone.pickup_pu:g} pu, slope {zone.slope_percent:g} %, on {'+'.join(names[w] for w in zone.windings)}"
        for zone in zones
    ]
    notes += [
        f"pickup {transformer.earth_fault.pickup_pu:g} pu on {names[place]} (taken as unearthed)"
        for place in unearthed_stars(transformer)
    ]
    has_ct = any(winding.has_neutral_ct for winding in transformer.measured_windings)
    return summary(
        "; ".join(notes),
        needs_default_scheme(settings, transformer),
        (notes or (transformer.earth_fault.enabled and not has_ct), "earth_fault.enabled = false"),
        (notes, "no winding declares a star-point CT (sv_neutral or record_neutral)"),
    )


ELEMENT = Element(
    _NUMBER, "87N", "restricted earth fault", "pu", "PDIF3", _summarise, Guard.SURGE | Guard.CT_FAILURE
)
