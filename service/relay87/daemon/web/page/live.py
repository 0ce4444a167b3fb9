"""What the page polls for. However many pages are open, the relay is read at a bounded rate."""

import json
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relay87.daemon.readings import usable_channels
from relay87.daemon.relay import Relay
from relay87.daemon.storage.journal import to_json
from relay87.daemon.web.page.detail import transformer_detail
from relay87.engine.faults.summary import fault_rows
from relay87.engine.reading.events import TEST_MODES, Event, utc_text
from relay87.protection.measuring.measurements import IA, IN

_FRESH_S, _OLDEST_S = 0.2, 0.5
_MOST_OF_THE_TIME = 0.2  # for the overview, whose cost grows with the number of transformers
_HELD_EVENTS, _LISTED_EVENTS = 2000, 200
_SEVERITIES = ("info", "warning", "critical")


class _Listed(NamedTuple):
    transformer: str | None
    severity: str
    text: str  # what the filter searches
    line: bytes


class LiveView:
    def __init__(self, relay: Relay) -> None:
        self._relay = relay
        self._events: deque[_Listed] = deque(maxlen=_HELD_EVENTS)
        self._reset: set[str] = set()  # the transformers whose lockout was reset since their last trip
        self.covers: dict[str, list[str]] = {}  # by record, the times of its first and last event
        self._operations: dict[str, dict[str, Any] | None] = {}  # by transformer, of 87R in its latest trip
        self._seq = max(0, relay.journal.last_seq - _HELD_EVENTS)
        self._made_for, self._overview_json = relay.settings, b""
        self._details: dict[int, bytes] = {}
        self._stale_s = 0.0
        self._take_events()
        relay.listeners.append(self._take_events)

    def place_of(self, name: str) -> int:
        """A name that is not known, as after a reload, stands for the first transformer."""
        names = [each.name for each in self._relay.settings.transformer]
        return names.index(name) if name in names else 0

    def live(self, name: str) -> bytes:
        if (began_s := time.monotonic()) > self._stale_s or self._made_for is not self._relay.settings:
            self._made_for = self._relay.settings
            self._overview_json, self._details = to_json(self._overview()), {}
            self._stale_s = began_s + min(
                max(_FRESH_S, (time.monotonic() - began_s) / _MOST_OF_THE_TIME), _OLDEST_S
            )
        if (place := self.place_of(name)) not in self._details:
            self._details[place] = to_json(self._detail(place))
        return self._overview_json[:-1] + b',"detail":' + self._details[place] + b"}"

    def events(self, name: str, words: str = "", least: str = "") -> bytes:
        """The transformer's and the relay's own, newest first, that hold the words and are at least so severe."""
        wanted, severities = (
            words.casefold().split(),
            _SEVERITIES[_SEVERITIES.index(least) if least in _SEVERITIES else 0 :],
        )
        lines = [
            each.line
            for each in reversed(self._events)
            if each.transformer in (name, None)
            and each.severity in severities
            and all(word in each.text for word in wanted)
        ]
        return b'{"events":[' + b",".join(lines[:_LISTED_EVENTS]) + b"]}"

    def _take_events(self, _: Event | None = None) -> None:
        for entry in self._relay.journal.after(self._seq):
            self._seq, event = entry.seq, json.loads(entry.line)
            name, text = event.get("transformer"), f"{event['time']} {entry.kind} {event['message']}".casefold()
            self._events.append(_Listed(name, event["severity"], text, entry.line))
            if entry.kind in ("trip", "element") and "87R" in event.get("elements", ()):
                self._operations[name] = event
            elif entry.kind == "trip":
                self._operations[name] = None
            if entry.kind in ("trip", "breaker_trip") and event.get("mode") not in TEST_MODES:
                self._reset.discard(name)
            elif entry.kind == "lockout" and not event["active"]:
                self._reset.add(name)
            elif entry.kind == "record" and "covers" in event:
                self.covers[Path(event["file"]).stem] = event["covers"]
                if len(self.covers) > _HELD_EVENTS:
                    del self.covers[next(iter(self.covers))]

    def _overview(self) -> dict[str, Any]:
        relay, status = self._relay, self._relay.status()
        for name, bay in relay.bays.items():
            measured = bay.protection.measured
            lines = np.s_[: measured.winding_count, IA:IN]
            sizes_pu = np.abs(measured.phasors[lines][usable_channels(relay.engine.bus, bay)[lines]])
            own, differential = status["transformers"][name], bay.protection.differential
            own["load_pu"] = round(float(sizes_pu.max()), 3) if sizes_pu.size else None
            own["drawn_pu"] = round(float(differential.operate_pu.max()), 3) if differential.ready else None
            own["was_reset"] = name in self._reset
            del own["last_fault"]  # only the chosen transformer's is shown
        return status | {
            "time": utc_text(time.time_ns()),
            "order": list(status["transformers"]),  # a browser sorts keys that look like numbers
            "last_event": self._seq,
            "settings_since": relay.settings_since_s,
        }

    def _detail(self, place: int) -> dict[str, Any]:
        engine = self._relay.engine
        transformer = engine.settings.transformer[place]
        detail = transformer_detail(engine.settings, transformer, engine.bus, engine.bays[place])
        fault = self._relay.journal.last_faults.get(transformer.name)
        told = fault and {"rows": list(fault_rows(fault)), "evidence": fault["evidence"]}
        return detail | {"operation": self._operations.get(transformer.name), "fault": told}
