"""The daemon's copy of what the server shows. It turns events and looks at the engine into lists of changes."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from relay87.daemon.mms.messages import Change
from relay87.daemon.mms.points import (
    GOOD,
    INVALID,
    TEST,
    Point,
    measured_points,
    nodes_out_of_service,
    polled_points,
    standing_points,
)
from relay87.daemon.mms.standing import Standing
from relay87.daemon.phasors import sample_utc_ns
from relay87.daemon.relay import Relay
from relay87.engine.outputs.dataset import Health, Member, published
from relay87.engine.reading.events import Event
from relay87.engine.state import Mode
from relay87.ied.nodes import operations
from relay87.settings.transformer import Transformer
from relay87_protocols.scl.model import Ied

_MOST_WAITING = 2000
_VALID_WHEN_OFF = ("Mod", "Beh", "Health", "PhyHealth")  # they are what says so


@dataclass
class _Bay:
    transformer: Transformer
    standing: Standing
    members: tuple[Member, ...] = ()
    out_of_service: set[str] = field(default_factory=set)
    differing: tuple[Standing, int] | None = None  # what the last look found instead, and when
    event_utc_ns: int | None = None  # of the first event since the last look


class Mirror:
    """For one model, and one order of the transformers."""

    def __init__(self, relay: Relay, ied: Ied, record_counts: dict[str, int]) -> None:
        self.ied = ied
        self._relay, self._record_counts = relay, record_counts
        self._places = {device.description: place for place, device in enumerate(ied.devices)}
        self._shown: dict[tuple[int, str], Change] = {}
        self._waiting: deque[list[Change]] = deque()
        self._taken: dict[tuple[int, str], Change] = {}  # what a server had been given before those
        self._bays = [
            _Bay(each, Standing.of(each, bay))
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
            own.members = (*sent, *operations(engine.settings, transformer))
            own.out_of_service = nodes_out_of_service(engine.settings, transformer)
            self._stand(place, own.standing, sample_utc_ns(engine.bus, engine.bays[place]))

    def hear(self, event: Event) -> None:
        if (place := self._places.get(event.transformer)) is not None:
            own = self._bays[place]
            own.differing, own.event_utc_ns = None, own.event_utc_ns or event.utc_ns
            if (standing := own.standing.after(event)) != own.standing:
                self._stand(place, standing, event.utc_ns)

    def look(self) -> None:
        """Takes up what no event tells. The engine may be ahead of its events, so it must differ at two looks."""
        relay, engine = self._relay, self._relay.engine
        health = Health.WARNING if relay.alarms.standing else Health.OK
        health = health if relay.health.loop_runs else Health.ALARM
        for place, (transformer, bay) in enumerate(zip(engine.settings.transformer, engine.bays, strict=True)):
            own, found, utc_ns = self._bays[place], Standing.of(transformer, bay), sample_utc_ns(engine.bus, bay)
            if own.differing and own.differing[0] == found:
                self._stand(place, *own.differing)
            own.differing = (found, utc_ns) if found != own.standing else None
            points: list[Point] = [*polled_points(transformer, bay), ("LPHD1.PhyHealth", {"stVal": int(health)})]
            if engine.settings.has_recorder:
                count = self._record_counts.get(transformer.name, 0)
                points += [("RDRE1.FltNum", {"stVal": count}), ("RDRE1.RcdMade", {"stVal": count > 0})]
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

    def _take_one(self) -> list[Change]:
        changes = self._waiting.popleft()
        self._taken.update(((each.device, each.data_object), each) for each in changes)
        return changes

    def _stand(self, place: int, standing: Standing, utc_ns: int) -> None:
        own = self._bays[place]
        own.standing = standing
        self._show(
            place,
            standing_points(own.transformer, self.ied.devices[place], standing, own.members, own.out_of_service),
            utc_ns,
        )

    def _show(self, place: int, points: Iterable[Point], utc_ns: int) -> None:
        mode, changes = self._bays[place].standing.mode, []
        for data_object, values in points:
            quality = int(values.get("q", GOOD)) | TEST * (mode in (Mode.TEST, Mode.TEST_BLOCKED))
            if mode == Mode.OFF and data_object.partition(".")[2] not in _VALID_WHEN_OFF:
                quality |= INVALID
            values, shown = values | {"q": quality}, self._shown.get((place, data_object))
            if shown is None or shown.values != values:
                self._shown[place, data_object] = change = Change(place, data_object, values, utc_ns)
                changes.append(change)
        if changes:
            self._waiting.append(changes)
            if len(self._waiting) > _MOST_WAITING:
                self._take_one()
