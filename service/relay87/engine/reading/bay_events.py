"""The words for events of inputs, breakers, stages, setting groups and through faults."""

import math
from collections.abc import Callable
from typing import Any

from relay87.engine.inputs.conditions import EXPLANATIONS, InputCondition
from relay87.engine.outputs.event_ring import Kind, RawEvent
from relay87.protection.supervision.alarms import Alarm
from relay87.settings.stages import stage_tables
from relay87.settings.tables.inputs import Input, value_in_words
from relay87.settings.transformer import Transformer

Description = tuple[str, str, dict[str, Any]]  # the message, the severity and the details


def inputs_in(mask: int, transformer: Transformer, use: str | None = None) -> list[str]:
    return [
        each.name for place, each in enumerate(transformer.input) if mask >> place & 1 and use in (None, each.use)
    ]


def plain_value(each: Input, value: float) -> bool | float | None:
    if math.isnan(value):
        return None
    if not each.is_number:
        return bool(value)
    return round(float(value), 1) if each.is_temperature else int(value)


def alarm_subjects(alarm: Alarm, raw: RawEvent, transformer: Transformer) -> dict[str, list[str]]:
    if alarm == Alarm.BREAKER_POSITION:
        return {
            "breakers": [
                name for place, name in enumerate(transformer.breakers) if raw.wrong_positions >> place & 1
            ]
        }
    if alarm == Alarm.INPUT_FAILURE:
        return {"inputs": inputs_in(raw.inputs_failed, transformer)}
    use = {Alarm.EXTERNAL_ALARM: "alarm", Alarm.ELEMENTS_BLOCKED: "block"}.get(alarm)
    return {"inputs": inputs_in(raw.inputs_on, transformer, use)} if use else {}


def _input(raw: RawEvent, transformer: Transformer) -> Description:
    each, condition = transformer.input[raw.code], InputCondition(raw.detail)
    value = plain_value(each, raw.input_value)
    details = {"input": each.name, "use": each.use, "value": value, "reason": condition.name.lower()}
    if value is None:
        severity = "warning" if raw.inputs_failed >> raw.code & 1 else "info"
        return f"input {each.name} cannot be used: {EXPLANATIONS[condition]}", severity, details
    severity = "warning" if value and each.use in ("trip", "alarm", "block", "breaker-failure") else "info"
    return f"input {each.name} is {value_in_words(each.use, value)}", severity, details


def _of_breaker(wording: str, severity: str) -> Callable[[RawEvent, Transformer], Description]:
    def describe(raw: RawEvent, transformer: Transformer) -> Description:
        name = transformer.breakers[raw.code]
        return wording.format(name), severity, {"breaker": name}

    return describe


def _failure(raw: RawEvent, transformer: Transformer) -> Description:
    name, sign = transformer.breakers[raw.code], "still carries current" if raw.detail else "still reports closed"
    details = {"breaker": name, "by": "current" if raw.detail else "contact"}
    return f"breaker failure (50BF): {name} {sign}; back-up trip", "critical", details


def _of_stage(verb: str, severity: str) -> Callable[[RawEvent, Transformer], Description]:
    def describe(raw: RawEvent, transformer: Transformer) -> Description:
        stage = next(each for each in stage_tables(transformer) if each.number == raw.code)
        details = {"stage": stage.label, "element": stage.settings.code, "trips": stage.settings.trips}
        return f"stage {stage.label} ({stage.settings.code}) {verb}", severity, details

    return describe


def _group(raw: RawEvent, transformer: Transformer) -> Description:
    name = transformer.group_names[raw.code]
    message = f"setting group {name} is in force" + ", selected by an input" * bool(raw.detail)
    return message, "info", {"group": name, "number": int(raw.code) + 1, "by_input": bool(raw.detail)}


def _ct_set(raw: RawEvent, transformer: Transformer) -> Description:
    name, is_out = transformer.breakers[raw.code], bool(raw.detail & 1)
    details = {"ct_set": name, "out": is_out, "by_input": is_out and not raw.detail & 2}
    return f"CT set {name} is {'out of' if is_out else 'in'} service", "warning" if is_out else "info", details


def _through_fault(raw: RawEvent, transformer: Transformer) -> Description:
    fault, phases, windings = raw.through_fault, "ABC"[: transformer.phase_count], {}
    for place, winding in enumerate(transformer.measured_windings):
        rated_a = transformer.rated_current_a(winding)
        currents_a, i2t_ka2s = rated_a * fault.largest_pu[place], (rated_a / 1e3) ** 2 * fault.i2t_pu2s[place]
        windings[winding.name] = {
            "current_a": dict(zip(phases, currents_a.round(1).tolist(), strict=False)),
            "i2t_ka2s": dict(zip(phases, i2t_ka2s.round(6).tolist(), strict=False)),
        }
    name = list(windings)[int(fault.i2t_pu2s.argmax()) // 3]
    current_a, most_ka2s = (max(windings[name][key].values()) for key in ("current_a", "i2t_ka2s"))
    message = (
        f"through fault for {1e3 * fault.duration_s:.0f} ms: {current_a:.0f} A and {most_ka2s:.4g} kA²s in {name}"
    )
    return message, "warning", {"duration_s": round(float(fault.duration_s), 4), "windings": windings}


BAY_DESCRIBERS = {
    Kind.INPUT: _input,
    Kind.BREAKER_TRIP_RESET: _of_breaker("trip of breaker {} reset", "info"),
    Kind.RETRIP: _of_breaker("retrip (50BF) of breaker {}", "warning"),
    Kind.BREAKER_FAILURE: _failure,
    Kind.RETRIP_RESET: _of_breaker("retrip of breaker {} reset", "info"),
    Kind.BREAKER_FAILURE_RESET: _of_breaker("back-up trip for breaker {} reset", "info"),
    Kind.SETTING_GROUP: _group,
    Kind.CT_SET: _ct_set,
    Kind.STAGE: _of_stage("operated", "warning"),
    Kind.STAGE_RESET: _of_stage("reset", "info"),
    Kind.THROUGH_FAULT: _through_fault,
}
