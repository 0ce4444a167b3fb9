"""Structured logs on standard error: JSON, or plain lines on a terminal."""

import contextlib
import logging
import os
import queue
import sys
import threading
import time
from typing import Any

import structlog

_QUEUED_LINES = 10_000
_FLUSH_S = 1.0
_BLOCKED_S = 2.0
_STDERR = 2


class LogWriter:
    """Writes from a thread of its own, so that a blocked standard error holds up nothing else."""

    def __init__(self) -> None:
        self.lines_dropped = 0
        self._writing_since_s: float | None = None
        self._error: str | None = None
        self._lines: queue.Queue[str | None] = queue.Queue(_QUEUED_LINES)
        self._thread = threading.Thread(target=self._write, name="relay87-log", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str | None:
        if (since_s := self._writing_since_s) is not None and time.monotonic() - since_s > _BLOCKED_S:
            return "standard error is blocked: nothing reads the log"
        return self._error

    def msg(self, line: str) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.lines_dropped += 1

    debug = info = warning = error = critical = msg

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put(None, timeout=_FLUSH_S)
        self._thread.join(_FLUSH_S)

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            octets = f"{line}\n".encode(errors="backslashreplace")
            self._writing_since_s = time.monotonic()
            try:
                while octets:  # not through sys.stderr, whose lock a blocked write would hold
                    octets = octets[os.write(_STDERR, octets) :]
                self._error = None
            except OSError as error:
                self.lines_dropped += 1
                self._error = f"cannot write the log to standard error: {error.strerror}"
            self._writing_since_s = None


class _LibraryLogs(logging.Handler):
    """Left alone, a library's warning would go straight to standard error, and block with it."""

    def emit(self, record: logging.LogRecord) -> None:
        details = {"error": repr(record.exc_info[1])[:300]} if record.exc_info else {}
        structlog.get_logger().warning(record.getMessage(), logger=record.name, **details)


def start_logging(level: str = "info") -> LogWriter:
    writer = LogWriter()
    render: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        plain = structlog.dev.plain_traceback  # the default shows local variables, a password among them
        render = [
            structlog.dev.ConsoleRenderer(
                colors="NO_COLOR" not in os.environ, sort_keys=False, exception_formatter=plain
            )
        ]
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: writer,
    )
    logging.basicConfig(handlers=[_LibraryLogs()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("aiohttp.server").addFilter(_is_not_a_bad_request)
    return writer


def _is_not_a_bad_request(record: logging.LogRecord) -> bool:
    """Whoever can reach the port must not be able to fill the log."""
    return not (record.exc_info and type(record.exc_info[1]).__module__ == "aiohttp.http_exceptions")
