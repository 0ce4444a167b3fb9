"""VT supervision: a voltage that changes while the currents do not is not to be trusted."""

from typing import Annotated

from relay87.protection.measuring.increments import Increments, sequence_sizes
from relay87.protection.measuring.limits import VOLTAGE_VARIATION
from relay87.protection.measuring.measurements import VA, Measurements, has_phasors, magnitude
from relay87.protection.supervision.background import Background
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Floats, Struct

_LEAST_PU = 0.6  # one lost phase leaves 0.67 pu, and an unbalance of 50 %
_LARGEST_PU = 2.0
_UNBALANCE = 0.2
_DEAD_PU = 0.1
_RECOVERY_S = 0.03
_ALARM_S = 0.3  # longer than most faults on the system


class VoltageSupervision(Struct):
    terminal_windings: int  # one bit each: the settings say that no breaker parts the VTs from the winding
    trusted: int  # one bit for each winding
    overexcited: int  # the same, where the volts per hertz are above the usual variation
    doubt_ticks: int  # left of the cycle since a trusted voltage jumped, as it also does when a pole opens
    has_been_live: Annotated[int, KEPT]
    failed: Annotated[bool, KEPT]
    sound_s: Annotated[Floats, MAX_WINDINGS]
    wrong_s: Annotated[Floats, MAX_WINDINGS, KEPT]


def configure_voltage_supervision(state: VoltageSupervision, transformer: Transformer) -> None:
    places = enumerate(transformer.measured_windings)
    state.terminal_windings = sum(1 << place for place, winding in places if winding.vt_location == "terminal")


@kernel
def seeing_the_core(state: VoltageSupervision, background: Background) -> int:
    """One bit for each winding. VTs see the core only if their breaker is closed, and load current proves that."""
    return state.trusted & (background.loaded_windings | state.terminal_windings)


@kernel
def supervise_voltages(
    state: VoltageSupervision,
    increments: Increments,
    background: Background,
    measured: Measurements,
    through_fault: bool,
) -> None:
    clock, calm_ticks = measured.clock, 0 if through_fault else background.calm_ticks
    state.doubt_ticks = max(0, state.doubt_ticks - 1)
    for winding in range(measured.winding_count):
        # A lost phase moves the flux that far within 2 ms, even from its zero crossing.
        jumped = calm_ticks > 1 and magnitude(increments.flux_changes[winding]) > VOLTAGE_VARIATION
        if jumped and state.trusted >> winding & 1:
            state.doubt_ticks = clock.cycle_ticks
        if jumped or not has_phasors(measured, winding, VA):
            state.trusted &= ~(1 << winding)
            state.sound_s[winding] = 0.0
    if clock.angle == 2:
        state.failed = False
        for winding in range(measured.winding_count):
            _judge_cycle(state, background, measured, winding, calm_ticks > clock.cycle_ticks)
            state.failed |= state.wrong_s[winding] > _ALARM_S


@kernel
def _judge_cycle(
    state: VoltageSupervision, background: Background, measured: Measurements, winding: int, currents_calm: bool
) -> None:
    main_pu, counter_pu = sequence_sizes(measured.phasors[winding, VA:])
    if measured.phase_count == 1:
        main_pu, counter_pu = 3 * main_pu, 0.0
    cycle_s = 1 / measured.clock.frequency_hz
    valid = has_phasors(measured, winding, VA)
    rated_pu = min(1.0, measured.clock.frequency_hz / measured.clock.nominal_hz)  # at rated flux, in a run-up
    is_high = main_pu * measured.clock.nominal_hz > (1 + VOLTAGE_VARIATION) * measured.clock.frequency_hz
    state.overexcited = state.overexcited & ~(1 << winding) | is_high << winding
    if valid and _LEAST_PU * rated_pu < main_pu < _LARGEST_PU and counter_pu < _UNBALANCE * main_pu:
        state.sound_s[winding] += cycle_s
        state.wrong_s[winding] = 0.0
        state.has_been_live |= 1 << winding
        state.trusted |= 1 << winding if state.sound_s[winding] > _RECOVERY_S else 0
    elif currents_calm:
        state.trusted &= ~(1 << winding)
        state.sound_s[winding] = 0.0
        # A merging unit with no VTs wired sends zeros for good, which is no failure.
        expected = (state.has_been_live & background.loaded_windings) >> winding & 1
        wrong = expected or (valid and main_pu > _DEAD_PU * rated_pu)
        state.wrong_s[winding] = state.wrong_s[winding] + cycle_s if wrong else 0.0
