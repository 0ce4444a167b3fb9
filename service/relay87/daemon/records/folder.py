"""The folder of fault records: names, headers and the quota. Files of other names are never touched."""

import os
import re
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import tomli_w

from relay87 import __version__
from relay87.commit import commit
from relay87.daemon.records.recording import Recording
from relay87.engine.offline.own_record import story_line
from relay87.engine.reading.events import TRIP_KINDS
from relay87.settings.changes import settings_id
from relay87.settings.load import settings_from_data
from relay87.settings.tables.service import SERVICE_TABLES, Records
from relay87_protocols.comtrade.writer import write_comtrade
from relay87_protocols.errors import InputError

RECORD_VERSION = 1
_CAUSES = "trip|test|stage|shadow_trip|through_fault|manual"
_OWN_FILE = re.compile(rf"(\d{{8}}T\d{{6}}_\d{{6}}Z_.+_(?:{_CAUSES}))\.(?:cfg|dat|hdr)|\.[0-9a-f]{{16}}\.partial")
SUFFIXES = (".cfg", ".dat", ".hdr")  # in the order of deletion: a record that shows is whole
_TIME_STEP_NS = 2_000_000_000  # the coarsest that a file system keeps
_ABANDONED_S = 60  # another relay may be writing to the same folder


def store_record(recording: Recording, limits: Records) -> Path | None:
    if (record := recording.as_record()) is None:
        return None
    record.header = _header(recording)
    folder = folder_of(limits)
    folder.mkdir(parents=True, exist_ok=True)
    kinds = {event.kind for event in recording.events}
    lesser = next((kind for kind in ("stage", "shadow_trip", "through_fault") if kind in kinds), "manual")
    cause = ("test" if recording.trigger.is_test else "trip") if kinds & TRIP_KINDS else lesser
    stamp = re.sub("[-:]", "", recording.trigger.utc).replace(".", "_")
    path = folder / f"{stamp}_{source_name(recording.settings.name, recording.transformer.name)}_{cause}.cfg"
    # Room is made first, so that the quota holds at every moment and a disk of just that size suffices.
    row_octets = 8 + 4 * len(record.analog) + 2 * -(-len(record.status) // 16)
    text_octets = 2 * len(record.header.encode()) + 300 * (len(record.analog) + len(record.status))
    make_room(folder, 1e6 * limits.quota_mb - row_octets * len(record.time_s) - text_octets)
    latest_ns = max(_written_ns(folder).values(), default=0)
    try:
        write_comtrade(path, record)
    except OSError:
        _delete([path.with_suffix(suffix) for suffix in SUFFIXES])
        raise
    with suppress(OSError):
        if path.stat().st_mtime_ns <= latest_ns:  # the clock has gone back, and this time is what the quota goes by
            os.utime(path, ns=(latest_ns + _TIME_STEP_NS,) * 2)
    return path


def folder_of(limits: Records) -> Path:
    return Path(limits.directory).expanduser().absolute()


def source_name(relay: str, transformer: str) -> str:
    return f"{_safe(relay)}_{_safe(transformer)}"


def stored_records(folder: Path) -> list[str]:
    """The names of the whole records, oldest first. A link is not the recorder's, whatever it is called."""
    with suppress(OSError):
        parts = Counter(name for name, entry in _own_files(folder) if entry.is_file(follow_symlinks=False))
        return sorted(name for name, count in parts.items() if count == len(SUFFIXES) and name.isprintable())
    return []


def name_parts(name: str, source: str) -> tuple[str, str] | None:
    """The UTC and the cause of a record, if it is of this `source_name`."""
    stamp, microseconds, rest = name.split("_", 2)
    if (cause := rest.removeprefix(f"{source}_")) not in _CAUSES.split("|"):
        return None
    utc = re.sub(r"(....)(..)(..)T(..)(..)(..)", r"\1-\2-\3T\4:\5:\6", stamp)
    return f"{utc}.{microseconds}", cause


def make_room(folder: Path, allowed_octets: float) -> int:
    """Deletes what a crash left unfinished, then the oldest records. Returns the size of what remains."""
    # A folder holds thousands of records, so only two numbers are kept for each.
    written_ns = _written_ns(folder)
    finished = Counter(dict.fromkeys(written_ns, 0))
    unfinished: dict[str, dict[Path, os.stat_result]] = defaultdict(dict)
    for name, entry in _own_files(folder):
        with suppress(FileNotFoundError):
            if name in finished:
                finished[name] += entry.stat().st_size
            else:
                unfinished[name][Path(entry)] = entry.stat()
    used = finished.total()
    for files in unfinished.values():
        if all(abs(time.time() - status.st_mtime) > _ABANDONED_S for status in files.values()):
            _delete(list(files))
        else:
            used += sum(status.st_size for status in files.values())
    for name in sorted(finished, key=lambda name: (written_ns[name], name)):
        if used > allowed_octets:
            _delete([folder / f"{name}{suffix}" for suffix in SUFFIXES])
            used -= finished[name]
    return used


def _written_ns(folder: Path) -> dict[str, int]:
    """Of each whole record. Unlike their names, these times rise in the order of writing."""
    times_ns = {}
    for name, entry in _own_files(folder):
        if entry.name.endswith(".cfg"):
            with suppress(FileNotFoundError):
                times_ns[name] = entry.stat().st_mtime_ns
    return times_ns


def _own_files(folder: Path) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Each with the name of the record that it belongs to."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if match := _OWN_FILE.fullmatch(entry.name):
                yield match[1] or entry.name, entry


def _delete(paths: list[Path]) -> None:
    for path in paths:
        with suppress(FileNotFoundError):
            path.unlink()


def _safe(name: str) -> str:
    """Fit for any file system, and different for different names."""
    plain = re.sub(r"[^\w-]", "-", name).encode()[:64].decode(errors="ignore")
    return plain if plain == name else f"{plain}-{zlib.crc32(name.encode()):08x}"


def _header(recording: Recording) -> str:
    """The events as comments, then the settings: the whole is a settings file."""
    settings = recording.settings
    lines = [
        f"relay87 fault record, version {RECORD_VERSION}",
        f"software {__version__}, settings {settings_id(settings)}" + f", commit {commit()}" * bool(commit()),
        *(f"{event.utc} {event.message}" for event in recording.events),
        *filter(None, [recording.shortfall]),
        story_line(recording.trigger, recording.events, recording.mode),
    ]
    alone = recording.transformer.model_copy(update={"goose": settings.goose_of(recording.transformer)})
    own = settings.model_copy(update={"transformer": (alone,)})
    data = own.model_dump(mode="json", exclude=set(SERVICE_TABLES), exclude_none=True)
    try:
        settings_from_data(data)
    except InputError:  # some defaults may not be stated, such as three currents on a single-phase unit
        data = own.model_dump(mode="json", exclude=set(SERVICE_TABLES), exclude_none=True, exclude_unset=True)
    return "".join(f"# {line}\n" for line in lines) + "\n" + tomli_w.dumps(data)
