"""Serves until the daemon closes the pipe."""

import os
import pickle
import signal
import sys
import time
from collections.abc import Iterator
from typing import Any

from relay87.daemon.host.confinement import NET_BIND_SERVICE, allow_only_serving, give_way, keep_capabilities
from relay87.daemon.mms.child.server import MmsServer
from relay87.daemon.mms.messages import CLIENTS, FAILED, FULL, LENGTH_OCTETS
from relay87_protocols.errors import InputError

_WAIT_MS = 20
_HEARTBEAT_S = 1.0


def _batches() -> Iterator[list[Any]]:
    """The messages that have come since the last look."""
    waiting = bytearray()
    while True:
        try:
            if not (octets := os.read(sys.stdin.fileno(), 1 << 20)):
                return
            waiting += octets
        except BlockingIOError:
            pass
        messages = []
        while len(waiting) >= (end := LENGTH_OCTETS + int.from_bytes(waiting[:LENGTH_OCTETS])):
            messages.append(pickle.loads(waiting[LENGTH_OCTETS:end]))
            del waiting[:end]
        yield messages


def _serve() -> None:
    keep_capabilities(NET_BIND_SERVICE)
    batches = _batches()
    first: list[Any] = []
    while len(first) < 2:  # the setup, and the values that the first client must find
        if (batch := next(batches, None)) is None:
            return
        first += batch
    server = MmsServer(*first[:2])
    for changes in first[2:]:
        server.write(changes)
    server.listen()
    os.set_blocking(sys.stdin.fileno(), False)
    keep_capabilities()
    allow_only_serving()
    told_s, told = 0.0, ""
    for batch in batches:
        for changes in batch:
            server.write(changes)
        server.turn(_WAIT_MS)
        news = f"{FULL if server.places.keeps_out else CLIENTS} {server.places.taken}"
        if news != told or time.monotonic() - told_s > _HEARTBEAT_S:
            told_s, told = time.monotonic(), news
            print(news, flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    give_way()
    try:
        _serve()
    except (InputError, OSError) as error:
        print(FAILED, error, flush=True)
