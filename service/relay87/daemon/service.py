"""The daemon's life: it starts the live loop and the services around it, watches them, and stops them."""

import asyncio
import signal
import tempfile
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import structlog

from relay87 import __version__
from relay87.commit import commit
from relay87.daemon.control.commands import Commands
from relay87.daemon.control.control_socket import Message, answer_requests, remove_socket
from relay87.daemon.host.systemd import Notifier
from relay87.daemon.host.threads import AbandonableThreads
from relay87.daemon.logs import LogWriter
from relay87.daemon.mms.supervisor import MmsSupervisor
from relay87.daemon.mqtt.client import MqttPublisher
from relay87.daemon.records.recorder import Recorder
from relay87.daemon.relay import Relay
from relay87.daemon.reloading import SettingsFile, reload_settings
from relay87.daemon.storage.state_files import Claim
from relay87.daemon.storage.state_folder import is_volatile, leave_signpost
from relay87.daemon.web.http import HttpServer, application
from relay87.daemon.web.metrics import RelayMetrics
from relay87.engine.live.port import Port
from relay87.engine.reading.events import Event
from relay87.settings.model import Settings
from relay87_protocols.errors import InputError

EXIT_LOOP_DIED = 3
_POLL_S = 0.05
_REVIEW_S = 0.25
_RESTART_S = 1.0
_MEND_S = 1.0
_BACKLOG_S = 5.0  # for writes that wait when the stop is asked for; the relay protects meanwhile
_PARTING_S = 3.0  # for all that follows the last GOOSE frame, since a restart waits for it

log = structlog.get_logger()


class Daemon:
    """Call `prepare_live_loop` first: compiling here would hold up everything else.

    Without a state `folder` it uses one that goes when it stops. Without a `config` it cannot reload.
    """

    def __init__(
        self,
        settings: Settings,
        ports: Sequence[Port],
        folder: Path | None = None,
        config: Path | None = None,
        logs: LogWriter | None = None,
        claim: Claim | None = None,
    ) -> None:
        self.listeners: list[Callable[[Event], None]] = [_log_event]
        self.started = asyncio.Event()
        self._config, self._logs, self._notifier = config, logs, Notifier()
        self._stopping, self._hung_up = asyncio.Event(), asyncio.Event()
        self._reloading, self._socket_tried = asyncio.Lock(), asyncio.Event()
        self._cleanup = AsyncExitStack()
        folder = folder or Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="relay87-")))
        self.relay = Relay(settings, ports, folder, claim, config)
        self._recorder, self._settings_file = Recorder(self.relay), SettingsFile(self.relay, config)
        self._mqtt = MqttPublisher(self.relay, config.parent if config else Path())
        self.relay.listeners += [self._hear, self._recorder.hear]
        self._jobs = [self._recorder.writing, self.relay.saving, self.relay.storing, self._mqtt.saving]
        self._mms = MmsSupervisor(self.relay)
        metrics = RelayMetrics(self.relay, self._recorder, self._mqtt, self._mms, logs)
        self._http = HttpServer(self.relay, application(self.relay, metrics.scrape))

    @property
    def url(self) -> str:
        return self._http.url

    def stop(self) -> None:
        self._stopping.set()

    async def serve(self) -> int:
        """Returns the exit status."""
        loop, relay = asyncio.get_running_loop(), self.relay
        loop.set_default_executor(AbandonableThreads())
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self.stop)
        if self._config:
            loop.add_signal_handler(signal.SIGHUP, self._hung_up.set)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        async with self._cleanup:
            tasks = [asyncio.create_task(self._keep(each)) for each in (self._http.run, self._answer)]
            with suppress(TimeoutError):  # a relay that says it is ready should answer, but protection comes first
                await asyncio.wait_for(
                    asyncio.gather(self._http.tried.wait(), self._socket_tried.wait()), _REVIEW_S
                )
            self._announce_start()
            relay.restore()
            relay.start()
            services = [self._pass_on, self._review, self._tend_folder, self._reload_on_signal, self._mqtt.run]
            services += [self._mms.run, self._mms.keep_links, self._settings_file.watch]
            tasks += [asyncio.create_task(self._keep(each)) for each in services + [job.run for job in self._jobs]]
            self.started.set()
            try:
                while relay.live.is_alive and not self._stopping.is_set():
                    self._notifier.progress(int(relay.live.loop.turns))
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._stopping.wait(), _REVIEW_S)
            finally:
                asked = self._stopping.is_set()
                await self._wind_up(tasks, asked)
        return 0 if asked else EXIT_LOOP_DIED

    def _announce_start(self) -> None:
        relay = self.relay
        relay.announce(
            "started",
            "info",
            "started",
            software=__version__,
            commit=commit(),
            settings_id=relay.settings_id,
            transformers=list(relay.bays),
            http=self.url,
            state=str(relay.folder),
        )
        if is_volatile(relay.folder):
            relay.files.losses.append(
                f"{relay.folder}: a reboot may empty it, and no other can be written; set state.directory"
            )

    async def _wind_up(self, tasks: list[asyncio.Task[None]], asked: bool) -> None:
        relay = self.relay
        self._notifier.send("STOPPING=1")
        if asked:
            await _within(_BACKLOG_S, *(job.settle() for job in self._jobs if job.is_due))
        relay.live.stop()
        relay.pass_on_events(last=True)
        self._recorder.poll(closing=True)
        deadline_s = time.monotonic() + _PARTING_S
        await _within(
            _PARTING_S - 1, relay.saving.settle(), relay.storing.settle(), self._recorder.writing.settle()
        )
        self._recorder.poll()
        relay.review_state()
        if asked:
            relay.announce("stopped", "info", "stopped")
        else:
            relay.announce("stopped", "critical", "the live loop died: nothing is protected")
        await _within(deadline_s - time.monotonic(), self._mqtt.drain(), relay.storing.settle())
        for task in tasks:
            task.cancel()
        await _within(deadline_s - time.monotonic(), *tasks)
        last_writes: list[Awaitable[object]] = [job.settle() for job in self._jobs if job.is_due]
        if not (relay.saving.is_stuck or "control_socket" in relay.alarms.standing):
            last_writes.append(asyncio.to_thread(remove_socket, relay.folder))
        await _within(max(deadline_s - time.monotonic(), _REVIEW_S), *last_writes)
        if relay.retained and not relay.storing.is_due:  # else the next start will need it
            relay.retained.remove()

    async def _keep(self, service: Callable[[], Awaitable[None]]) -> None:
        """A fault in a service must never end the process, which would end protection."""
        while True:
            try:
                await service()
            except Exception as error:
                if "internal_error" not in self.relay.alarms.standing:
                    log.exception("internal error")
                self.relay.alarms.set("internal_error", f"a service failed and was restarted: {error!r:.200}")
            await asyncio.sleep(_RESTART_S)

    def _hear(self, event: Event) -> None:
        self._mqtt.wake()
        for listener in self.listeners:
            listener(event)

    async def _pass_on(self) -> None:
        while True:
            self.relay.pass_on_events()
            self._recorder.poll()
            self._watch_links()
            await asyncio.sleep(_POLL_S)

    def _watch_links(self) -> None:
        for port in self.relay.live.ports:
            if (up := port.maintain()) != self.relay.links_up[port.name]:
                self.relay.links_up[port.name] = up
                message = f"the link of {port.name} is {'up' if up else 'down'}"
                self.relay.announce("link", "info" if up else "warning", message, interface=port.name, up=up)
        troubles = [port.trouble for port in self.relay.live.ports if port.trouble]
        self.relay.alarms.set("interface", "; ".join(troubles) or None)

    async def _review(self) -> None:
        while True:
            self.relay.journal.forget(self._mqtt.settled_seq)
            self.relay.review_state()
            self.relay.review_clock()
            self.relay.alarms.set("log", self._logs.trouble if self._logs else None)
            obstacles = "; ".join(f"{name}: {why}" for name, why in self.relay.health.obstacles().items())
            self._notifier.show(f"NOT protecting {obstacles}" if obstacles else "protecting")
            await asyncio.sleep(_REVIEW_S)

    async def _tend_folder(self) -> None:
        if self._config:
            await asyncio.to_thread(leave_signpost, self._config, self.relay.folder)
        while True:
            await asyncio.sleep(_MEND_S)
            self.relay.saving.request()  # which writes only what has changed or gone

    async def _answer(self) -> None:
        relay, commands = self.relay, Commands(self.relay, self._recorder, self._reload)

        async def handle(request: Message, peer: Message) -> Message:
            await self.started.wait()  # or the saved mode would overwrite the one asked for
            if request.get("command") == "status":
                await self._settings_file.look()
            return await commands.handle(request, peer)

        def report(trouble: str | None = None) -> None:
            self._socket_tried.set()
            relay.alarms.set("control_socket", trouble)

        try:
            while True:
                await asyncio.to_thread(relay.files.prepare)
                await answer_requests(relay.folder, handle, report)
                report(f"the socket of `relay87 ctl` was removed from {relay.folder}")
        except OSError as error:
            report(f"`relay87 ctl` has no socket in {relay.folder}: {error.strerror}")

    async def _reload_on_signal(self) -> None:
        while await self._hung_up.wait():
            self._hung_up.clear()
            with suppress(InputError):  # it is an event and an alarm by now
                await self._reload()

    async def _reload(self) -> str:
        async with self._reloading:
            before = self.relay.settings
            message = await reload_settings(self.relay, self._config, lambda: self._recorder.poll(closing=True))
        if (before.mqtt, before.name) != (self.relay.settings.mqtt, self.relay.settings.name):
            self._mqtt.reconfigure()
        self._recorder.writing.request()
        return message


async def _within(seconds: float, *work: Awaitable[object]) -> None:
    if work:
        await asyncio.wait([asyncio.ensure_future(each) for each in work], timeout=max(0, seconds))


def _log_event(event: Event) -> None:
    subject = {"transformer": event.transformer} if event.transformer else {}
    getattr(log, event.severity)(event.message, **{"kind": event.kind, **subject, "at": event.utc} | event.details)
