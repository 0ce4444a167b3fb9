"""The sequence of events on disk: JSON Lines, in a current file and the one before it."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

EVENT_VERSION = 1
EVENT_KINDS = (
    *("trip", "element", "trip_reset", "shadow_trip", "protection", "stream", "alarm", "mode", "lockout"),
    *("input", "setting_group", "ct_set", "breaker_trip", "retrip", "breaker_failure", "through_fault", "fault"),
    *("breaker_trip_reset", "retrip_reset", "breaker_failure_reset", "stage", "stage_reset"),
    *("started", "stopped", "restored", "command", "settings", "record", "link", "service_alarm"),
)
_CURRENT, _PREVIOUS = "events.jsonl", "events.1.jsonl"
_KEYS = {"seq": int, "time": str, "kind": str, "severity": str, "message": str}


def append_lines(folder: Path, lines: Sequence[bytes], quota_octets: int, stored: Callable[[int], None]) -> None:
    """`stored` hears how many lines are safe each time that grows. An error leaves no part of a line behind."""
    path, done = folder / _CURRENT, 0
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    while done < len(lines):
        with path.open("a+b", buffering=0) as file:
            size = end = _end_last_line(file.fileno())
            count = done
            while count < len(lines) and (end == 0 or end + len(lines[count]) <= quota_octets // 2):
                end, count = end + len(lines[count]), count + 1
            try:
                octets = b"".join(lines[done:count])
                while octets:
                    octets = octets[file.write(octets) :]
                os.fsync(file.fileno())
            except OSError as error:
                file.truncate(size)
                raise OSError(error.errno, error.strerror, str(path)) from None
        stored(done := count)
        if done < len(lines):
            path.replace(folder / _PREVIOUS)


def read_lines(folder: Path) -> Iterator[bytes]:
    """Oldest first, each with its line end."""
    with ExitStack() as stack:
        files = {}
        for name in (_CURRENT, _PREVIOUS):  # in this order, a rotation in between skips nothing recent
            with suppress(FileNotFoundError):
                file = stack.enter_context((folder / name).open("rb"))
                files[os.fstat(file.fileno()).st_ino] = file
        for file in reversed(files.values()):
            yield from (line.rstrip() + b"\n" for line in file if line.strip() and not _is_cut_short(line))


def change_mark(folder: Path) -> tuple[int, int] | None:
    """Differs once an event has been added. None if there is no file of events."""
    for name in (_CURRENT, _PREVIOUS):
        with suppress(FileNotFoundError):
            status = (folder / name).stat()
            return status.st_ino, status.st_size
    return None


def parse_line(line: bytes) -> dict[str, Any] | None:
    """None for a line that is damaged or of another version."""
    try:
        event = json.loads(line)
        datetime.fromisoformat(event["time"])
    except (ValueError, KeyError, TypeError):
        return None
    known = event.get("version") == EVENT_VERSION
    return event if known and all(isinstance(event.get(key), kind) for key, kind in _KEYS.items()) else None


def _is_cut_short(line: bytes) -> bool:
    """It is still being written, or the power failed. One that an editor saved without its line end is whole."""
    return not (line.endswith(b"\n") or line.rstrip().endswith(b"}"))


def _end_last_line(descriptor: int) -> int:
    """Drops or ends a last line that has no line end, and returns the file's size."""
    size, whole = os.fstat(descriptor).st_size, _whole_size(descriptor)
    if size > whole and not _is_cut_short(os.pread(descriptor, 4096, max(whole, size - 4096))):
        return size + os.write(descriptor, b"\n")
    os.ftruncate(descriptor, whole)
    return whole


def _whole_size(descriptor: int) -> int:
    end = os.fstat(descriptor).st_size
    while end:
        start = max(0, end - 4096)
        if (place := os.pread(descriptor, end - start, start).rfind(b"\n")) >= 0:
            return start + place + 1
        end = start
    return 0
