"""Recognises half-cycle saturation, which the direct current of a magnetic storm causes in all limbs alike.

The limbs' pulses then share one polarity, so their 2nd harmonic is balanced. In inrush it is not: what flux one limb
keeps returns through the others.
"""

from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, backward_weights, weighted, weighted_forward
from relay87.protection.measuring.limits import (
    LONGEST_FAULT_S,
    MAGNETISING_PU,
    NARROW_PULSE,
    NOISE_PU,
    STORM_PULSE,
    VOLTAGE_SWING,
)
from relay87.protection.measuring.measurements import magnitude
from relay87.protection.supervision.background import Background
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Phasors, Struct

# The balanced part over the rest: 1 for one limb alone, and 2 where a fault has stopped one limb's pulses.
_ESTABLISHED, _ALIKE = 5.0, 1.3
ESTABLISHING_CYCLES = 6
_SAG = 2 * VOLTAGE_SWING
_SHARING_S = 1.0


class Storm(Struct):
    backward: Annotated[Phasors, 3]
    alike_pu: float  # the balanced 2nd harmonic; 0 unless it prevails
    established: bool  # it does, and all was balanced for some cycles before
    balanced_ticks: Annotated[int, KEPT]
    upset_pu: Annotated[float, KEPT]  # what a healthy core may draw in any shape, since the voltage fell in a storm
    upset_s: Annotated[float, KEPT]


def configure_storm(state: Storm, settings: Settings, transformer: Transformer) -> None:
    state.backward[:] = backward_weights(settings, transformer)


@kernel
def find_storm(state: Storm, differential: Differential, cycle_ticks: int) -> None:
    balanced_pu = magnitude(weighted(state.backward, differential.harmonics[2]))
    unbalanced_pu = magnitude(weighted_forward(state.backward, differential.harmonics[2]))
    lasted = state.balanced_ticks > ESTABLISHING_CYCLES * cycle_ticks
    unbalanced_fundamental_pu = magnitude(weighted(state.backward, differential.harmonics[1]))
    needed_pu = 0.0 if lasted else _ESTABLISHED * max(unbalanced_pu, unbalanced_fundamental_pu / NARROW_PULSE)
    if balanced_pu > max(MAGNETISING_PU, needed_pu):
        state.balanced_ticks = min(state.balanced_ticks + 1, (ESTABLISHING_CYCLES + 1) * cycle_ticks)
    else:  # a fault's start has a 2nd harmonic of its own, which can cancel the storm's for a moment
        state.balanced_ticks = state.balanced_ticks - 1 if lasted else 0
    state.alike_pu = balanced_pu if balanced_pu > max(MAGNETISING_PU, _ALIKE * unbalanced_pu) else 0.0
    state.established = lasted and state.alike_pu > 0


@kernel
def follow_upset(
    state: Storm, background: Background, increments: Increments, through_fault: bool, tick_s: float
) -> None:
    """A limb that loses its voltage keeps its direct current. It then stays saturated, and draws a clean sine wave.

    Once the voltage is back, the limbs take seconds to share that current evenly again.
    """
    load_pu = background.load_pu - background.standing_pu / 2  # without the core's share
    state.upset_s += tick_s
    if state.established and (through_fault or increments.through_change_pu > 3 * NOISE_PU + _SAG * load_pu):
        state.upset_pu, state.upset_s = max(state.upset_pu, STORM_PULSE * state.alike_pu), 0.0
    elif state.upset_pu and state.upset_s > LONGEST_FAULT_S:
        state.upset_pu *= 1 - tick_s / _SHARING_S if state.upset_pu > MAGNETISING_PU else 0.0
