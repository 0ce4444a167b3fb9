"""87W: the balance of ampere-turns on each limb, with the delta's circulating current estimated.

87R must remove the zero sequence, and with it a third of the current of a fault on one limb. 87W puts that back.
"""

from typing import Annotated

from relay87.protection.elements.declaration import Element, Function, Guard, Summary
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.characteristic import slope_pu
from relay87.protection.measuring.delta_currents import delta_loop
from relay87.protection.measuring.differential import Differential, dc_ratio, sequence
from relay87.protection.measuring.measurements import HISTORY_TICKS, Measurements, ago, magnitude
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Struct

_NUMBER = 5
# A fault on one limb leaves 2/3 of its current in the ordinary differential, and half of that is negative sequence.
# A wrong voltage or leakage leaves neither, and what a tap or a magnetic storm leaves is balanced.
_LEAST_SHARE, _LEAST_NEGATIVE_SHARE = 0.4, 0.2
_HARMONIC_SHARE = 0.15  # of 2nd, 4th and 5th together
_LEAST_DC_RATIO = 0.1


class PerWinding(Struct):
    enabled: bool
    pickup_pu: float
    delay_ticks: int
    usable_ticks: int
    standing_ticks: int
    imbalance: complex
    limb_operate_pu: Annotated[Floats, 3, SIGNAL]
    history_pu: Annotated[Floats, HISTORY_TICKS]


def _obstacle(settings: Settings, transformer: Transformer) -> str | None:
    loop = delta_loop(transformer, settings.frequency_hz)
    if not transformer.per_winding.enabled:
        return "per_winding.enabled = false"
    if not (loop.deltas and loop.earthed_stars):
        return "needs an earthed star and a delta"
    return None if loop.stated else "needs the star's voltages, and leakage_mh of the star and the delta"


def _configure(element: PerWinding, settings: Settings, transformer: Transformer) -> None:
    element.enabled = _obstacle(settings, transformer) is None
    element.pickup_pu = transformer.per_winding.pickup_pu
    element.delay_ticks = round(transformer.per_winding.delay_cycles * settings.samples_per_cycle)


@kernel
def _run(
    element: PerWinding, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    clock, trusted, estimator = measured.clock, watch.voltages.trusted, watch.delta_currents
    imbalance_pu = estimator.imbalance_pu if estimator.from_voltages else 0.0
    change_pu = imbalance_pu - element.history_pu[ago(clock, clock.cycle_ticks)]
    element.imbalance += change_pu * clock.rotation[(clock.angle or clock.cycle_ticks) - 1]  # a tick old
    element.history_pu[ago(clock, 0)] = imbalance_pu
    usable = differential.ready and estimator.from_voltages and trusted >> estimator.star & 1 == 1
    element.usable_ticks = element.usable_ticks + 1 if usable else 0
    limb, blocked = 0, element.usable_ticks < clock.cycle_ticks
    blocked |= watch.machine.now == State.THROUGH_FAULT
    for phase in range(3):
        element.limb_operate_pu[phase] = magnitude(differential.harmonics[1, phase] + element.imbalance)
        limb = phase if differential.operate_pu[phase] > differential.operate_pu[limb] else limb
        if differential.operate_pu[phase] > _LEAST_SHARE * element.pickup_pu:
            harmonics_pu = differential.second_harmonic_pu[phase] + differential.fourth_harmonic_pu[phase]
            blocked |= (
                harmonics_pu + differential.fifth_harmonic_pu[phase]
                > _HARMONIC_SHARE * differential.operate_pu[phase]
            )
            blocked |= dc_ratio(differential, phase) < _LEAST_DC_RATIO
    needed_pu = max(element.pickup_pu, slope_pu(differential, differential.restraint_pu[limb]))
    above = min(element.limb_operate_pu[limb], differential.operate_pu[limb] / _LEAST_SHARE) > needed_pu
    above &= magnitude(sequence(differential, differential.harmonics[1])[1]) > _LEAST_NEGATIVE_SHARE * needed_pu
    element.standing_ticks = element.standing_ticks + 1 if above and not blocked else 0
    if element.standing_ticks > element.delay_ticks:
        operate(verdict, _NUMBER, 1 << limb, element.limb_operate_pu[limb], needed_pu)


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    obstacle = _obstacle(settings, transformer)
    return Summary(not obstacle, obstacle or f"pickup {transformer.per_winding.pickup_pu:g} pu")


_ELEMENT = Element(
    _NUMBER, "87W", "per-winding differential", "pu", "PDIF1", _summarise, Guard.SURGE | Guard.CT_FAILURE
)
PER_WINDING = Function("per_winding", PerWinding, _configure, _run, (_ELEMENT,))
