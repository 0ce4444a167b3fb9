"""Thins out a condition that flaps, which would otherwise push the trips out of a bounded log."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from relay87.engine.reading.events import Event

BURST_EVENTS = 60
_EVENTS_PER_S = 0.5
_THINNED_KINDS = ("protection", "stream", "alarm", "input", "setting_group", "ct_set")


@dataclass
class _Source:
    credit: float
    credited_s: float
    held: Event | None = None
    skipped: int = 0


class ChatterFilter:
    """A source's latest event always gets through in the end, with the number `skipped` before it."""

    def __init__(self) -> None:
        self._sources: dict[tuple[object, ...], _Source] = {}

    def thin(self, events: Iterable[Event], now_s: float) -> Iterator[Event]:
        for event in events:
            if event.kind not in _THINNED_KINDS:
                yield from self.release(event.transformer)  # a trip is read with the state that it came in
                yield event
                continue
            subject = event.details.get("winding" if event.kind == "stream" else event.kind)
            source = self._sources.setdefault(
                (event.transformer, event.kind, subject), _Source(BURST_EVENTS, now_s)
            )
            source.skipped += source.held is not None
            source.held = event
            yield from _if_affordable(source, now_s)
        for source in self._sources.values():
            if source.held:
                yield from _if_affordable(source, now_s)

    def release(self, transformer: str | None = None) -> Iterator[Event]:
        for source in self._sources.values():
            if source.held and transformer in (None, source.held.transformer):
                yield _take(source)


def _if_affordable(source: _Source, now_s: float) -> Iterator[Event]:
    source.credit = min(BURST_EVENTS, source.credit + _EVENTS_PER_S * (now_s - source.credited_s))
    source.credited_s = now_s
    if source.credit >= 1:
        source.credit -= 1
        yield _take(source)


def _take(source: _Source) -> Event:
    event, skipped = source.held, source.skipped
    assert event is not None
    source.held, source.skipped = None, 0
    if not skipped:
        return event
    message = f"{event.message} (after {skipped} more changes, not listed)"
    return replace(event, message=message, details=event.details | {"skipped": skipped})
