"""The classic pcap format, in both byte orders: microseconds, nanoseconds, and the "modified" record header."""

import struct

import numpy as np

from relay87_protocols.capture.batch import FrameBatch
from relay87_protocols.capture.container import MAX_PACKET_OCTETS, Damage, Packets, words_at

NANOSECOND_MAGIC = 0xA1B23C4D
_FILE_HEADER_OCTETS = 24
_FLAVOURS = {0xA1B2C3D4: (1000, 16), NANOSECOND_MAGIC: (1, 16), 0xA1B2CD34: (1000, 24)}  # tick in ns, header size
MAGICS = {struct.pack(f"{order}I", magic): (order, *rest) for magic, rest in _FLAVOURS.items() for order in "<>"}


class PcapScanner:
    def __init__(self, magic: bytes) -> None:
        self._order, self._tick_ns, self._header_octets = MAGICS[magic]
        self._link_type: int | None = None

    def scan(self, buffer: bytearray) -> tuple[Packets | None, int]:
        """The whole packets at the start of `buffer`, and how many octets are done with."""
        if self._link_type is None:
            if len(buffer) < _FILE_HEADER_OCTETS:
                return None, 0
            self._link_type = struct.unpack_from(f"{self._order}I", buffer, 20)[0] & 0xFFFF
            return None, _FILE_HEADER_OCTETS
        offsets, used = self._walk(buffer)
        if not offsets:
            return None, 0
        data, headers = np.frombuffer(buffer, np.uint8), np.array(offsets)
        seconds, ticks, lengths, wire_lengths = words_at(data, headers, 4, self._order)
        batch = FrameBatch(data, headers + self._header_octets, lengths, seconds * 10**9 + ticks * self._tick_ns)
        return Packets(batch, np.full(len(offsets), self._link_type), wire_lengths), used

    def _walk(self, buffer: bytearray) -> tuple[list[int], int]:
        length_at = struct.Struct(f"{self._order}8xI").unpack_from
        offsets: list[int] = []
        offset, header_octets, last_header = 0, self._header_octets, len(buffer) - self._header_octets
        while offset <= last_header:
            (length,) = length_at(buffer, offset)
            if not 0 < length <= MAX_PACKET_OCTETS:
                if offsets:
                    break
                raise Damage(f"a frame claims {length} octets")
            if offset + length > last_header:
                break
            offsets.append(offset)
            offset += header_octets + length
        return offsets, offset
