"""The sequence of events. The disk and the broker each follow it at their own pace."""

import json
import math
import re
import secrets
from collections import deque
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from relay87.daemon.storage.event_file import EVENT_VERSION, append_lines, parse_line, read_lines
from relay87.engine.reading.events import TEST_MODES, Event, trip_mark
from relay87.settings.model import Settings

HELD_EVENTS = 10_000


class Entry(NamedTuple):
    seq: int
    kind: str
    line: bytes


class Journal:
    def __init__(self, folder: Path) -> None:
        self._folder, self.run = folder, secrets.token_hex(6)
        self._entries: deque[Entry] = deque(maxlen=HELD_EVENTS)
        self._quota_octets, self._stopped_run = 0, ""
        self.last_trips: dict[str, dict[str, Any]] = {}  # the time and the message, by transformer
        self.crashed_run: str | None = None  # the latest in the log, unless it was stopped
        self.last_faults: dict[str, dict[str, Any]] = {}  # that trip's event `fault`, once there is one
        self.ends_damaged = False  # so the latest events are unknown, and `seq` may repeat
        with suppress(OSError):  # the first write raises the alarm
            for line in deque(read_lines(folder), HELD_EVENTS):
                if event := parse_line(line):
                    self._append(event, line)
                    self._follow_runs(event)
                self.ends_damaged = not event
        self.last_seq = self._stored_seq = self._entries[-1].seq if self._entries else 0
        self.never_stored = 0

    def add(self, event: Event, settings: Settings) -> None:
        self.last_seq += 1
        self._quota_octets = round(1e6 * settings.state.events_mb)
        fields = {
            "version": EVENT_VERSION,
            "seq": self.last_seq,
            "id": f"{self.run}-{self.last_seq}",  # unique even if the folder is lost and `seq` starts again
            "time": event.utc,
            "relay": settings.name,
            "transformer": event.transformer or None,
            "kind": event.kind,
            "severity": event.severity,
            "message": event.message,
        }
        if len(self._entries) == HELD_EVENTS and self._entries[0].seq > self._stored_seq:
            self.never_stored += 1
        whole = fields | event.details | fields
        self._append(whole, to_json(whole) + b"\n")

    def rename(self, renamed: dict[str, str]) -> None:
        for latest in (self.last_trips, self.last_faults):
            latest |= {new: latest[old] for old, new in renamed.items() if old in latest}

    def after(self, seq: int) -> list[Entry]:
        """Safe on any thread."""
        return [*takewhile(lambda entry: entry.seq > seq, reversed(self._entries.copy()))][::-1]

    def forget(self, sent_seq: int) -> None:
        """Let go of what both the disk and the broker have, so that memory grows only while one is away."""
        while self._entries and self._entries[0].seq <= min(sent_seq, self._stored_seq):
            self._entries.popleft()

    def _follow_runs(self, event: dict[str, Any]) -> None:
        run = re.sub("[^0-9a-f]", "", str(event.get("id")).partition("-")[0])
        self._stopped_run = run if event["kind"] == "stopped" else self._stopped_run
        self.crashed_run = None if run == self._stopped_run else run

    def _append(self, fields: dict[str, Any], line: bytes) -> None:
        self._entries.append(Entry(fields["seq"], fields["kind"], line))
        if fields.get("mode") in TEST_MODES:
            return
        name = str(fields.get("transformer"))
        if fields["kind"] in ("trip", "breaker_trip"):
            self.last_trips[name] = {key: fields[key] for key in ("time", "message")}
            self.last_trips[name] |= trip_mark(fields.get("mode"))[1]
            self.last_faults.pop(name, None)
        elif fields["kind"] == "fault":
            self.last_faults[name] = fields

    def store(self) -> None:
        entries = self.after(self._stored_seq)

        def stored(count: int) -> None:
            self._stored_seq = entries[count - 1].seq

        append_lines(self._folder, [entry.line for entry in entries], self._quota_octets, stored)


def to_json(value: Any) -> bytes:
    return json.dumps(_finite(value), separators=(",", ":")).encode()


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
