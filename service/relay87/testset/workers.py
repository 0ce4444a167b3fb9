"""Runs independent jobs on all cores or on a Dask cluster. Results come in the jobs' order, wherever they ran."""

import ctypes
import itertools
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, TypeVar

from relay87_protocols.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

_QUEUED_PER_WORKER = 8  # keeps workers busy behind a slow job, and memory flat however many jobs there are
_PR_SET_PDEATHSIG = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@dataclass(frozen=True)
class Workers:
    processes: int | None = None  # else one for each core
    scheduler: str | None = None
    warn: Callable[[str], None] = lambda _: None

    def map(
        self, function: Callable[[Job], Result], jobs: Iterable[Job], warm_up: Job | None = None
    ) -> Generator[Result, None, None]:
        """Close the generator to stop early.

        The first job runs alone, to compile or load the kernels once for all forks. Where jobs are long, a short
        `warm_up` does that in its place, and its result is dropped.
        """
        processes = self.processes or len(os.sched_getaffinity(0))
        _keep_freed_memory()
        if self.scheduler:
            from relay87.testset.cluster import Cluster  # an optional extra

            with Cluster(self.scheduler, self.warn) as cluster:
                yield from _in_order(cluster.submit, cluster.result, function, jobs, cluster.thread_count)
        elif processes == 1:
            yield from map(function, jobs)
        else:
            jobs = iter(jobs)
            if warm_up is None:
                yield from map(function, itertools.islice(jobs, 1))
            else:
                function(warm_up)
            yield from _on_cores(function, jobs, processes)


def _keep_freed_memory() -> None:
    """Else glibc hands each job's arrays back to the system, and the next job waits for fresh pages."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def _on_cores(function: Callable[[Job], Result], jobs: Iterator[Job], processes: int) -> Iterator[Result]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _become_worker)
    try:
        yield from _in_order(pool.submit, lambda future: future.result(), function, jobs, lambda: processes)
    except BrokenProcessPool:
        raise InputError("a worker process was killed; if memory ran out, lower --jobs") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()  # else Ctrl-C would wait for the jobs under way
        pool.shutdown(cancel_futures=True)


def _become_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the parent hears these too, and has a report to write
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _in_order(
    submit: Callable[..., Any],
    result: Callable[[Any], Result],
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    worker_count: Callable[[], int],
) -> Iterator[Result]:
    pending: deque[Any] = deque()
    for job in jobs:
        pending.append(submit(function, job))
        while len(pending) >= _QUEUED_PER_WORKER * worker_count():
            yield result(pending.popleft())
    while pending:
        yield result(pending.popleft())
