"""All that the page draws of one transformer, fit for JSON."""

import cmath
import math
import re
from typing import Any

import numpy as np

from relay87.acquisition.conditions import EXPLANATIONS, Condition
from relay87.acquisition.stream import RING_SAMPLES
from relay87.daemon.phasors import Snapshot, take_snapshot
from relay87.daemon.readings import is_sampling, nested, read_measurands
from relay87.engine.inputs import conditions
from relay87.engine.reading.bay_events import plain_value
from relay87.engine.state import Bay, Bus
from relay87.ied.measurands import PANELS, Instance
from relay87.protection.measuring.measurements import IA
from relay87.protection.schemes.catalogue import ELEMENTS
from relay87.protection.supervision import alarms
from relay87.protection.supervision.instruments.commissioning import commissioning_hint
from relay87.settings.groups import each_group
from relay87.settings.model import Settings
from relay87.settings.tables.inputs import value_in_words
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import Floats, Phasors

_CYCLES = 2
_FAR_PU = 1000
_CLOCKS = {0: "none", 1: "local", 2: "global"}
_MAGNITUDES = ("operate_pu", "restraint_pu", "second_harmonic_pu", "fifth_harmonic_pu")


def transformer_detail(settings: Settings, transformer: Transformer, bus: Bus, bay: Bay) -> dict[str, Any]:
    transformer = each_group(transformer)[bay.groups.active]
    snapshot = take_snapshot(transformer, bus, bay)
    waves_pu, differential_wave_pu = _waves(transformer, bay, snapshot)
    comparable = bool(is_sampling(bus, bay) and bay.protection.differential.good_ticks >= _cycle_ticks(bay))
    lines = bay.protection.measured.phasors[snapshot.rows, IA : IA + 3]
    ct_sets = [_ct_set(transformer, snapshot, place, wave) for place, wave in enumerate(waves_pu)]
    values = read_measurands(transformer, bus, bay)
    owners = np.array([each.winding_index for each in transformer.current_inputs])
    return {
        "name": transformer.name,
        "rated_mva": transformer.rated_mva,
        "vector_group": transformer.vector_group,
        "scheme": settings.scheme_of(transformer),
        "windings": [
            {
                "name": winding.name,
                "rated_kv": winding.rated_kv,
                "kind": connection.kind,
                "compensated": _polars(snapshot.compensated[owners == place].sum(axis=0)),
            }
            for place, (winding, connection) in enumerate(
                zip(transformer.winding, transformer.connections, strict=False)
            )
        ],
        "facts": [f"{bay.tracker.frequency_hz:.2f} Hz"] * bool(snapshot.reference),
        "alarms": {
            re.sub(
                r"\b(ct|vt|lan [ab])\b", lambda word: word[0].upper(), alarm.name.lower().replace("_", " ")
            ): alarms.EXPLANATIONS[alarm]
            for alarm in alarms.Alarm
            if bay.alarms >> alarm & 1
        },
        "hint": commissioning_hint(transformer, lines) if comparable else None,
        "reference": snapshot.reference,
        "cycles": _CYCLES,
        "inputs": sorted(ct_sets, key=lambda each: each["winding"]),
        "differential": _differential(transformer, bay, snapshot, differential_wave_pu, comparable),
        "streams": _streams(transformer, bay),
        "goose_inputs": _goose_inputs(transformer, bay),
        **nested(each for each in values if each[0].measurand.table),
        "panels": _panels(values),
        "elements": [
            {"code": element.code, "name": element.name, "note": summary.note}
            for element in ELEMENTS
            if (summary := element.summarise(settings, transformer)).active
        ],
    }


def _panels(values: list[tuple[Instance, Any]]) -> list[dict[str, Any]]:
    rows: dict[str, list[tuple[str, str]]] = {}
    for instance, value in values:
        if (measurand := instance.measurand).title:
            words = measurand.words or (f"{{:.4g}} {measurand.unit}".rstrip().format)
            row = instance.title, "–" if math.isnan(value) else words(value)
            rows.setdefault(PANELS.get(measurand.table, "Measurements"), []).append(row)
    return [{"title": title, "rows": own} for title, own in rows.items()]


def _cycle_ticks(bay: Bay) -> int:
    return int(bay.protection.measured.clock.cycle_ticks)


def _waves(transformer: Transformer, bay: Bay, snapshot: Snapshot) -> tuple[Floats, Floats]:
    """By CT set, phase and tick, and the differential's. They end as the reference rises, and so stand still."""
    measured, ticks, count = bay.protection.measured, _cycle_ticks(bay), transformer.phase_count
    clock = measured.clock
    angle, newest = int(clock.angle), int(clock.count)
    since_rising = round(angle + ticks * (snapshot.reference_rad / math.tau + 0.25)) % ticks
    places = (newest - since_rising + np.arange(-_CYCLES * ticks, 1)) & clock.history_mask
    currents_pu = measured.history_pu[places][:, snapshot.rows, IA : IA + count]
    return currents_pu.transpose(1, 2, 0), bay.protection.differential.history_pu[places, :count].T


def _ct_set(transformer: Transformer, snapshot: Snapshot, place: int, wave_pu: Floats) -> dict[str, Any]:
    source, currents = transformer.current_inputs[place], snapshot.currents[place]
    turns = np.exp(2j * np.pi / 3 * np.arange(3))
    weights = {"I1": turns / 3, "I2": turns.conj() / 3, "3I0": np.ones(3)} if len(currents) == 3 else {}
    return {
        "name": source.name,
        "winding": source.winding_index,
        "rated_a": transformer.rated_current_a(source),
        "rated_v": transformer.rated_phase_voltage_v(transformer.winding[source.winding_index]),
        "currents": _polars(currents),
        "has_neutral": source.sv_neutral,
        "neutral": _polar(snapshot.neutrals[place]),
        "sequences": {name: _polar(weight @ currents) for name, weight in weights.items()},
        "voltages": _polars(snapshot.voltages[place]),
        "compensated": _polars(snapshot.compensated[place]),
        "power_w": float(snapshot.power_va[place].real.round()),
        "wave_pu": wave_pu.round(4).tolist() if np.isfinite(currents).all() else [],
    }


def _differential(
    transformer: Transformer, bay: Bay, snapshot: Snapshot, wave_pu: Floats, comparable: bool
) -> dict[str, Any]:
    """Shown even while the differential is blocked for being out of phase, when it says most."""
    differential, scale = bay.protection.differential, 1.0 if comparable else math.nan
    return {
        **{
            name: (scale * differential[name][: transformer.phase_count]).round(4).tolist()  # type: ignore[index]
            for name in _MAGNITUDES
        },
        "phasors": _polars(scale * snapshot.compensated.sum(axis=0)),
        "boundary": _boundary(transformer),
        "wave_pu": wave_pu.round(4).tolist() if comparable else [],
    }


def _boundary(transformer: Transformer) -> list[list[float]]:
    """The corners of 87R's characteristic, each as restraint and operate current."""
    settings = transformer.differential
    knee_pu = settings.slope1_percent / 100 * settings.breakpoint_pu
    restraints_pu = [0, settings.breakpoint_pu, settings.breakpoint_pu + _FAR_PU]
    slope_pu = [0, knee_pu, knee_pu + settings.slope2_percent / 100 * _FAR_PU]
    leaves_pickup_pu = float(np.interp(settings.pickup_pu, slope_pu, restraints_pu))
    return [
        [restraint_pu, max(settings.pickup_pu, float(np.interp(restraint_pu, restraints_pu, slope_pu)))]
        for restraint_pu in sorted([*restraints_pu, leaves_pickup_pu])
    ]


def _streams(transformer: Transformer, bay: Bay) -> list[dict[str, Any]]:
    streams = []
    for source, stream, report in zip(
        transformer.analog_inputs, bay.timeline.streams, bay.stream_reports, strict=False
    ):
        condition, synch = Condition(report.condition), int(stream.ring[stream.newest % RING_SAMPLES].smp_synch)
        heard = stream.heard and condition != Condition.SILENT
        streams.append(
            {
                "name": source.name,
                "sv_id": source.sv_id,
                "good": condition == Condition.GOOD,
                "condition": EXPLANATIONS[condition],
                "rate_hz": float(stream.rate_hz) if heard else None,
                "clock": _CLOCKS.get(synch, f"local {synch}") if heard else None,
                "lost": int(stream.counts.lost),
            }
        )
    return streams


def _goose_inputs(transformer: Transformer, bay: Bay) -> list[dict[str, Any]]:
    return [
        {
            "name": each.name,
            "use": each.use,
            "source": f"{each.gocb_ref}, member {each.member}",
            "value": None if (value := plain_value(each, point.value)) is None else value_in_words(each.use, value),
            "condition": conditions.EXPLANATIONS[conditions.InputCondition(point.condition)],
        }
        for each, point in zip(transformer.input, bay.inputs.points, strict=False)
    ]


def _polar(phasor: complex) -> dict[str, float] | None:
    if not cmath.isfinite(phasor):
        return None
    return {"pu": round(float(abs(phasor)), 5), "degrees": round(math.degrees(cmath.phase(phasor)), 2)}


def _polars(phasors: Phasors) -> list[dict[str, float] | None]:
    return [_polar(phasor) for phasor in phasors.tolist()]
