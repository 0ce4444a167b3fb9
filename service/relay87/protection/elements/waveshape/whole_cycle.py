"""87S for a plain fault: a whole cycle of sine wave.

A fault's current is a sine wave once its decaying offset is fitted and taken away. A core or a CT that is as clean
never leaves saturation, and so its current keeps to one polarity.
"""

from typing import Annotated

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.cycle_shape import CycleShape
from relay87.protection.measuring.differential import Differential, dc_ratio
from relay87.protection.measuring.increments import LEADING_SHARE, PHASE_AXES, largest
from relay87.protection.measuring.limits import CLEAN, SHUNT_PU
from relay87.protection.measuring.measurements import Measurements
from relay87.protection.supervision.errors import lost_load_pu, mismatch_pu
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Struct

_LEAST_DC_RATIO = 0.1
CONFIRM_CYCLES = 0.125


class WholeCycle(Struct):
    pickup_pu: float
    clean_ticks: Annotated[Ints, 3]
    last_tick: int


def configure_whole_cycle(element: WholeCycle, transformer: Transformer) -> None:
    element.pickup_pu = transformer.fast.pickup_pu


@kernel
def is_sine_wave(shape: CycleShape, differential: Differential, phase: int) -> bool:
    return shape.distortion[phase] <= CLEAN and dc_ratio(differential, phase) > _LEAST_DC_RATIO


@kernel
def whole_cycle(
    element: WholeCycle,
    shape: CycleShape,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    least_pu: float,
    verdict: Verdict,
) -> None:
    follows, element.last_tick = element.last_tick == measured.clock.count - 1, measured.clock.count
    for phase in range(measured.phase_count):
        ticks, element.clean_ticks[phase] = element.clean_ticks[phase] * follows + 1, 0
        operate_pu = differential.operate_pu[phase]
        needed_pu = max(
            least_pu, element.pickup_pu, SHUNT_PU + differential.slope1 * differential.restraint_pu[phase]
        )
        if operate_pu <= needed_pu or not is_sine_wave(shape, differential, phase):
            continue
        axis = PHASE_AXES[phase]
        error_pu = mismatch_pu(watch, measured, differential, axis) + lost_load_pu(
            watch, shape, measured, differential, axis
        )
        needed_pu = max(needed_pu, SHUNT_PU + error_pu)
        if operate_pu > needed_pu:
            element.clean_ticks[phase] = ticks
            leads = operate_pu > LEADING_SHARE * largest(differential.operate_pu)
            if leads and ticks > CONFIRM_CYCLES * measured.clock.cycle_ticks:
                operate(verdict, NUMBER, 1 << phase, operate_pu, needed_pu)
