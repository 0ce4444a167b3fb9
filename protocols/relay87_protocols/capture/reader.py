"""Streaming a capture file, so that memory does not grow with its length."""

import gzip
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from relay87_protocols.capture import pcap, pcapng
from relay87_protocols.capture.batch import FrameBatch
from relay87_protocols.capture.container import Damage, Packets
from relay87_protocols.capture.links import ethernet_frames, is_readable
from relay87_protocols.errors import InputError

CHUNK_OCTETS = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile)
_SUFFIXES = (".pcap", ".pcapng", ".cap")


def is_capture(path: Path | str) -> bool:
    """Whether the file starts like a capture, or else is named like one."""
    path = Path(path)
    if path.is_file():  # a look into a pipe would use up its start
        try:
            with _opened(path) as file:
                if file.read(4) in (pcapng.MAGIC, *pcap.MAGICS):
                    return True
        except (InputError, *_GZIP_ERRORS):
            pass
    return path.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def read_capture(path: Path | str, warn: Callable[[str], None]) -> Iterator[FrameBatch]:
    """The file's frames in its own order. One that is cut off or damaged gives what came before, and a warning."""
    frames = clipped = 0
    foreign: Counter[int] = Counter()
    try:
        with _opened(Path(path)) as file:
            for packets in _packets(path, file):
                readable = is_readable(packets.link_types)
                foreign.update(packets.link_types[~readable].tolist())
                clipped += int(np.sum(readable & (packets.batch.lengths < packets.wire_lengths)))
                batch = ethernet_frames(packets)
                if len(batch.starts):
                    frames += len(batch.starts)
                    yield batch
    except Damage as damage:
        if not frames:
            raise InputError(f"{path}: no frame can be read: {damage}") from None
        warn(f"the capture is read only up to frame {frames}: {damage}")
    if foreign:
        cause = (
            f"{foreign.total()} frames have link type {min(foreign)}, which is neither Ethernet nor Linux cooked"
        )
        if not frames:
            raise InputError(f"{path}: {cause}")
        warn(f"{cause}; they are left out")
    if clipped:
        warn(f"{clipped} frames were captured only in part; capture with a larger snap length (tcpdump -s 0)")


@contextmanager
def _opened(path: Path) -> Iterator[BufferedIOBase]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file


def _packets(path: Path | str, file: BufferedIOBase) -> Iterator[Packets]:
    scanner: pcap.PcapScanner | pcapng.PcapngScanner | None = None
    buffer = bytearray()
    for chunk in _chunks(file):
        buffer = buffer + chunk  # a new one: the last batch still looks into the old
        scanner = scanner or _scanner(path, bytes(buffer[:4]))
        used = len(buffer)
        while used:
            packets, used = scanner.scan(buffer)
            buffer = buffer[used:]
            if packets is not None:
                yield packets
    if scanner is None:
        raise InputError(f"{path}: is empty")
    if buffer:
        raise Damage("the file is cut off in the middle of a frame or header")


def _scanner(path: Path | str, magic: bytes) -> pcap.PcapScanner | pcapng.PcapngScanner:
    if magic == pcapng.MAGIC:
        return pcapng.PcapngScanner()
    if magic in pcap.MAGICS:
        return pcap.PcapScanner(magic)
    raise InputError(f"{path}: is not a pcap or pcapng capture; Wireshark can save other formats as either")


def _chunks(file: BufferedIOBase) -> Iterator[bytearray]:
    """Gathered from single reads, since one long read of a broken gzip stream would lose what it had unpacked."""
    chunk, failure = bytearray(), None
    try:
        while piece := file.read1(CHUNK_OCTETS - len(chunk)):
            chunk += piece
            if len(chunk) == CHUNK_OCTETS:
                yield chunk
                chunk = bytearray()
    except _GZIP_ERRORS:
        failure = Damage("the gzip stream is cut off or damaged")
    if chunk:
        yield chunk
    if failure:
        raise failure
