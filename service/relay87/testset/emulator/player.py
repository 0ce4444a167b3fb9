"""Sending frames at their times. One kernel runs from start to end, so Python's pauses never reach the wire."""

import os
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from relay87.testset.emulator.send_loop import Control, Entry, message_headers, send_loop
from relay87_protocols.capture import FrameBatch
from relay87_protocols.structs import Octets

RING_FRAMES = 1 << 17  # a third of a second of 32 streams on two LANs, and more
_LOOKAHEAD_NS = 1_000_000_000
_POLL_S = 0.02


@dataclass(frozen=True)
class Tally:
    sent: int
    refused: int  # by the kernel, as when the link is down
    last_errno: int
    worst_delay_ns: int  # behind a frame's time


class Player:
    """Plays onto one connected or bound socket for each LAN. Times are since 1970, but a clock step moves none.

    `play` blocks; `stop` and `tally` may be used from any thread. What is not permitted ends up in `warnings`.
    """

    def __init__(self, sockets: Sequence[socket.socket], cpu: int | None = None, priority: int | None = None):
        self.warnings: list[str] = []
        self._sockets, self._cpu, self._priority = sockets, cpu, priority
        self._ring = Entry.array(RING_FRAMES)
        self._control = Control.new()
        self._arguments = (self._control, self._ring, *message_headers(), np.array([s.fileno() for s in sockets]))
        self._in_use: deque[tuple[int, Octets]] = deque()  # the ring holds only addresses into these
        self._control.finished = True
        send_loop(*self._arguments)  # compiles it, so that the caller can then choose a start time
        self._control.finished = False

    def play(self, batches: Iterable[FrameBatch | Sequence[FrameBatch]]) -> Tally:
        """Send batch after batch until they end or `stop` is called. Give a list to feed each LAN its own."""
        self._control.clock_offset_ns = time.time_ns() - time.monotonic_ns()
        sender = threading.Thread(target=send_loop, args=self._arguments, name="relay87-player", daemon=True)
        sender.start()
        try:
            self._schedule(sender.native_id or 0)
            for batch in batches:
                self._queue([batch] * len(self._sockets) if isinstance(batch, FrameBatch) else batch)
                if self._control.stop:
                    break
            self._control.finished = True
            while sender.is_alive():
                time.sleep(_POLL_S)
        finally:
            self.stop()
            sender.join()
        return self.tally

    def stop(self) -> None:
        self._control.stop = True

    @property
    def tally(self) -> Tally:
        control = self._control
        return Tally(int(control.sent), int(control.refused), int(control.last_errno), int(control.worst_delay_ns))

    def _schedule(self, thread_id: int) -> None:
        try:
            if self._cpu is not None:
                os.sched_setaffinity(thread_id, {self._cpu})
        except OSError as error:
            self.warnings.append(f"not pinned to CPU {self._cpu}: {error.strerror}")
        try:
            if self._priority is not None:
                os.sched_setscheduler(thread_id, os.SCHED_FIFO, os.sched_param(self._priority))
        except OSError as error:
            self.warnings.append(f"no real-time priority, which needs CAP_SYS_NICE: {error.strerror}")

    def _queue(self, lans: Sequence[FrameBatch]) -> None:
        entries = _entries(lans)
        self._in_use.extend((self._control.queued + len(entries), batch.data) for batch in lans)
        for first in range(0, len(entries), RING_FRAMES // 4):
            part = entries[first : first + RING_FRAMES // 4]
            while self._must_wait(len(part), part["time_ns"][0]):
                if self._control.stop:
                    return
                time.sleep(_POLL_S)
            self._ring.put(self._control.queued + np.arange(len(part)), part, mode="wrap")
            self._control.queued += len(part)
        while self._in_use and self._in_use[0][0] <= self._control.taken:
            self._in_use.popleft()

    def _must_wait(self, count: int, first_time_ns: int) -> bool:
        ahead_ns = first_time_ns - self._control.clock_offset_ns - time.monotonic_ns()
        return self._control.queued + count - self._control.taken > RING_FRAMES or ahead_ns > _LOOKAHEAD_NS


def _entries(lans: Sequence[FrameBatch]) -> np.ndarray:
    times_ns = np.concatenate([batch.times_ns for batch in lans])
    order = np.argsort(times_ns, kind="stable")
    entries = Entry.array(len(order))
    entries["time_ns"] = times_ns[order]
    entries["address"] = np.concatenate([batch.data.ctypes.data + batch.starts for batch in lans])[order]
    entries["size"] = np.concatenate([batch.lengths for batch in lans])[order]
    entries["lan"] = np.repeat(np.arange(len(lans)), [len(batch.starts) for batch in lans])[order]
    return entries
