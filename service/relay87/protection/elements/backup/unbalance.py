"""51N, 51G and 46: time overcurrent on a winding's residual, star-point and negative-sequence current."""

import cmath
from collections.abc import Sequence
from functools import partial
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
from relay87.protection.measuring.limits import LARGEST_LOAD_PU
from relay87.protection.measuring.measurements import IA, IN, Measurements, has_phasors, magnitude
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.tables.backup import UNBALANCE_TABLES
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Floats, Phasors, Struct

_KIND_COUNT = len(UNBALANCE_TABLES)
_RESIDUAL, _STAR_POINT, _NEGATIVE = range(_KIND_COUNT)
_ALL_KINDS = (1 << _KIND_COUNT) - 1
_FIRST_NUMBER = 16
_ALARM_CYCLES = 5


class Stages(Struct):
    of_kind: Annotated[Sequence[Stage], _KIND_COUNT]
    travel: Annotated[Floats, _KIND_COUNT, KEPT]  # trips at 1
    waiting: int  # one bit for each stage that cannot operate at the next tick, and so is timed after any trip
    waveshape: Waveshape


class Unbalance(Struct):
    enabled: bool
    lacks_star_point: bool
    turn: complex  # of phase B in the negative sequence; C has its conjugate
    stages: Annotated[Sequence[Stages], MAX_WINDINGS]


def _configure(element: Unbalance, settings: Settings, transformer: Transformer) -> None:
    element.enabled = False
    element.turn = cmath.rect(1, cmath.tau / 3 * (-1 if settings.phase_rotation == "abc" else 1))
    for stages, winding in zip(element.stages, transformer.measured_windings, strict=False):
        for stage, table in zip(stages.of_kind, UNBALANCE_TABLES, strict=True):
            if own := getattr(winding, table):
                inrush = transformer.inrush_blocking if own.inrush_blocking else None
                configure_stage(stage, own.pickup_pu, own.curve, own.time_multiplier, inrush)
                element.enabled = True


@kernel
def _run(
    element: Unbalance, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    verdict.alarms |= alarm_bit(Alarm.NEUTRAL_UNUSABLE.value, element.lacks_star_point)
    for winding in range(measured.winding_count):
        stages = element.stages[winding]
        for kind in range(_KIND_COUNT if stages.waiting != _ALL_KINDS else 0):
            if not stages.waiting >> kind & 1:
                current_pu, needed_pu, operates = _time(element, measured, winding, kind)
                if operates:
                    operate(verdict, _FIRST_NUMBER + kind, 0, current_pu, needed_pu)
                    verdict.windings[_FIRST_NUMBER + kind] |= 1 << winding


@kernel
def _finish(element: Unbalance, measured: Measurements, differential: Differential) -> None:
    element.lacks_star_point = False
    for winding in range(measured.winding_count):
        stages, waiting = element.stages[winding], 0
        for kind in range(_KIND_COUNT):
            if stages.waiting >> kind & 1:
                _time(element, measured, winding, kind)
            waiting |= can_wait(stages.of_kind[kind], stages.travel[kind], measured) << kind
        stages.waiting = waiting
        if stages.of_kind[_STAR_POINT].pickup_pu and not has_phasors(measured, winding, IN):
            element.lacks_star_point |= (
                measured.good_ticks[winding, IA] > _ALARM_CYCLES * measured.clock.cycle_ticks
            )


@kernel
def _time(element: Unbalance, measured: Measurements, winding: int, kind: int) -> tuple[float, float, bool]:
    """One stage for one tick. Returns its current, the least that it heeds, and whether it operates."""
    stages = element.stages[winding]
    stage, travel, operates = stages.of_kind[kind], stages.travel, False
    current_pu = magnitude(_current(measured.phasors[winding], kind, element.turn))
    # An open CT turns the load into residual and negative-sequence current. A guard would let the timers run.
    needed_pu = max(stage.pickup_pu, LARGEST_LOAD_PU if measured.has_open_ct and kind != _STAR_POINT else 0.0)
    is_measured = has_phasors(measured, winding, IN if kind == _STAR_POINT else IA)  # if not, the timer waits
    if stage.pickup_pu == 0 or (is_measured and current_pu <= needed_pu):
        travel[kind] = 0.0
    elif is_measured:
        travel[kind], operates = time_stage(stage, travel[kind], current_pu, stages.waveshape, measured, winding)
    return current_pu, needed_pu, operates


@kernel
def _current(phasors: Phasors, kind: int, turn: complex) -> complex:
    if kind == _RESIDUAL:
        return phasors[0] + phasors[1] + phasors[2]
    if kind == _STAR_POINT:
        return phasors[IN]
    return (phasors[0] + turn * phasors[1] + turn.conjugate() * phasors[2]) * (1 / 3)


def _summarise(table: str, _: Settings, transformer: Transformer) -> Summary:
    note = ", ".join(
        describe_stage(winding.name, own.pickup_pu, f"{own.curve} x{own.time_multiplier:g}", own.inrush_blocking)
        for winding in transformer.measured_windings
        if (own := getattr(winding, table))
    )
    return summary(note, (note, f"no winding has a table {table}"))


_ELEMENTS = tuple(
    Element(_FIRST_NUMBER + kind, code, name, "pu", node, partial(_summarise, UNBALANCE_TABLES[kind]))
    for kind, code, name, node in (
        (_RESIDUAL, "51N", "residual overcurrent", "PTOC2"),
        (_STAR_POINT, "51G", "star-point overcurrent", "PTOC3"),
        (_NEGATIVE, "46", "negative-sequence overcurrent", "PTOC4"),
    )
)
UNBALANCE = Function("unbalance", Unbalance, _configure, _run, _ELEMENTS, _finish)
