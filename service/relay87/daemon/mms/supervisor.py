"""Keeps the MMS server's process running and up to date. Whatever that process does, the daemon never waits for it."""

import asyncio
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from relay87.daemon.host.confinement import bare_environment
from relay87.daemon.mms.messages import CLIENTS, FAILED, FILES_FOLDER, FULL, Setup, framed
from relay87.daemon.mms.mirror import Mirror
from relay87.daemon.records.folder import SUFFIXES, folder_of, stored_records
from relay87.daemon.relay import Relay
from relay87.engine.reading.events import Event
from relay87.ied.description import describe_ied
from relay87.settings.model import Settings
from relay87.settings.tables.service import Records
from relay87_protocols.errors import InputError

SILENCE_S = 10.0  # the server speaks each second
_START_S = 60.0
_LOOK_S, _MEASURE_S = 0.1, 0.5
_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 15.0
_FULL = "an MMS client was refused, since all places are in use; see mms.max_clients and mms.allowed_clients"


class MmsSupervisor:
    def __init__(self, relay: Relay) -> None:
        self.is_serving, self.clients, self.starts = False, 0, 0
        self._relay, self._files = relay, relay.folder.absolute() / "mms"
        self._mirror: Mirror | None = None
        self._followed: Settings | None = None
        self._setup: Setup | None = None
        self._record_counts: Counter[str] = Counter()
        self._unlinked: list[str] = []  # the transformer of each new record
        self._links_are_due, self._wake = asyncio.Event(), asyncio.Event()
        relay.listeners.append(self._hear)

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            self._follow_settings()
            if not (self._mirror and self._setup):
                await asyncio.sleep(_MEASURE_S)
                continue
            began_s = time.monotonic()
            if trouble := await self._serve(self._mirror, self._setup):
                self._relay.alarms.set("mms", f"the MMS server {trouble}")
                retry_s = _FIRST_RETRY_S if time.monotonic() - began_s > _LAST_RETRY_S else retry_s
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def keep_links(self) -> None:
        """A record is announced to clients only once they can fetch it."""
        while await self._links_are_due.wait():
            self._links_are_due.clear()
            linked, self._unlinked = self._unlinked, []
            try:
                await asyncio.to_thread(_link_records, self._files, self._relay.records)
                self._relay.alarms.set("mms_files", None)
            except OSError as error:
                self._relay.alarms.set("mms_files", f"fault records cannot be offered over MMS: {error}")
                await asyncio.sleep(_LAST_RETRY_S)
                self._links_are_due.set()
            self._record_counts.update(linked)

    def _hear(self, event: Event) -> None:
        if self._mirror:
            self._mirror.hear(event)
            self._wake.set()
            if event.kind == "record" and event.details["file"]:
                self._unlinked.append(event.transformer)
                self._links_are_due.set()

    def _follow_settings(self) -> None:
        """A reload that leaves the model as it is leaves the clients connected."""
        if (settings := self._relay.settings) is self._followed:
            return
        self._followed, setup = settings, None
        try:
            if settings.mms:
                setup = Setup(describe_ied(settings, "settings"), settings.mms.allowed_clients, str(self._files))
                self._links_are_due.set()
            else:
                self._relay.alarms.set("mms", None)
        except InputError as error:
            self._relay.alarms.set("mms", f"the MMS server has no model: {' '.join(str(error).split())}")
        if self._mirror and setup == self._setup:
            self._mirror.follow_settings()
        else:
            self._setup, self._mirror = setup, setup and Mirror(self._relay, setup.ied, self._record_counts)

    async def _serve(self, mirror: Mirror, setup: Setup) -> str | None:
        """Returns what went wrong, or None if the settings ask for another server."""
        try:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "relay87.daemon.mms.child"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.DEVNULL,
                start_new_session=True,
                env=bare_environment(),
            )
        except OSError as error:
            return f"cannot be started: {error.strerror}"
        self.starts += 1
        assert process.stdin
        process.stdin.write(framed(setup) + framed(mirror.taken_so_far()))
        tasks = [asyncio.create_task(each) for each in (self._listen(process), self._feed(process.stdin, mirror))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            return done.pop().result()
        finally:
            self.is_serving, self.clients = False, 0
            self._relay.alarms.set("mms_clients", None)
            for task in tasks:
                task.cancel()
            with suppress(ProcessLookupError):
                process.kill()
            process.stdin.close()
            await process.wait()

    async def _listen(self, process: asyncio.subprocess.Process) -> str | None:
        assert process.stdout
        while True:
            try:
                line = await asyncio.wait_for(process.stdout.readline(), SILENCE_S if self.is_serving else _START_S)
            except (TimeoutError, ValueError):
                return "stopped answering, and is restarted"
            if not line:
                return f"ended with status {await process.wait()}, and is restarted"
            word, _, rest = line.decode(errors="replace").strip().partition(" ")
            if word == FAILED:
                return f"failed: {rest:.300}"
            if word in (CLIENTS, FULL) and rest.isdecimal():
                self.is_serving, self.clients = True, int(rest[:6])
                self._relay.alarms.set("mms_clients", _FULL if word == FULL else None)
                self._relay.alarms.set("mms", None)

    async def _feed(self, pipe: asyncio.StreamWriter, mirror: Mirror) -> str | None:
        look_s = measure_s = 0.0
        while True:
            self._wake.clear()
            self._follow_settings()
            if self._mirror is not mirror:
                return None
            if (now_s := time.monotonic()) >= look_s:
                mirror.look()
                look_s = now_s + max(_LOOK_S, 20 * (time.monotonic() - now_s))  # at most a twentieth of the time
            if self.is_serving and not pipe.transport.get_write_buffer_size() and not pipe.is_closing():
                if (now_s := time.monotonic()) >= measure_s:
                    mirror.measure()
                    measure_s = now_s + max(_MEASURE_S, 20 * (time.monotonic() - now_s))
                pipe.write(b"".join(map(framed, mirror.take())))
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), _LOOK_S)


def _link_records(root: Path, limits: Records | None) -> None:
    """Clients see as files a folder of links to the recorder's own, and nothing else."""
    links = root / FILES_FOLDER
    links.mkdir(mode=0o700, parents=True, exist_ok=True)
    wanted: dict[str, Path] = {}
    if limits:
        folder = folder_of(limits)
        wanted = {name + each: folder / (name + each) for name in stored_records(folder) for each in SUFFIXES}
    for link in links.iterdir():
        if link.is_symlink() and wanted.get(link.name) == link.readlink():
            del wanted[link.name]
        else:
            link.unlink()
    for name, target in wanted.items():
        (links / name).symlink_to(target)
