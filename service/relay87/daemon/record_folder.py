"""The folder of fault records: names, headers and the quota. Files of other names are never touched."""

import re
import time
import zlib
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from relay87 import __version__
from relay87.daemon.recording import Recording
from relay87.daemon.relay import settings_id
from relay87.settings.load import settings_from_data
from relay87.settings.service import SERVICE_TABLES, Records
from relay87_protocols.comtrade.writer import write_comtrade
from relay87_protocols.errors import InputError

RECORD_VERSION = 1
_OWN_FILE = re.compile(
    r"(\d{8}T\d{6}_\d{6}Z_.+_(?:trip|shadow_trip|manual))\.(?:cfg|dat|hdr)|\.[0-9a-f]{16}\.partial"
)
_ABANDONED_S = 60  # another relay may be writing to the same folder


def store_record(recording: Recording, limits: Records) -> Path | None:
    if (record := recording.as_record()) is None:
        return None
    record.header = _header(recording)
    folder = Path(limits.directory).expanduser().absolute()
    folder.mkdir(parents=True, exist_ok=True)
    kinds = {event.kind for event in recording.events}
    cause = next(kind for kind in ("trip", "shadow_trip", "manual") if kind in kinds)
    stamp = re.sub("[-:]", "", recording.trigger.utc).replace(".", "_")
    path = folder / f"{stamp}_{_safe(recording.settings.name)}_{_safe(recording.transformer.name)}_{cause}.cfg"
    # Room is made first, so that the quota holds at every moment and a disk of just that size suffices.
    row_octets = 8 + 4 * len(record.analog) + 2 * -(-len(record.status) // 16)
    text_octets = 2 * len(record.header.encode()) + 300 * (len(record.analog) + len(record.status))
    make_room(folder, 1e6 * limits.quota_mb - row_octets * len(record.time_s) - text_octets)
    try:
        write_comtrade(path, record)
    except OSError:
        _delete([path.with_suffix(suffix) for suffix in (".cfg", ".dat", ".hdr")])
        raise
    return path


def make_room(folder: Path, allowed_octets: float) -> int:
    """Deletes what a crash left unfinished, then the oldest records. Returns the size of what remains."""
    groups: dict[str, dict[Path, Any]] = defaultdict(dict)
    for path in folder.iterdir():
        if match := _OWN_FILE.fullmatch(path.name):
            with suppress(FileNotFoundError):
                groups[match[1] or path.name][path] = path.stat()
    used = sum(status.st_size for files in groups.values() for status in files.values())
    finished = {name for name, files in groups.items() if any(path.suffix == ".cfg" for path in files)}
    for name in sorted(groups, key=lambda name: (name in finished, name)):
        files = groups[name]
        abandoned = all(time.time() - status.st_mtime > _ABANDONED_S for status in files.values())
        if used > allowed_octets if name in finished else abandoned:
            _delete(sorted(files))  # the .cfg first: a record that shows is whole
            used -= sum(status.st_size for status in files.values())
    return used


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
        f"software {__version__}, settings {settings_id(settings)}",
        *(f"{event.utc} {event.message}" for event in recording.events),
    ]
    alone = recording.transformer.model_copy(update={"goose": settings.goose_of(recording.transformer)})
    own = settings.model_copy(update={"transformer": (alone,)})
    data = own.model_dump(mode="json", exclude=set(SERVICE_TABLES), exclude_none=True)
    try:
        settings_from_data(data)
    except InputError:  # some defaults may not be stated, such as three currents on a single-phase unit
        data = own.model_dump(mode="json", exclude=set(SERVICE_TABLES), exclude_none=True, exclude_unset=True)
    return "".join(f"# {line}\n" for line in lines) + "\n" + tomli_w.dumps(data)
