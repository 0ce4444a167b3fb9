"""The currents inside delta windings, after Kang and others (2007).

Line currents give all but the circulating part i. With the zero-sequence voltage v and current i0 of an earthed star,
the loop around the delta gives  x·di/dθ + r·i = -(v - r0·i0 - x0·di0/dθ).  Its integral, the flux x·i - x0·i0,
needs no derivative, but drifts with any offset in v. So each steady cycle, in which the core can take no direct
current, measures the offset and sets the level of i from the balance of ampere-turns.
"""

import math
from dataclasses import dataclass
from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import VA, Measurements
from relay87.settings.plant import leakages
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Struct

_LEAST_REACTANCE_PU = 0.005  # a star equivalent's arm may be near zero, and then tells nothing
_STEADY_PU = 0.005  # how far the zero-sequence current may move from one cycle to the next
_SATURATING_PU = 0.005  # of 2nd harmonic in the differential current
_LONGEST_UNSTEADY_CYCLES = 500  # by then an inrush has little direct current left, and the drift matters more
_OFFSET_CYCLES = 50  # over which the offset is averaged
_LARGEST_OFFSET_PU = 0.01  # a larger mean is a VT failing, or a wild sample


class DeltaCurrents(Struct):
    enabled: bool
    windings: int  # one bit for each delta
    star: int  # the winding whose voltages are used; -1 if none
    star_resistance_pu: float
    star_reactance_pu: float
    resistance_pu: Annotated[Floats, MAX_WINDINGS]
    reactance_pu: Annotated[Floats, MAX_WINDINGS]
    shares: Annotated[Floats, MAX_WINDINGS]  # of the circulating current, where there are two deltas
    zero_sequence_weights: Annotated[Floats, MAX_WINDINGS]  # a third, by each earthed star's polarity
    line_peak_a: Annotated[Floats, MAX_WINDINGS]
    circulating_peak_a: Annotated[Floats, MAX_WINDINGS]  # with the delta's polarity

    currents_pu: Annotated[Floats, MAX_WINDINGS, 3]  # these two the engine fills in, unfiltered
    zero_voltage_pu: float  # of the star: the mean since the last tick

    from_voltages: bool  # otherwise from ampere-turns, which leave out the magnetising current
    flux_pu: Annotated[Floats, MAX_WINDINGS]
    loop_pu: Annotated[Floats, MAX_WINDINGS]  # each delta's circulating current
    last_star_pu: float
    imbalance_pu: float  # the zero-sequence ampere-turns of all windings, which a fault or the core takes
    offset_pu: float
    mean_offset_pu: float
    offset_variance_pu2: float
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
        for index in loop.deltas:
            estimator.resistance_pu[index], estimator.reactance_pu[index] = (
                own[index].resistance_pu,
                own[index].reactance_pu,
            )
            shares[index] = 1 / sum(own[index].reactance_pu / own[each].reactance_pu for each in loop.deltas)
    for index in listed:
        estimator.windings |= 1 << index
        estimator.shares[index] = shares[index]
        estimator.line_peak_a[index] = math.sqrt(2) * transformer.rated_current_a(transformer.winding[index])
        polarity = 1 if clocks[index] % 4 == 1 else -1  # whether v_ab is a limb's voltage or its opposite
        estimator.circulating_peak_a[index] = polarity * estimator.line_peak_a[index] / math.sqrt(3)


@kernel
def estimate_delta_currents(estimator: DeltaCurrents, measured: Measurements, differential: Differential) -> None:
    lines, star = estimator.currents_pu, estimator.star
    if differential.good_ticks < 2:  # interpolation reaches into the last tick's samples
        estimator.from_voltages, estimator.summed_ticks = False, 0
        return
    all_stars_pu, star_pu, voltage_pu = 0.0, 0.0, 0.0
    for winding in range(measured.winding_count):
        weight = estimator.zero_sequence_weights[winding]
        zero_pu = weight * (lines[winding, 0] + lines[winding, 1] + lines[winding, 2])
        all_stars_pu += zero_pu
        if winding == star:
            star_pu, voltage_pu = zero_pu, 3 * weight * estimator.zero_voltage_pu
    if star < 0 or measured.good_ticks[star, VA] < 2 or not math.isfinite(voltage_pu + all_stars_pu):
        estimator.from_voltages, estimator.summed_ticks = False, 0

    step_rad = 2 * math.pi * measured.clock.nominal_hz * measured.clock.tick_s
    drive_pu = (
        estimator.offset_pu - voltage_pu + estimator.star_resistance_pu * (star_pu + estimator.last_star_pu) / 2
    )
    estimator.last_star_pu, estimator.circulating_pu = star_pu, 0.0
    for winding in range(MAX_WINDINGS):
        if estimator.windings >> winding & 1:
            reactance_pu, star_flux_pu = estimator.reactance_pu[winding], estimator.star_reactance_pu * star_pu
            if estimator.from_voltages:
                loss_pu = estimator.resistance_pu[winding] * estimator.loop_pu[winding]
                estimator.flux_pu[winding] += step_rad * (drive_pu - loss_pu)
                loop_pu = (estimator.flux_pu[winding] + star_flux_pu) / reactance_pu
            else:
                loop_pu = -estimator.shares[winding] * all_stars_pu
                estimator.flux_pu[winding] = reactance_pu * loop_pu - star_flux_pu
            estimator.loop_pu[winding] = loop_pu
            estimator.circulating_pu += loop_pu
            for coil in range(3):
                own_a = estimator.line_peak_a[winding] * (lines[winding, coil] - lines[winding, (coil + 1) % 3]) / 3
                estimator.i[winding, coil] = own_a + estimator.circulating_peak_a[winding] * loop_pu

    estimator.imbalance_pu = all_stars_pu + estimator.circulating_pu
    if estimator.summed_ticks == measured.clock.cycle_ticks:
        _end_cycle(estimator, differential, all_stars_pu)
    if estimator.summed_ticks == 0:
        estimator.voltage_sum_pu = estimator.imbalance_sum_pu = 0.0
        estimator.first_star_current_pu = all_stars_pu
    estimator.summed_ticks += 1
    estimator.voltage_sum_pu += voltage_pu
    estimator.imbalance_sum_pu += estimator.imbalance_pu


@kernel
def _end_cycle(estimator: DeltaCurrents, differential: Differential, all_stars_pu: float) -> None:
    steady = abs(all_stars_pu - estimator.first_star_current_pu) < _STEADY_PU
    for phase in range(3):
        steady &= differential.second_harmonic_pu[phase] < _SATURATING_PU
    estimator.unsteady_cycles = 0 if steady else estimator.unsteady_cycles + 1
    if steady or estimator.unsteady_cycles > _LONGEST_UNSTEADY_CYCLES:
        excess_pu = estimator.imbalance_sum_pu / estimator.summed_ticks
        for winding in range(MAX_WINDINGS):
            estimator.flux_pu[winding] -= estimator.reactance_pu[winding] * estimator.shares[winding] * excess_pu
        mean_pu = estimator.voltage_sum_pu / estimator.summed_ticks
        if abs(mean_pu) < _LARGEST_OFFSET_PU:
            estimator.offset_cycles = count = min(estimator.offset_cycles + 1, _OFFSET_CYCLES)
            surprise_pu = mean_pu - estimator.mean_offset_pu
            estimator.mean_offset_pu = offset_pu = estimator.mean_offset_pu + surprise_pu / count
            estimator.offset_variance_pu2 += (
                surprise_pu * (mean_pu - offset_pu) - estimator.offset_variance_pu2
            ) / count
            # A mean within two standard errors of zero is noise, and taking it off would itself make a drift.
            doubt_pu2 = 4 * estimator.offset_variance_pu2 / count
            estimator.offset_pu = offset_pu - doubt_pu2 / offset_pu if offset_pu * offset_pu > doubt_pu2 else 0.0
    estimator.from_voltages, estimator.summed_ticks = True, 0
