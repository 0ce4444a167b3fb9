"""Every timed stage: 50, 51, 51N, 51G, 46, 67, 67N, 27, 59, 59N and 81.

Each needs only its own winding's stream, so it outlives the differential.
"""

import cmath
import math
import zlib
from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import Annotated, NamedTuple

from relay87.protection.elements.backup.direction import Direction, configure_direction, line_faces, residual_faces
from relay87.protection.elements.backup.overcurrent import (
    PassingFault,
    Waveshape,
    holds_surge,
    second_harmonic_pu,
    watch_passing_fault,
)
from relay87.protection.elements.backup.stage import (
    TimeCurve,
    Timer,
    advance_timer,
    bridge_gap,
    configure_curve,
    outlasts_tick,
    reset_timer,
)
from relay87.protection.elements.backup.voltages import Voltages, follow_voltages, sequence
from relay87.protection.elements.declaration import Element, Function, Summary, summary
from relay87.protection.elements.verdict import MAX_ELEMENTS, Verdict, operate
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.limits import LARGEST_LOAD_PU
from relay87.protection.measuring.measurements import IA, IN, Measurements, has_phasors, magnitude
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.stages import PlacedStage, stages_of
from relay87.settings.tables.stage import DEAD_PU
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Struct

_ALARM_CYCLES = 5
_RESET_RATIO, _FREQUENCY_RESET_RATIO = 0.98, 0.9996  # of a start, so that it does not chatter. A timer has none.


class Quantity(IntEnum):
    """The currents come first."""

    LINE = 0
    RESIDUAL = 1
    STAR_POINT = 2
    NEGATIVE = 3
    VOLTAGE = 4
    DISPLACEMENT = 5
    FREQUENCY = 6


class _Kind(NamedTuple):
    number: int
    name: str
    node: str
    quantity: Quantity
    confirming_cycles: int = 0
    is_under: bool = False


# A direction is known once the fault fills the window. A failed VT is found a cycle later, and by then the zero
# sequence of poles that open one by one has passed. A jump of phase spoils the frequency of two cycles.
_KINDS = {
    "50": _Kind(9, "instantaneous overcurrent", "PIOC1", Quantity.LINE),
    "51": _Kind(10, "time overcurrent", "PTOC1", Quantity.LINE),
    "51N": _Kind(16, "residual overcurrent", "PTOC2", Quantity.RESIDUAL),
    "51G": _Kind(17, "star-point overcurrent", "PTOC3", Quantity.STAR_POINT),
    "46": _Kind(18, "negative-sequence overcurrent", "PTOC4", Quantity.NEGATIVE),
    "67": _Kind(24, "directional overcurrent", "PTOC5", Quantity.LINE, 1),
    "67N": _Kind(25, "directional earth fault", "PTOC6", Quantity.RESIDUAL, 2),
    "27": _Kind(26, "undervoltage", "PTUV1", Quantity.VOLTAGE, 2, is_under=True),
    "59": _Kind(27, "overvoltage", "PTOV1", Quantity.VOLTAGE, 2),
    "59N": _Kind(28, "neutral displacement", "PTOV2", Quantity.DISPLACEMENT, 2),
    "81U": _Kind(29, "underfrequency", "PTUF1", Quantity.FREQUENCY, 3, is_under=True),
    "81O": _Kind(30, "overfrequency", "PTOF1", Quantity.FREQUENCY, 3),
}
_INSTANTANEOUS = _KINDS["50"].number


class Stage(Struct):
    identity: int
    element: int
    bits: int  # its element's and, for a stage table, its own: either blocks it, and its start sets both
    winding: int
    quantity: int
    is_under: bool
    trips: bool
    pickup: float
    confirming_ticks: int  # for which the quantity must be beyond pickup before the stage starts
    second_share: float
    release_pu: float  # 0 without inrush blocking
    curve: TimeCurve
    direction: Direction


class Step(Struct):
    """What one timer is to advance by at this tick."""

    number: int
    phase: int
    value: float
    multiple: float  # of the pickup


class Stages(Struct):
    enabled: bool
    in_use: int  # one bit for each, by its number
    turn: complex  # from phase A's voltage to phase B's
    step_count: int  # of those that wait for `_finish`, since they cannot end their timers
    waveshapes: Annotated[Sequence[Waveshape], MAX_WINDINGS]
    voltages: Annotated[Sequence[Voltages], MAX_WINDINGS]
    each: Annotated[Sequence[Stage], MAX_ELEMENTS]
    timers: Annotated[Sequence[Timer], MAX_ELEMENTS, KEPT]
    passing_faults: Annotated[Sequence[PassingFault], MAX_ELEMENTS, KEPT]
    steps: Annotated[Sequence[Step], 3 * MAX_ELEMENTS]


def _configure(stages: Stages, settings: Settings, transformer: Transformer) -> None:
    stages.turn = cmath.rect(1, cmath.tau / 3 * (-1 if settings.phase_rotation == "abc" else 1))
    for placed in stages_of(transformer):
        if placed.winding < len(transformer.measured_windings):
            _configure_stage(stages.each[placed.number], placed, settings, transformer)
            stages.in_use |= 1 << placed.number
            stages.voltages[placed.winding].enabled |= placed.settings.needs_voltages
    stages.enabled = stages.in_use != 0


def _configure_stage(stage: Stage, placed: PlacedStage, settings: Settings, transformer: Transformer) -> None:
    own, inrush = placed.settings, transformer.inrush_blocking
    kind = _KINDS[own.code]
    stage.identity = zlib.crc32(f"{placed.label} {own.code}".encode())
    stage.element, stage.bits = kind.number, 1 << kind.number | placed.is_table << placed.number
    stage.winding, stage.quantity, stage.is_under = placed.winding, kind.quantity, kind.is_under
    stage.trips, stage.pickup = own.trips, own.pickup
    stage.confirming_ticks = kind.confirming_cycles * settings.samples_per_cycle
    if own.waits_in_inrush:
        stage.second_share, stage.release_pu = inrush.second_harmonic_percent / 100, inrush.release_pu
    configure_curve(stage.curve, own)
    configure_direction(stage.direction, own)


@kernel
def _run(
    stages: Stages, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    for winding in range(measured.winding_count):
        if stages.voltages[winding].enabled:
            are_missing = follow_voltages(stages.voltages[winding], measured, winding, stages.turn)
            verdict.alarms |= alarm_bit(Alarm.VT_FAILURE.value, are_missing)
    number = stages.step_count = 0
    while stages.in_use >> number:
        if stages.in_use >> number & 1:
            _run_stage(stages, number, measured, verdict)
        number += 1


@kernel
def _finish(stages: Stages, measured: Measurements, differential: Differential) -> None:
    for place in range(stages.step_count):
        _take_step(stages, stages.steps[place], measured)


@kernel
def _run_stage(stages: Stages, number: int, measured: Measurements, verdict: Verdict) -> None:
    stage, timer = stages.each[number], stages.timers[number]
    is_measured = _is_measured(stage, stages.voltages[stage.winding], measured)
    bridge_gap(timer, stage.identity, is_measured, measured)
    if _is_withdrawn(stages, number, measured) or verdict.blocked & stage.bits:
        reset_timer(timer)
    elif is_measured:
        was_started, timer.started = timer.started, False
        for phase in range(measured.phase_count if stage.quantity == Quantity.LINE else 1):
            _time_phase(stages, number, phase, was_started, measured, verdict)
    if timer.started:
        verdict.starts |= stage.bits
    if stage.quantity == Quantity.STAR_POINT and not is_measured:
        lines_are_good = measured.good_ticks[stage.winding, IA] > _ALARM_CYCLES * measured.clock.cycle_ticks
        verdict.alarms |= alarm_bit(Alarm.NEUTRAL_UNUSABLE.value, lines_are_good)


@kernel
def _is_measured(stage: Stage, voltages: Voltages, measured: Measurements) -> bool:
    if stage.quantity >= Quantity.VOLTAGE:
        return voltages.is_measured and (stage.quantity != Quantity.FREQUENCY or voltages.frequency_hz > 0)
    has_currents = has_phasors(measured, stage.winding, IN if stage.quantity == Quantity.STAR_POINT else IA)
    is_polarised = voltages.is_measured and not measured.split_voltages >> stage.winding & 1
    return has_currents and (is_polarised or not stage.direction.is_set)


@kernel
def _is_withdrawn(stages: Stages, number: int, measured: Measurements) -> bool:
    stage = stages.each[number]
    voltages = stages.voltages[stage.winding]
    if stage.quantity >= Quantity.VOLTAGE:
        is_dead = voltages.is_measured and voltages.between_pu < DEAD_PU and stage.quantity != Quantity.DISPLACEMENT
        return voltages.failed or is_dead or not voltages.has_been_sound
    if stage.element == _INSTANTANEOUS and measured.input_rows[stage.winding] != stage.winding:
        return watch_passing_fault(stages.passing_faults[number], stage.pickup, measured, stage.winding)
    return stage.direction.is_set and voltages.failed


@kernel
def _time_phase(
    stages: Stages, number: int, phase: int, was_started: bool, measured: Measurements, verdict: Verdict
) -> None:
    stage, timer = stages.each[number], stages.timers[number]
    phasor = _phasor(stages, stage, phase, measured)
    value, needed = magnitude(phasor), stage.pickup
    if measured.has_open_ct and (stage.quantity == Quantity.RESIDUAL or stage.quantity == Quantity.NEGATIVE):
        needed = max(needed, LARGEST_LOAD_PU)  # an open CT turns the load into both
    multiple = needed / value if stage.is_under else value / needed
    reset_ratio = _FREQUENCY_RESET_RATIO if stage.quantity == Quantity.FREQUENCY else _RESET_RATIO
    is_near = multiple > reset_ratio and (
        not stage.direction.is_set or _faces(stages, stage, phasor, phase, timer.beyond_ticks[phase])
    )
    timer.started |= is_near and was_started
    if multiple <= 1 or not is_near:
        timer.beyond_ticks[phase], timer.travel[phase] = 0, 0.0
        return
    timer.beyond_ticks[phase] += 1
    is_confirmed = timer.beyond_ticks[phase] > stage.confirming_ticks
    timer.started |= is_confirmed
    step = stages.steps[stages.step_count]
    step.number, step.phase, step.value, step.multiple = number, phase, value, multiple * needed / stage.pickup
    if outlasts_tick(timer, phase, stage.curve, step.multiple, measured.clock.tick_s):
        stages.step_count += 1
        return
    has_run = _take_step(stages, step, measured)
    may_be_dying = stage.is_under and stages.voltages[stage.winding].is_falling
    if timer.travel[phase] >= 1 and is_confirmed and has_run and not may_be_dying:
        verdict.stages |= 1 << number
        if stage.trips:
            operate(verdict, stage.element, (stage.quantity == Quantity.LINE) << phase, value, needed)
            verdict.windings[stage.element] |= 1 << stage.winding


@kernel
def _take_step(stages: Stages, step: Step, measured: Measurements) -> bool:
    """False if the timer had to wait."""
    stage = stages.each[step.number]
    least_s = _least_time_s(stages, stage, step.value, measured)
    advance_timer(
        stages.timers[step.number], step.phase, stage.curve, step.multiple, least_s, measured.clock.tick_s
    )
    return least_s < math.inf


@kernel
def _phasor(stages: Stages, stage: Stage, phase: int, measured: Measurements) -> complex:
    """The stage's quantity. Only a current's angle means anything."""
    currents, voltages = measured.phasors[stage.winding], stages.voltages[stage.winding]
    if stage.quantity == Quantity.LINE:
        return currents[phase]
    if stage.quantity == Quantity.RESIDUAL:
        return currents[0] + currents[1] + currents[2]
    if stage.quantity == Quantity.STAR_POINT:
        return currents[IN]
    if stage.quantity == Quantity.NEGATIVE:
        return sequence(currents, stages.turn)
    if stage.quantity == Quantity.DISPLACEMENT:
        return voltages.zero
    return complex(voltages.between_pu if stage.quantity == Quantity.VOLTAGE else voltages.frequency_hz)


@kernel
def _faces(stages: Stages, stage: Stage, current: complex, phase: int, beyond_ticks: int) -> bool:
    voltages = stages.voltages[stage.winding]
    if stage.quantity == Quantity.RESIDUAL:
        return residual_faces(stage.direction, current, voltages)
    line_turn = 1 + 0j if phase == 0 else stages.turn if phase == 1 else stages.turn.conjugate()
    return line_faces(stage.direction, current, voltages, line_turn, beyond_ticks > stage.confirming_ticks)


@kernel
def _least_time_s(stages: Stages, stage: Stage, value: float, measured: Measurements) -> float:
    """Infinite while the timer must wait."""
    waveshape = stages.waveshapes[stage.winding]
    if stage.quantity < Quantity.VOLTAGE and holds_surge(waveshape, measured):
        return math.inf
    if value >= stage.release_pu:
        return 0.0
    if second_harmonic_pu(waveshape, measured, stage.winding) > stage.second_share * value:
        return math.inf
    return 1 / measured.clock.frequency_hz  # the harmonic dips while a wide first pulse fills the window


def describe_stage(placed: PlacedStage) -> str:
    own = placed.settings
    timing = f"{own.curve_in_force} x{own.multiplier:g}"
    if own.curve_in_force == "definite":
        timing = f"for {own.multiplier:g} s" * (own.multiplier > 0)
    words = [placed.label, f"{own.pickup:g} {own.unit}", own.direction, timing]
    words += ["(waits in inrush)" * own.waits_in_inrush, "(does not trip)" * (not own.trips)]
    return " ".join(filter(None, words))


def _summarise(code: str, _: Settings, transformer: Transformer) -> Summary:
    own = (each for each in stages_of(transformer) if each.settings.code == code)
    note = ", ".join(describe_stage(each) for each in own if each.winding < len(transformer.measured_windings))
    return summary(note, (note, "no winding has such a stage"))


STAGE_ELEMENTS = {
    code: Element(
        kind.number,
        code,
        kind.name,
        "Hz" if kind.quantity == Quantity.FREQUENCY else "pu",
        kind.node,
        partial(_summarise, code),
    )
    for code, kind in _KINDS.items()
}
STAGES = Function("stages", Stages, _configure, _run, tuple(STAGE_ELEMENTS.values()), _finish)
