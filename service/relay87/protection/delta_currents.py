"""The currents inside delta windings, after Kang and others (2007).

Line currents give all but the circulating part i. With the zero-sequence voltage v and current i0 of an earthed star,
the loop around the delta gives  x·di/dθ + r·i = -(v - r0·i0 - x0·di0/dθ).  Its integral, the flux x·i - x0·i0,
needs no derivative, but drifts with any offset in v. So each steady cycle, in which the core can take no direct
current, measures the offset and sets the level of i from the balance of ampere-turns.
"""

import math
from dataclasses import dataclass
from typing import Annotated

from relay87.protection.differential import Differential
from relay87.protection.measurements import VA, Measurements
from relay87.settings.leakage import leakages
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Struct

_LEAST_REACTANCE_PU = 0.005  # a star equivalent's arm may be near zero, and then tells nothing
_STEADY_PU = 0.005  # how far the zero-sequence current may move from one cycle to the next
_SATURATING_PU = 0.005  # of 2nd harmonic in the differential current
_LONGEST_UNSTEADY_CYCLES = 500  # by then an inrush has little direct current left, and the drift matters more
_OFFSET_CYCLES = 50  # over which the offset is averaged
_PROMPT_TICKS = 16  # a power of two, and longer than the filter's delay
_ZERO_CURRENT, _ZERO_VOLTAGE = 0, 1  # inputs; the two differences between a delta's lines follow for each winding
_INPUTS = 2 + 2 * MAX_WINDINGS


class DeltaCurrents(Struct):
    enabled: bool
    windings: int  # one bit for each delta
    star: int  # the winding whose voltages are used; -1 if none
    star_resistance_pu: float
    star_reactance_pu: float
    resistance_pu: float  # of the deltas in parallel
    reactance_pu: float
    zero_sequence_weights: Annotated[Floats, MAX_WINDINGS]  # a third, by each earthed star's polarity
    line_peak_a: Annotated[Floats, MAX_WINDINGS]
    circulating_peak_a: Annotated[Floats, MAX_WINDINGS]  # with the delta's polarity and its share

    from_voltages: bool  # otherwise from ampere-turns, which leave out the magnetising current
    filtered_pu: Annotated[Floats, _INPUTS]
    prompt_pu: Annotated[Floats, _PROMPT_TICKS, _INPUTS]
    flux_pu: float
    flux_rate_pu: float
    smooth_pu: float  # the circulating current as the resampler leaves it
    imbalance_pu: float  # the zero-sequence ampere-turns of all windings, which a fault or the core takes
    offset_pu: float
    offset_cycles: int
    unsteady_cycles: int
    summed_ticks: int  # and sums over them
    voltage_sum_pu: float
    imbalance_sum_pu: float
    first_star_current_pu: float

    circulating_pu: Annotated[float, SIGNAL]
    i: Annotated[Floats, MAX_WINDINGS, 3, SIGNAL, "ab", "bc", "ca"]  # primary amperes


@dataclass(frozen=True)
class DeltaLoop:
    """What a nameplate offers the estimator."""

    deltas: list[int]
    earthed_stars: list[int]
    star: int | None  # None where the circulating current cannot be had from voltages
    stated: bool  # whether the leakage of the star and every delta is known, not assumed


def delta_loop(transformer: Transformer, frequency_hz: float) -> DeltaLoop:
    connections, own = transformer.connections, leakages(transformer, frequency_hz)
    deltas = [index for index, connection in enumerate(connections) if connection.kind == "delta"]
    windings = transformer.measured_windings
    stars = [
        index for index in range(len(windings)) if connections[index].is_star and connections[index].has_neutral
    ]
    with_vts = [index for index in stars if index in own and windings[index].sv_voltages != ()]
    known = all(index in own and own[index].reactance_pu > _LEAST_REACTANCE_PU for index in deltas)
    if not (deltas and with_vts and known):
        return DeltaLoop(deltas, stars, None, False)
    star = min(
        with_vts, key=lambda index: (windings[index].vt_location == "bus", not windings[index].record_voltages)
    )
    return DeltaLoop(deltas, stars, star, all(own[index].stated for index in (star, *deltas)))


def configure_delta_currents(estimator: DeltaCurrents, transformer: Transformer, frequency_hz: float) -> None:
    loop, own = delta_loop(transformer, frequency_hz), leakages(transformer, frequency_hz)
    listed = [index for index in loop.deltas if index < len(transformer.winding)]
    estimator.enabled, estimator.star = bool(listed), -1
    first_star = next((each for each in transformer.connections if each.is_star), transformer.connections[0])
    clocks = [connection.clock - first_star.clock for connection in transformer.connections]
    for index in loop.earthed_stars:
        estimator.zero_sequence_weights[index] = -1 / 3 if clocks[index] % 4 else 1 / 3
    shares = dict.fromkeys(loop.deltas, 1 / max(1, len(loop.deltas)))
    if loop.star is not None:
        winding = transformer.winding[loop.star]
        earthing_pu = 3 * winding.neutral_resistance_ohm * transformer.rated_mva / winding.rated_kv**2
        estimator.star, estimator.star_reactance_pu = loop.star, own[loop.star].reactance_pu
        estimator.star_resistance_pu = own[loop.star].resistance_pu + earthing_pu
        estimator.reactance_pu = 1 / sum(1 / own[index].reactance_pu for index in loop.deltas)
        shares = {index: estimator.reactance_pu / own[index].reactance_pu for index in loop.deltas}
        estimator.resistance_pu = sum(share**2 * own[index].resistance_pu for index, share in shares.items())
    for index in listed:
        estimator.windings |= 1 << index
        estimator.line_peak_a[index] = math.sqrt(2) * transformer.rated_current_a(transformer.winding[index])
        polarity = 1 if clocks[index] % 4 == 1 else -1  # whether v_ab is a limb's voltage or its opposite
        estimator.circulating_peak_a[index] = polarity * shares[index] * estimator.line_peak_a[index] / math.sqrt(3)


@kernel
def estimate_delta_currents(estimator: DeltaCurrents, measured: Measurements, differential: Differential) -> None:
    clock, star = measured.clock, estimator.star
    star_current_pu = _take_inputs(estimator, measured)
    step_rad = 2 * math.pi * clock.nominal_hz * clock.tick_s
    current_pu, voltage_pu = estimator.filtered_pu[_ZERO_CURRENT], estimator.filtered_pu[_ZERO_VOLTAGE]
    last_rate_pu = estimator.flux_rate_pu
    estimator.flux_rate_pu = estimator.offset_pu - voltage_pu + estimator.star_resistance_pu * current_pu
    estimator.flux_pu += step_rad * (
        (last_rate_pu + estimator.flux_rate_pu) / 2 - estimator.resistance_pu * estimator.smooth_pu
    )

    if star < 0 or measured.good_ticks[star, VA] == 0 or not measured.aligned or differential.good_ticks == 1:
        estimator.from_voltages, estimator.summed_ticks = False, 0
    if estimator.from_voltages:
        estimator.smooth_pu = (
            estimator.flux_pu + estimator.star_reactance_pu * current_pu
        ) / estimator.reactance_pu
    else:
        estimator.smooth_pu = -star_current_pu
        estimator.flux_pu = estimator.reactance_pu * estimator.smooth_pu - estimator.star_reactance_pu * current_pu
    estimator.imbalance_pu = star_current_pu + estimator.smooth_pu
    _hold_level(estimator, differential, star_current_pu, clock.cycle_ticks)

    # The resampler lowers a waveform by a sixth of its curvature per knot, and the trapezoidal rule an integral by a
    # twelfth per tick. The unfiltered samples are newer than the filtered, so they give the curvature without delay.
    lag_ticks = (clock.filter_span_s / 2 - clock.input_period_s) / clock.tick_s
    droop = (clock.filter_span_s / 4 / clock.tick_s) ** 2 / 6
    regained = (
        droop * (2 * math.pi / clock.cycle_ticks) ** 2
    )  # what the engine has already added to the fundamental
    estimator.circulating_pu = estimator.smooth_pu
    if estimator.from_voltages:
        rise_pu = _prompt_pu(estimator, clock.count, lag_ticks - 0.5, _ZERO_VOLTAGE)
        rise_pu -= _prompt_pu(estimator, clock.count, lag_ticks + 0.5, _ZERO_VOLTAGE)
        lost_pu = (droop + 1 / 12) * step_rad * rise_pu
        lost_pu -= (
            droop * estimator.star_reactance_pu * _curvature_pu(estimator, clock.count, lag_ticks, _ZERO_CURRENT)
        )
        estimator.circulating_pu += lost_pu / estimator.reactance_pu - regained * estimator.smooth_pu
    for winding in range(MAX_WINDINGS):
        if estimator.windings >> winding & 1:
            circulating_a = estimator.circulating_peak_a[winding] * estimator.circulating_pu
            estimator.i[winding, 2] = 3 * circulating_a
            for coil in range(2):
                place = 2 + 2 * winding + coil
                own_pu = (1 - regained) * estimator.filtered_pu[place]
                own_pu -= droop * _curvature_pu(estimator, clock.count, lag_ticks, place)
                estimator.i[winding, coil] = estimator.line_peak_a[winding] * own_pu + circulating_a
                estimator.i[winding, 2] -= estimator.i[winding, coil]


@kernel
def _take_inputs(estimator: DeltaCurrents, measured: Measurements) -> float:
    """Returns the zero-sequence current of all earthed stars together."""
    star_current_pu, row = 0.0, measured.clock.count & (_PROMPT_TICKS - 1)
    filtered, prompt, into, prompt_into = (
        measured.values_pu,
        measured.prompt_pu,
        estimator.filtered_pu,
        estimator.prompt_pu,
    )
    for winding in range(measured.winding_count):
        weight = estimator.zero_sequence_weights[winding]
        current_pu = weight * (filtered[winding, 0] + filtered[winding, 1] + filtered[winding, 2])
        star_current_pu += current_pu
        if winding == estimator.star:
            into[_ZERO_CURRENT], into[_ZERO_VOLTAGE] = current_pu, 0.0
            prompt_into[row, _ZERO_CURRENT] = prompt_into[row, _ZERO_VOLTAGE] = 0.0
            for line in range(3):
                into[_ZERO_VOLTAGE] += weight * filtered[winding, VA + line]
                prompt_into[row, _ZERO_CURRENT] += weight * prompt[winding, line]
                prompt_into[row, _ZERO_VOLTAGE] += weight * prompt[winding, VA + line]
        elif estimator.windings >> winding & 1:
            for coil in range(2):
                into[2 + 2 * winding + coil] = (filtered[winding, coil] - filtered[winding, coil + 1]) / 3
                prompt_into[row, 2 + 2 * winding + coil] = (prompt[winding, coil] - prompt[winding, coil + 1]) / 3
    return star_current_pu


@kernel
def _hold_level(
    estimator: DeltaCurrents, differential: Differential, star_current_pu: float, cycle_ticks: int
) -> None:
    if estimator.summed_ticks == cycle_ticks:
        steady = abs(star_current_pu - estimator.first_star_current_pu) < _STEADY_PU
        for phase in range(3):
            steady &= differential.second_harmonic_pu[phase] < _SATURATING_PU
        estimator.unsteady_cycles = 0 if steady else estimator.unsteady_cycles + 1
        if steady or estimator.unsteady_cycles > _LONGEST_UNSTEADY_CYCLES:
            estimator.offset_cycles = min(estimator.offset_cycles + 1, _OFFSET_CYCLES)
            mean_pu = estimator.voltage_sum_pu / cycle_ticks
            estimator.offset_pu += (mean_pu - estimator.offset_pu) / estimator.offset_cycles
            estimator.flux_pu -= estimator.reactance_pu * estimator.imbalance_sum_pu / cycle_ticks
        estimator.from_voltages, estimator.summed_ticks = True, 0
    if estimator.summed_ticks == 0:
        estimator.voltage_sum_pu = estimator.imbalance_sum_pu = 0.0
        estimator.first_star_current_pu = star_current_pu
    estimator.summed_ticks += 1
    estimator.voltage_sum_pu += estimator.filtered_pu[_ZERO_VOLTAGE]
    estimator.imbalance_sum_pu += estimator.imbalance_pu


@kernel
def _prompt_pu(estimator: DeltaCurrents, count: int, lag_ticks: float, place: int) -> float:
    whole = int(lag_ticks)
    later_pu = estimator.prompt_pu[(count - whole) & (_PROMPT_TICKS - 1), place]
    return later_pu + (lag_ticks - whole) * (
        estimator.prompt_pu[(count - whole - 1) & (_PROMPT_TICKS - 1), place] - later_pu
    )


@kernel
def _curvature_pu(estimator: DeltaCurrents, count: int, lag_ticks: float, place: int) -> float:
    ends_pu = _prompt_pu(estimator, count, lag_ticks - 1, place) + _prompt_pu(
        estimator, count, lag_ticks + 1, place
    )
    return ends_pu - 2 * _prompt_pu(estimator, count, lag_ticks, place)
