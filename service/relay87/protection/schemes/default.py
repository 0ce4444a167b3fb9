"""The default scheme: asks each rule that the table of permissions allows at this tick, and times what it says."""

from collections.abc import Sequence
from typing import Annotated

from relay87.protection.elements.between_pulses import BetweenPulses, between_pulses, configure_between_pulses
from relay87.protection.elements.declaration import Function
from relay87.protection.elements.earth_fault import EarthFault, configure_earth_fault, earth_fault
from relay87.protection.elements.flux_supervised import flux_supervised
from relay87.protection.elements.negative_sequence import (
    NegativeSequence,
    configure_negative_sequence,
    measure_negative_sequence,
    over_cycle,
)
from relay87.protection.elements.supervised import (
    Supervised,
    configure_supervised,
    follow_even_harmonic,
    restrained,
    sustained,
    unrestrained,
)
from relay87.protection.elements.verdict import Reading, Verdict, operate
from relay87.protection.elements.waveshape import Waveshape, configure_waveshape, half_wave, high_set, sine_wave
from relay87.protection.measuring.characteristic import is_above_slope, restrained_threshold_pu
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import largest
from relay87.protection.measuring.limits import LONGEST_FAULT_S
from relay87.protection.measuring.measurements import Clock, Measurements
from relay87.protection.measuring.timer import Timer, longest_pause_s, run_timer
from relay87.protection.schemes.permissions import PERMISSIONS, Finding, Rule
from relay87.protection.supervision.holds import Hold
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Struct

_READY, _ONSET, _LOADED, _STEADY_LOAD, _NEWLY_ABOVE_SLOPE, _NO_HEAVY_FAULT, _UNBALANCED, _EVEN_HARMONIC = map(
    int, Finding
)
_EARLY_CYCLES = 1.5


class Row(Struct):
    """A `Permission` as the kernel reads it."""

    element: int
    states: int  # one bit each
    needs: int
    delay_cycles: float
    outlasts_pauses: bool
    timer: Timer


class DefaultScheme(Struct):
    enabled: bool
    state: int
    findings: int
    rule_pu: Annotated[float, SIGNAL]  # of the rule that trips, or is nearest to it
    rule_threshold_pu: Annotated[float, SIGNAL]
    above_slope: Timer
    rows: Annotated[Sequence[Row], len(Rule)]
    supervised: Supervised
    waveshape: Waveshape
    negative_sequence: NegativeSequence
    stretches: BetweenPulses
    earth_fault: EarthFault


def _configure(scheme: DefaultScheme, settings: Settings, transformer: Transformer) -> None:
    switches = {"87F": transformer.fast.flux_supervised, "87S": transformer.fast.waveshape}
    for row, permission in zip(scheme.rows, PERMISSIONS.values(), strict=True):
        row.element, row.needs = permission.element.number, permission.needs
        row.states = sum(1 << state for state in permission.states) * switches.get(permission.element.code, True)
        row.delay_cycles, row.outlasts_pauses = permission.delay_cycles(transformer), permission.outlasts_pauses
    configure_supervised(scheme.supervised, settings, transformer)
    configure_waveshape(scheme.waveshape, transformer, settings.samples_per_cycle)
    configure_negative_sequence(scheme.negative_sequence, transformer)
    configure_between_pulses(scheme.stretches, settings.samples_per_cycle)
    configure_earth_fault(scheme.earth_fault, transformer, settings.samples_per_cycle)


@kernel
def _run(
    scheme: DefaultScheme, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    clock, supervised, negative = measured.clock, scheme.supervised, scheme.negative_sequence
    scheme.state, scheme.findings = watch.machine.now, _find(scheme, measured, differential, watch, verdict)
    phase = int(differential.operate_pu.argmax())
    scheme.rule_pu, scheme.rule_threshold_pu = (
        differential.operate_pu[phase],
        restrained_threshold_pu(differential, phase),
    )
    if _may(scheme, Rule.FLUX):
        _time(scheme, Rule.FLUX, flux_supervised(measured, differential, watch), clock, verdict)
    if _may(scheme, Rule.HIGH_SET):
        _time(scheme, Rule.HIGH_SET, high_set(scheme.waveshape, measured, differential, watch), clock, verdict)
    if _may(scheme, Rule.SINE_WAVE):
        _time(scheme, Rule.SINE_WAVE, sine_wave(scheme.waveshape, measured, differential, watch), clock, verdict)
    if _may(scheme, Rule.HALF_WAVE):
        _time(scheme, Rule.HALF_WAVE, half_wave(measured, differential, watch), clock, verdict)
    if _may(scheme, Rule.RESTRAINED):
        reading = restrained(supervised, measured, differential, watch, verdict)
        _time(scheme, Rule.RESTRAINED, reading, clock, verdict)
    if _may(scheme, Rule.SUSTAINED):
        _time(scheme, Rule.SUSTAINED, sustained(supervised, measured, differential, watch), clock, verdict)
    if _may(scheme, Rule.UNRESTRAINED):
        _time(scheme, Rule.UNRESTRAINED, unrestrained(supervised, differential, watch), clock, verdict)
    if _may(scheme, Rule.OVER_CYCLE):
        _time(scheme, Rule.OVER_CYCLE, over_cycle(negative, measured, differential, watch), clock, verdict)
    if _may(scheme, Rule.BETWEEN_PULSES):
        reading = between_pulses(scheme.stretches, negative, measured, differential, watch)
        _time(scheme, Rule.BETWEEN_PULSES, reading, clock, verdict)
    if _may(scheme, Rule.EARTH_FAULT):
        reading = earth_fault(scheme.earth_fault, measured, differential, watch, verdict)
        _time(scheme, Rule.EARTH_FAULT, reading, clock, verdict)
    if verdict.hold and scheme.state == State.THROUGH_FAULT:
        verdict.hold = Hold.THROUGH_FAULT.value
    elif verdict.hold and watch.onset.ticks:
        verdict.hold = Hold.NEW.value


@kernel
def _find(
    scheme: DefaultScheme, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> int:
    if not differential.ready:
        return 0
    clock, operate_pu = measured.clock, largest(differential.operate_pu)
    above = is_above_slope(differential, min(differential.pickup_pu, differential.fast_pickup_pu))
    is_load = differential.transformed_pu + operate_pu / 2 < differential.breakpoint_pu
    is_unbalanced = measure_negative_sequence(scheme.negative_sequence, differential, clock)
    return (
        _READY
        | _ONSET * (watch.onset.ticks > 0)
        | _LOADED * (watch.background.loaded_windings != 0)
        | _STEADY_LOAD * watch.onset.load_was_steady
        | _NEWLY_ABOVE_SLOPE * (above and _is_new(scheme.above_slope, differential, clock))
        | _NO_HEAVY_FAULT * (not watch.through_fault.is_heavy)
        | _UNBALANCED * (is_unbalanced and (above or is_load))
        | _EVEN_HARMONIC * follow_even_harmonic(scheme.supervised, measured, differential, watch, verdict)
    )


@kernel
def _is_new(timer: Timer, differential: Differential, clock: Clock) -> bool:
    """A current whose start was not seen may be of any age. One that returns finds its CTs as it left them."""
    cycles = run_timer(timer, clock, LONGEST_FAULT_S) * clock.frequency_hz
    return cycles < _EARLY_CYCLES and (cycles + 1) * clock.cycle_ticks < differential.good_ticks - 1


@kernel
def _may(scheme: DefaultScheme, rule: Rule) -> bool:
    row = scheme.rows[rule.value]
    return row.states >> scheme.state & 1 != 0 and row.needs & ~scheme.findings == 0


@kernel
def _time(scheme: DefaultScheme, rule: Rule, reading: Reading, clock: Clock, verdict: Verdict) -> None:
    """Only the first rule of an element to operate gives its values."""
    row, (current_pu, threshold_pu, phases) = scheme.rows[rule.value], reading
    if not verdict.elements and current_pu * scheme.rule_threshold_pu > scheme.rule_pu * threshold_pu:
        scheme.rule_pu, scheme.rule_threshold_pu = current_pu, threshold_pu
    if current_pu <= threshold_pu:
        return
    stood_s = run_timer(row.timer, clock, row.outlasts_pauses * longest_pause_s(clock))
    if stood_s * clock.frequency_hz >= row.delay_cycles and not verdict.elements >> row.element & 1:
        if not verdict.elements:
            scheme.rule_pu, scheme.rule_threshold_pu = current_pu, threshold_pu
        operate(verdict, row.element, phases, current_pu, threshold_pu)
        verdict.rules[row.element] = 1 + rule.value


_ELEMENTS = tuple(dict.fromkeys(permission.element for permission in PERMISSIONS.values()))
DEFAULT = Function("default", DefaultScheme, _configure, _run, _ELEMENTS)
