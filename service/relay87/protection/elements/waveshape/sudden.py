"""87S in the first cycle of a current that rises in service, from currents alone.

A loaded transformer is already energised, so its core can only be pushed a little way past the knee: for pulses
well under half a cycle wide. A new current that is larger, or stays a sine wave for longer, is a fault's.
"""

from typing import Annotated

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.increments import PHASE_AXES, largest, largest_phases, leading_phases
from relay87.protection.measuring.limits import AUXILIARY_INRUSH_PU, CLEAN, OVEREXCITED_PU, RECOVERY_INRUSH_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.shape import Shape, configure_shape, distortion, fit, residual_along, sine_along
from relay87.protection.measuring.waveform import change_at
from relay87.protection.supervision.onset import is_no_surge
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

_PAST_THE_GAP_CYCLES = 0.875  # from its start, no pulse lasts so long
_WINDOW_CYCLES = 0.625  # a shorter one would take 15 % of 2nd harmonic for an offset


class SuddenDifferential(Struct):
    pickup_pu: float
    high_set_pu: float
    amplitudes_pu: Annotated[Floats, 3]
    window: Shape


def configure_sudden_differential(element: SuddenDifferential, transformer: Transformer, cycle_ticks: int) -> None:
    element.pickup_pu, element.high_set_pu = transformer.fast.pickup_pu, transformer.fast.high_set_pu
    configure_shape(element.window, cycle_ticks, _WINDOW_CYCLES, offset_terms=1)


@kernel
def high_set(
    element: SuddenDifferential, measured: Measurements, watch: Supervision, least_pu: float, verdict: Verdict
) -> None:
    """An inverter's regulated current hides a sag, so the load must be seen to sag with the current.

    A second source shows no sag by adding to it: it would feed an overexcited core too.
    """
    onset, change_pu = watch.onset, watch.increments.differential_change_pu
    needed_pu = max(least_pu, element.high_set_pu, 0.0 if onset.all_feed else RECOVERY_INRUSH_PU)
    needed_pu = max(needed_pu, OVEREXCITED_PU if onset.two_sources else 0.0) + watch.background.unrest_pu
    if change_pu > needed_pu and is_no_surge(onset, watch.waveform, measured):
        phases = leading_phases(watch.increments.differential_change, measured.phase_count)
        operate(verdict, NUMBER, phases, change_pu, needed_pu)


@kernel
def sudden_sine(
    element: SuddenDifferential, measured: Measurements, watch: Supervision, least_pu: float, verdict: Verdict
) -> None:
    clock, shape, onset, residual_pu = measured.clock, element.window, watch.onset, 0.0
    both_halves = onset.both_ways or onset.ticks > _PAST_THE_GAP_CYCLES * clock.cycle_ticks
    # It looks one tick before it may decide, so that its code and tables are in the caches by then.
    if onset.ticks < shape.tick_count - 1 or not (both_halves or onset.peak_pu > AUXILIARY_INRUSH_PU):
        return
    for back in range(shape.tick_count):
        shape.samples[back] = change_at(watch.waveform, clock, back)
    fit(shape)
    for phase in range(measured.phase_count):
        element.amplitudes_pu[phase] = magnitude(sine_along(shape, PHASE_AXES[phase]))
        residual_pu = max(residual_pu, residual_along(shape, PHASE_AXES[phase]))
    sine_pu = largest(element.amplitudes_pu)
    # The pulses of three limbs can join into a sine wave as they change. Those of one leave a gap.
    joined_pulses_pu = watch.background.magnetising_pu if measured.phase_count == 3 else 0.0
    needed_pu = max(least_pu, element.pickup_pu, joined_pulses_pu) + watch.background.unrest_pu
    needed_pu = max(needed_pu, 0.0 if onset.both_ways else watch.background.ct_risk_pu)
    if sine_pu > needed_pu and distortion(residual_pu, sine_pu) < CLEAN and onset.ticks >= shape.tick_count:
        operate(verdict, NUMBER, largest_phases(element.amplitudes_pu), sine_pu, needed_pu)
