"""Finds CT circuits that are open or shorted, and a differential current that stands too low to trip."""

from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, largest
from relay87.protection.measuring.limits import (
    LARGEST_LOAD_PU,
    LEAST_LOAD_PU,
    NOISE_PU,
    OVEREXCITED_FIFTH,
    SHUNT_PU,
    VOLTAGE_VARIATION,
)
from relay87.protection.measuring.measurements import Measurements, ago, dot, magnitude
from relay87.protection.supervision.background import Background, flux_change
from relay87.settings.transformer import MAX_INPUTS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Floats, Ints, Struct

_NOTHING_PU, _NOTHING_SHARE = 0.01, 0.03  # what an open circuit still reads
_SHORTED_SHARE = 0.2  # what a short across the terminals leaves to the merging unit
_UNEXPLAINED = 0.35  # of the load: taps and CT errors
_LIKE = 3.0  # an unbalanced load; a fault that takes a phase's voltage away draws far more
_OPEN_CYCLES = 0.375  # before any element that works from currents alone can trip
_HYSTERESIS = 0.1
_SWITCHING_CYCLES = 4  # for a breaker's last pole to open, and its current to leave the phasors


class CtSupervision(Struct):
    restrains: bool
    standing_pu: float
    standing_share: float
    standing_delay_s: float

    missing_ticks: Annotated[Ints, MAX_INPUTS, 3]
    alone_ticks: Annotated[Ints, MAX_INPUTS]  # for which this CT set has been all that changed
    lost_pu: Annotated[Floats, MAX_INPUTS]
    shorted_pu: Annotated[float, KEPT]  # the most that a failed line may still read
    open_lines: Annotated[int, KEPT]  # bit 3 · input + line
    open_cycles: Annotated[int, KEPT]  # since the first of them was found
    returned_cycles: int
    standing_s: Annotated[float, KEPT]
    standing: Annotated[bool, KEPT]


def configure_ct_supervision(state: CtSupervision, transformer: Transformer) -> None:
    settings = transformer.supervision
    state.restrains = settings.open_ct == "restrain"
    state.standing_pu, state.standing_delay_s = settings.standing_differential_pu, settings.standing_differential_s
    state.standing_share = settings.standing_differential_percent / 100


@kernel
def supervise_cts(
    state: CtSupervision,
    increments: Increments,
    background: Background,
    differential: Differential,
    measured: Measurements,
    through_fault: bool,
) -> None:
    if measured.aligned and not through_fault:  # a saturated CT reads nothing too
        for place in range(measured.input_count):
            if measured.phase_count == 3:
                _find_open_line(state, increments, measured, place)
            if differential.ready:
                _find_lost_lines(state, increments, background, measured, place)
    if differential.ready and measured.clock.angle == 4:
        _find_standing_differential(state, differential, 1 / measured.clock.frequency_hz)
        if state.open_lines:
            _find_returned_lines(state, differential, measured)
            _find_switching_off(state, differential)


@kernel
def _find_open_line(state: CtSupervision, increments: Increments, measured: Measurements, place: int) -> None:
    """A line reads nothing, and a current in it like those of the other two would balance the transformer."""
    lines_pu, own = measured.prompt_pu[measured.input_rows[place]], increments.currents[place]
    size_pu = max(abs(lines_pu[0]), abs(lines_pu[1]), abs(lines_pu[2]))
    for line in range(3):
        ticks = state.missing_ticks[place, line] + 1
        state.missing_ticks[place, line] = min(ticks, 0)
        if abs(lines_pu[line]) < _NOTHING_PU + _NOTHING_SHARE * size_pu and size_pu < LARGEST_LOAD_PU:
            implied = increments.differential / increments.weights[measured.input_windings[place], line]
            if abs(implied.real) > LARGEST_LOAD_PU:  # a fault, whose lesser half-wave may be as small as a load
                state.missing_ticks[place, line] = -measured.clock.cycle_ticks
            elif abs(implied.real) < _LIKE * size_pu and abs(implied.imag) < _UNEXPLAINED * size_pu:
                state.missing_ticks[place, line] = ticks
                # A line that truly carries nothing, as with one pole open, leaves no differential current.
                shows = abs(implied.real) > max(SHUNT_PU, _UNEXPLAINED * size_pu)
                # The other CT sets take away at least what this one shows. With a fault that they feed they do not.
                others = increments.differential - own
                passes_load = magnitude(others) > magnitude(own) and dot(others, own) < 0
                has_lasted = ticks > _OPEN_CYCLES * measured.clock.cycle_ticks
                if shows and passes_load and has_lasted and _alternates(measured, measured.input_rows[place]):
                    _declare_open(state, 1 << (3 * place + line), 0.0)


@kernel
def _alternates(measured: Measurements, row: int) -> bool:
    """The offset that a fault leaves in one line of an idle CT set is no load."""
    sine_pu, offset_pu = 0.0, 0.0
    for line in range(3):
        sine_pu = max(sine_pu, magnitude(measured.phasors[row, line]))
        offset_pu = max(offset_pu, abs(measured.sums_pu[row, line]) / measured.clock.cycle_ticks)
    return sine_pu > offset_pu


@kernel
def _find_lost_lines(
    state: CtSupervision, increments: Increments, background: Background, measured: Measurements, place: int
) -> None:
    """Lines fall to nothing, and no other current or voltage changes. A fault or a breaker would change those too."""
    own_pu = magnitude(increments.current_changes[place])
    others_pu = magnitude(increments.differential_change - increments.current_changes[place])
    ticks, state.alone_ticks[place] = state.alone_ticks[place] + 1, 0
    if ticks == 1:
        if own_pu < LEAST_LOAD_PU:
            return
        state.lost_pu[place] = 0.0
    state.lost_pu[place] = max(state.lost_pu[place], own_pu)
    usual_pu = NOISE_PU + VOLTAGE_VARIATION * state.lost_pu[place]
    alone = others_pu < usual_pu + NOISE_PU
    for winding in range(measured.winding_count):
        alone &= magnitude(flux_change(background, increments, winding)) < VOLTAGE_VARIATION
    state.alone_ticks[place] = ticks if alone else 0
    # Inrush or a fault's current only enters, so a breaker that cuts it need change nothing else.
    passed_load = background.load_pu > background.standing_pu or state.open_lines != 0
    if passed_load and state.alone_ticks[place] == int(_OPEN_CYCLES * measured.clock.cycle_ticks):
        lines = _lost_lines(measured, measured.input_rows[place], ticks // 2, usual_pu)
        _declare_open(state, lines << 3 * place, background.load_pu)


@kernel
def _lost_lines(measured: Measurements, row: int, ticks: int, usual_pu: float) -> int:
    """One bit for each line that has lost its current over the latest ticks; none if any has done something else."""
    clock, lost = measured.clock, 0
    for line in range(measured.phase_count):
        now_pu, before_pu, change_pu = 0.0, 0.0, 0.0
        for back in range(ticks):
            value_pu = measured.history_pu[ago(clock, back), row, line]
            old_pu = measured.history_pu[ago(clock, back + clock.cycle_ticks), row, line]
            now_pu, before_pu = max(now_pu, abs(value_pu)), max(before_pu, abs(old_pu))
            change_pu = max(change_pu, abs(value_pu - old_pu))
        if now_pu < _NOTHING_PU + _SHORTED_SHARE * before_pu and LEAST_LOAD_PU < before_pu < LARGEST_LOAD_PU:
            lost |= 1 << line
        elif change_pu > usual_pu:
            return 0
    return lost


@kernel
def _declare_open(state: CtSupervision, lines: int, load_pu: float) -> None:
    if lines:
        state.shorted_pu = max(state.shorted_pu if state.open_lines else 0.0, 2 * _SHORTED_SHARE * load_pu)
        state.open_cycles = state.open_cycles if state.open_lines else 0
        state.open_lines, state.returned_cycles = state.open_lines | lines, 0


@kernel
def _find_returned_lines(state: CtSupervision, differential: Differential, measured: Measurements) -> None:
    balanced = largest(differential.operate_pu) < _UNEXPLAINED * largest(differential.restraint_pu)
    returned, needed_pu = True, max(LEAST_LOAD_PU, 0.0 if balanced else state.shorted_pu)
    for place in range(measured.input_count):
        for line in range(3):
            if state.open_lines >> (3 * place + line) & 1:
                returned &= magnitude(measured.phasors[measured.input_rows[place], line]) > needed_pu
    state.returned_cycles = state.returned_cycles + 1 if returned else 0
    if state.returned_cycles > 3:  # the gap has left every window
        state.open_lines = 0


@kernel
def _find_switching_off(state: CtSupervision, differential: Differential) -> None:
    """Poles open one by one, and the first can pass for a CT. With no load to follow, nothing would disprove it."""
    state.open_cycles += 1
    if state.open_cycles <= _SWITCHING_CYCLES and largest(differential.restraint_pu) < LEAST_LOAD_PU / 2:
        state.open_lines = 0


@kernel
def _find_standing_differential(state: CtSupervision, differential: Differential, cycle_s: float) -> None:
    standing = False
    for phase in range(3):
        operate_pu, restraint_pu = differential.operate_pu[phase], differential.restraint_pu[phase]
        harmonic_pu = max(differential.second_harmonic_pu[phase], differential.fifth_harmonic_pu[phase])
        needed_pu = max(state.standing_pu, state.standing_share * restraint_pu) * (1 - _HYSTERESIS * state.standing)
        standing |= operate_pu > max(needed_pu, harmonic_pu / OVEREXCITED_FIFTH) and restraint_pu < LARGEST_LOAD_PU
    state.standing_s = state.standing_s + cycle_s if standing else 0.0
    state.standing = state.standing_s > state.standing_delay_s
