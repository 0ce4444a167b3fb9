"""A running relay as the parts of the service plane share it: its loop, its events and its alarms."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import structlog

from relay87 import __version__
from relay87.commit import commit
from relay87.daemon.alarms import Alarms
from relay87.daemon.chatter import ChatterFilter
from relay87.daemon.health import Health
from relay87.daemon.host.clock import read_host_clock
from relay87.daemon.readings import transformer_status
from relay87.daemon.storage.disk_job import DiskJob
from relay87.daemon.storage.goose_identities import keep_addresses, load_identities, save_identities
from relay87.daemon.storage.journal import Journal
from relay87.daemon.storage.origin import ORIGIN_NAME, inherit, origin_of
from relay87.daemon.storage.retained_memory import RetainedMemory, recover, take_slots
from relay87.daemon.storage.saved_state import SavedState, left_behind
from relay87.daemon.storage.state_files import Claim, StateFiles
from relay87.daemon.storage.wear import Wear
from relay87.engine.engine import Engine
from relay87.engine.faults.watch import FaultWatch
from relay87.engine.kept_state import KeptState, resume
from relay87.engine.live.port import Port
from relay87.engine.live.thread import LiveLoop
from relay87.engine.reading.events import Event
from relay87.engine.state import Bay
from relay87.settings.changes import settings_id
from relay87.settings.model import Settings
from relay87.settings.tables.service import Records

STATUS_VERSION = 1

log = structlog.get_logger()


class Relay:
    def __init__(
        self,
        settings: Settings,
        ports: Sequence[Port],
        folder: Path,
        claim: Claim | None = None,
        config: Path | None = None,
    ) -> None:
        self.files, self.origin = StateFiles(folder, claim), origin_of(config, settings) if config else None
        if self.origin:
            inherit(self.files, self.origin)
        self.addressed = keep_addresses(settings, load_identities(self.files, settings))
        settings = self.addressed.settings
        # One address on both LANs, as PRP asks: that of the first which is there.
        self.source_mac = next((port.source_mac for port in ports if any(port.source_mac)), bytes(6))
        self.live = LiveLoop(Engine(settings, self.source_mac), ports, log.warning, lambda: None)
        self.folder, self.health, self.journal = folder, Health(self.live), Journal(folder)
        self.alarms = Alarms(self.announce)
        self.listeners: list[Callable[[Event], None]] = []
        self._saved_state = SavedState(self.files, self.journal)
        self.wear = Wear(self.files, settings, self.addressed.renamed)
        self.storing = DiskJob(self._store_events, self.alarms, "event_log", "events")
        self.saving = DiskJob(self._save, self.alarms, "state", "mode and lockout")
        self.settings_id, self.settings_since_s = settings_id(settings), time.time()
        self.settings_file_differs = False
        self.links_up = {port.name: True for port in ports}
        self.operations: Counter[tuple[str, str]] = Counter()  # by transformer and element
        self.test_trips: Counter[str] = Counter()  # by transformer
        self.faults = FaultWatch(self.engine)
        self.events_missed = 0
        self.retained: RetainedMemory | None = None  # while the loop runs
        self._chatter = ChatterFilter()
        self.review_clock()

    @property
    def engine(self) -> Engine:
        return self.live.engine

    @property
    def settings(self) -> Settings:
        return self.live.engine.settings

    @property
    def bays(self) -> dict[str, Bay]:
        return {each.name: bay for each, bay in zip(self.settings.transformer, self.engine.bays, strict=True)}

    @property
    def records(self) -> Records | None:
        """The recorder's settings, unless it is off."""
        limits = self.settings.records or Records(directory=str(self.folder / "records"))
        return limits if self.settings.has_recorder else None

    def restore(self) -> None:
        """Call before the loop starts."""
        self.wear.restore(self.engine)
        saved, renamed = self._saved_state.load(), self.addressed.renamed
        if self.journal.ends_damaged:
            self.files.losses.append(f"{self.folder}: the event log ends in lines that cannot be read")
        self.files.losses += left_behind(saved, renamed, self.settings)
        self.journal.rename(renamed)
        saved |= {new: saved[old] for old, new in renamed.items() if old in saved}
        self._recover_from_crash(saved)
        for number, name in enumerate(self.bays):
            resume(self.engine, number, kept := saved.get(name, KeptState()))
            if kept != KeptState():
                message = f"as before the restart, {kept.in_words()}"
                self.announce("restored", "warning", message, name, **kept.model_dump())
        self.saving.request()  # so that a folder that cannot be written shows now, not at the first lockout
        self.review_state()

    def start(self) -> None:
        self.retained = RetainedMemory(self.journal.run)
        self.retained.lend_to(self.engine)
        self.live.start()

    def switch(self, engine: Engine) -> None:
        assert self.retained is not None
        self.retained.lend_to(engine)
        self.live.switch(engine)
        self.retained.clear_beyond(engine)

    def _recover_from_crash(self, saved: dict[str, KeptState]) -> None:
        if (run := self.journal.crashed_run) is None:
            return
        if (slots := take_slots(run)) is not None:
            self._publish(list(recover(slots, self.settings, self.addressed.renamed, saved, self.journal)))
        elif any(
            each.lockout and not saved.get(each.name, KeptState()).locked_out for each in self.settings.transformer
        ):
            self.files.losses.append(
                "the relay ended without stopping, and a lockout of its last moments would be lost"
            )

    def review_state(self) -> None:
        """Raises the alarms about what the state folder lost, and about addresses that only it remembers."""
        losses = [self.files.losses.popleft() for _ in range(len(self.files.losses))]
        if losses:
            self.alarms.latch("state", "; ".join([*losses, "confirm the mode with `relay87 ctl mode`"]))
        self.alarms.set("goose_address", "; ".join(self.addressed.advice) or None)

    def review_clock(self) -> None:
        self.clock = read_host_clock()
        self.engine.bus.outbox.time_quality = self.clock.goose_quality

    def acknowledge_losses(self) -> None:
        self.files.acknowledged = True
        self.alarms.acknowledge("state")

    def announce(self, kind: str, severity: str, message: str, transformer: str = "", **details: Any) -> None:
        """An event of the service plane, on the host's clock."""
        self._publish([Event(kind, transformer, message, severity, 0.0, time.time_ns(), details)])

    def pass_on_events(self, engine: Engine | None = None, last: bool = False) -> None:
        engine = engine or self.engine
        events = engine.read_events()
        self.events_missed, engine.events_missed = self.events_missed + engine.events_missed, 0
        for event in events:
            if event.is_test:
                self.test_trips[event.transformer] += event.kind == "trip"
            elif event.kind in ("trip", "element", "breaker_trip") and not event.is_blocked:
                self.operations.update((event.transformer, code) for code in event.details["elements"])
            if event.kind in ("mode", "lockout", "setting_group", "through_fault", "alarm", "ct_set"):
                self.saving.request()
        self._publish(self._chatter.thin(events, time.monotonic()))
        if last:
            self._publish(self._chatter.release())
        if engine is self.faults.engine:
            self._publish(self.faults.follow(events, closing=last or engine is not self.engine))
        if self.engine is not self.faults.engine:
            self.faults = FaultWatch(self.engine)

    def status(self) -> dict[str, Any]:
        obstacles, transformers = self.health.obstacles(), {}
        for transformer, bay in zip(self.settings.transformer, self.engine.bays, strict=True):
            transformers[transformer.name] = transformer_status(transformer, bay, obstacles.get(transformer.name))
            transformers[transformer.name]["last_trip"] = self.journal.last_trips.get(transformer.name)
            transformers[transformer.name]["last_fault"] = self.journal.last_faults.get(transformer.name)
        return {
            "version": STATUS_VERSION,
            "relay": self.settings.name,
            "online": True,
            "software": __version__,
            "commit": commit(),
            "settings_id": self.settings_id,
            "settings_file_differs": self.settings_file_differs,
            "loop_runs": self.health.loop_runs,
            "clock_synchronised": self.clock.synchronised,
            "protected": not obstacles,
            "alarms": dict(self.alarms.standing),
            "transformers": transformers,
        }

    def _save(self) -> None:
        save_identities(self.files, self.addressed.identities)
        self._saved_state.save(self.engine)
        self.wear.save(self.engine, is_last=not self.live.is_alive)
        if self.origin:
            self.files.write(ORIGIN_NAME, self.origin)
        self.files.mend()

    def _store_events(self) -> None:
        self.files.prepare()
        self.journal.store()

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self.journal.add(event, self.settings)
            self.storing.request()
            for listener in self.listeners:
                listener(event)
