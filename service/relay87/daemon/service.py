"""The daemon's life: it starts the live loop, reports on it, and stops it."""

import asyncio
import signal
from collections.abc import Callable, Sequence

import structlog
from prometheus_client import CollectorRegistry, ProcessCollector

from relay87 import __version__
from relay87.daemon.health import Health
from relay87.daemon.http import serving
from relay87.daemon.metrics import RelayCollector
from relay87.engine.engine import Engine
from relay87.engine.events import Event
from relay87.engine.live import LiveLoop
from relay87.engine.port import Port
from relay87.settings.model import Settings

EXIT_LOOP_DIED = 3
_POLL_S = 0.05

log = structlog.get_logger()


class Daemon:
    """Call `prepare_live_loop` first: compiling here would hold up everything else."""

    def __init__(self, settings: Settings, ports: Sequence[Port]) -> None:
        self.listeners: list[Callable[[Event], None]] = [_log_event]
        self.started = asyncio.Event()
        self.url = ""
        self._stopping = asyncio.Event()
        self._live = LiveLoop(Engine(settings, ports[0].source_mac), ports, log.warning, lambda: None)
        self._health = Health(self._live)
        self._links_up = {port.name: True for port in ports}

    def stop(self) -> None:
        self._stopping.set()

    async def serve(self) -> int:
        """Returns the exit status."""
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self.stop)
        registry, settings = CollectorRegistry(), self._live.engine.settings
        registry.register(RelayCollector(self._live, self._health))
        ProcessCollector(namespace="relay87", registry=registry)
        async with serving(settings.metrics, registry, self._health) as self.url:
            self._live.start()
            names = [transformer.name for transformer in settings.transformer]
            log.info("started", version=__version__, transformers=names, http=self.url)
            self.started.set()
            try:
                await self._watch()
            finally:
                self._live.stop()
                self._pass_on_events()
        if not self._stopping.is_set():
            log.critical("the live loop died: nothing is protected")
            return EXIT_LOOP_DIED
        log.info("stopped")
        return 0

    async def _watch(self) -> None:
        while self._live.is_alive and not self._stopping.is_set():
            self._pass_on_events()
            self._watch_links()
            await asyncio.sleep(_POLL_S)

    def _pass_on_events(self) -> None:
        for event in self._live.engine.read_events():
            for listener in self.listeners:
                listener(event)

    def _watch_links(self) -> None:
        for port in self._live.ports:
            if (up := port.maintain()) != self._links_up[port.name]:
                self._links_up[port.name] = up
                report = log.info if up else log.warning
                report(f"the link is {'up' if up else 'down'}", kind="link", interface=port.name, up=up)


def _log_event(event: Event) -> None:
    report = getattr(log, event.severity)
    report(event.message, kind=event.kind, transformer=event.transformer, at=event.utc, **event.details)
