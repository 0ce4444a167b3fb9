"""The thread that runs the live loop."""

import mmap
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relay87.acquisition.stream import BRIEF_SAMPLES
from relay87.engine.engine import Engine
from relay87.engine.handover import hand_over
from relay87.engine.libc import POLL_FD, POLLIN, monotonic_timer
from relay87.engine.live.loop import Loop, run_loop
from relay87.engine.live.port import RING_SLOT, Port
from relay87.engine.outputs.trace import signal_table
from relay87.engine.state import blank_state
from relay87.settings.tables.bus import Realtime
from relay87_protocols.jit import prepare


class LiveLoop:
    """`warn` hears of scheduling that is not permitted, `on_death` of an end unasked; both on the live thread."""

    def __init__(
        self, engine: Engine, ports: Sequence[Port], warn: Callable[[str], None], on_death: Callable[[], None]
    ) -> None:
        self.engine, self.ports = engine, ports
        self.loop = Loop.new()
        self._warn, self._on_death = warn, on_death
        self._thread: threading.Thread | None = None
        for lan, port in zip(self.loop.lans, ports, strict=False):
            lan.fd, lan.has_kernel_ring = port.socket.fileno(), port.has_kernel_ring

    @property
    def is_alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        compile_loop()
        make_resident(self.engine)
        for port in self.ports:
            port.subscribe(self.engine.settings)
        self._launch()

    def stop(self) -> None:
        self.loop.stop = True
        if self._thread is not None:
            self._thread.join()

    def switch(self, engine: Engine) -> None:
        """Go on with new settings. Frames wait in the rings meanwhile, so none is lost."""
        make_resident(engine)
        for port in self.ports:
            port.subscribe(engine.settings)
        self.stop()
        hand_over(self.engine, engine)
        self.engine = engine
        self._launch()

    def _launch(self) -> None:
        bus = self.engine.bus
        bus.lan_count = bus.transmitter.lan_count = len(self.ports)
        bus.transmitter.fds[: len(self.ports)] = [port.socket.fileno() for port in self.ports]
        self.loop.stop = False
        self.loop.latency.budget_ns = round(1e3 * self.engine.settings.realtime.budget_us)
        self._thread = threading.Thread(target=self._run, name="relay87-live", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        asked_to_stop = False
        try:
            _schedule(self.engine.settings.realtime, self._warn)
            rings = (self.ports[0].ring, self.ports[-1].ring)
            with monotonic_timer() as timer_fd:
                self.loop.timer_fd, self.loop.timer_due_ns = timer_fd, 0
                fds = [*(int(lan.fd) for lan in self.loop.lans[: len(self.ports)]), timer_fd]
                poll_fds = np.array([(fd, POLLIN, 0) for fd in fds], POLL_FD)
                asked_to_stop = run_loop(self.engine.state, self.loop, rings, poll_fds)
        finally:
            if not asked_to_stop:
                self._on_death()


def compile_loop() -> None:
    """Compile the loop or load it from the cache."""
    ring = np.zeros(1, RING_SLOT)
    prepare(run_loop, blank_state(), Loop.new(), (ring, ring), np.zeros(1, POLL_FD))


def make_resident(engine: Engine) -> None:
    """Touch every page that the loop will write, so that it takes no page fault and memory stays flat."""
    for words, bay in zip(engine.state.words, engine.bays, strict=True):
        streams: Any = bay.timeline.streams
        adrift: Any = bay.adrift.streams
        _touch(words, words, streams[: bay.timeline.stream_count])
        for place in range(bay.timeline.input_count):
            _touch(words, adrift[place:], adrift[place].ring[:BRIEF_SAMPLES])
        _touch(words, bay.history.positions, signal_table(bay.history))
    rings: list[Any] = [engine.bus.events.entries, engine.bus.outbox.frames]
    for ring in rings:
        ring.view(np.uint8)[...] = 0


def _touch(words: Any, first: Any, last: Any) -> None:
    """The pages of `words` from the start of one array in it to the end of another."""
    start, end = first.ctypes.data - words.ctypes.data, last.ctypes.data + last.nbytes - words.ctypes.data
    words.view(np.uint8)[[*range(start, end, mmap.PAGESIZE), end - 1]] |= 0


def _schedule(realtime: Realtime, warn: Callable[[str], None]) -> None:
    """Applies to the calling thread alone."""
    try:
        if realtime.cpu is not None:
            os.sched_setaffinity(0, {realtime.cpu})
    except OSError:
        warn(f"realtime.cpu: core {realtime.cpu} is not among {sorted(os.sched_getaffinity(0))}; running unpinned")
    try:
        if realtime.priority is not None:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(realtime.priority))
    except OSError:
        warn("realtime.priority: SCHED_FIFO needs CAP_SYS_NICE or an rtprio limit; running at normal priority")
