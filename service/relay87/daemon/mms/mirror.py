"""The daemon's copy of what the server shows. It turns events and looks at the engine into lists of changes."""

import math
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from relay87.daemon.mms.messages import Change
from relay87.daemon.mms.points import (
    GOOD,
    INVALID,
    TEST,
    Point,
    fault_points,
    measured_points,
    nodes_out_of_service,
    polled_points,
    standing_points,
)
from relay87.daemon.mms.reported_state import ReportedState
from relay87.daemon.phasors import sample_utc_ns
from relay87.daemon.relay import Relay
from relay87.engine.outputs.dataset import Health, Member, published, start_members
from relay87.engine.outputs.starts import RING_CHANGES
from relay87.engine.reading.events import TRIP_KINDS, Event, utc_ns_of
from relay87.engine.state import Mode
from relay87.ied.nodes import operations
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.model import Ied

_MOST_WAITING = 2000
_RECORD_MADE_S = 5.0  # long enough for a gateway that polls
_VALID_WHEN_OFF = ("Mod", "Beh", "Health", "PhyHealth")  # they are what says so


@dataclass
class _Bay:
    transformer: Transformer
    standing: ReportedState
    members: tuple[Member, ...] = ()
    out_of_service: set[str] = field(default_factory=set)
    differing: tuple[ReportedState, int] | None = None  # what the last look found instead, and when
    event_utc_ns: int | None = None  # of the first event since the last look
    starts_heard: int = 0
    record_count: int = 0
    record_made_until_s: float = 0.0


class Mirror:
    """For one model, and one order of the transformers."""

    def __init__(self, relay: Relay, ied: Ied, record_counts: dict[str, int]) -> None:
        self.ied = ied
        self._relay, self._record_counts, self._engine = relay, record_counts, relay.engine
        self._places = {device.description: place for place, device in enumerate(ied.devices)}
        self._shown: dict[tuple[int, str], Change] = {}
        self._waiting: deque[list[Change]] = deque()
        self._taken: dict[tuple[int, str], Change] = {}  # what a server had been given before those
        self._bays = [
            _Bay(
                each,
                ReportedState.of(each, bay),
                starts_heard=int(bay.starts.count),
                record_count=record_counts.get(each.name, 0),
            )
            for each, bay in zip(relay.settings.transformer, relay.engine.bays, strict=True)
        ]
        self.follow_settings()
        self.look()
        self.measure()
        self.take()

    def follow_settings(self) -> None:
        engine = self._relay.engine
        for place, transformer in enumerate(engine.settings.transformer):
            own = self._bays[place]
            sent = (member for _, members in published(engine.settings, transformer) for member in members)
            own.members = (
                *sent,
                *operations(engine.settings, transformer),
                *start_members(engine.settings, transformer),
            )
            own.starts_heard *= engine is self._engine
            own.out_of_service = nodes_out_of_service(engine.settings, transformer)
            self._stand(place, own.standing, sample_utc_ns(engine.bus, engine.bays[place]))
            self._show_fault(place)
        self._engine = engine

    def hear(self, event: Event) -> None:
        if (place := self._places.get(event.transformer)) is not None:
            own = self._bays[place]
            own.differing, own.event_utc_ns = None, own.event_utc_ns or event.utc_ns
            self._hear_starts(place, event.utc_ns)
            if event.kind in TRIP_KINDS:
                own.record_made_until_s = 0.0
            if (standing := own.standing.after(event)) != own.standing:
                self._stand(place, standing, event.utc_ns)
            if event.kind in ("fault", "mode"):  # the mode is part of every quality
                self._show_fault(place)

    def look(self) -> None:
        """Takes up what no event tells. The engine may be ahead of its events, so it must differ at two looks."""
        relay, engine = self._relay, self._relay.engine
        health = Health.WARNING if relay.alarms.standing else Health.OK
        health = health if relay.health.loop_runs else Health.ALARM
        for place, (transformer, bay) in enumerate(zip(engine.settings.transformer, engine.bays, strict=True)):
            self._hear_starts(place)
            own, found, utc_ns = (
                self._bays[place],
                ReportedState.of(transformer, bay),
                sample_utc_ns(engine.bus, bay),
            )
            if own.differing and own.differing[0] == found:
                self._stand(place, *own.differing)
            own.differing = (found, utc_ns) if found != own.standing else None
            points: list[Point] = [*polled_points(transformer, bay), ("LPHD1.PhyHealth", {"stVal": int(health)})]
            if engine.settings.has_recorder:
                self._show_records(place, utc_ns)
            self._show(place, points, own.event_utc_ns or utc_ns)
            own.event_utc_ns = None

    def measure(self) -> None:
        engine = self._relay.engine
        for place, (transformer, bay) in enumerate(zip(engine.settings.transformer, engine.bays, strict=True)):
            self._show(place, measured_points(transformer, engine.bus, bay), sample_utc_ns(engine.bus, bay))

    def take(self) -> list[list[Change]]:
        return [self._take_one() for _ in range(len(self._waiting))]

    def taken_so_far(self) -> list[Change]:
        """Where a new server starts. What has waited meanwhile follows, so no event is lost to its absence."""
        return list(self._taken.values())

    def _hear_starts(self, place: int, until_utc_ns: float = math.inf) -> None:
        """From the engine's own list, since a start can be over before the next look."""
        own, starts = self._bays[place], self._engine.bays[place].starts
        for number in range(max(own.starts_heard, starts.count - RING_CHANGES // 2), starts.count):
            state = starts.changes[number % RING_CHANGES]
            if state.utc_ns > until_utc_ns:
                return
            own.starts_heard, own.differing = number + 1, None
            self._stand(place, own.standing.with_starts(state), int(state.utc_ns))

    def _show_records(self, place: int, utc_ns: int) -> None:
        """`RcdMade` rises for each record, since a gateway fetches one at each rise."""
        own = self._bays[place]

        def show(is_made: bool) -> None:
            points: list[Point] = [
                ("RDRE1.FltNum", {"stVal": own.record_count}),
                ("RDRE1.RcdMade", {"stVal": is_made}),
            ]
            self._show(place, points, utc_ns)

        while own.record_count < self._record_counts.get(own.transformer.name, 0):
            show(False)
            own.record_count, own.record_made_until_s = own.record_count + 1, time.monotonic() + _RECORD_MADE_S
            show(True)
        show(time.monotonic() < own.record_made_until_s)

    def _take_one(self) -> list[Change]:
        changes = self._waiting.popleft()
        self._taken.update(((each.device, each.data_object), each) for each in changes)
        return changes

    def _show_fault(self, place: int) -> None:
        transformer, engine = self._bays[place].transformer, self._relay.engine
        fault = self._relay.journal.last_faults.get(transformer.name, {})
        utc_ns = utc_ns_of(fault["trip_time"]) if fault else sample_utc_ns(engine.bus, engine.bays[place])
        self._show(place, fault_points(transformer, fault), utc_ns)

    def _stand(self, place: int, standing: ReportedState, utc_ns: int) -> None:
        own = self._bays[place]
        own.standing = standing
        self._show(
            place,
            standing_points(own.transformer, self.ied.devices[place], standing, own.members, own.out_of_service),
            utc_ns,
        )

    def _show(self, place: int, points: Iterable[Point], utc_ns: int) -> None:
        mode, changes = self._bays[place].standing.mode, []
        time_quality = int(self._engine.bus.outbox.time_quality)
        for data_object, values in points:
            quality = int(values.get("q", GOOD)) | TEST * (mode in (Mode.TEST, Mode.TEST_BLOCKED))
            if mode == Mode.OFF and data_object.partition(".")[2] not in _VALID_WHEN_OFF:
                quality |= INVALID
            values, shown = values | {"q": quality}, self._shown.get((place, data_object))
            if shown is None or shown.values != values:
                self._shown[place, data_object] = change = Change(place, data_object, values, utc_ns, time_quality)
                changes.append(change)
        if changes:
            self._waiting.append(changes)
            if len(self._waiting) > _MOST_WAITING:
                self._take_one()
