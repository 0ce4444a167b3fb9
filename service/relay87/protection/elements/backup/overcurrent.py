"""50 and 51: backup overcurrent. Each winding needs only its own stream, so it outlives the differential."""

from collections.abc import Sequence
from typing import Annotated

from relay87.protection.elements.backup.stage import (
    Stage,
    Waveshape,
    can_wait,
    configure_stage,
    describe_stage,
    time_stage,
)
from relay87.protection.elements.declaration import Element, Function, Summary, summary
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import largest
from relay87.protection.measuring.measurements import IA, Measurements, ago, has_phasors, magnitude
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Floats, Struct

_INSTANTANEOUS, _TIMED = 9, 10
_PASSING_SHARE = 0.5  # of 50's pickup: a CT cannot lose more than it carries
_LEFT_OVER = 0.25  # of a passing current, in the sum of the sets: what the transformer itself feeds
_PASSING_TICKS = 2
_PASSING_S = 0.5  # until a line's second zone or breaker failure has cleared it


class Stages(Struct):
    of_kind: Annotated[Sequence[Stage], 2]  # in the order of their numbers
    travel: Annotated[Floats, 2, 3, KEPT]  # by kind and phase; trips at 1
    waiting: int  # one bit for each stage that cannot operate at the next tick, and so is timed after any trip
    waveshape: Waveshape
    passing_ticks: int
    passing_s: Annotated[float, KEPT]  # left of the wait for a fault that passes by


class Overcurrent(Struct):
    enabled: bool
    stages: Annotated[Sequence[Stages], MAX_WINDINGS]


def _configure(element: Overcurrent, _: Settings, transformer: Transformer) -> None:
    element.enabled = False
    for stages, winding in zip(element.stages, transformer.measured_windings, strict=False):
        own, (instantaneous, timed) = winding.overcurrent, stages.of_kind
        inrush = transformer.inrush_blocking if own.inrush_blocking else None
        configure_stage(instantaneous, own.instantaneous_pu, "definite", own.instantaneous_delay_ms / 1e3, inrush)
        configure_stage(timed, own.pickup_pu, own.curve, own.time_multiplier, inrush)
        element.enabled |= bool(own.instantaneous_pu or own.pickup_pu)


@kernel
def _run(
    element: Overcurrent, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    for winding in range(measured.winding_count):
        stages = element.stages[winding]
        if measured.input_rows[winding] != winding:
            _watch_passing_fault(stages, measured, winding)
        for kind in range(2):
            for phase in range(0 if stages.waiting >> kind & 1 else measured.phase_count):
                current_pu, operates = _time(stages, kind, phase, measured, winding)
                if operates:
                    operate(verdict, _INSTANTANEOUS + kind, 1 << phase, current_pu, stages.of_kind[kind].pickup_pu)
                    verdict.windings[_INSTANTANEOUS + kind] |= 1 << winding


@kernel
def _finish(element: Overcurrent, measured: Measurements, differential: Differential) -> None:
    for winding in range(measured.winding_count):
        stages, waiting = element.stages[winding], 0
        for kind in range(2):
            for phase in range(measured.phase_count if stages.waiting >> kind & 1 else 0):
                _time(stages, kind, phase, measured, winding)
            waiting |= can_wait(stages.of_kind[kind], largest(stages.travel[kind]), measured) << kind
        stages.waiting = waiting


@kernel
def _time(stages: Stages, kind: int, phase: int, measured: Measurements, winding: int) -> tuple[float, bool]:
    """One stage in one phase for one tick. Returns its current, and whether it operates."""
    stage, travel, operates = stages.of_kind[kind], stages.travel[kind], False
    current_pu = magnitude(measured.phasors[winding, phase])
    if not has_phasors(measured, winding, IA):
        return current_pu, False  # the timer waits
    if 0 < stage.pickup_pu < current_pu and (kind or stages.passing_s <= 0):
        travel[phase], operates = time_stage(stage, travel[phase], current_pu, stages.waveshape, measured, winding)
    else:
        travel[phase] = 0.0
    return current_pu, operates


@kernel
def _watch_passing_fault(stages: Stages, measured: Measurements, winding: int) -> None:
    """A fault that enters by one breaker and leaves by another is in their sum only once a CT has saturated."""
    clock, in_a_set_pu, in_the_sum_pu = measured.clock, 0.0, 0.0
    cycle_ago = measured.history_pu[ago(clock, clock.cycle_ticks)]
    for line in range(3):
        in_the_sum_pu = max(in_the_sum_pu, abs(measured.values_pu[winding, line] - cycle_ago[winding, line]))
        for place in range(measured.input_count):
            row = measured.input_rows[place]
            if measured.input_windings[place] == winding:
                in_a_set_pu = max(in_a_set_pu, abs(measured.values_pu[row, line] - cycle_ago[row, line]))
    least_pu = _PASSING_SHARE * stages.of_kind[0].pickup_pu
    passes = 0 < least_pu < in_a_set_pu and in_the_sum_pu < _LEFT_OVER * in_a_set_pu
    stages.passing_ticks = stages.passing_ticks + 1 if passes and has_phasors(measured, winding, IA) else 0
    stages.passing_s = _PASSING_S if stages.passing_ticks >= _PASSING_TICKS else stages.passing_s - clock.tick_s


def _summarise_instantaneous(_: Settings, transformer: Transformer) -> Summary:
    note = ", ".join(
        describe_stage(winding.name, own.instantaneous_pu, "", own.inrush_blocking)
        for winding in transformer.measured_windings
        if (own := winding.overcurrent).instantaneous_pu
    )
    return summary(note, (note, "no winding sets overcurrent.instantaneous_pu"))


def _summarise_timed(_: Settings, transformer: Transformer) -> Summary:
    note = ", ".join(
        describe_stage(winding.name, own.pickup_pu, own.curve, own.inrush_blocking)
        for winding in transformer.measured_windings
        if (own := winding.overcurrent).pickup_pu
    )
    return summary(note, (note, "no winding sets overcurrent.pickup_pu"))


_ELEMENTS = (
    Element(_INSTANTANEOUS, "50", "instantaneous overcurrent", "pu", "PIOC1", _summarise_instantaneous),
    Element(_TIMED, "51", "time overcurrent", "pu", "PTOC1", _summarise_timed),
)
OVERCURRENT = Function("overcurrent", Overcurrent, _configure, _run, _ELEMENTS, _finish)
