"""What a replay came to, for each transformer."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from relay87.acquisition.waveforms import Waveforms
from relay87.engine.engine import Engine
from relay87.engine.faults.summary import start_s_of
from relay87.engine.faults.watch import FaultWatch
from relay87.engine.inputs.subscription import Reception
from relay87.engine.offline.own_record import OwnRecord
from relay87.engine.offline.replay import Replay
from relay87.engine.reading.course import Course, CourseReader
from relay87.engine.reading.events import Event, describe_obstacle, describe_refusals
from relay87.engine.reading.samples import Samples, read_samples
from relay87.engine.reading.signals import Signals, read_signals
from relay87.engine.state import Bay, Bus
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.capture import FrameBatch
from relay87_protocols.goose.header import GooseOutcome
from relay87_protocols.record import Record
from relay87_protocols.sv.decode import Outcome as FrameOutcome

_TRIP_KEYS = (
    "elements",
    "rule",
    "phases",
    "values",
    "operate_pu",
    "restraint_pu",
    "second_harmonic_pu",
    "frequency_hz",
)


@dataclass
class Outcome:
    """Times run from the first sample."""

    transformer: str
    protected: bool = False  # at some time
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    course: Course = field(default_factory=Course)
    faults: list[Event] = field(default_factory=list)  # their summaries, if asked for
    own_record: OwnRecord | None = None  # what the relay itself did, if the file is one of its fault records

    @property
    def trips(self) -> list[Event]:
        return [event for event in self.events if event.kind == "trip"]

    @property
    def breaker_trips(self) -> list[Event]:
        return [event for event in self.events if event.kind == "breaker_trip"]

    @property
    def shadow_trips(self) -> list[Event]:
        return [event for event in self.events if event.kind == "shadow_trip"]

    @property
    def hints(self) -> list[str]:
        return list(dict.fromkeys(event.details["hint"] for event in self.events if "hint" in event.details))

    def as_json(self) -> dict[str, Any]:
        own = self.own_record
        return ({"recorded_trips": _trips(own.events)} if own else {}) | {
            "transformer": self.transformer,
            "protected": self.protected,
            "trips": _trips(self.events),
            "faults": [
                {"start_s": start_s_of(each)} | each.details for each in (own and own.faults) or self.faults
            ],
            "breaker_trips": [
                _timed(event, ("breaker", "elements", "rule", "phases")) for event in self.breaker_trips
            ],
            "retrips": [_timed(event, ("breaker",)) for event in self.events if event.kind == "retrip"],
            "breaker_failures": [
                _timed(event, ("breaker",)) for event in self.events if event.kind == "breaker_failure"
            ],
            "stages": [_timed(event, ("stage", "element")) for event in self.events if event.kind == "stage"],
            "shadow_trips": [
                _timed(event, ("scheme", "elements", "rule", "phases")) for event in self.shadow_trips
            ],
            "through_faults": [
                _timed(event, ("duration_s", "windings")) for event in self.events if event.kind == "through_fault"
            ],
            "alarms": [
                _timed(event, ("alarm",))
                for event in self.events
                if event.kind == "alarm" and event.details["active"]
            ],
            "states": [each.as_json() for each in self.course.states],
            "holds": [each.as_json() for each in self.course.holds],
            "hints": self.hints,
            "warnings": self.warnings,
        }


@dataclass
class Taps:
    """Optional receivers of what a replay produces on its way."""

    goose: Callable[[int, bytes], None] | None = None
    signals: Callable[[Signals], None] | None = None
    samples: Callable[[Samples], None] | None = None
    record: Callable[[Record], None] | None = None  # the file itself, unless it is a capture


def replay_waveforms(
    settings: Settings,
    transformer: Transformer,
    waveforms: Waveforms,
    taps: Taps | None = None,
    start_utc_ns: int = 0,
    until_trip: bool = False,
    with_faults: bool = False,
) -> Outcome:
    """`until_trip` is for judging cases in bulk: it ends soon after the first trip, and leaves the course empty."""
    alone = transformer.model_copy(update={"goose": settings.goose_of(transformer)})
    run = _Run(settings.model_copy(update={"transformer": (alone,)}), taps or Taps(), until_trip, with_faults)
    run.replay.feed_waveforms(waveforms, start_utc_ns, lambda: until_trip and run.has_tripped)
    return run.finish()[0]


def replay_frames(
    settings: Settings, batches: Iterable[FrameBatch], taps: Taps | None = None, with_faults: bool = False
) -> list[Outcome]:
    run = _Run(settings, taps or Taps(), False, with_faults)
    run.replay.feed_frames(batches)
    return run.finish()


class _Run:
    def __init__(self, settings: Settings, taps: Taps, in_bulk: bool, with_faults: bool) -> None:
        self._engine, self._taps, self._with_course = Engine(settings), taps, not in_bulk
        self._engine.bus.lan_count = 1  # a file does not say which LAN a frame came by
        self.replay = Replay(self._engine, self._drain, in_bulk)
        self._events: list[Event] = []
        self._watch = FaultWatch(self._engine) if with_faults else None
        self._courses = [CourseReader(self._engine, number) for number in range(len(settings.transformer))]
        self._rows_read = [0] * len(settings.transformer)
        self._samples_read = {
            (number, place): 0
            for number, transformer in enumerate(settings.transformer)
            for place in range(len(transformer.analog_inputs))
        }

    @property
    def has_tripped(self) -> bool:
        return any(event.kind == "trip" for event in self._events)

    def finish(self) -> list[Outcome]:
        self._events += self._watch.follow([], closing=True) if self._watch else []
        return [self._outcome(number, each) for number, each in enumerate(self._engine.settings.transformer)]

    def _drain(self) -> None:
        events = self._engine.read_events()
        self._events += events + (self._watch.follow(events) if self._watch else [])
        for number, reader in enumerate(self._courses if self._with_course else ()):
            reader.read(self.replay.origin_s(number))
        if self._taps.goose:
            for utc_ns, frame in self._engine.read_goose():
                self._taps.goose(utc_ns, frame)
        if self._taps.samples:
            for (number, place), first in self._samples_read.items():
                samples, self._samples_read[number, place] = read_samples(self._engine, number, place, first)
                if len(samples.time_s):
                    self._taps.samples(replace(samples, time_s=samples.time_s - self.replay.origin_s(number)))
        if self._taps.signals:
            for number, first in enumerate(self._rows_read):
                signals, self._rows_read[number] = read_signals(self._engine, number, first)
                if len(signals.time_s):
                    origin_s = self.replay.origin_s(number)
                    times: dict[str, Any] = {
                        "time_s": signals.time_s - origin_s,
                        "instant_s": signals.instant_s - origin_s,
                    }
                    self._taps.signals(replace(signals, **times))

    def _outcome(self, number: int, transformer: Transformer) -> Outcome:
        bay, origin_s = self._engine.bays[number], self.replay.origin_s(number)
        own = [event for event in self._events if event.transformer == transformer.name]
        events = [replace(event, time_s=max(0.0, event.time_s - origin_s)) for event in own]
        faults, events = ([each for each in events if (each.kind == "fault") == wanted] for wanted in (True, False))
        outcome = Outcome(
            transformer.name, bool(bay.protected_ticks), events, [], self._courses[number].course, faults
        )
        if not outcome.protected:
            outcome.warnings.append(f"protection never became active: {self._why_unprotected(number, transformer)}")
        else:
            outcome.warnings += describe_refusals(transformer, bay)
        active = next((place for place, event in enumerate(events) if event.details.get("protected")), len(events))
        blocks = [
            event for event in events[active:] if event.kind == "protection" and not event.details["protected"]
        ]
        for reason in dict.fromkeys(event.message for event in blocks):
            times = [event.time_s for event in blocks if event.message == reason]
            outcome.warnings.append(f"at {times[0]:.4f} s, {reason}" + f" ({len(times)} times)" * (len(times) > 1))
        refused = {kind: self._engine.bus.frames[kind] for kind in FrameOutcome if kind > FrameOutcome.NOT_SV}
        if counts := ", ".join(f"{count} {kind.name.lower()}" for kind, count in refused.items() if count):
            outcome.warnings.append(f"malformed frames were dropped: {counts}")
        outcome.warnings += _goose_warnings(self._engine.bus, bay, transformer)
        return outcome

    def _why_unprotected(self, number: int, transformer: Transformer) -> str:
        bay = self._engine.bays[number]
        inputs = zip(transformer.current_inputs, bay.timeline.streams, bay.subscriptions, strict=False)
        causes = describe_refusals(transformer, bay)
        if unheard := [
            f"{source.sv_id!r} ({source.name})"
            for source, stream, subscription in inputs
            if not (stream.heard_ns or subscription.refusal.heard_ns)
        ]:
            causes.append(
                f"no usable samples of {' or '.join(unheard)}; `relay87 inspect` lists what the file holds"
            )
        return "; ".join(causes) or describe_obstacle(transformer, bay)


def _goose_warnings(bus: Bus, bay: Bay, transformer: Transformer) -> Iterator[str]:
    for gocb_ref, each in zip(
        transformer.publishers, bay.inputs.publishers[: bay.inputs.publisher_count], strict=False
    ):
        refusals = {kind: each.receptions[kind] for kind in Reception if kind > Reception.DUPLICATE}
        if counts := ", ".join(f"{count} {kind.name.lower()}" for kind, count in refusals.items() if count):
            yield f"GOOSE frames of {gocb_ref} were refused: {counts}"
        elif not each.receptions.any():
            yield f"no GOOSE of {gocb_ref}; `relay87 inspect` lists what the file holds"
    if transformer.input and (malformed := bus.goose_frames[GooseOutcome.NOT_GOOSE + 1 :].sum()):
        yield f"{malformed} malformed GOOSE frames were dropped"


def _trips(events: list[Event]) -> list[dict[str, Any]]:
    trips: list[dict[str, Any]] = []
    for event in events:
        if event.kind == "trip":
            trips.append(_timed(event, (*_TRIP_KEYS, "mode", "test")) | {"later_elements": []})
        elif event.kind == "element" and trips:
            trips[-1]["later_elements"] += event.details["elements"]
    return trips


def _timed(event: Event, keys: Iterable[str]) -> dict[str, Any]:
    return {"time_s": round(event.time_s, 7)} | {
        key: event.details[key] for key in (*keys, "inputs") if key in event.details
    }
