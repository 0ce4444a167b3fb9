"""`replay --report`: for each file and transformer, the verdict in words and the figures behind it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from relay87.engine.faults.summary import fault_rows
from relay87.engine.offline.outcome import Outcome
from relay87.engine.offline.own_record import SECOND_OPINION, OwnRecord
from relay87.engine.reading.course import HOLD_LABELS, Course, Held, StateChange
from relay87.engine.reading.events import TRIP_KINDS, Event
from relay87.engine.reading.samples import Samples
from relay87.engine.reading.signals import Signals
from relay87.protection.schemes.catalogue import element_codes, summaries
from relay87.protection.schemes.routing import element_mask
from relay87.protection.supervision.holds import HOLD_WORDS, Hold
from relay87.protection.supervision.states import STATE_WORDS
from relay87.reports.page import save_page
from relay87.reports.plots import Figure
from relay87.reports.replay.excerpts import MOST_TRIPS, Approach, Excerpt, Recording
from relay87.reports.replay.figures import decision_figure, overview_figure, waveforms_figure
from relay87.reports.replay.status_channels import RecordedState, recorded_states
from relay87.settings.model import Settings
from relay87_protocols.record import Record

_MOST_EVENTS = 200
_MOST_TOLD = 6
_MOST_STATES = 60
_OVERVIEW_FROM_S = 0.1  # of the file that no excerpt shows


@dataclass
class Case:
    file: str
    transformer: str
    verdict: str
    tone: str  # bad, good, warn or idle
    sentences: list[str]
    warnings: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    events_left_out: int = 0
    course: list[tuple[float, str, str]] = field(default_factory=list)  # time, tone and words
    course_left_out: int = 0
    excerpts: list[tuple[str, Figure, Figure]] = field(default_factory=list)
    overview: Figure | None = None
    states: list[RecordedState] = field(default_factory=list)
    states_left_out: int = 0
    trip_s: float | None = None
    faults: list[tuple[list[tuple[str, str]], str]] = field(default_factory=list)  # rows, and the evidence
    own: OwnRecord | None = None  # if it shows what a relay did
    is_opinion: bool = False  # if it is the replay of that relay's record


class ReplayReport:
    """Listens to a replay's taps. End each file with `finish_file` or `refuse_file`."""

    def __init__(self, settings: Settings, settings_name: str) -> None:
        self._settings, self._settings_name = settings, settings_name
        self._cases: list[Case] = []
        self._start_file()

    def add_record(self, record: Record) -> None:
        states = recorded_states(record)
        for recording in self._recordings.values():
            recording.recorded_states = states

    def add_samples(self, samples: Samples) -> None:
        self._recordings[samples.transformer].add_samples(samples)

    def add_signals(self, signals: Signals) -> None:
        self._recordings[signals.transformer].add_signals(signals)

    def finish_file(self, file: str, outcomes: list[Outcome], doubts: list[str]) -> None:
        for outcome in outcomes:
            recording = self._recordings[outcome.transformer]
            if own := outcome.own_record:
                opinion = _opinion(file, outcome, recording, own, self._settings)
                self._cases += [_own_case(file, own, doubts), opinion]
            else:
                self._cases.append(_case(file, outcome, recording, doubts))
        self._start_file()

    def refuse_file(self, file: str, cause: str) -> None:
        self._cases.append(Case(file, "", "Not read", "warn", [cause]))
        self._start_file()

    def save(self, path: Path) -> None:
        save_page(
            path,
            "replay.html",
            cases=self._cases,
            settings=self._settings,
            settings_name=self._settings_name,
            summaries=summaries,
            blocked_in=_blocked_in,
        )

    def _start_file(self) -> None:
        self._recordings = {
            each.name: Recording(each, self._settings.scheme_of(each)) for each in self._settings.transformer
        }


def _own_case(file: str, own: OwnRecord, doubts: list[str]) -> Case:
    recording, trips = Recording.of_own(own), own.trips
    general = [each for each in trips if each.kind == "trip"]
    verdict = "Trip" if general else "Trip of some breakers" if trips else "The relay did not trip"
    verdict += ", not sent" * own.is_blocked
    verdict += ", breaker failure" * any(each.kind == "breaker_failure" for each in trips)
    sentences = [words for each in trips[:_MOST_TOLD] for words in _operation(each, dated=True)]
    sentences = sentences or [f"The record was taken for: {each.message}." for each in own.events[:1]]
    sentences.append(
        f"Setting group “{own.group}” was in force" + f", in mode {own.story.mode}" * bool(own.story.mode) + "."
    )
    if math.isfinite(recording.hottest_c):
        sentences.append(f"The hot spot reached {recording.hottest_c:.0f} °C.")
    verdict, tone = (f"Test: {verdict.lower()}", "warn") if own.is_test else (verdict, "bad" if trips else "idle")
    if np.isfinite(own.waveforms.values[:, :, 0]).all():  # the relay's signals begin a little after its samples
        doubts = [each for each in doubts if not each.startswith("values are missing")]
    case = Case(file, own.transformer.name, verdict, tone, sentences, doubts, own.events, own=own)
    case.faults = _faults(own.faults)
    case.excerpts = [_excerpt("The record", recording, recording.excerpts[0], own.events + own.faults)]
    return case


def _opinion(file: str, outcome: Outcome, recording: Recording, own: OwnRecord, settings: Settings) -> Case:
    """It is drawn only under other settings, which is when it has something of its own to show."""
    given, then = (
        (each.scheme_of(transformer), transformer.model_dump(exclude={"goose"}))
        for each, transformer in ((settings, recording.transformer), (own.settings, own.settings.transformer[0]))
    )
    case = _case(file, outcome, recording, [], drawn=given != then)
    trips = outcome.trips or outcome.breaker_trips
    case.verdict = "The replay trips" if trips else "The replay does not trip"
    case.sentences = [*(case.sentences if trips or given != then else ()), SECOND_OPINION]
    case.tone, case.is_opinion, case.events, case.states, case.faults = "idle", True, [], [], []
    return case


def _blocked_in(own: OwnRecord) -> list[str]:
    return element_codes(
        element_mask([code for each in own.transformer.group if each.name == own.group for code in each.block])
    )


def _faults(faults: list[Event]) -> list[tuple[list[tuple[str, str]], str]]:
    return [(list(fault_rows(each.details)), each.details["evidence"]) for each in faults[:MOST_TRIPS]]


def _excerpt(title: str, recording: Recording, excerpt: Excerpt, events: list[Event]) -> tuple[str, Figure, Figure]:
    return title, waveforms_figure(recording, excerpt, events), decision_figure(recording, excerpt)


def _case(file: str, outcome: Outcome, recording: Recording, doubts: list[str], drawn: bool = True) -> Case:
    case = Case(file, outcome.transformer, *_verdict(outcome, recording))
    case.warnings, case.faults = [*outcome.hints, *outcome.warnings, *doubts], _faults(outcome.faults)
    if not drawn:
        return case
    weightiest = sorted(outcome.events, key=lambda event: event.kind not in TRIP_KINDS)[:_MOST_EVENTS]
    case.events = sorted(weightiest, key=lambda event: event.time_s)
    case.events_left_out = len(outcome.events) - len(case.events)
    course = outcome.course.among(outcome.trips)
    nearest = sorted(course, key=lambda each: _distance_s(each, outcome.trips[:MOST_TRIPS]))[:_MOST_EVENTS]
    case.course = [_row(each) for each in sorted(nearest, key=lambda each: round(each.time_s, 7))]
    case.course_left_out = len(course) - len(nearest)
    case.states = recording.recorded_states[:_MOST_STATES]
    case.states_left_out = len(recording.recorded_states) - len(case.states)
    case.trip_s = outcome.trips[0].time_s if outcome.trips else None
    for excerpt in recording.excerpts:
        if excerpt.trip_s is not None:
            title = f"Around the trip at {excerpt.trip_s:.4f} s"
        else:
            title = "Around the largest current" if outcome.protected else "What the relay received first"
        case.excerpts.append(_excerpt(title, recording, excerpt, outcome.events + outcome.faults))
    if overview := recording.overview:
        shown = recording.excerpts[0]
        if max(shown.start_s, overview.time_s[-1] - shown.end_s) > _OVERVIEW_FROM_S:
            case.overview = overview_figure(overview)
    return case


def _row(entry: StateChange | Held | Event) -> tuple[float, str, str]:
    if isinstance(entry, Held):
        return entry.time_s, "warn", f"{HOLD_LABELS[entry.hold]}: {entry.message}"
    return entry.time_s, "bad" if isinstance(entry, Event) else "", entry.message


def _distance_s(entry: StateChange | Held | Event, trips: list[Event]) -> float:
    return min((abs(entry.time_s - trip.time_s) for trip in trips), default=0.0)


def _verdict(outcome: Outcome, recording: Recording) -> tuple[str, str, list[str]]:
    shadows = {event.details["scheme"]: event.time_s for event in reversed(outcome.shadow_trips)}
    others = [f"In shadow, {name} would have tripped at {at_s:.4f} s." for name, at_s in reversed(shadows.items())]
    others += _wear(outcome, recording)
    failures = [event for event in outcome.events if event.kind == "breaker_failure"]
    of_breakers = [
        f"At {event.time_s:.4f} s: {event.message}." for event in (outcome.breaker_trips + failures)[:_MOST_TOLD]
    ]
    if outcome.trips:
        return (
            "Trip, breaker failure" if failures else "Trip",
            "bad",
            [*_why_tripped(outcome.trips, outcome.course), *of_breakers, *others],
        )
    if outcome.breaker_trips:
        return "Trip of some breakers", "bad", [*of_breakers, *others]
    if not outcome.protected:
        return "Not protected", "warn", ["Protection never became active, so a fault would have gone unseen."]
    sentences = [*_why_held(recording.approach), *_longest_hold(outcome.course.holds), *others]
    states = [event.details["protected"] for event in outcome.events if event.kind == "protection"]
    if True in states and not all(states[states.index(True) :]):
        blind = "The differential was blocked for part of the file, and a fault then would have gone unseen."
        return "No trip, partly unprotected", "warn", [blind, *sentences]
    return "No trip", "good", sentences


def _wear(outcome: Outcome, recording: Recording) -> Iterator[str]:
    for event in [each for each in outcome.events if each.kind == "through_fault"][:MOST_TRIPS]:
        yield f"Logged at {event.time_s:.4f} s: a {event.message}."
    if math.isfinite(recording.hottest_c) and not outcome.own_record:  # which has the real one
        yield f"The hot spot reached {recording.hottest_c:.0f} °C, starting from a steady load of at most 1 pu."


def _operation(event: Event, dated: bool = False) -> Iterator[str]:
    yield f"At {event.time_s:.4f} s" + f", {event.utc[:26].replace('T', ' ')} UTC" * dated + f": {event.message}."
    for code, value in event.details.get("values", {}).items():
        measured, threshold = (f"{value[key]:.3g} {value['unit']}" for key in ("measured", "threshold"))
        if code != "EXT":
            yield f"{code} measured {measured} against a threshold of {threshold}."
    if any(code.startswith("87") for code in event.details.get("values", {})):
        yield (
            "These are values of that instant, not the fault's full size. A threshold stands above its setting "
            "where the relay allows for restraint, harmonics, a through fault or CT error."
        )


def _why_tripped(trips: list[Event], course: Course) -> Iterator[str]:
    first = trips[0]
    yield from _operation(first)
    states = [each.state for each in course.states if each.time_s <= first.time_s]
    if states and states[-1] is not None:
        yield f"The state was “{STATE_WORDS[states[-1]]}”."
    if holds := course.holds_before(first.time_s):
        yield f"The relay had waited for {1e3 * (first.time_s - holds[0].time_s):.1f} ms."
        yield from _longest_hold(holds)
    if len(trips) > 1:
        shown = f"; the first {MOST_TRIPS} are drawn" if len(trips) > MOST_TRIPS else ""
        yield f"The relay tripped {len(trips)} times in all{shown}."


def _longest_hold(holds: list[Held]) -> Iterator[str]:
    totals_s = defaultdict[Hold, float](float)
    for each in holds:
        totals_s[each.hold] += each.held_s
    if totals_s:
        yield f"The main reason to hold: {_lower(HOLD_WORDS[max(totals_s, key=totals_s.__getitem__)])}"


def _why_held(approach: Approach | None) -> Iterator[str]:
    if approach is None:
        yield "No differential current flowed."
        return
    reading = (
        f"{approach.operate_pu:.2f} pu against {approach.threshold_pu:.2f} pu,"
        f" in phase {approach.phase} at {approach.time_s:.4f} s"
    )
    if approach.operate_pu <= approach.threshold_pu:
        yield f"The operate current stayed below the characteristic. It came closest with {reading}."
        return
    second, fifth = (
        each / approach.operate_pu for each in (approach.second_harmonic_pu, approach.fifth_harmonic_pu)
    )
    yield f"The operate current rose above the characteristic and the scheme held. It went furthest with {reading}."
    settings = approach.settings
    yield f"It then carried {100 * second:.0f} % of 2nd harmonic and {100 * fifth:.0f} % of 5th."
    if settings.second_harmonic and 0.02 < second < settings.second_harmonic_percent / 100:
        others = "adds to the slope" if settings.harmonic_mode == "restraint" else "may be higher in another phase"
        yield (
            f"That is less 2nd harmonic than the setting of {settings.second_harmonic_percent:g} %, "
            f"so it does not hold by itself, but it {others}."
        )
    if approach.hold:
        yield f"What held at that instant: {_lower(HOLD_WORDS[Hold(approach.hold)])}"


def _lower(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
