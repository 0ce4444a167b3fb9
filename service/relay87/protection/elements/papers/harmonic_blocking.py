"""87R and 87U of two schemes that differ only in what blocks them.

`second-harmonic` is after Abdelmoumene, Bouderbala and Bentarzi. `ultra-saturation`, after Noshad and others (2014),
adds the ratio of 7th to 5th harmonic, and waits for the ratios to settle.
"""

import math
from typing import Annotated

from relay87.protection.elements.declaration import Function
from relay87.protection.elements.percentage import RESTRAINED, RESTRAINED_NUMBER, UNRESTRAINED, unrestrained
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.characteristic import threshold_pu
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import Measurements
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.tables.differential import SecondHarmonic, UltraSaturation
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Struct


class HarmonicBlocking(Struct):
    enabled: bool
    unrestrained_pu: float
    uses_slope: bool
    second_share: float
    seventh_to_fifth: float
    least_fifth_share: float  # infinite where the ratio is not used
    settle_ticks: int
    cross_block_ticks: int
    all_free_ticks: int  # for which no phase has been blocked
    free_ticks: Annotated[Ints, 3]  # for which a phase has been above its threshold and not blocked


def _configure_second_harmonic(element: HarmonicBlocking, settings: Settings, transformer: Transformer) -> None:
    _configure(element, transformer.second_harmonic, transformer, settings.samples_per_cycle)


def _configure_ultra_saturation(element: HarmonicBlocking, settings: Settings, transformer: Transformer) -> None:
    _configure(element, transformer.ultra_saturation, transformer, settings.samples_per_cycle)


def _configure(element: HarmonicBlocking, rule: SecondHarmonic, transformer: Transformer, cycle_ticks: int) -> None:
    element.unrestrained_pu, element.uses_slope = transformer.differential.unrestrained_pu, rule.slope
    element.second_share = rule.second_harmonic_percent / 100
    element.cross_block_ticks = round(rule.cross_block_cycles * cycle_ticks)
    element.least_fifth_share = math.inf
    if isinstance(rule, UltraSaturation):
        element.settle_ticks = round(rule.settle_cycles * cycle_ticks)
        element.seventh_to_fifth = rule.seventh_to_fifth_percent / 100
        element.least_fifth_share = rule.least_fifth_percent / 100 if rule.seventh_to_fifth else math.inf


@kernel
def _run(
    element: HarmonicBlocking,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    verdict: Verdict,
) -> None:
    element.all_free_ticks += 1
    for phase in range(3):
        operate_pu, fifth_pu = differential.operate_pu[phase], differential.fifth_harmonic_pu[phase]
        # A fault has no 5th or 7th, but its decaying offset leaks into both bins, in the ratio 5/7.
        blocked = differential.second_harmonic_pu[phase] > element.second_share * operate_pu or (
            fifth_pu > element.least_fifth_share * operate_pu
            and differential.seventh_harmonic_pu[phase] > element.seventh_to_fifth * fifth_pu
        )
        above = differential.ready and operate_pu > _needed_pu(element, differential, phase)
        element.free_ticks[phase] = element.free_ticks[phase] + 1 if above and not blocked else 0
        if above and blocked:
            element.all_free_ticks = 0
    if differential.ready:
        unrestrained(differential, element.unrestrained_pu, verdict)
    held_ticks = 0 if element.all_free_ticks > element.settle_ticks else element.cross_block_ticks
    for phase in range(3):
        operate_pu = differential.operate_pu[phase]
        if element.free_ticks[phase] > element.settle_ticks + held_ticks:
            operate(verdict, RESTRAINED_NUMBER, 1 << phase, operate_pu, _needed_pu(element, differential, phase))


@kernel
def _needed_pu(element: HarmonicBlocking, differential: Differential, phase: int) -> float:
    return threshold_pu(differential, phase) if element.uses_slope else differential.pickup_pu


_ELEMENTS = RESTRAINED, UNRESTRAINED
SECOND_HARMONIC = Function("second_harmonic", HarmonicBlocking, _configure_second_harmonic, _run, _ELEMENTS)
ULTRA_SATURATION = Function("ultra_saturation", HarmonicBlocking, _configure_ultra_saturation, _run, _ELEMENTS)
