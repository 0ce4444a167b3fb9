"""87N: restricted earth fault. What enters a star winding by its lines must leave by its star point."""

from collections.abc import Sequence
from typing import Annotated

from relay87.protection.elements.declaration import Element, Guard, Summary, needs_default_scheme, summary
from relay87.protection.elements.earth_fault import NUMBER
from relay87.protection.elements.earth_fault.unearthed_star import unearthed_stars
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.differential import Differential, mean_pu, through_pu
from relay87.protection.measuring.increments import largest
from relay87.protection.measuring.limits import CT_ERROR, NARROW_PULSE, SHUNT_PU
from relay87.protection.measuring.measurements import IA, IN, Measurements, ago, has_phasors, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, fit, residual_along, sine_along
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.errors import LOST_PER_OFFSET, most_passing_pu
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Struct

_DISTORTION, _NOISE_PU = 0.05, 0.005
_NEUTRAL_SHARE = 0.2  # of the operate current: saturated line CTs invent a residual, but no star-point current
_NEUTRAL_ALONE = 4  # a star-point current this many times all line currents needs no clean shape
_SWING = 1.1  # of the offset: what a saturated CT loses keeps to one polarity
_ALIKE = 0.25  # a star-point current this close to the lines' sum is derived from them, or reversed
_CONFIRM_CYCLES = 0.25
_ALARM_CYCLES = 5


class Zone(Struct):
    neutral_winding: int
    line_weights: Annotated[Floats, MAX_WINDINGS]  # to that winding's per unit; 0 outside the zone
    operating_ticks: int
    invalid_ticks: int
    alike_ticks: int
    is_reversed: bool  # until the settings change, or a fault outside shows it right


class EarthFault(Struct):
    enabled: bool
    pickup_pu: float
    slope: float
    zone_count: int
    earth_fault_pu: Annotated[float, SIGNAL]  # the largest of the zones
    zones: Annotated[Sequence[Zone], MAX_WINDINGS]
    window: Shape


def earth_fault_zones(transformer: Transformer) -> dict[int, list[int]]:
    """For each star-point CT's winding, the windings whose lines bound its zone."""
    declared = [place for place, winding in enumerate(transformer.measured_windings) if winding.has_neutral_ct]
    joined = [0] + [place for place, connection in enumerate(transformer.connections) if connection.kind == "auto"]
    first = [place for place in declared if place in joined][:1]  # an autotransformer has one star point
    return dict.fromkeys(first, joined) | {place: [place] for place in declared if place not in joined}


def configure_earth_fault(element: EarthFault, transformer: Transformer, cycle_ticks: int) -> None:
    settings, zones = transformer.earth_fault, earth_fault_zones(transformer)
    element.enabled, element.zone_count = settings.enabled and bool(zones), len(zones)
    element.pickup_pu, element.slope = settings.pickup_pu, settings.slope_percent / 100
    rated_a = [transformer.rated_current_a(winding) for winding in transformer.winding]
    for zone, (neutral_winding, windings) in zip(element.zones, zones.items(), strict=False):
        zone.neutral_winding = neutral_winding
        for winding in windings:
            zone.line_weights[winding] = rated_a[winding] / rated_a[neutral_winding]
    configure_shape(element.window, cycle_ticks, 1, offset_terms=2)


@kernel
def earth_fault(
    element: EarthFault, measured: Measurements, differential: Differential, least_pu: float, verdict: Verdict
) -> None:
    element.earth_fault_pu = 0.0
    for number in range(element.zone_count):
        zone = element.zones[number]
        _judge_zone(element, zone, measured, differential, least_pu, verdict)
        unusable = zone.is_reversed or zone.invalid_ticks > _ALARM_CYCLES * measured.clock.cycle_ticks
        verdict.alarms |= alarm_bit(Alarm.NEUTRAL_UNUSABLE.value, unusable)
        verdict.alarms |= alarm_bit(Alarm.NEUTRAL_REVERSED.value, zone.is_reversed)


@kernel
def _judge_zone(
    element: EarthFault,
    zone: Zone,
    measured: Measurements,
    differential: Differential,
    least_pu: float,
    verdict: Verdict,
) -> None:
    residual, aligned, usable = 0j, differential.ready, has_phasors(measured, zone.neutral_winding, IN)
    zone.invalid_ticks = 0 if usable or not aligned else zone.invalid_ticks + 1
    for winding in range(measured.winding_count):
        if zone.line_weights[winding]:
            usable &= has_phasors(measured, winding, IA) and (aligned or winding == zone.neutral_winding)
            for line in range(3):
                residual += zone.line_weights[winding] * measured.phasors[winding, line]
    neutral = measured.phasors[zone.neutral_winding, IN]
    operate_pu, neutral_pu = magnitude(neutral + residual) if usable else 0.0, magnitude(neutral)
    element.earth_fault_pu = max(element.earth_fault_pu, operate_pu)
    ticks, zone.operating_ticks = zone.operating_ticks + 1, 0
    if not usable or neutral_pu <= element.pickup_pu / 2:
        zone.alike_ticks = 0
        return
    _check_polarity(zone, neutral, residual, differential, measured.clock.cycle_ticks)
    if zone.is_reversed or zone.alike_ticks or neutral_pu <= element.pickup_pu:
        return
    largest_pu, lines_pu, lost_pu = 0.0, 0.0, 0.0
    for place in range(measured.input_count):  # each CT set restrains by itself
        winding, row = measured.input_windings[place], measured.input_rows[place]
        lost_pu = max(lost_pu, zone.line_weights[winding] * least_pu if zone.line_weights[winding] else 0.0)
        for line in range(3):
            line_pu = zone.line_weights[winding] * magnitude(measured.phasors[row, line])
            largest_pu, lines_pu = max(largest_pu, line_pu), lines_pu + line_pu
    # The offsets of three saturated CTs cancel in their sum, but what they lose of the current need not.
    offset_pu = 0.0
    for phase in range(3):
        offset_pu = max(offset_pu, abs(mean_pu(differential, phase, measured.clock.cycle_ticks)))
    lost_pu = max(lost_pu, min(LOST_PER_OFFSET * offset_pu, through_pu(differential, measured)))
    needed_pu = max(element.pickup_pu, element.slope * largest_pu, lost_pu)
    if operate_pu <= needed_pu or neutral_pu < _NEUTRAL_SHARE * operate_pu:
        return
    alone = neutral_pu > _NEUTRAL_ALONE * lines_pu and least_pu == 0
    star_sine_pu = _fit_current(element.window, zone, measured, 0.0)
    if star_sine_pu <= element.pickup_pu:
        return  # a decaying offset has a phasor too, but no sine wave
    if star_sine_pu < NARROW_PULSE * residual_along(element.window, 1 + 0j):
        # A saturated core's pulses leave by the star point too, and so do not show that the line CTs read true.
        needed_pu = max(needed_pu, most_passing_pu(differential, measured))
    sine_pu = _fit_current(element.window, zone, measured, 1.0)
    swings = sine_pu > max(needed_pu, _SWING * abs(element.window.offset.real))
    if swings and residual_along(element.window, 1 + 0j) < _NOISE_PU + (1.0 if alone else _DISTORTION) * sine_pu:
        zone.operating_ticks = ticks
        if ticks > _CONFIRM_CYCLES * measured.clock.cycle_ticks:
            operate(verdict, NUMBER, 0, operate_pu, needed_pu)


@kernel
def _check_polarity(
    zone: Zone, neutral: complex, residual: complex, differential: Differential, cycle_ticks: int
) -> None:
    """An earth fault inside may draw the same from both ends too, but then the phases do not balance."""
    neutral_pu = magnitude(neutral)
    balanced = True
    for phase in range(3):
        needed_pu = SHUNT_PU + _ALIKE * neutral_pu + differential.slope1 * differential.restraint_pu[phase]
        balanced &= differential.operate_pu[phase] < needed_pu
    alike = balanced and magnitude(neutral - residual) < _ALIKE * neutral_pu
    zone.alike_ticks = zone.alike_ticks + 1 if alike else 0
    undistorted = largest(differential.second_harmonic_pu) < _ALIKE * neutral_pu  # a saturated CT proves nothing
    zone.is_reversed |= undistorted and zone.alike_ticks > _CONFIRM_CYCLES * cycle_ticks
    zone.is_reversed &= magnitude(neutral + residual) > CT_ERROR * neutral_pu


@kernel
def _fit_current(shape: Shape, zone: Zone, measured: Measurements, line_share: float) -> float:
    """The sine wave in the star-point current, alone or with the lines added."""
    for back in range(shape.tick_count):
        row = ago(measured.clock, back)
        shape.samples[back] = measured.history_pu[row, zone.neutral_winding, IN]
        for winding in range(measured.winding_count):
            weight = line_share * zone.line_weights[winding]
            for line in range(3):
                shape.samples[back] += weight * measured.history_pu[row, winding, line]
    fit(shape)
    return magnitude(sine_along(shape, 1 + 0j))


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    own, names = transformer.earth_fault, [winding.name for winding in transformer.winding]
    zones = ["+".join(names[place] for place in zone) for zone in earth_fault_zones(transformer).values()]
    zones += [f"{names[place]} (taken as unearthed)" for place in unearthed_stars(transformer)]
    return summary(
        f"pickup {own.pickup_pu:g} pu, slope {own.slope_percent:g} %, on {', '.join(zones)}",
        needs_default_scheme(settings, transformer),
        (own.enabled, "earth_fault.enabled = false"),
        (zones, "no winding declares a star-point CT (sv_neutral or record_neutral)"),
    )


ELEMENT = Element(
    NUMBER, "87N", "restricted earth fault", "pu", "PDIF3", _summarise, Guard.SURGE | Guard.CT_FAILURE
)
