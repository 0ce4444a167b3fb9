"""The default scheme: runs each rule that the table of permissions allows at this tick."""

from typing import Annotated

from relay87.protection.elements.declaration import Function
from relay87.protection.elements.earth_fault.restricted import ELEMENT as _87N
from relay87.protection.elements.earth_fault.restricted import EarthFault, configure_earth_fault, earth_fault
from relay87.protection.elements.earth_fault.unearthed_star import (
    UnearthedStar,
    configure_unearthed_star,
    unearthed_star,
)
from relay87.protection.elements.flux_supervised import ELEMENT as _87F
from relay87.protection.elements.flux_supervised import FluxSupervised, configure_flux_supervised, flux_supervised
from relay87.protection.elements.negative_sequence import ELEMENT as _87Q
from relay87.protection.elements.negative_sequence.between_pulses import (
    BetweenPulses,
    between_pulses,
    configure_between_pulses,
)
from relay87.protection.elements.negative_sequence.element import (
    NegativeSequence,
    configure_negative_sequence,
    learn_ct_error,
    measure_negative_sequence,
)
from relay87.protection.elements.negative_sequence.over_cycle import OverCycle, configure_over_cycle, over_cycle
from relay87.protection.elements.percentage import (
    RESTRAINED,
    RESTRAINED_NUMBER,
    UNRESTRAINED,
    UNRESTRAINED_NUMBER,
    Percentage,
    configure_percentage,
    restrained,
    unrestrained,
)
from relay87.protection.elements.verdict import ALL_PHASES, Verdict
from relay87.protection.elements.waveshape import ELEMENT as _87S
from relay87.protection.elements.waveshape.growth import Growth, configure_growth, growth
from relay87.protection.elements.waveshape.half_wave import HalfWave, configure_half_wave, half_wave
from relay87.protection.elements.waveshape.lasting_swing import LastingSwing, configure_lasting_swing, lasting_swing
from relay87.protection.elements.waveshape.late_crest import late_crest
from relay87.protection.elements.waveshape.lone_pulse import LonePulse, configure_lone_pulse, lone_pulse, note_pulse
from relay87.protection.elements.waveshape.step import Step, configure_step, step
from relay87.protection.elements.waveshape.sudden import (
    SuddenDifferential,
    configure_sudden_differential,
    high_set,
    sudden_sine,
)
from relay87.protection.elements.waveshape.swing import Swing, configure_swing, swing
from relay87.protection.elements.waveshape.whole_cycle import WholeCycle, configure_whole_cycle, whole_cycle
from relay87.protection.measuring.cycle_shape import (
    CycleShape,
    configure_cycle_shape,
    forget_cycle_shape,
    measure_cycle_shape,
)
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import largest, largest_phases
from relay87.protection.measuring.limits import LONGEST_FAULT_S, SHUNT_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.schemes.permissions import NEVER, PERMISSIONS, Finding, Rule
from relay87.protection.supervision.errors import alias_pu
from relay87.protection.supervision.holds import Hold
from relay87.protection.supervision.magnetising import Magnetising, find_magnetising
from relay87.protection.supervision.onset import dominates, is_young
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints, Struct

_LOADED, _OUT_OF_CALM, _CAME_FIRST, _STORM, _NO_OVERFLUXED_LIMB, _NO_WIDE_INRUSH, _NO_FAULT_IN_INRUSH, _STEADY = (
    int(finding) for finding in Finding
)
_GROWTH_ANGLE = 3  # a tick on which nothing else runs once a cycle


class DefaultScheme(Struct):
    enabled: bool
    findings: int
    state: int
    upset_pu: float
    had_decided: bool  # on the present current, by one of the rules that run first
    needs: Annotated[Ints, len(Rule)]
    upset_shares: Annotated[Floats, len(Rule)]
    least_pu: Annotated[Floats, len(State), len(Rule)]
    even_harmonic: Percentage
    flux_supervised: FluxSupervised
    magnetising: Magnetising
    whole_cycle: WholeCycle
    half_wave: HalfWave
    swing: Swing
    lasting_swing: LastingSwing
    step: Step
    growth: Growth
    unearthed_star: UnearthedStar
    last_cycle: CycleShape
    sudden: SuddenDifferential
    lone_pulse: LonePulse
    negative_sequence: NegativeSequence
    over_cycle: OverCycle
    between_pulses: BetweenPulses
    earth_fault: EarthFault


def _configure(scheme: DefaultScheme, settings: Settings, transformer: Transformer) -> None:
    for rule, permission in PERMISSIONS.items():
        scheme.needs[rule], scheme.least_pu[:, rule] = permission.needs, NEVER
        scheme.upset_shares[rule] = permission.upset_share
        for state, least in permission.least.items():
            scheme.least_pu[state, rule] = least.pu(transformer)
        if rule.is_waveshape and not transformer.fast.waveshape:
            scheme.least_pu[:, rule] = NEVER
    configure_percentage(scheme.even_harmonic, settings, transformer)
    configure_flux_supervised(scheme.flux_supervised, transformer)
    configure_sudden_differential(scheme.sudden, transformer, settings.samples_per_cycle)
    configure_lone_pulse(scheme.lone_pulse, transformer)
    configure_cycle_shape(scheme.last_cycle, settings.samples_per_cycle)
    configure_whole_cycle(scheme.whole_cycle, transformer)
    configure_swing(scheme.swing, transformer)
    configure_lasting_swing(scheme.lasting_swing, settings.samples_per_cycle)
    configure_step(scheme.step, transformer)
    configure_growth(scheme.growth, transformer)
    configure_half_wave(scheme.half_wave, transformer)
    configure_negative_sequence(scheme.negative_sequence, settings, transformer)
    configure_between_pulses(scheme.between_pulses, settings.samples_per_cycle)
    configure_over_cycle(scheme.over_cycle, transformer)
    configure_earth_fault(scheme.earth_fault, transformer, settings.samples_per_cycle)
    configure_unearthed_star(scheme.unearthed_star, transformer)


@kernel
def _run(
    scheme: DefaultScheme, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    onset, scheme.upset_pu = watch.onset, watch.storm.upset_pu
    scheme.state, scheme.flux_supervised.flux_reactance_pu = watch.machine.now, 0.0
    scheme.findings = (
        _CAME_FIRST * (onset.lasts or (onset.ticks > 0 and dominates(onset, watch.background)))
        | _LOADED * onset.was_loaded
        | _OUT_OF_CALM * onset.out_of_calm
        | _STORM * watch.storm.established
        | _NO_FAULT_IN_INRUSH * (scheme.state != State.THROUGH_FAULT or not watch.through_fault.in_inrush)
    )
    if onset.ticks:
        _run_first_cycle(scheme, measured, watch, verdict)
    if measured.clock.count == scheme.lone_pulse.due_tick:
        lone_pulse(scheme.lone_pulse, measured, differential, watch, verdict)
    has_shape = differential.ready and not is_young(onset, measured.clock.cycle_ticks) and _has_shape(watch)
    if has_shape and (scheme.had_decided or not verdict.elements):
        swing(scheme.swing, measured, differential, watch, _least_pu(scheme, Rule.SWING), verdict)
    is_news = verdict.elements != 0 and not scheme.had_decided
    scheme.had_decided = (scheme.had_decided or is_news) and (has_shape or onset.ticks > 0)
    if differential.ready and not is_news:  # a trip does not wait for the costly rules, which can spare one tick
        _run_whole_cycle(scheme, measured, differential, watch, has_shape, verdict)
    if measured.clock.angle == _GROWTH_ANGLE:
        growth(scheme.growth, measured, differential, watch, _least_pu(scheme, Rule.GROWTH), verdict)
    if scheme.earth_fault.enabled:
        least_pu = max(_least_pu(scheme, Rule.EARTH_FAULT), alias_pu(watch, measured, differential))
        earth_fault(scheme.earth_fault, measured, differential, least_pu, verdict)
    if scheme.unearthed_star.windings:
        permitted = differential.ready and _least_pu(scheme, Rule.UNEARTHED_STAR) < NEVER
        unearthed_star(scheme.unearthed_star, differential, measured, permitted, verdict)


@kernel
def _least_pu(scheme: DefaultScheme, rule: Rule) -> float:
    if scheme.needs[rule.value] & ~scheme.findings:
        return NEVER
    return max(scheme.least_pu[scheme.state, rule.value], scheme.upset_shares[rule.value] * scheme.upset_pu)


@kernel
def _run_first_cycle(scheme: DefaultScheme, measured: Measurements, watch: Supervision, verdict: Verdict) -> None:
    if scheme.flux_supervised.enabled:
        flux_supervised(scheme.flux_supervised, measured, watch, _least_pu(scheme, Rule.FLUX), verdict)
    high_set(scheme.sudden, measured, watch, _least_pu(scheme, Rule.HIGH_SET), verdict)
    sudden_sine(scheme.sudden, measured, watch, _least_pu(scheme, Rule.SUDDEN_SINE), verdict)
    if watch.onset.ticks == measured.clock.cycle_ticks:
        note_pulse(scheme.lone_pulse, measured, watch, _least_pu(scheme, Rule.LONE_PULSE))


@kernel
def _run_whole_cycle(
    scheme: DefaultScheme,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    has_shape: bool,
    verdict: Verdict,
) -> None:
    is_new = is_young(watch.onset, measured.clock.cycle_ticks)
    if has_shape:
        measure_cycle_shape(scheme.last_cycle, watch.waveform, measured)
        find_magnetising(
            scheme.magnetising, scheme.last_cycle, differential, measured, scheme.state == State.ENERGISING
        )
        _run_waveshape(scheme, measured, differential, watch, verdict)
    else:
        forget_cycle_shape(scheme.last_cycle)
    scheme.findings |= _NO_OVERFLUXED_LIMB * (not (has_shape and scheme.magnetising.overfluxed_limb))
    scheme.findings |= _NO_WIDE_INRUSH * (not (has_shape and scheme.magnetising.wide_inrush))
    scheme.findings |= _STEADY * (watch.settled_ticks * measured.clock.tick_s > LONGEST_FAULT_S)
    element, through_fault = scheme.negative_sequence, scheme.state == State.THROUGH_FAULT
    if element.enabled and measure_negative_sequence(element, differential, through_fault) and not is_new:
        _run_negative_sequence(scheme, measured, differential, watch, has_shape, verdict)
    learn_ct_error(element, differential, measured, watch)
    _run_percentage(scheme, differential, measured.clock.cycle_ticks, has_shape, verdict)


@kernel
def _run_waveshape(
    scheme: DefaultScheme, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    shape, least_pu = scheme.last_cycle, _least_pu(scheme, Rule.WHOLE_CYCLE)
    whole_cycle(scheme.whole_cycle, shape, measured, differential, watch, least_pu, verdict)
    is_early = scheme.magnetising.is_early
    least_pu = max(_least_pu(scheme, Rule.HALF_WAVE), alias_pu(watch, measured, differential))
    half_wave(scheme.half_wave, shape, measured, differential, watch, is_early, least_pu, verdict)
    least_pu = _least_pu(scheme, Rule.LATE_CREST)
    if least_pu < NEVER and not is_early:
        late_crest(shape, measured, differential, watch, least_pu, verdict)
    least_pu = _least_pu(scheme, Rule.LASTING_SWING)
    if least_pu < NEVER:
        lasting_swing(scheme.lasting_swing, shape, measured, differential, watch, least_pu, verdict)
    least_pu = _least_pu(scheme, Rule.STEP)
    if least_pu < NEVER:
        step(scheme.step, shape, measured, differential, watch, least_pu, verdict)


@kernel
def _run_negative_sequence(
    scheme: DefaultScheme,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    has_shape: bool,
    verdict: Verdict,
) -> None:
    element, least_pu = scheme.negative_sequence, _least_pu(scheme, Rule.BETWEEN_PULSES)
    if least_pu < NEVER:
        is_early = scheme.magnetising.is_early
        least_pu = max(least_pu, alias_pu(watch, measured, differential) / 2)  # half of one phase
        between_pulses(scheme.between_pulses, element, measured, differential, watch, is_early, least_pu, verdict)
    least_pu = min(_least_pu(scheme, Rule.OVER_CYCLE), _least_pu(scheme, Rule.OVER_CYCLE_IN_STORM))
    least_pu = min(least_pu, _least_pu(scheme, Rule.OVER_CYCLE_UNLOADED))
    if least_pu < NEVER:
        lasting_unbalance = has_shape and scheme.magnetising.lasting_unbalance
        over_cycle(scheme.over_cycle, element, measured, differential, watch, lasting_unbalance, least_pu, verdict)


@kernel
def _run_percentage(
    scheme: DefaultScheme, differential: Differential, cycle_ticks: int, has_shape: bool, verdict: Verdict
) -> None:
    operate_pu = largest(differential.operate_pu)
    any_shape = operate_pu >= _least_pu(scheme, Rule.RESTRAINED_UNMIRRORED)
    permitted = has_shape and (any_shape or operate_pu >= _least_pu(scheme, Rule.RESTRAINED))
    pulsed, unmirrored = scheme.magnetising.pulsed, 0 if any_shape else scheme.magnetising.unmirrored
    restrained(
        scheme.even_harmonic, differential, cycle_ticks, pulsed | unmirrored if permitted else ALL_PHASES, verdict
    )
    pickup_pu = max(scheme.even_harmonic.unrestrained_pu, _least_pu(scheme, Rule.UNRESTRAINED))
    unrestrained(differential, pickup_pu, verdict)
    if not verdict.hold and not verdict.elements:
        return
    phases = largest_phases(differential.operate_pu)
    verdict.phases[RESTRAINED_NUMBER] = verdict.phases[UNRESTRAINED_NUMBER] = phases
    if verdict.hold and not permitted:
        verdict.hold = Hold.THROUGH_FAULT.value if scheme.state == State.THROUGH_FAULT else Hold.NEW.value
    elif verdict.hold == Hold.CONFIRMING and phases & (pulsed | unmirrored):
        verdict.hold = Hold.UNMIRRORED.value if phases & unmirrored else Hold.PULSES.value


@kernel
def _has_shape(watch: Supervision) -> bool:
    """Whether there is more than a tap and a cable explain. If not, the fits are spared."""
    phasors = watch.waveform.phasors
    return max(magnitude(phasors[0]), magnitude(phasors[1]), magnitude(phasors[2])) > SHUNT_PU


_ELEMENTS = RESTRAINED, UNRESTRAINED, _87F, _87S, _87Q, _87N
DEFAULT = Function("default", DefaultScheme, _configure, _run, _ELEMENTS)
