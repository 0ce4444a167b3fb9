"""The characteristic and the timer of 87Q."""

from typing import Annotated

from relay87.protection.elements.negative_sequence.ct_error import SeenError, most_error_pu, note_error
from relay87.protection.measuring.differential import Differential, through_pu
from relay87.protection.measuring.increments import backward_weights, weighted
from relay87.protection.measuring.limits import (
    CT_ERROR,
    FULL_LOAD_PU,
)
from relay87.protection.measuring.measurements import Clock, Measurements, has_ring, magnitude
from relay87.protection.measuring.streak import Streak, has_held
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Phasors, Struct

_LEARNING_ANGLE = 6  # a tick on which nothing else runs once a cycle
_DRIFT = 0.25  # a fault's phasor stays put from cycle to cycle


class Standing(Struct):
    """A current that is being timed."""

    current: complex
    streak: Streak


class NegativeSequence(Struct):
    enabled: bool
    pickup_pu: float
    set_slope: float
    slope: float
    in_through_fault: bool
    delay_ticks: int
    backward: Annotated[Phasors, 3]
    seen_error: SeenError
    negative_sequence_pu: Annotated[float, SIGNAL]  # over a whole cycle


def configure_negative_sequence(element: NegativeSequence, settings: Settings, transformer: Transformer) -> None:
    own = transformer.negative_sequence
    element.enabled, element.pickup_pu, element.set_slope = own.enabled, own.pickup_pu, own.slope_percent / 100
    element.delay_ticks = round(own.delay_cycles * settings.samples_per_cycle)
    element.backward[:] = backward_weights(settings, transformer)


@kernel
def measure_negative_sequence(element: NegativeSequence, differential: Differential, through_fault: bool) -> bool:
    """Returns whether there is enough to look at. A through fault raises the slope to slope 2, for the CTs' sake."""
    element.slope = max(element.set_slope, differential.slope2) if through_fault else element.set_slope
    element.in_through_fault = through_fault
    element.negative_sequence_pu = magnitude(weighted(element.backward, differential.harmonics[1]))
    return element.negative_sequence_pu > element.pickup_pu / 2


@kernel
def learn_ct_error(
    element: NegativeSequence, differential: Differential, measured: Measurements, watch: Supervision
) -> None:
    clock = measured.clock
    if clock.angle != _LEARNING_ANGLE or not element.enabled or measured.in_test or not has_ring(measured):
        return
    if watch.machine.now == State.IN_SERVICE and watch.background.calm_ticks > clock.cycle_ticks:
        note_error(element.seen_error, element.negative_sequence_pu, element.backward, differential, measured)


@kernel
def negative_current(
    element: NegativeSequence,
    phasors: Phasors,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
) -> complex:
    """A single-phase unit's load is all unbalance, so there the most that its tap may leave is taken away."""
    current, load = weighted(element.backward, phasors), weighted(element.backward, watch.waveform.outflow_phasors)
    if measured.phase_count == 3 or magnitude(load) == 0:
        return current
    most = watch.waveform.tap.margin * min(1.0, through_pu(differential, measured) / 2 / magnitude(load))
    return current - min(max((current / load).real, -most), most) * load


@kernel
def threshold_pu(
    element: NegativeSequence, differential: Differential, measured: Measurements, lost_pu: float
) -> float:
    """Restrained by what passes through, so that inrush, which only enters, does not count."""
    unbalance_pu, load_pu = -element.negative_sequence_pu / 2, through_pu(differential, measured)
    for place in range(measured.input_count):
        unbalance_pu += magnitude(weighted(element.backward, differential.phasors[measured.input_rows[place]])) / 2
    sloped_pu = element.slope * unbalance_pu if measured.phase_count == 3 else CT_ERROR * min(load_pu, FULL_LOAD_PU)
    error_pu = CT_ERROR * load_pu
    if has_ring(measured) and measured.phase_count == 3 and not element.in_through_fault:
        error_pu = min(error_pu, most_error_pu(element.seen_error, element.backward, differential, measured))
    error_pu += min(lost_pu, element.backward[0].real * load_pu)  # at most one whole phase
    return max(element.pickup_pu, sloped_pu + error_pu)


@kernel
def has_stood(standing: Standing, current: complex, clock: Clock, delay_ticks: int, break_ticks: int) -> bool:
    """The time starts anew whenever the current has moved."""
    if magnitude(current - standing.current) > _DRIFT * magnitude(current):
        standing.streak.first_tick = clock.count
    standing.current = current
    return has_held(standing.streak, clock, delay_ticks, break_ticks)
