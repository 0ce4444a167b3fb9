"""What the relay watches beside every scheme: the transformer's state, and the health of VTs, CTs and clocks."""

from relay87.protection.measuring.characteristic import is_above_slope
from relay87.protection.measuring.delta_currents import DeltaCurrents, configure_delta_currents
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, configure_increments, largest, update_increments
from relay87.protection.measuring.limits import (
    LARGEST_OVERVOLTAGE,
    LEAST_LOAD_PU,
    LONGEST_FAULT_S,
    MAGNETISING_PU,
    SHUNT_PU,
    VOLTAGE_VARIATION,
)
from relay87.protection.measuring.measurements import Clock, Measurements
from relay87.protection.measuring.timer import Timer, idle_s, run_timer
from relay87.protection.measuring.waveform import Waveform, configure_waveform, update_waveform
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.background import Background, update_background
from relay87.protection.supervision.core import Core, draws_pulses, follow_core
from relay87.protection.supervision.error_budget import ErrorBudget, update_budget
from relay87.protection.supervision.instruments.cts import CtSupervision, configure_ct_supervision, supervise_cts
from relay87.protection.supervision.instruments.misalignment import Misalignment, check_alignment
from relay87.protection.supervision.instruments.voltages import (
    VoltageSupervision,
    configure_voltage_supervision,
    seeing_the_core,
    supervise_voltages,
)
from relay87.protection.supervision.onset import Onset, follow_onset
from relay87.protection.supervision.states import Cue, State, StateMachine, move
from relay87.protection.supervision.through_fault import ThroughFault, detect_through_fault
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_SAG = 0.5  # of the load. A smaller sag leaves too little flux for a pulse that is as wide as a half-wave.
_SETTLED_PU, _SETTLING_CYCLES = 0.3, 2


class Supervision(Struct):
    machine: StateMachine
    restless: Timer
    sound: Timer  # in service and loaded, with a differential current below the characteristic
    is_calm: bool  # it was sound a moment ago, with no pulses, and nothing has happened outside since
    voltage_was_steady: bool  # as far as the currents tell, up to when the characteristic was passed
    misalignment: Misalignment
    through_fault: ThroughFault
    onset: Onset
    core: Core
    budget: ErrorBudget
    voltages: VoltageSupervision
    cts: CtSupervision
    background: Background
    increments: Increments
    waveform: Waveform
    delta_currents: DeltaCurrents  # the engine updates these after each decision, so they are a tick old


def configure_supervision(watch: Supervision, settings: Settings, transformer: Transformer) -> None:
    configure_increments(watch.increments, transformer)
    configure_waveform(watch.waveform, transformer.phase_count)
    configure_voltage_supervision(watch.voltages, transformer)
    configure_ct_supervision(watch.cts, transformer)
    configure_delta_currents(watch.delta_currents, transformer, settings.frequency_hz)


@kernel
def supervise(watch: Supervision, measured: Measurements, differential: Differential) -> int:
    """Returns one bit for each alarm that stands."""
    increments, background, clock = watch.increments, watch.background, measured.clock
    check_alignment(watch.misalignment, differential, measured)
    differential.ready &= not watch.misalignment.found
    update_increments(increments, measured)
    after_fault = watch.budget.remembered_pu > MAGNETISING_PU
    update_waveform(watch.waveform, differential, measured, after_fault)
    through_fault = detect_through_fault(
        watch.through_fault,
        watch.machine.now,
        increments,
        differential,
        measured,
        max(background.fluctuation_pu, watch.onset.peak_pu * (watch.onset.ticks > 0)),
        watch.is_calm,
    )
    has_past = differential.ready and differential.good_ticks > _SETTLING_CYCLES * clock.cycle_ticks
    # GIC keeps CTs saturated, so that they fail at once in a fault outside.
    live = watch.machine.now == State.IN_SERVICE or (
        watch.machine.now == State.RECOVERING and not watch.core.gic_pu
    )
    may_begin = has_past and live and not through_fault
    follow_onset(watch.onset, background, increments, watch.waveform, differential, measured, may_begin)
    update_background(background, increments, differential, measured, watch.onset.ticks > 0)
    supervise_voltages(watch.voltages, increments, background, measured, through_fault)
    supervise_cts(watch.cts, increments, background, differential, measured, through_fault)
    move(watch.machine, _cues(watch, differential, measured, through_fault))
    _follow_calm(watch, differential, clock)
    state, waveform, is_heavy = watch.machine.now, watch.waveform, watch.through_fault.is_heavy
    follow_core(watch.core, state, watch.is_calm, is_heavy, waveform, background, increments, differential, clock)
    update_budget(watch.budget, state, is_heavy, watch.core, waveform, increments, differential, measured)
    return (
        alarm_bit(Alarm.VT_FAILURE.value, watch.voltages.failed)
        | alarm_bit(Alarm.OPEN_CT.value, watch.cts.open_lines != 0)
        | alarm_bit(Alarm.STANDING_DIFFERENTIAL.value, watch.cts.standing)
    )


@kernel
def _follow_calm(watch: Supervision, differential: Differential, clock: Clock) -> None:
    """An overvoltage shows in the load, in small pulses before the large ones, or in a current that goes on growing."""
    background, onset, in_service = watch.background, watch.onset, watch.machine.now == State.IN_SERVICE
    if in_service and background.loaded_windings and not is_above_slope(differential, differential.pickup_pu):
        watch.is_calm = not draws_pulses(watch.core)
        run_timer(watch.sound, clock, 0.0)
        was_steady = onset.load_was_steady if onset.ticks else background.calm_ticks > 0
        watch.voltage_was_steady = was_steady and background.magnetising_pu < MAGNETISING_PU
    watch.is_calm &= in_service and idle_s(watch.sound, clock) < LONGEST_FAULT_S
    if onset.ticks == clock.cycle_ticks:  # a light load's rise shows only in its phasor
        load_pu, rise_pu = background.transformed_pu, differential.transformed_pu - background.transformed_pu
        watch.voltage_was_steady &= not VOLTAGE_VARIATION * load_pu < rise_pu < LARGEST_OVERVOLTAGE * load_pu
    watch.voltage_was_steady &= watch.is_calm


@kernel
def _cues(watch: Supervision, differential: Differential, measured: Measurements, through_fault: bool) -> int:
    background, clock, change_pu = watch.background, measured.clock, watch.increments.differential_change_pu
    live = background.loaded_windings != 0 or background.two_windings_carry
    live |= seeing_the_core(watch.voltages, background) != 0
    sag = watch.increments.through_change_pu > max(LEAST_LOAD_PU + _SAG * background.load_pu, change_pu)
    sag = (sag and watch.onset.ticks == 0) or not differential.ready
    if sag or through_fault or change_pu > _SETTLED_PU:
        run_timer(watch.restless, clock, 0.0)
    settled = idle_s(watch.restless, clock) * clock.frequency_hz > _SETTLING_CYCLES
    current = largest(differential.operate_pu) > 2 * MAGNETISING_PU or change_pu > SHUNT_PU
    return (
        1 << (Cue.THROUGH_FAULT.value if through_fault else Cue.NO_THROUGH_FAULT.value)
        | sag << Cue.SAG.value
        | (live and settled) << Cue.SETTLED.value
        | (not live and not current) << Cue.QUIET.value
        | (live or current) << Cue.CURRENT.value
    )
