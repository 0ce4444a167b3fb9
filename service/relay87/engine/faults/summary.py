"""The event `fault`: a fault's numbers, and the words for them."""

import math
from collections.abc import Iterator
from typing import Any

from relay87.engine.faults.diagnosis import UNSEEN
from relay87.engine.faults.measuring import Measured, is_of_voltage
from relay87.engine.reading.events import Event, trip_mark, utc_ns_of, utc_text
from relay87.settings.transformer import Transformer

Fault = dict[str, Any]  # the event's details
TOLD_USES = ("trip", "alarm", "block", "breaker-failure")  # of the inputs that it lists
TYPE_WORDS = {
    "none": "no fault seen in the currents",
    "through": "current through the transformer",
    "unclear": "fault of unclear type",
    "one_phase": "single-phase fault (between turns or to earth)",
    "earth": "earth fault",
    "phase_phase": "phase-to-phase fault",
    "phase_phase_earth": "two-phase earth fault",
    "three_phase": "three-phase fault",
    "between_windings": "fault between windings",
}
_OF_UNBALANCE = {"46", "51N", "51G", "67N", "59N"}
_UNDATED = "1970-"  # a file without a date


def fault_event(transformer: Transformer, trip: Event, measured: Measured, inputs: list[str], group: str) -> Event:
    """It is timed at the last sample that it rests on."""
    diagnosis, names = measured.diagnosis, [each.name for each in transformer.measured_windings]
    start_s, seen_s = measured.start_s, max(trip.time_s, measured.seen_until_s or trip.time_s)

    def utc_ns(time_s: float) -> int:
        return trip.utc_ns + round(1e9 * (time_s - trip.time_s))

    currents_a = {} if measured.current_a is None else dict(zip(names, measured.current_a.tolist(), strict=True))
    fault: Fault = {
        "start": None if start_s is None else utc_text(utc_ns(start_s)),
        "duration_s": _span_s(start_s, measured.end_s or seen_s),
        "ended": measured.end_s is not None,
        "type": diagnosis.kind,
        "phases": ["ABC"[phase] for phase in diagnosis.phases],
        "winding": names[diagnosis.windings[0]] if len(diagnosis.windings) == 1 else None,
        "current_a": {
            name: [None if math.isnan(each) else round(each, 1) for each in own] for name, own in currents_a.items()
        },
        "trip_time": trip.utc,
        "elements": elements_of(trip),
        "rule": trip.details.get("rule"),
        "operate_s": _span_s(start_s, trip.time_s),
        "cleared_s": {name: _span_s(trip.time_s, at_s) for name, at_s in measured.cleared_s.items()},
        "inputs": inputs,
        "group": group,
        "evidence": _evidence(transformer, trip, measured, inputs),
    }
    fault |= {key: trip.details[key] for key in ("mode", "test", "blocked") if key in trip.details}
    return Event("fault", transformer.name, _message(fault), "warning", seen_s, utc_ns(seen_s), fault)


def elements_of(trip: Event) -> list[str]:
    return trip.details.get("elements", ["50BF"])  # a retrip or back-up trip that another relay began


def start_s_of(fault: Event) -> float | None:
    """On the event's own time scale."""
    start = fault.details["start"]
    return start and round(fault.time_s + 1e-9 * (utc_ns_of(start) - fault.utc_ns), 6)


def fault_rows(fault: Fault) -> Iterator[tuple[str, str]]:
    """The summary as a table, less its evidence."""
    yield "What", (what := _what(fault))[0].upper() + what[1:]
    if not fault["start"]:
        yield "Began", "The samples show no start"
    elif not fault["start"].startswith(_UNDATED):
        yield "Began", _date(fault["start"])
    if fault["duration_s"] is not None:
        yield "Lasted", _lasted(fault)
    yield "Would have tripped by" if "blocked" in fault else "Tripped by", _tripped(fault)
    for name, currents_a in fault["current_a"].items():
        yield name, ", ".join(f"{phase}: {amperes(each)}" for phase, each in zip("ABC", currents_a, strict=False))
    for name, after_s in fault["cleared_s"].items():
        words = (
            "Not cleared by the last sample looked at"
            if after_s is None
            else f"Cleared {duration(after_s)} after the trip"
        )
        yield f"Breaker {name}", words
    yield "Inputs on", ", ".join(fault["inputs"]) or "None"
    yield "Settings", f"Group “{fault['group']}”, mode {fault.get('mode', 'on')}"


def amperes(current_a: float | None) -> str:
    if current_a is None:
        return "not measured"
    return f"{current_a:.0f} A" if current_a < 999.5 else f"{current_a / 1e3:.{1 + (current_a < 9995)}f} kA"


def duration(time_s: float) -> str:
    return f"{1e3 * time_s:.{int(time_s < 0.1)}f} ms" if time_s < 1 else f"{time_s:.2f} s"


def _span_s(from_s: float | None, to_s: float | None) -> float | None:
    return None if from_s is None or to_s is None else round(to_s - from_s, 5)


def _date(utc: str) -> str:
    return f"{utc[:23].replace('T', ' ')} UTC"


def _what(fault: Fault) -> str:
    phases, winding = fault["phases"], fault["winding"]
    where = f", phase{'s' * (len(phases) > 1)} {', '.join(phases)}" * (0 < len(phases) < 3)
    return TYPE_WORDS[fault["type"]] + (f" in {winding}" if winding else "") + where


def _lasted(fault: Fault) -> str:
    return "at least " * (not fault["ended"]) + duration(fault["duration_s"])


def _tripped(fault: Fault) -> str:
    names = [
        rule if (rule := fault["rule"] or "").partition(" ")[0] == code else code for code in fault["elements"]
    ]
    return " and ".join(names) + ("" if fault["operate_s"] is None else f" after {duration(fault['operate_s'])}")


def _message(fault: Fault) -> str:
    parts = [trip_mark(fault.get("mode"))[0] + _what(fault)]
    if fault["start"]:
        parts[0] += f", from {_date(fault['start'])}" * (not fault["start"].startswith(_UNDATED))
        parts[0] += f" for {_lasted(fault)}"
    largest_a = {name: max(filter(None, each), default=each[0]) for name, each in fault["current_a"].items()}
    parts.append(", ".join(f"{amperes(each)} in {name}" for name, each in largest_a.items()))
    parts.append("would have " * ("blocked" in fault) + f"tripped by {_tripped(fault)}")
    cleared = {name: each for name, each in fault["cleared_s"].items() if each is not None}
    parts.append(", ".join(f"{name} cleared {duration(each)} later" for name, each in cleared.items()))
    parts.append(", ".join(f"{name} still carried current" for name in fault["cleared_s"] if name not in cleared))
    parts.append(", ".join(f"input {name} was on" for name in fault["inputs"]))
    return f"{'; '.join(filter(None, parts))}. {fault['evidence']}"


def _evidence(transformer: Transformer, trip: Event, measured: Measured, inputs: list[str]) -> str:
    """One sentence, for whoever decides on re-energising."""
    diagnosis, elements, first = measured.diagnosis, elements_of(trip), transformer.winding[0]
    inside = f"{amperes(diagnosis.inside_pu * transformer.rated_current_a(first))}, as seen from {first.name},"
    tripping = " and ".join(each.name for each in transformer.input if each.use == "trip" and each.name in inputs)
    if "test" in trip.details:
        return "The relay was in a test mode, so this says nothing of the transformer."
    if measured.current_a is None or diagnosis is UNSEEN:
        return "Samples were missing, so nothing here clears the transformer."
    if diagnosis.kind not in ("none", "through"):
        if "hint" in trip.details or not measured.lines_grew:
            return (
                f"{inside} went missing in the zone although no line current grew, as with a failed CT or "
                "wrong wiring: check those as well as the transformer."
            )
        if diagnosis.is_sine:
            return f"{inside} flowed into the zone and stayed there, as a sine wave: the fault is inside the zone."
        return (
            f"{inside} flowed into the zone, but distorted, as inrush or a saturated CT can also make it: "
            "take the fault to be inside until the record shows otherwise."
        )
    if tripping:
        return (
            f"The currents show no fault inside the zone, but {tripping} tripped, "
            "and may have seen what currents cannot show."
        )
    if elements == ["50BF"]:
        return "A breaker did not open for another relay's trip, and the currents show no fault inside the zone."
    if not _OF_UNBALANCE.isdisjoint(elements):
        return (
            "The currents show no fault inside the zone, but one of a few turns, near a star point or on an "
            "unearthed winding may draw too little to show."
        )
    if is_of_voltage(elements):
        level = f", which reached {measured.voltage_pu:.2f} pu," * ("24" in elements or "59" in elements)
        return (
            f"The system's voltage{level} or its frequency caused the trip; the currents show no fault in the zone."
        )
    return (
        f"{diagnosis.through_pu:.2f} pu passed through the transformer and {diagnosis.inside_pu:.2f} pu went missing: "
        + (
            "the cause lies outside the zone."
            if diagnosis.inside_pu < diagnosis.through_pu / 3
            else "too little flowed, or it was too distorted, to say where the cause lies."
        )
    )
