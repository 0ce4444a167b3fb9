"""What a relay did, as one of its own fault records tells it. No replay can say that: it lacks the time before."""

import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from relay87.acquisition.waveforms import Waveforms
from relay87.engine.faults.measuring import measure_fault
from relay87.engine.faults.summary import TOLD_USES, elements_of, fault_event
from relay87.engine.faults.waves import Waves
from relay87.engine.inputs.channels import group_signal, input_signal
from relay87.engine.reading.course import HOLD_LABELS
from relay87.engine.reading.events import TEST_MODES, TRIP_KINDS, Event, trip_mark, utc_ns_of
from relay87.engine.reading.signals import Signals
from relay87.protection.schemes.catalogue import ELEMENTS
from relay87.protection.supervision.states import STATE_WORDS
from relay87.settings.groups import each_group
from relay87.settings.load import settings_from_data
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.errors import InputError
from relay87_protocols.record import Record

SECOND_OPINION = (
    "A replay is only a second opinion: it knows nothing of the time before the record, such as timers that "
    "were already running, heat, or the relay's mode."
)
_KINDS_BY_WORDS = {
    "trip": "trip by ",
    "breaker_trip": "trip of breaker (?P<breaker>.+) by ",
    "retrip": r"retrip \(50BF\) of breaker (?P<breaker>.+)",
    "breaker_failure": r"breaker failure \(50BF\): (?P<breaker>.+) still ",
    "element": ".* also operated",
}
_AT_THE_TRIP = ("operate_pu", "restraint_pu", "second_harmonic_pu")


class _StoredEvent(BaseModel):
    kind: str
    message: str
    severity: str
    after_s: float = Field(allow_inf_nan=False)  # the trigger
    utc_ns: int = Field(ge=0, lt=2**63)
    details: dict[str, Any]


class Story(BaseModel):
    """One line of the header. It holds the words for `state` and `hold`, whose codes may change with the software."""

    mode: str | None = None
    states: dict[int, str] = {}
    holds: dict[int, str] = {}
    events: list[_StoredEvent] = []


def story_line(trigger: Event, events: Sequence[Event], mode: str) -> str:
    stored = [
        _StoredEvent(
            **{key: getattr(event, key) for key in ("kind", "message", "severity", "utc_ns", "details")},
            after_s=event.time_s - trigger.time_s if event.time_s else 1e-9 * (event.utc_ns - trigger.utc_ns),
        )
        for event in events
    ]
    words = ({int(code): text for code, text in table.items()} for table in (STATE_WORDS, HOLD_LABELS))
    return "story " + Story(mode=mode, states=next(words), holds=next(words), events=stored).model_dump_json()


@dataclass(frozen=True)
class OwnRecord:
    """Times run from the record's first sample."""

    settings: Settings
    transformer: Transformer  # as the setting group of that moment had it
    group: str
    story: Story
    events: list[Event]
    faults: list[Event]
    trigger_s: float
    waveforms: Waveforms
    signals: Signals

    @property
    def trips(self) -> list[Event]:
        """Every event that commands a breaker."""
        return [event for event in self.events if event.kind in TRIP_KINDS]

    @property
    def is_test(self) -> bool:
        return all(event.is_test for event in self.trips) if self.trips else self.story.mode in TEST_MODES

    @property
    def is_blocked(self) -> bool:
        return bool(self.trips) and all(event.is_blocked for event in self.trips)


def read_own_record(
    record: Record,
    settings: Settings,
    transformer: Transformer,
    waveforms_by: Callable[[Settings, Transformer], Waveforms],
    warn: Callable[[str], None],
) -> OwnRecord | None:
    """None for any other record. The given settings serve only if its header is lost."""
    signals = _signals(record)
    if not {"protected", "trip"} <= signals.status.keys() or "operate_pu_a" not in signals.analog:
        return None
    try:
        own = settings_from_data(tomllib.loads(record.header), "its header")
        waveforms, settings, transformer = waveforms_by(own, own.transformer[0]), own, own.transformer[0]
    except (InputError, tomllib.TOMLDecodeError):
        waveforms = waveforms_by(settings, transformer)
        warn(
            "the record's .hdr file is missing or damaged, so the settings given stand in for those of that moment"
        )
    story = _story(record.header)
    events = [
        Event(
            transformer=record.device,
            time_s=record.trigger_s + each.after_s,
            **each.model_dump(exclude={"after_s"}),
        )
        for each in story.events
    ]
    events = events or [*_events_in_words(record, signals)] or [*_trips_in_channels(record, signals)]
    first = next((event for event in events if event.kind in TRIP_KINDS), None)
    story.mode = first.details.get("mode", "on" if record.header else None) if first else story.mode
    row = _row_at(signals, first.time_s if first else record.trigger_s)
    on = {name for name, flags in signals.status.items() if flags[row]}
    number = next((at for at, name in enumerate(transformer.group_names) if group_signal(name) in on), 0)
    group = transformer.group_names[number]
    faults = [each for each in events if each.kind == "fault" and first and each.details["trip_time"] >= first.utc]
    if first and not faults:
        since = {name for name, flags in signals.status.items() if flags[row:].any()}
        inputs = [each.name for each in transformer.input if each.use in TOLD_USES and input_signal(each) in since]
        waves = Waves(transformer, waveforms, 0.0, first.details.get("frequency_hz", settings.frequency_hz))
        faults = [
            fault_event(transformer, first, measure_fault(waves, first.time_s, elements_of(first)), inputs, group)
        ]
    events = [event for event in events if event.kind != "fault"]
    in_force = each_group(transformer)[number]
    return OwnRecord(settings, in_force, group, story, events, faults, record.trigger_s, waveforms, signals)


def _story(header: str) -> Story:
    try:
        return Story.model_validate_json("".join(re.findall(r"^# story (.*)$", header, re.MULTILINE)[:1]))
    except ValidationError:
        return Story()


def _signals(record: Record) -> Signals:
    prefix = f"{record.device}."
    analog, status = (
        {
            each.name.removeprefix(prefix): each.values.astype(kind)
            for each in channels
            if each.name.startswith(prefix)
        }
        for channels, kind in ((record.analog, np.float32), (record.status, np.uint8))
    )
    return Signals(record.device, record.time_s, record.time_s, analog, status)  # type: ignore[arg-type]


def _events_in_words(record: Record, signals: Signals) -> Iterator[Event]:
    """A header without the story's line has its events only in words, and so without their values."""
    for utc, message in re.findall(
        r"^# (\d{4}-[01]\d-[0-3]\dT[\d:]{8}\.\d{6}Z) (.*?)\r?$", record.header, re.MULTILINE
    ):
        time_s = 1e-9 * (utc_ns_of(utc) - _start_ns(record))
        kinds = ((kind, re.match(words, message)) for kind, words in _KINDS_BY_WORDS.items())
        kind, match = next(((kind, match) for kind, match in kinds if match), ("note", None))
        details: dict[str, Any] = match.groupdict() if match else {}
        if codes := [each.code for each in ELEMENTS if re.search(rf"(^|by |and ){each.code} \(", message)]:
            phases = re.findall("[ABC]", "".join(re.findall(r", phases? ([ABC, ]+)", message)))
            details |= _operation(signals, time_s, codes, phases)
        if mode := re.search(r" \(mode (\S+)\)$", message):
            details |= {"mode": mode[1]} | trip_mark(mode[1])[1]
        severity = "critical" if kind in TRIP_KINDS else "info"
        yield Event(kind, record.device, message, severity, time_s, utc_ns_of(utc), details)


def _trips_in_channels(record: Record, signals: Signals) -> Iterator[Event]:
    for row in np.flatnonzero(np.diff(signals.status["trip"].astype(int)) > 0) + 1:
        codes = [each.code for each in ELEMENTS if each.code in signals.status and signals.status[each.code][row]]
        time_s, message = float(record.time_s[row]), f"trip by {' and '.join(codes)}"
        utc_ns = _start_ns(record) + round(1e9 * time_s)
        yield Event(
            "trip", record.device, message, "critical", time_s, utc_ns, _operation(signals, time_s, codes, [])
        )


def _operation(signals: Signals, time_s: float, codes: list[str], phases: list[str]) -> dict[str, Any]:
    row = _row_at(signals, time_s)
    now = {
        name: round(float(values[row]), 4) for name, values in signals.analog.items() if np.isfinite(values[row])
    }
    details: dict[str, Any] = {"elements": codes, "phases": phases, "values": {}}
    details |= {name: [now.get(f"{name}_{phase}", 0.0) for phase in "abc"] for name in _AT_THE_TRIP}
    return details | ({"frequency_hz": now["frequency_hz"]} if now.get("frequency_hz", 0) > 0 else {})


def _row_at(signals: Signals, time_s: float) -> int:
    return min(int(np.searchsorted(signals.time_s, time_s - 1e-6)), len(signals.time_s) - 1)


def _start_ns(record: Record) -> int:
    return 1000 * round(1e6 * record.start.timestamp()) if record.start else 0
