"""The differential and restraint currents that every scheme works from, and their harmonics."""

from typing import Annotated

import numpy as np

from relay87.protection.measuring.compensation import compensation_matrix
from relay87.protection.measuring.increments import PHASE_AXES
from relay87.protection.measuring.measurements import (
    HIGHEST_HARMONIC,
    HISTORY_TICKS,
    MAX_ROWS,
    Measurements,
    ago,
    magnitude,
    row_windings,
)
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Phasors, Struct

_SUM, _DIFFERENCE, _MAX = range(3)


class Differential(Struct):
    compensation: Annotated[Floats, MAX_ROWS, 3, 3]
    restraint_kind: int
    restraint_per_load: float  # what a current adds to the restraint as it passes through
    restraint_per_infeed: float  # and as it only enters
    pickup_pu: float
    slope1: float
    slope2: float
    breakpoint_pu: float
    fast_pickup_pu: float
    k2: float  # the reciprocal of the share that holds 87R; 0 when switched off
    k4: float
    k5: float
    harmonics_restrain: bool  # otherwise the even ones block
    backward: Annotated[Phasors, 3]  # the weights that give the negative sequence

    good_ticks: int
    ready: bool  # a whole cycle of good, aligned samples is in the sums
    currents_pu: Annotated[Floats, MAX_ROWS, 3]  # compensated
    phasors: Annotated[Phasors, MAX_ROWS, 3]
    differential_pu: Annotated[Floats, 3, SIGNAL]  # instantaneous
    operate_pu: Annotated[Floats, 3, SIGNAL]
    restraint_pu: Annotated[Floats, 3, SIGNAL]
    through_pu: float  # what all CT sets but the busiest carry, in the phase where that is most
    transformed_pu: float  # the same of the windings, and so without what passes round a ring
    second_harmonic_pu: Annotated[Floats, 3, SIGNAL]
    fourth_harmonic_pu: Annotated[Floats, 3, SIGNAL]
    fifth_harmonic_pu: Annotated[Floats, 3, SIGNAL]
    seventh_harmonic_pu: Annotated[Floats, 3]
    positive_area: Annotated[Floats, 3]  # sums over the last cycle
    negative_area: Annotated[Floats, 3]
    harmonics: Annotated[Phasors, HIGHEST_HARMONIC + 1, 3]
    history_pu: Annotated[Floats, HISTORY_TICKS, 3]


def configure_differential(
    differential: Differential, measured: Measurements, relay: Settings, transformer: Transformer
) -> None:
    for row, winding in enumerate(row_windings(measured)):
        differential.compensation[row] = compensation_matrix(transformer, winding)
    settings = transformer.differential
    differential.restraint_kind = {"sum": _SUM, "difference": _DIFFERENCE, "max": _MAX}[settings.restraint]
    differential.pickup_pu = settings.pickup_pu
    differential.restraint_per_infeed = 1 if settings.restraint == "max" else settings.restraint_factor
    differential.restraint_per_load = 1 if settings.restraint == "max" else 2 * settings.restraint_factor
    differential.slope1, differential.slope2 = settings.slope1_percent / 100, settings.slope2_percent / 100
    differential.breakpoint_pu = settings.breakpoint_pu
    differential.fast_pickup_pu = transformer.fast.pickup_pu or settings.pickup_pu
    differential.k2 = 100 / settings.second_harmonic_percent if settings.second_harmonic else 0
    differential.k4 = 100 / settings.fourth_harmonic_percent if settings.fourth_harmonic else 0
    differential.k5 = 100 / settings.fifth_harmonic_percent if settings.fifth_harmonic else 0
    differential.harmonics_restrain = settings.harmonic_mode == "restraint"
    turns = np.conjugate(PHASE_AXES) if relay.phase_rotation == "abc" else np.array(PHASE_AXES)
    differential.backward[:] = turns / 3 if transformer.phase_count == 3 else (0.5, 0, 0)  # half turns each way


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
    _update_through_currents(differential, measured)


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
def _update_through_currents(differential: Differential, measured: Measurements) -> None:
    differential.through_pu = differential.transformed_pu = 0.0
    for phase in range(measured.phase_count):
        sets_pu, busiest_set_pu, windings_pu, busiest_winding_pu = 0.0, 0.0, 0.0, 0.0
        for row in range(measured.row_count):
            current_pu = magnitude(differential.phasors[row, phase])
            if row < measured.winding_count:
                windings_pu, busiest_winding_pu = windings_pu + current_pu, max(busiest_winding_pu, current_pu)
            if row >= measured.winding_count or measured.input_rows[row] == row:
                sets_pu, busiest_set_pu = sets_pu + current_pu, max(busiest_set_pu, current_pu)
        differential.through_pu = max(differential.through_pu, sets_pu - busiest_set_pu)
        differential.transformed_pu = max(differential.transformed_pu, windings_pu - busiest_winding_pu)


@kernel
def dc_ratio(differential: Differential, phase: int) -> float:
    """The smaller half-wave's area over the larger's: 1 for a sine wave, 0 for pulses of one polarity."""
    positive, negative = differential.positive_area[phase], differential.negative_area[phase]
    return min(positive, negative) / max(positive, negative, 1e-9)


@kernel
def sequence(differential: Differential, phasors: Phasors) -> tuple[complex, complex]:
    """The positive and the negative sequence of three phasors."""
    positive, negative = 0j, 0j
    for phase in range(3):
        positive += differential.backward[phase].conjugate() * phasors[phase]
        negative += differential.backward[phase] * phasors[phase]
    return positive, negative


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
        return differential.restraint_per_infeed * total_pu
    if differential.restraint_kind == _MAX:
        return largest_pu
    return differential.restraint_per_infeed * magnitude(
        largest - (total - largest)
    )  # the others act as one winding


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
