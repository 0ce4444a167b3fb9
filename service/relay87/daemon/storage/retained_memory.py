"""Memory that outlasts the process, for the moments before a trip or a lockout reaches the disk.

It is a file in /dev/shm, named after the run. A mapped file on a disk could make the loop wait for that disk.
"""

import mmap
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from relay87.daemon.storage.journal import Journal
from relay87.engine.engine import Engine
from relay87.engine.kept_state import KeptState, ct_sets_of
from relay87.engine.outputs.retained import LastTrip, Retained
from relay87.engine.reading.events import MODE_NAMES, Event, trip_mark
from relay87.engine.state import Mode
from relay87.protection.elements.verdict import phase_letters
from relay87.protection.schemes.breakers import GENERAL_BIT, TRIP_BIT
from relay87.protection.schemes.catalogue import element_codes
from relay87.settings.model import MAX_TRANSFORMERS, Settings
from relay87.settings.transformer import Transformer

_FOLDER = Path("/dev/shm")
_OCTETS = MAX_TRANSFORMERS * Retained.dtype.itemsize
_SAME_TRIP_S = 0.001


class RetainedMemory:
    """Where there is none to be had, the next start finds none, and says so."""

    def __init__(self, run: str) -> None:
        self._path, self._slots = _path_of(run), Retained.array(MAX_TRANSFORMERS)
        with suppress(OSError), open(self._path, "x+b", 0, opener=_private) as file:
            os.posix_fallocate(file.fileno(), 0, _OCTETS)  # or a store could end the process
            self._slots = np.frombuffer(mmap.mmap(file.fileno(), _OCTETS), Retained.dtype)
            self._slots.view(np.uint8)[:] = 0  # makes it resident

    def lend_to(self, engine: Engine) -> None:
        """Before the engine runs."""
        for number, (transformer, bay) in enumerate(zip(engine.settings.transformer, engine.bays, strict=True)):
            bay.retained[0].address = self._slots[number:].ctypes.data
            bay.retained[0].owner = _owner(transformer.name, transformer)

    def clear_beyond(self, engine: Engine) -> None:
        """Once the engine runs in place of another."""
        self._slots["owner"][len(engine.bays) :] = 0

    def remove(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def take_slots(run: str) -> dict[int, Retained] | None:
    """What an earlier run left, by owner. None if that has gone, as after a reboot."""
    with suppress(OSError, ValueError), open(_path_of(run), "rb", opener=_private) as file:
        status = os.fstat(file.fileno())
        if (status.st_uid, status.st_size) == (os.geteuid(), _OCTETS):  # anyone may make a file there
            _path_of(run).unlink()
            return {int(slot.owner): slot for slot in np.frombuffer(file.read(), Retained.dtype)}
    return None


def recover(
    slots: dict[int, Retained],
    settings: Settings,
    renamed: dict[str, str],
    saved: dict[str, KeptState],
    journal: Journal,
) -> Iterator[Event]:
    """Adds to `saved` what never reached the disk, and gives the trips that the log lacks."""
    old_names = {new: old for old, new in renamed.items()}
    for transformer in settings.transformer:
        name = transformer.name
        if (slot := slots.get(_owner(old_names.get(name, name), transformer))) is None:
            continue
        kept, logged = saved.setdefault(name, KeptState()), journal.last_trips.get(name)
        logged_s = datetime.fromisoformat(logged["time"]).timestamp() if logged else 0.0
        if 1e-9 * slot.trip.utc_ns > logged_s + _SAME_TRIP_S:
            yield from _trip_events(slot.trip, settings, transformer)
        if slot.locked_out and not kept.locked_out:
            kept.locked_out, message = True, "locked out (86) just before the relay ended"
            yield Event("lockout", name, message, "warning", 0.0, int(slot.trip.utc_ns), {"active": True})
        if slot.open_lines:
            for set_name, found in ct_sets_of(transformer, int(slot.open_lines), 0, 0).items():
                kept.ct_sets.setdefault(set_name, found).open_lines = found.open_lines
            kept.shorted_pu = float(slot.shorted_pu)


def _trip_events(trip: LastTrip, settings: Settings, transformer: Transformer) -> Iterator[Event]:
    codes = element_codes(int(trip.elements))
    details: dict[str, Any] = {"elements": codes, "phases": phase_letters(int(trip.phases)), "values": {}}
    details |= {"recovered": True} | ({} if trip.mode == Mode.ON else {"mode": MODE_NAMES[Mode(trip.mode)]})
    first_words, mark = trip_mark(details.get("mode"))
    cause = f"by {' and '.join(codes)}, just before the relay ended; its values and its record are lost"

    def event(kind: str, words: str, **keys: str) -> Event:
        message = f"{first_words}{words} {cause}"
        return Event(kind, transformer.name, message, "critical", 0.0, int(trip.utc_ns), details | mark | keys)

    if trip.commands >> GENERAL_BIT:
        yield event("trip", "trip", scheme=settings.scheme_of(transformer))
    for place, breaker in enumerate(transformer.breakers):
        if trip.commands >> TRIP_BIT + place & 1:
            yield event("breaker_trip", f"trip of breaker {breaker}", breaker=breaker)


def _owner(name: str, transformer: Transformer) -> int:
    """Differs once anything that gives a slot its meaning has changed."""
    return 1 + zlib.crc32(repr((name, transformer.breakers, Retained.dtype.descr)).encode())


def _path_of(run: str) -> Path:
    return _FOLDER / f"relay87-{run}"


def _private(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
