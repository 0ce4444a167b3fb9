"""A Dask cluster as a place to run jobs. The scheduler runs a lost worker's jobs again on the others."""

import logging
import re
import time
from collections.abc import Callable
from typing import Any, Self

from relay87 import __version__
from relay87_protocols.errors import InputError

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask: pip install 'relay87[dask]'") from None

_CONNECT_S = 10
_LOOK_EVERY_S = 2.0


class Cluster:
    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        self._address, self._warn = address, warn
        self._threads, self._counted_s = -1, -_LOOK_EVERY_S
        if not re.fullmatch(r"(\w+://)?([\w.-]+|\[[\w:.%]+\]):[0-9]{1,5}", address):
            raise self._error("must be a host and a port, such as tcp://10.0.0.1:8786")
        for name in ("distributed", "distributed.client"):  # they log tracebacks for what we report
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError) as error:
            raise self._error(f"cannot connect: {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def submit(self, function: Callable[[Any], Any], job: Any) -> Any:
        self._check_connection()
        return self._client.submit(_run, __version__, function, job, pure=False)

    def result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(_LOOK_EVERY_S)
            except TimeoutError:
                self.thread_count()
            except InputError:
                raise
            except Exception as error:  # Dask has many ways to say that a job or the scheduler is lost
                self._check_connection()
                raise self._error(f"a job failed: {type(error).__name__}: {error}") from None

    def thread_count(self) -> int:
        """At least 1, so that jobs are waiting when a worker joins."""
        if time.monotonic() - self._counted_s >= _LOOK_EVERY_S:
            self._check_connection()
            try:
                threads = sum(self._client.nthreads().values())
            except OSError as error:
                raise self._error(f"the connection was lost: {error}") from None
            if self._threads and not threads:
                self._warn(f"--scheduler {self._address}: has no workers; waiting for one")
            self._threads, self._counted_s = threads, time.monotonic()
        return max(1, self._threads)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._error("the connection was lost")

    def _error(self, cause: str) -> InputError:
        return InputError(f"--scheduler {self._address}: {cause}")


def _run(version: str, function: Callable[[Any], Any], job: Any) -> Any:
    if version != __version__:
        raise InputError(f"a Dask worker has relay87 {__version__}, not {version}, and might decide otherwise")
    return function(job)
