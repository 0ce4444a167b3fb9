"""87S for a large fault that saturates a CT: a current that swings both ways along one axis, however distorted.

Below overexcitation a core draws current one way only. A saturated CT carries part of that beyond zero, but not half.
"""

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import leading_phases
from relay87.protection.measuring.limits import OPPOSITE, OVEREXCITED_PU
from relay87.protection.measuring.measurements import Measurements, dot, magnitude
from relay87.protection.measuring.waveform import vector_at
from relay87.protection.supervision.errors import mismatch_pu
from relay87.protection.supervision.surge import outlasting_ticks
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_TAIL_SHARE = 0.4  # of the largest inrush, which the pickup of 87U states


class Swing(Struct):
    pickup_pu: float


def configure_swing(element: Swing, transformer: Transformer) -> None:
    element.pickup_pu = max(OVEREXCITED_PU, _TAIL_SHARE * transformer.differential.unrestrained_pu)


@kernel
def swing(
    element: Swing,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    least_pu: float,
    verdict: Verdict,
) -> None:
    clock, needed_pu = measured.clock, max(least_pu, element.pickup_pu)
    if magnitude(vector_at(watch.waveform, clock, 0)) <= needed_pu:
        return
    crest, opposite_pu, near_ticks, opposite_ticks = 0j, 0.0, 0, 0
    for back in range(clock.cycle_ticks):
        vector = vector_at(watch.waveform, clock, back)
        crest = vector if dot(vector, vector) > dot(crest, crest) else crest
    axis = crest * (1 / magnitude(crest))
    needed_pu = max(needed_pu, mismatch_pu(watch, measured, differential, axis))
    for back in range(clock.cycle_ticks):
        vector = vector_at(watch.waveform, clock, back)
        along_pu = dot(vector, axis)
        near_ticks, opposite_ticks = (
            near_ticks + (2 * along_pu > magnitude(crest)),
            opposite_ticks + (-2 * along_pu > needed_pu),
        )
        if -along_pu > opposite_pu and -along_pu > OPPOSITE * magnitude(vector):
            opposite_pu = -along_pu
    if opposite_pu > needed_pu and min(near_ticks, opposite_ticks) > outlasting_ticks(clock):
        operate(verdict, NUMBER, leading_phases(crest, measured.phase_count), opposite_pu, needed_pu)
