"""Writing frames as a pcap file with nanosecond times."""

import struct
from pathlib import Path
from types import TracebackType
from typing import Self

from relay87_protocols.capture.batch import FrameBatch
from relay87_protocols.capture.links import ETHERNET
from relay87_protocols.capture.pcap import NANOSECOND_MAGIC
from relay87_protocols.files import atomic_write

_SNAP_LENGTH = 262_144
_RECORD_HEADER = struct.Struct("<IIII")


class CaptureWriter:
    """A context manager. The file appears when the block ends, and not at all if it ends in an error."""

    def __init__(self, path: Path | str) -> None:
        self._output = atomic_write(Path(path))

    def __enter__(self) -> Self:
        self._file = self._output.__enter__()
        self._file.write(struct.pack("<IHHiIII", NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAP_LENGTH, ETHERNET))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._output.__exit__(kind, error, traceback)

    def write(self, time_ns: int, frame: bytes) -> None:
        """A time that pcap cannot hold, before 1970 or after 2106, becomes the nearest that it can."""
        seconds, nanoseconds = divmod(min(max(int(time_ns), 0), 2**32 * 10**9 - 1), 10**9)
        self._file.write(_RECORD_HEADER.pack(seconds, nanoseconds, len(frame), len(frame)) + bytes(frame))

    def write_batch(self, batch: FrameBatch) -> None:
        for time_ns, frame in batch.frames():
            self.write(time_ns, frame)
