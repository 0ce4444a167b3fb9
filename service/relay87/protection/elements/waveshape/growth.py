"""87S in a magnetic storm: a fundamental that has grown suddenly, and without its 2nd harmonic.

A core that draws deeper pulses gains in both. A saturated CT loses more only if its offset or its load changes.
"""

from typing import Annotated

from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.elements.waveshape import NUMBER
from relay87.protection.measuring.differential import Differential, mean_pu
from relay87.protection.measuring.increments import largest, largest_phases
from relay87.protection.measuring.limits import NARROW_PULSE, OVEREXCITED_PU, SHUNT_PU, STORM_PULSE
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.supervision.background import least_change_pu
from relay87.protection.supervision.storm import ESTABLISHING_CYCLES
from relay87.protection.supervision.watch import Supervision
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

_WATCHED_CYCLES = 50  # for the pulses to find their new balance


class Cycle(Struct):
    operate_pu: Annotated[Floats, 3]
    second_harmonic_pu: Annotated[Floats, 3]
    offset_pu: Annotated[Floats, 3]
    through_pu: float
    in_storm: bool


class Growth(Struct):
    pickup_pu: float
    steady_cycles: int
    age_cycles: int  # since a steady storm changed; 0 if none has
    was_over: bool
    grown_pu: Annotated[Floats, 3]
    before: Cycle
    previous: Cycle
    latest: Cycle


def configure_growth(rule: Growth, transformer: Transformer) -> None:
    rule.pickup_pu = transformer.fast.pickup_pu


@kernel
def growth(
    rule: Growth,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    least_pu: float,
    verdict: Verdict,
) -> None:
    """Call once a cycle."""
    moved_pu = _take_cycle(rule, measured, differential, watch)
    if differential.good_ticks <= 2 * measured.clock.cycle_ticks or rule.age_cycles > _WATCHED_CYCLES:
        rule.steady_cycles = rule.age_cycles = 0
    elif rule.age_cycles:
        rule.age_cycles += 1
        _judge(rule, least_pu, verdict)
    elif moved_pu < least_change_pu(watch.background):
        rule.steady_cycles, rule.before = rule.steady_cycles + 1, rule.previous
    else:
        rule.age_cycles = int(rule.steady_cycles > ESTABLISHING_CYCLES and rule.before.in_storm)
        rule.steady_cycles, rule.was_over = 0, False


@kernel
def _take_cycle(rule: Growth, measured: Measurements, differential: Differential, watch: Supervision) -> float:
    """Returns how far the fundamental has moved since the last."""
    rule.previous, latest, moved_pu = rule.latest, rule.latest, 0.0
    for phase in range(3):
        moved_pu = max(moved_pu, abs(differential.operate_pu[phase] - latest.operate_pu[phase]))
        latest.operate_pu[phase] = differential.operate_pu[phase]
        latest.second_harmonic_pu[phase] = differential.second_harmonic_pu[phase]
        latest.offset_pu[phase] = mean_pu(differential, phase, measured.clock.cycle_ticks)
    latest.through_pu = _load_pu(differential, measured)
    second_pu = largest(latest.second_harmonic_pu)
    # A single phase shows no balance to know a storm by, only pulses that stand.
    latest.in_storm = second_pu > SHUNT_PU if measured.phase_count == 1 else watch.storm.established
    latest.in_storm &= NARROW_PULSE * second_pu > largest(latest.operate_pu)
    return moved_pu


@kernel
def _load_pu(differential: Differential, measured: Measurements) -> float:
    """What passes through the transformer or round a ring, but not a fault's current that two breakers share."""
    most_pu = 0.0
    for phase in range(measured.phase_count):
        sets_pu, windings_pu, busiest_pu = 0.0, 0.0, 0.0
        for place in range(measured.input_count):
            sets_pu += magnitude(differential.phasors[measured.input_rows[place], phase])
        for winding in range(measured.winding_count):
            current_pu = magnitude(differential.phasors[winding, phase])
            windings_pu, busiest_pu = windings_pu + current_pu, max(busiest_pu, current_pu)
        most_pu = max(most_pu, windings_pu - busiest_pu + (sets_pu - windings_pu) / 2)
    return most_pu


@kernel
def _judge(rule: Growth, least_pu: float, verdict: Verdict) -> None:
    latest, before, pulses_pu, offset_pu = rule.latest, rule.before, 0.0, 0.0
    for phase in range(3):
        rule.grown_pu[phase] = latest.operate_pu[phase] - before.operate_pu[phase]
        pulses_pu = max(
            pulses_pu, STORM_PULSE * (latest.second_harmonic_pu[phase] - before.second_harmonic_pu[phase])
        )
        offset_pu = max(offset_pu, abs(latest.offset_pu[phase] - before.offset_pu[phase]))
    grown_pu = largest(rule.grown_pu)
    if not max(pulses_pu, rule.pickup_pu / 2) < grown_pu < OVEREXCITED_PU / 2:
        rule.age_cycles = 0  # the core explains it, or it is large enough to saturate a CT at once
        return
    # The fundamental of pulses is at most twice their mean.
    lost_pu = 2 * (offset_pu + abs(latest.through_pu - before.through_pu))
    needed_pu = max(least_pu, rule.pickup_pu, rule.pickup_pu / 2 + pulses_pu + lost_pu)
    if rule.was_over and grown_pu > needed_pu:
        operate(verdict, NUMBER, largest_phases(rule.grown_pu), grown_pu, needed_pu)
    rule.was_over = grown_pu > needed_pu
