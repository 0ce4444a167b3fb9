"""Structured logs on standard error: JSON, or plain lines on a terminal."""

import contextlib
import os
import queue
import sys
import threading
from typing import Any

import structlog

_QUEUED_LINES = 10_000
_FLUSH_S = 1.0
_STDERR = 2


class LogWriter:
    """Writes from a thread of its own, so that a blocked standard error holds up nothing else."""

    def __init__(self) -> None:
        self.lines_dropped = 0
        self._lines: queue.Queue[str | None] = queue.Queue(_QUEUED_LINES)
        self._thread = threading.Thread(target=self._write, name="relay87-log", daemon=True)
        self._thread.start()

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
            try:
                while octets:  # not through sys.stderr, whose lock a blocked write would hold
                    octets = octets[os.write(_STDERR, octets) :]
            except OSError:
                self.lines_dropped += 1


def start_logging(level: str = "info") -> LogWriter:
    writer = LogWriter()
    render: list[Any] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        render = [structlog.dev.ConsoleRenderer(colors="NO_COLOR" not in os.environ, sort_keys=False)]
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: writer,
    )
    return writer
