"""What the relay watches beside every scheme: the transformer's state, and the health of VTs, CTs and clocks."""

import math
from typing import Annotated

from relay87.protection.measuring.delta_currents import DeltaCurrents, configure_delta_currents
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, configure_increments, largest, update_increments
from relay87.protection.measuring.limits import LEAST_LOAD_PU, MAGNETISING_PU, SHUNT_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.waveform import Waveform, configure_waveform, update_waveform, vector_at
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.background import Background, update_background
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
from relay87.protection.supervision.storm import Storm, configure_storm, find_storm, follow_upset
from relay87.protection.supervision.through_fault import (
    ThroughFault,
    detect_through_fault,
    gauge_saturation,
    is_outlasted,
    weigh_inrush,
)
from relay87.protection.supervision.trapped import Trapped, find_trapped_offset
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, Struct

_SAG = 0.5  # of the load. A smaller sag leaves too little flux for a pulse that is as wide as a half-wave.
_SETTLED_PU, _SETTLING_CYCLES = 0.3, 2


class Supervision(Struct):
    machine: StateMachine
    settled_ticks: int
    inrush_peak_pu: Annotated[float, KEPT]  # since the transformer was dead; infinite if part of that was not seen
    misalignment: Misalignment
    through_fault: ThroughFault
    trapped: Trapped
    onset: Onset
    storm: Storm
    voltages: VoltageSupervision
    cts: CtSupervision
    background: Background
    increments: Increments
    waveform: Waveform
    delta_currents: DeltaCurrents  # the engine updates these after each decision, so they are a tick old


def configure_supervision(watch: Supervision, settings: Settings, transformer: Transformer) -> None:
    configure_increments(watch.increments, transformer)
    configure_waveform(watch.waveform, transformer)
    configure_voltage_supervision(watch.voltages, transformer)
    configure_storm(watch.storm, settings, transformer)
    configure_ct_supervision(watch.cts, transformer)
    configure_delta_currents(watch.delta_currents, transformer, settings.frequency_hz)


@kernel
def supervise(watch: Supervision, measured: Measurements, differential: Differential) -> int:
    """Returns one bit for each alarm that stands."""
    increments, background = watch.increments, watch.background
    check_alignment(watch.misalignment, differential, measured)
    differential.ready &= not watch.misalignment.found
    update_increments(increments, measured)
    update_waveform(watch.waveform, differential, measured)
    if measured.aligned:
        detect_through_fault(watch.through_fault, increments, differential, measured, background.unrest_pu)
    through_fault = watch.through_fault.through_fault_s > 0
    error_pu = magnitude(vector_at(watch.waveform, measured.clock, 0))
    carried_pu = increments.through_pu + increments.zero_sequence_pu
    gauge_saturation(watch.through_fault, carried_pu, error_pu, measured.clock.tick_s)
    find_trapped_offset(watch.trapped, watch.waveform, increments, differential, measured, through_fault)
    has_past = differential.ready and differential.good_ticks > _SETTLING_CYCLES * measured.clock.cycle_ticks
    live = watch.machine.now == State.IN_SERVICE or watch.machine.now == State.RECOVERING
    may_draw_inrush = not live or background.magnetising_pu > SHUNT_PU
    weigh_inrush(watch.through_fault, may_draw_inrush, watch.inrush_peak_pu, measured.clock.cycle_ticks)
    may_begin = has_past and not through_fault and live
    follow_onset(watch.onset, background, increments, watch.waveform, differential, measured, may_begin)
    update_background(background, increments, differential, measured, watch.onset.ticks > 0)
    follow_upset(watch.storm, background, increments, through_fault, measured.clock.tick_s)
    find_storm(watch.storm, differential, measured.clock.cycle_ticks)
    supervise_voltages(watch.voltages, increments, background, measured, through_fault)
    supervise_cts(watch.cts, increments, background, differential, measured, through_fault)
    is_believed = not is_outlasted(watch.through_fault, differential, measured) and through_fault
    move(watch.machine, _cues(watch, differential, measured.clock.cycle_ticks, is_believed))
    peak_pu = 0.0 if watch.machine.now == State.DEAD else max(watch.inrush_peak_pu, error_pu)
    watch.inrush_peak_pu = peak_pu if differential.ready else math.inf
    return (
        alarm_bit(Alarm.VT_FAILURE.value, watch.voltages.failed)
        | alarm_bit(Alarm.OPEN_CT.value, watch.cts.open_lines != 0)
        | alarm_bit(Alarm.STANDING_DIFFERENTIAL.value, watch.cts.standing)
    )


@kernel
def _cues(watch: Supervision, differential: Differential, cycle_ticks: int, through_fault: bool) -> int:
    background, increments = watch.background, watch.increments
    live = background.loaded_windings != 0 or background.two_windings_carry
    live |= seeing_the_core(watch.voltages, background) != 0
    sag = increments.through_change_pu > LEAST_LOAD_PU + _SAG * background.load_pu
    sag &= watch.onset.ticks == 0 and not watch.onset.lasts
    restless = sag or through_fault or increments.differential_change_pu > _SETTLED_PU
    watch.settled_ticks = watch.settled_ticks + 1 if differential.ready and not restless else 0
    current = largest(differential.operate_pu) > 2 * MAGNETISING_PU or increments.differential_change_pu > SHUNT_PU
    return (
        1 << (Cue.THROUGH_FAULT.value if through_fault else Cue.NO_THROUGH_FAULT.value)
        | (sag or not differential.ready) << Cue.SAG.value
        | (live and watch.settled_ticks > _SETTLING_CYCLES * cycle_ticks) << Cue.SETTLED.value
        | (not live and not current) << Cue.QUIET.value
        | (live or current) << Cue.CURRENT.value
    )
