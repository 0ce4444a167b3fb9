"""Events in words and numbers, for logs, MQTT and replay."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from relay87.acquisition import conditions
from relay87.acquisition.conditions import Condition
from relay87.acquisition.streams.refusal import explain_input
from relay87.engine.outputs.event_ring import Kind, RawEvent
from relay87.engine.reading.bay_events import BAY_DESCRIBERS, Description, alarm_subjects, inputs_in
from relay87.engine.state import Bay, Mode
from relay87.protection.elements.backup.breaker_failure import BREAKER_FAILURE
from relay87.protection.elements.external import EXTERNAL
from relay87.protection.elements.verdict import phase_letters
from relay87.protection.schemes.catalogue import element_codes, elements_in
from relay87.protection.schemes.permissions import rule_name
from relay87.protection.schemes.routing import GENERAL, breakers_of_input
from relay87.protection.supervision import alarms
from relay87.protection.supervision.alarms import Alarm
from relay87.protection.supervision.instruments.commissioning import commissioning_hint
from relay87.settings.model import Settings
from relay87.settings.stages import stage_tables
from relay87.settings.transformer import SCHEMES, Transformer

TRIP_KINDS = {"trip", "breaker_trip", "retrip", "breaker_failure"}  # events that command a breaker
MODE_NAMES = {mode: mode.name.lower().replace("_", "/") for mode in Mode}
TEST_MODES = (MODE_NAMES[Mode.TEST], MODE_NAMES[Mode.TEST_BLOCKED])
_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Event:
    kind: str  # a Kind's name in lower case, or one of the service plane's
    transformer: str
    message: str
    severity: str  # info, warning or critical
    time_s: float  # on the transformer's timeline
    utc_ns: int
    details: dict[str, Any]  # fit for JSON

    @property
    def utc(self) -> str:
        return utc_text(self.utc_ns)

    @property
    def is_test(self) -> bool:
        return "test" in self.details

    @property
    def is_blocked(self) -> bool:
        return "blocked" in self.details


def trip_mark(mode: str | None) -> tuple[str, dict[str, bool]]:
    """The first words and the key of a trip that opens no breaker in service.

    In mode blocked the currents are real and only the output is held (IEC 61850-7-4, annex A), so it is no test.
    """
    if mode in TEST_MODES:
        return "test: ", {"test": True}
    return ("not sent: ", {"blocked": True}) if mode == MODE_NAMES[Mode.BLOCKED] else ("", {})


def utc_text(utc_ns: int) -> str:
    return f"{_EPOCH + timedelta(microseconds=utc_ns // 1000):%Y-%m-%dT%H:%M:%S.%fZ}"


def utc_ns_of(text: str) -> int:
    return 1000 * ((datetime.fromisoformat(text) - _EPOCH) // timedelta(microseconds=1))


def describe_event(raw: RawEvent, settings: Settings) -> Event:
    kind, transformer = Kind(raw.kind), settings.transformer[raw.bay]
    message, severity, details = _DESCRIBERS[kind](raw, transformer)
    if raw.smp_cnt >= 0:
        details["smp_cnt"] = int(raw.smp_cnt)
    if raw.mode != Mode.ON:
        details["mode"] = MODE_NAMES[Mode(raw.mode)]
    if kind.name.lower() in (*TRIP_KINDS, "element"):
        words, mark = trip_mark(details.get("mode"))
        message, details = words + message, details | mark
    return Event(
        kind.name.lower(), transformer.name, message, severity, float(raw.time_s), int(raw.utc_ns), details
    )


def describe_obstacle(transformer: Transformer, bay: Bay) -> str:
    """Why the differential is blocked."""
    condition, place = Condition(bay.obstacle), int(bay.obstacle_stream)
    if condition == Condition.REFUSED and (refusals := describe_refusals(transformer, bay)):
        return "; ".join(refusals)
    if place < 0:
        return conditions.explain(condition)
    refusal, heard_hz = bay.subscriptions[place].refusal, bay.timeline.streams[place].contrary_rate_hz
    return explain_input(condition, transformer.analog_inputs[place], refusal, heard_hz)


def describe_refusals(transformer: Transformer, bay: Bay) -> list[str]:
    """For each input whose stream was last heard at an address that its settings refuse, what arrived."""
    inputs = zip(transformer.analog_inputs, bay.subscriptions, bay.timeline.streams, strict=False)
    return [
        explain_input(Condition.REFUSED, source, subscription.refusal)
        for source, subscription, stream in inputs
        if subscription.refusal.heard_ns and (not stream.heard_ns or stream.condition == Condition.REFUSED)
    ]


def _operation(raw: RawEvent, transformer: Transformer) -> Description:
    elements, verdict = elements_in(raw.detail), raw.verdict
    phase_mask, is_routed = 0, raw.kind == Kind.BREAKER_TRIP
    for element in elements:
        phase_mask |= int(verdict.phases[element.number])
    codes, phases = element_codes(raw.detail), phase_letters(phase_mask)
    rule = rule_name(elements, verdict)
    details: dict[str, Any] = {
        **({"breaker": transformer.breakers[raw.code]} if is_routed else {"scheme": SCHEMES[raw.code]}),
        "elements": codes,
        "rule": rule,
        "phases": phases,
        "values": {
            code: {
                "measured": round(float(verdict.measured[element.number]), 4),
                "threshold": round(float(verdict.threshold[element.number]), 4),
                "unit": element.unit,
            }
            for code, element in zip(codes, elements, strict=True)
        },
        "operate_pu": raw.operate_pu.round(4).tolist(),
        "restraint_pu": raw.restraint_pu.round(4).tolist(),
        "second_harmonic_pu": raw.second_harmonic_pu.round(4).tolist(),
        "frequency_hz": round(float(raw.frequency_hz), 3),
    }
    inputs = [name for name in inputs_in(raw.inputs_on, transformer, "trip") if _trips(name, raw, transformer)]
    details |= {"inputs": inputs} if EXTERNAL in elements else {}
    causes = {EXTERNAL: ", ".join(inputs)}
    for element in elements:
        mask = int(verdict.windings[element.number])
        if windings := [each.name for place, each in enumerate(transformer.winding) if mask >> place & 1]:
            details["values"][element.code]["windings"] = windings
            causes[element] = f"{element.name} of {', '.join(windings)}"
        if stages := _tripping_stages(element.code, int(verdict.stages), transformer):
            details["values"][element.code]["stages"] = stages
            causes[element] += f", stage {', '.join(stages)}"
    for element in elements:
        if words := rule_name([element], verdict).removeprefix(element.code):
            causes[element] = f"{element.name},{words}"
    names = " and ".join(f"{element.code} ({causes.get(element, element.name)})" for element in elements)
    where = f", phase{'s' * (len(phases) > 1)} {', '.join(phases)}" if phases else ""
    if raw.kind == Kind.SHADOW_TRIP:
        return f"shadow scheme {SCHEMES[raw.code]} would trip by {names}{where}", "info", details
    if raw.kind == Kind.ELEMENT:
        return f"{names} also operated{where}", "info", details
    held = "" if raw.mode == Mode.ON else f" (mode {MODE_NAMES[Mode(raw.mode)]})"
    if is_routed:
        return f"trip of breaker {details['breaker']} by {names}{where}{held}", "critical", details
    hint = {} if {EXTERNAL, BREAKER_FAILURE}.issuperset(elements) else _hint(raw, transformer)
    return f"trip by {names}{where}{held}", "critical", details | hint


def _tripping_stages(code: str, mask: int, transformer: Transformer) -> list[str]:
    operating = (each for each in stage_tables(transformer) if mask >> each.number & 1)
    return [each.label for each in operating if each.settings.code == code and each.settings.trips]


def _trips(input_name: str, raw: RawEvent, transformer: Transformer) -> bool:
    breakers = breakers_of_input(input_name, transformer)
    return bool(breakers >> raw.code & 1) if raw.kind == Kind.BREAKER_TRIP else breakers == GENERAL


def _hint(raw: RawEvent, transformer: Transformer) -> dict[str, Any]:
    hint = commissioning_hint(transformer, raw.currents)
    return {"hint": hint} if hint else {}


def _condition(raw: RawEvent, transformer: Transformer) -> Description:
    condition = Condition(raw.code)
    source = transformer.analog_inputs[raw.detail] if raw.detail >= 0 else None
    good = condition == Condition.GOOD
    cause = (
        explain_input(condition, source, raw.refusal, raw.contrary_rate_hz)
        if source
        else conditions.explain(condition)
    )
    details: dict[str, Any] = {"reason": condition.name.lower()}
    if source is not None:
        details |= {"winding": source.name, "sv_id": source.sv_id}
        if condition == Condition.WRONG_RATE:
            details |= {"rate_hz": int(raw.contrary_rate_hz), "sv_rate_hz": source.sv_rate_hz}
    if raw.kind == Kind.STREAM:
        return f"stream {cause}", "info" if good else "warning", details
    details["protected"] = good
    if condition == Condition.MISALIGNED:
        details |= _hint(raw, transformer)
    return (
        ("protection is active", "info", details)
        if good
        else (f"differential blocked: {cause}", "warning", details)
    )


def _alarm(raw: RawEvent, transformer: Transformer) -> Description:
    alarm = Alarm(raw.code)
    details: dict[str, Any] = {"alarm": alarm.name.lower(), "active": bool(raw.detail)}
    if not raw.detail:
        return f"alarm cleared: {details['alarm']}", "info", details
    if alarm == Alarm.STANDING_DIFFERENTIAL:
        details |= {"operate_pu": raw.operate_pu.round(4).tolist()} | _hint(raw, transformer)
    if alarm == Alarm.NEUTRAL_REVERSED:
        details["hint"] = alarms.REVERSED_NEUTRAL_HINT
    subjects = alarm_subjects(alarm, raw, transformer)
    named = "".join(f" ({', '.join(names)})" for names in subjects.values() if names)
    return f"alarm: {alarms.EXPLANATIONS[alarm]}{named}", "warning", details | subjects


def _mode(raw: RawEvent, _: Transformer) -> Description:
    name, simulation = MODE_NAMES[Mode(raw.code)], bool(raw.detail)
    message = f"mode is {name}" + (", simulation is on" if simulation else "")
    return message, "info" if raw.code == Mode.ON else "warning", {"mode": name, "simulation": simulation}


def _trip_reset(raw: RawEvent, _: Transformer) -> Description:
    if raw.detail:
        return "the elements have dropped out, but the lockout (86) holds the trip", "info", {"locked_out": True}
    return "trip reset", "info", {}


def _lockout(raw: RawEvent, _: Transformer) -> Description:
    if raw.detail:
        return "locked out (86): the trip stands until it is reset", "warning", {"active": True}
    return "lockout reset", "info", {"active": False}


_DESCRIBERS = {
    Kind.TRIP: _operation,
    Kind.ELEMENT: _operation,
    Kind.SHADOW_TRIP: _operation,
    Kind.TRIP_RESET: _trip_reset,
    Kind.PROTECTION: _condition,
    Kind.STREAM: _condition,
    Kind.ALARM: _alarm,
    Kind.MODE: _mode,
    Kind.LOCKOUT: _lockout,
    Kind.BREAKER_TRIP: _operation,
    **BAY_DESCRIBERS,
}
