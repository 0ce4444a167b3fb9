"""The differential and restraint currents that every scheme works from, and the dual-slope characteristic."""

from typing import Annotated

import numpy as np

from relay87.protection.measuring.compensation import compensation_matrix
from relay87.protection.measuring.measurements import (
    HIGHEST_HARMONIC,
    HISTORY_TICKS,
    MAX_ROWS,
    Measurements,
    ago,
    magnitude,
    row_windings,
)
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Phasors, Struct

_SUM, _DIFFERENCE, _MAX = range(3)


class Differential(Struct):
    compensation: Annotated[Floats, MAX_ROWS, 3, 3]
    restraint_kind: int
    restraint_factor: float
    pickup_pu: float
    slope1: float
    slope2: float
    breakpoint_pu: float

    good_ticks: int
    ready: bool  # a whole cycle of good, aligned samples is in the sums
    currents_pu: Annotated[Floats, MAX_ROWS, 3]  # compensated
    phasors: Annotated[Phasors, MAX_ROWS, 3]
    differential_pu: Annotated[Floats, 3, SIGNAL]  # instantaneous
    operate_pu: Annotated[Floats, 3, SIGNAL]
    restraint_pu: Annotated[Floats, 3, SIGNAL]
    second_harmonic_pu: Annotated[Floats, 3, SIGNAL]
    fourth_harmonic_pu: Annotated[Floats, 3, SIGNAL]
    fifth_harmonic_pu: Annotated[Floats, 3, SIGNAL]
    seventh_harmonic_pu: Annotated[Floats, 3]
    positive_area: Annotated[Floats, 3]  # sums over the last cycle
    negative_area: Annotated[Floats, 3]
    harmonics: Annotated[Phasors, HIGHEST_HARMONIC + 1, 3]
    history_pu: Annotated[Floats, HISTORY_TICKS, 3]


def configure_differential(differential: Differential, measured: Measurements, transformer: Transformer) -> None:
    for row, winding in enumerate(row_windings(measured)):
        differential.compensation[row] = compensation_matrix(transformer, winding)
    settings = transformer.differential
    differential.restraint_kind = {"sum": _SUM, "difference": _DIFFERENCE, "max": _MAX}[settings.restraint]
    differential.restraint_factor, differential.pickup_pu = settings.restraint_factor, settings.pickup_pu
    differential.slope1, differential.slope2 = settings.slope1_percent / 100, settings.slope2_percent / 100
    differential.breakpoint_pu = settings.breakpoint_pu


@kernel
def update_differential(differential: Differential, measured: Measurements) -> None:
    differential.good_ticks = differential.good_ticks + 1 if measured.aligned else 0
    differential.ready = differential.good_ticks >= measured.clock.cycle_ticks and not measured.seeks_frequency
    for row in range(measured.row_count):
        _compensate(differential, measured, row)
    for phase in range(3):
        total_pu = 0.0
        for winding in range(measured.winding_count):
            total_pu += differential.currents_pu[winding, phase]
        differential.differential_pu[phase] = total_pu if measured.aligned else 0.0
        differential.restraint_pu[phase] = _restraint_pu(differential, measured, phase)
    _update_sums(differential, measured)


@kernel
def _compensate(differential: Differential, measured: Measurements, row: int) -> None:
    values_pu, phasors, tap = measured.values_pu[row], measured.phasors[row], measured.tap_corrections[row]
    a_pu, b_pu, c_pu = tap * values_pu[0], tap * values_pu[1], tap * values_pu[2]
    a, b, c = tap * phasors[0], tap * phasors[1], tap * phasors[2]
    for phase in range(3):
        weights = differential.compensation[row, phase]
        of_a, of_b, of_c = weights[0], weights[1], weights[2]
        differential.currents_pu[row, phase] = of_a * a_pu + of_b * b_pu + of_c * c_pu
        differential.phasors[row, phase] = of_a * a + of_b * b + of_c * c


@kernel
def slope_pu(differential: Differential, restraint_pu: float) -> float:
    """The operate current that the dual slope asks for. It has no step at the breakpoint."""
    beyond_pu = max(0.0, restraint_pu - differential.breakpoint_pu)
    return differential.slope1 * (restraint_pu - beyond_pu) + differential.slope2 * beyond_pu


@kernel
def threshold_pu(differential: Differential, phase: int) -> float:
    return max(differential.pickup_pu, slope_pu(differential, differential.restraint_pu[phase]))


@kernel
def through_pu(differential: Differential, measured: Measurements) -> float:
    """What all CT sets but the busiest carry, in the phase where that is most."""
    most_pu = 0.0
    for phase in range(measured.phase_count):
        total_pu, busiest_pu = 0.0, 0.0
        for place in range(measured.input_count):
            current_pu = magnitude(differential.phasors[measured.input_rows[place], phase])
            total_pu, busiest_pu = total_pu + current_pu, max(busiest_pu, current_pu)
        most_pu = max(most_pu, total_pu - busiest_pu)
    return most_pu


@kernel
def dc_ratio(differential: Differential, phase: int) -> float:
    """The smaller half-wave's area over the larger's: 1 for a sine wave, 0 for pulses of one polarity."""
    positive, negative = differential.positive_area[phase], differential.negative_area[phase]
    return min(positive, negative) / max(positive, negative, 1e-9)


@kernel
def mean_pu(differential: Differential, phase: int, cycle_ticks: int) -> float:
    """The offset of the last cycle."""
    return (differential.positive_area[phase] - differential.negative_area[phase]) / cycle_ticks


@kernel
def _restraint_pu(differential: Differential, measured: Measurements, phase: int) -> float:
    """Each CT set restrains by itself: a fault that passes through two of one winding leaves nothing in their sum."""
    total, total_pu, largest, largest_pu = 0j, 0.0, 0j, 0.0
    for place in range(measured.input_count):
        phasor = differential.phasors[measured.input_rows[place], phase]
        size_pu = magnitude(phasor)
        total, total_pu = total + phasor, total_pu + size_pu
        if size_pu > largest_pu:
            largest, largest_pu = phasor, size_pu
    if differential.restraint_kind == _SUM:
        return differential.restraint_factor * total_pu
    if differential.restraint_kind == _MAX:
        return largest_pu
    return differential.restraint_factor * magnitude(largest - (total - largest))  # the others act as one winding


@kernel
def _update_sums(differential: Differential, measured: Measurements) -> None:
    clock, harmonics = measured.clock, differential.harmonics
    now, cycle_ago = ago(clock, 0), ago(clock, clock.cycle_ticks)
    latest_pu, oldest_pu = differential.differential_pu, differential.history_pu[cycle_ago]
    changes_pu = latest_pu[0] - oldest_pu[0], latest_pu[1] - oldest_pu[1], latest_pu[2] - oldest_pu[2]
    step, cycle_ticks, angle = clock.angle, clock.cycle_ticks, 0
    for order in range(1, HIGHEST_HARMONIC + 1):
        angle += step - cycle_ticks if angle + step >= cycle_ticks else step
        if order % 3:  # no rule reads the 3rd or the 6th
            rotation = clock.rotation[np.uint64(angle)]
            for phase in range(3):
                harmonics[order, phase] += changes_pu[phase] * rotation
    for phase in range(3):
        new_pu, old_pu = latest_pu[phase], oldest_pu[phase]
        differential.history_pu[now, phase] = new_pu
        differential.positive_area[phase] += max(new_pu, 0.0) - max(old_pu, 0.0)
        differential.negative_area[phase] += max(-new_pu, 0.0) - max(-old_pu, 0.0)
        differential.operate_pu[phase] = magnitude(harmonics[1, phase])
        differential.second_harmonic_pu[phase] = clock.harmonic_gain[2] * magnitude(harmonics[2, phase])
        differential.fourth_harmonic_pu[phase] = clock.harmonic_gain[4] * magnitude(harmonics[4, phase])
        differential.fifth_harmonic_pu[phase] = clock.harmonic_gain[5] * magnitude(harmonics[5, phase])
        differential.seventh_harmonic_pu[phase] = clock.harmonic_gain[7] * magnitude(harmonics[7, phase])
