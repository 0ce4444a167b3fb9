"""The fault recorder: which events trigger a record, and the queue between the engine and the disk."""

import asyncio
import math
import tempfile
from collections import deque
from pathlib import Path

from relay87.daemon.host.memory import release_free_memory
from relay87.daemon.readings import is_sampling
from relay87.daemon.records.folder import make_room, store_record
from relay87.daemon.records.recording import Recording
from relay87.daemon.relay import Relay
from relay87.daemon.storage.disk_job import DiskJob
from relay87.engine.reading.events import TRIP_KINDS, Event, describe_refusals
from relay87_protocols.errors import InputError

_TRIGGERS = TRIP_KINDS | {"shadow_trip", "manual", "through_fault", "stage"}
_SPARE_WAITING = 8  # beyond one for each transformer
_LISTED_EVENTS = 200
_WRITE_S = 15.0


class Recorder:
    def __init__(self, relay: Relay) -> None:
        self.written = self.dropped = self.folder_octets = 0
        self.waiting: deque[Recording] = deque()
        self.writing = DiskJob(self._write, relay.alarms, "recorder", "fault records")
        self._relay = relay
        self._open: dict[str, Recording] = {}
        self._stored: deque[tuple[Recording, Path | None]] = deque()  # from the writing thread
        self._awaited: dict[Recording, asyncio.Future[Path | None]] = {}
        self.writing.request()  # so that a folder that cannot be written shows now, not at the first fault

    def hear(self, event: Event) -> None:
        limits, name = self._relay.records, event.transformer
        recording = self._open.get(name)
        if event.kind in _TRIGGERS and limits and name in self._relay.bays and "recovered" not in event.details:
            if not (recording and recording.extend(event)):
                self._close(name)
                number, clock = list(self._relay.bays).index(name), self._relay.clock
                self._open[name] = Recording(self._relay.engine, number, event, limits, clock.error_s)
                return
        elif (
            not recording
            or event.kind == "record"
            or (len(recording.events) > _LISTED_EVENTS and event.kind != "fault")
        ):
            return
        recording.events.append(event)

    def poll(self, closing: bool = False) -> None:
        for name, recording in list(self._open.items()):
            if recording.gather() or closing:
                self._close(name)
        while self._stored:
            recording, path = self._stored.popleft()
            if path:
                self.written += 1
                name, lack = recording.transformer.name, recording.shortfall
                message = f"fault record {path}" + (f"; {lack}" if lack else "")
                details = {"file": str(path), "covers": [min(recording.event_times), max(recording.event_times)]}
                self._relay.announce("record", "warning" if lack else "info", message, name, **details)
            self._settle(recording, path)
            del recording  # the last hold on its samples
            release_free_memory()

    def check_can_record(self, name: str) -> None:
        if self._relay.records is None:
            raise InputError("the recorder is off; the settings have records.enabled = false")
        if not is_sampling(self._relay.engine.bus, self._relay.bays[name]):
            transformer = next(each for each in self._relay.settings.transformer if each.name == name)
            cause = "; ".join(describe_refusals(transformer, self._relay.bays[name])) or "no samples are arriving"
            raise InputError(f"{name}: {cause}, so there is nothing to record")

    async def record_now(self, names: list[str]) -> list[Path]:
        limits = self._relay.records
        assert limits is not None
        bus, futures = self._relay.engine.bus, []
        for name in names:
            bay = self._relay.bays[name]
            time_s, utc_ns = float(bay.decided_s), int(bus.now_ns + bus.utc_offset_ns)
            while not math.isfinite(time_s):  # caught in the middle of a tick
                await asyncio.sleep(0.001)
                time_s = float(bay.decided_s)
            if bay.clock.known:
                utc_ns = int(bay.clock.origin_utc_ns) + round(1e9 * time_s)
            self.hear(Event("manual", name, "record taken on request", "info", time_s, utc_ns, {}))
            futures.append(self._awaited.setdefault(self._open[name], asyncio.get_running_loop().create_future()))
        alarms = self._relay.alarms.standing
        await asyncio.wait(futures, timeout=limits.after_s + (2 if "recorder" in alarms else _WRITE_S))
        paths = [path for future in futures if future.done() and (path := future.result())]
        if len(paths) < len(futures):
            raise InputError(alarms.get("recorder", "the record is not on disk yet; `relay87 events` will name it"))
        return paths

    def _close(self, name: str) -> None:
        if (recording := self._open.pop(name, None)) is None:
            return
        recording.gather()
        recording.close()
        if len(self.waiting) < len(self._relay.engine.bays) + _SPARE_WAITING:
            self.waiting.append(recording)
            self.writing.request()
        else:  # the first records of a disturbance say most
            self._settle(recording, None)
        if (fault := self._relay.faults.so_far(name)) and fault.details["trip_time"] in recording.event_times:
            recording.events.append(fault)

    def _settle(self, recording: Recording, path: Path | None) -> None:
        if path is None:
            self.dropped += 1
            message = f"the fault record of {recording.trigger.utc} is lost"
            self._relay.announce("record", "warning", message, recording.transformer.name, file=None)
        if future := self._awaited.pop(recording, None):
            future.set_result(path)

    def _write(self) -> None:
        limits = self._relay.records
        if self._relay.settings.records is None:
            self._relay.files.prepare()
        while self.waiting:
            recording, path = self.waiting[0], None
            try:
                path = store_record(recording, limits) if limits else None
            except OSError:
                raise
            except Exception:  # a record that cannot be made must not hold up the others
                self._stored.append((self.waiting.popleft(), None))
                raise
            self._stored.append((self.waiting.popleft(), path))
        if limits:
            (folder := Path(limits.directory).expanduser()).mkdir(parents=True, exist_ok=True)
            self.folder_octets = make_room(folder, math.inf)
            try:
                with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                    probe.write(b"\0")
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(folder)) from None
