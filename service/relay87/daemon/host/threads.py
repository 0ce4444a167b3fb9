"""Threads for calls that may never return, such as a write to a hung disk or a handshake with a hung broker."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")


class AbandonableThreads(ThreadPoolExecutor):
    """Unlike asyncio's own, a call never queues behind hung ones, and the process exits without waiting for them.

    Each service has one call under way at a time, which bounds the number of threads.
    """

    def __init__(self) -> None:
        super().__init__()  # asyncio accepts no other kind of executor
        self._calls: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._idle, self._count = threading.Semaphore(0), 0

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        if not self._idle.acquire(blocking=False):
            threading.Thread(target=self._serve, name="relay87-io", daemon=True).start()
            self._count += 1
        future: Future[Result] = Future()
        self._calls.put((future, partial(fn, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for _ in range(self._count):
            self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            _run(*call)
            del call  # an idle thread must not keep a replaced engine in memory
            self._idle.release()


def _run(future: Future[Result], function: Callable[[], Result]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)
