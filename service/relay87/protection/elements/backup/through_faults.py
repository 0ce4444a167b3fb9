"""Measures each fault that the transformer feeds outside its zone, and adds up its I²t. It trips nothing."""

import math
from typing import Annotated

from relay87.protection.elements.declaration import Function, Summary
from relay87.protection.elements.verdict import Verdict
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import Measurements, ago, magnitude
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Floats, Struct

WITHSTAND_S = 2.0  # at the current that the impedance lets through, as in IEEE C57.109
_MISMATCH = 0.4  # differential over line current: above taps, and below the 2/3 of inrush or an earth fault
_CT_ERROR = 0.25  # the same ratio, beyond what taps leave
_LARGEST_PU = 100.0  # no transformer passes more, and one wild sample must not spoil the totals for good
_THROUGH_CYCLES = 0.125  # in all; even a CT that saturates is right for longer, before it does


class ThroughFault(Struct):
    """One fault, by winding and line."""

    duration_s: float
    largest_pu: Annotated[Floats, MAX_WINDINGS, 3]  # of the fundamental
    i2t_pu2s: Annotated[Floats, MAX_WINDINGS, 3]


class ThroughFaults(Struct):
    enabled: bool
    pickup_pu: float
    rated_ka2: Annotated[Floats, MAX_WINDINGS]  # the square of each rated current
    alarm_pu2s: float

    count: Annotated[int, KEPT]
    total_ka2s: Annotated[Floats, MAX_WINDINGS, 3, KEPT]
    running_s: Annotated[float, KEPT]  # 0 between faults
    through_fault_pu2s: Annotated[
        float, SIGNAL
    ]  # the I²t so far, of the line with most; 0 unless it passes through
    through_ticks: Annotated[int, KEPT]
    cts_erred: Annotated[bool, KEPT]
    in_test: Annotated[bool, KEPT]
    latest: Annotated[ThroughFault, KEPT]
    has_ended: bool  # for the engine, which makes `latest` an event


def _configure(log: ThroughFaults, _: Settings, transformer: Transformer) -> None:
    log.enabled = (own := transformer.through_faults) is not None
    if own is None:
        return
    log.pickup_pu = own.pickup_pu
    log.alarm_pu2s = own.alarm_percent / 100 * withstand_pu2s(transformer) if own.alarm_percent else math.inf
    for place, winding in enumerate(transformer.measured_windings):
        log.rated_ka2[place] = (transformer.rated_current_a(winding) / 1e3) ** 2


def withstand_pu2s(transformer: Transformer) -> float:
    """NaN without an impedance."""
    return WITHSTAND_S * (100 / (transformer.impedance_percent or math.nan)) ** 2


@kernel
def _run(
    log: ThroughFaults, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    for winding in range(measured.winding_count if log.alarm_pu2s < math.inf else 0):
        totals = log.total_ka2s[winding]
        is_spent = max(totals[0], totals[1], totals[2]) >= log.alarm_pu2s * log.rated_ka2[winding]
        verdict.alarms |= alarm_bit(Alarm.THROUGH_FAULT_DUTY.value, is_spent)


@kernel
def _finish(log: ThroughFaults, measured: Measurements, differential: Differential) -> None:
    if log.running_s or measured.largest_pu[ago(measured.clock, 0)] > log.pickup_pu:
        _follow_fault(log, measured, differential)


@kernel
def _follow_fault(log: ThroughFaults, measured: Measurements, differential: Differential) -> None:
    """A fault lasts from its first sample above pickup to its last, and is over a cycle later."""
    fault, clock = log.latest, measured.clock
    if log.running_s == 0:
        _begin(log)
    sample_pu = mismatch_pu = 0.0
    for line in range(3):
        mismatch_pu = max(mismatch_pu, abs(differential.differential_pu[line]))
        for winding in range(measured.winding_count):
            sample_pu = max(sample_pu, abs(measured.values_pu[winding, line]))
    fundamental_pu, most_pu2s = _add_tick(log, measured, mismatch_pu > _CT_ERROR * max(sample_pu, log.pickup_pu))
    passes_through = fundamental_pu > log.pickup_pu and log.through_ticks >= _THROUGH_CYCLES * clock.cycle_ticks
    log.through_fault_pu2s = most_pu2s if passes_through else 0.0
    log.running_s += clock.tick_s
    log.in_test |= measured.in_test
    if sample_pu > log.pickup_pu:
        fault.duration_s = log.running_s
        log.through_ticks += measured.aligned and mismatch_pu < _MISMATCH * sample_pu
    elif (log.running_s - fault.duration_s) * clock.frequency_hz >= 1:
        log.running_s = log.through_fault_pu2s = 0.0
        log.has_ended = passes_through
        if passes_through and not log.in_test:
            log.count += 1
            for winding in range(measured.winding_count):
                for line in range(3):
                    log.total_ka2s[winding, line] += log.rated_ka2[winding] * fault.i2t_pu2s[winding, line]


@kernel
def _begin(log: ThroughFaults) -> None:
    log.latest.duration_s, log.through_ticks, log.in_test, log.cts_erred = 0.0, 0, False, False
    for winding in range(MAX_WINDINGS):
        for line in range(3):
            log.latest.largest_pu[winding, line] = log.latest.i2t_pu2s[winding, line] = 0.0


@kernel
def _add_tick(log: ThroughFaults, measured: Measurements, cts_err: bool) -> tuple[float, float]:
    """Returns the largest current and I²t so far. A sum of CT sets is left out while it may be their error."""
    fault, fundamental_pu, most_pu2s = log.latest, 0.0, 0.0
    log.cts_erred |= cts_err
    for winding in range(measured.winding_count):
        is_sum = measured.input_rows[winding] != winding
        for line in range(3):
            if not (is_sum and cts_err):
                value_pu = min(abs(measured.values_pu[winding, line]), _LARGEST_PU)
                fault.i2t_pu2s[winding, line] += 2 * value_pu * value_pu * measured.clock.tick_s
            if not (is_sum and log.cts_erred):
                size_pu = magnitude(measured.phasors[winding, line])
                fault.largest_pu[winding, line] = max(fault.largest_pu[winding, line], size_pu)
            fundamental_pu = max(fundamental_pu, fault.largest_pu[winding, line])
            most_pu2s = max(most_pu2s, fault.i2t_pu2s[winding, line])
    return fundamental_pu, most_pu2s


def summarise_through_faults(transformer: Transformer) -> Summary:
    if (own := transformer.through_faults) is None:
        return Summary(False, "there is no table through_faults")
    alarm = f", alarm at {own.alarm_percent:g} % of the withstand" if own.alarm_percent else ""
    return Summary(True, f"from {own.pickup_pu:g} pu{alarm}")


THROUGH_FAULTS = Function("through_faults", ThroughFaults, _configure, _run, (), _finish)
