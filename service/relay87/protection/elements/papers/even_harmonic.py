"""The scheme `even-harmonic`, after Guzmán, Altuve and Tziouvaras (2005): the percentage differential alone."""

from relay87.protection.elements.declaration import Function
from relay87.protection.elements.percentage import (
    RESTRAINED,
    RESTRAINED_NUMBER,
    UNRESTRAINED,
    Percentage,
    configure_percentage,
    free_phases,
    unrestrained,
)
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.characteristic import restrained_threshold_pu
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import Measurements
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel


@kernel
def _run(
    element: Percentage, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    if differential.ready:
        free = free_phases(element, differential, measured.clock.cycle_ticks, verdict)
        for phase in range(3):
            if free >> phase & 1:
                needed_pu = restrained_threshold_pu(differential, phase)
                operate(verdict, RESTRAINED_NUMBER, 1 << phase, differential.operate_pu[phase], needed_pu)
        unrestrained(differential, element.unrestrained_pu, verdict)


EVEN_HARMONIC = Function("even_harmonic", Percentage, configure_percentage, _run, (RESTRAINED, UNRESTRAINED))
