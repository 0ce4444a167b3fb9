"""A transformer's state and measurements in plain values, for `ctl`, MQTT and metrics."""

import math
from typing import Any

import numpy as np

from relay87.acquisition.conditions import Condition
from relay87.acquisition.waveforms import CHANNELS, NEUTRAL
from relay87.daemon.bay_status import bay_status
from relay87.engine.reading.events import MODE_NAMES
from relay87.engine.state import Bay, Bus, Mode
from relay87.engine.timekeeping import SILENCE_NS
from relay87.protection.elements.backup.thermal import Thermal
from relay87.protection.elements.backup.through_faults import ThroughFaults, withstand_pu2s
from relay87.protection.measuring.hot_spot import time_to_limit_s
from relay87.protection.measuring.measurements import IA, IN, VA
from relay87.protection.schemes.catalogue import element_codes
from relay87.protection.supervision.alarms import Alarm
from relay87.protection.supervision.states import STATE_WORDS, State
from relay87.settings.tables import backup
from relay87.settings.transformer import Transformer

_GROUP_OF_CHANNEL = [IA, IA, IA, IN, VA, VA, VA]


def transformer_status(transformer: Transformer, bay: Bay, obstacle: str | None) -> dict[str, Any]:
    trip, alarms = bay.trips[bay.protection.tripping_scheme], int(bay.alarms)
    state = state_of(bay, obstacle is None)
    return {
        "protected": obstacle is None,
        "reason": obstacle,
        "state": None if state is None else state.name.lower(),
        "state_in_words": None if state is None else STATE_WORDS[state],
        "mode": MODE_NAMES[Mode(bay.mode)],
        "simulation": bool(bay.simulation),
        "tripped": bool(trip.asserted),
        "elements": element_codes(int(trip.elements)),
        "locked_out": bool(bay.locked_out or bay.locked_out_in_test),
        "trips": int(trip.count),
        "alarms": [alarm.name.lower() for alarm in Alarm if alarms >> alarm & 1],
        "streams": {
            source.name: Condition(report.condition).name.lower()
            for source, report in zip(transformer.analog_inputs, bay.stream_reports, strict=False)
        },
        **bay_status(transformer, bay),
    }


def state_of(bay: Bay, protected: bool) -> State | None:
    """Without sound samples the state machine only remembers, and a live transformer must not be shown as dead."""
    return State(bay.protection.watch.machine.now) if protected else None


def is_sampling(bus: Bus, bay: Bay) -> bool:
    return bool(bay.timeline.running and bus.now_ns - bay.timeline.progress_ns < 5 * SILENCE_NS)


def usable_channels(bus: Bus, bay: Bay) -> Any:
    """By row and channel, whether the engine's phasor is of a whole cycle of good, recent samples."""
    measured = bay.protection.measured
    return is_sampling(bus, bay) & (measured.good_ticks[:, _GROUP_OF_CHANNEL] >= measured.clock.cycle_ticks)


def measurements(transformer: Transformer, bus: Bus, bay: Bay) -> dict[str, Any]:
    """RMS of the fundamental, in primary values. NaN for what is not being measured, never its last value."""
    measured, differential, fresh = bay.protection.measured, bay.protection.differential, is_sampling(bus, bay)
    magnitudes_pu = np.where(usable_channels(bus, bay), np.abs(measured.phasors), np.nan).tolist()
    phases = "ABC"[: transformer.phase_count]
    windings: dict[str, dict[str, Any]] = {}
    for winding, values_pu in zip(transformer.measured_windings, magnitudes_pu, strict=False):
        rated_a, rated_v = transformer.rated_current_a(winding), transformer.rated_phase_voltage_v(winding)
        by_name = dict(zip(CHANNELS, values_pu, strict=True))
        currents = {phase: round(rated_a * by_name[f"I{phase}"], 2) for phase in phases}
        windings[winding.name] = {
            "current_a": currents | ({"N": round(rated_a * values_pu[NEUTRAL], 2)} if winding.sv_neutral else {}),
            "voltage_v": {phase: round(rated_v * by_name[f"V{phase}"], 1) for phase in phases},
        }
    sources = transformer.current_inputs if measured.row_count > len(windings) else ()
    for source, row in zip(sources, measured.input_rows, strict=False):
        if row >= len(windings):
            currents_a = (round(transformer.rated_current_a(source) * each, 2) for each in magnitudes_pu[row])
            own = windings[transformer.winding[source.winding_index].name].setdefault("ct_sets", {})
            own[source.name] = {"current_a": dict(zip(phases, currents_a, strict=False))}
    scale = 1.0 if fresh and differential.ready else math.nan
    return {
        "frequency_hz": round(float(bay.tracker.frequency_hz), 3) if fresh else math.nan,
        **{
            name: dict(zip(phases, (scale * getattr(differential, name)).round(4).tolist(), strict=False))
            for name in ("operate_pu", "restraint_pu", "second_harmonic_pu")
        },
        "windings": windings,
        **wear_readings(transformer, bus, bay),
    }


def wear_readings(transformer: Transformer, bus: Bus, bay: Bay) -> dict[str, Any]:
    """`thermal` and `through_faults`, where the settings have them."""
    functions, readings = bay.protection.functions, {}
    if transformer.thermal:
        readings["thermal"] = _thermal(functions.thermal, transformer.thermal, is_sampling(bus, bay))
    if transformer.through_faults:
        readings["through_faults"] = _through_faults(functions.through_faults, transformer)
    return readings


def _thermal(element: Thermal, settings: backup.Thermal, fresh: bool) -> dict[str, Any]:
    is_known, heat = fresh and math.isfinite(element.hot_spot_c), element.working.heat
    present = {
        "load_pu": heat.load_pu,
        "ambient_c": element.ambient_c,
        "top_oil_c": element.top_oil_c,
        "hot_spot_c": element.hot_spot_c,
        "ageing_rate": element.ageing_rate,
        "time_to_limit_s": time_to_limit_s(element.model, heat, element.ambient_c, settings)
        if is_known
        else math.nan,
    }
    return {name: float(f"{value:.4g}") if is_known else math.nan for name, value in present.items()} | {
        "life_used_s": round(float(element.in_service.heat.life_used_s), 3),
        "top_oil_measured": bool(is_known and element.oil_is_measured),
    }


def _through_faults(log: ThroughFaults, transformer: Transformer) -> dict[str, Any]:
    phases, windings = "ABC"[: transformer.phase_count], {}
    for place, winding in enumerate(transformer.measured_windings):
        totals_ka2s, withstand_ka2s = log.total_ka2s[place], log.rated_ka2[place] * withstand_pu2s(transformer)
        windings[winding.name] = {
            "i2t_ka2s": dict(zip(phases, totals_ka2s.round(6).tolist(), strict=False)),
            "duty_percent": round(float(100 * totals_ka2s.max() / withstand_ka2s), 3),
        }
    return {"count": int(log.count), "windings": windings}
