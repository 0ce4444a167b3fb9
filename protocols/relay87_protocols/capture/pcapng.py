"""The pcapng format: any number of sections and interfaces, each with its own byte order or clock."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.capture.batch import FrameBatch
from relay87_protocols.capture.container import Damage, Packets, words_at

MAGIC = b"\x0a\x0d\x0d\x0a"
MAX_BLOCK_OCTETS = 16 << 20
MAX_INTERFACES = 4096

_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_PACKET_OVERHEAD = 32  # 28 octets before the frame, 4 after it
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_LATEST_S = 2**32


@dataclass(frozen=True)
class _Interface:
    link_type: int
    ticks_per_s: int
    offset_s: int

    def times_ns(self, ticks: NDArray[np.uint64]) -> NDArray[np.int64]:
        seconds, rest = np.divmod(ticks, np.uint64(self.ticks_per_s))
        whole = np.clip(seconds.astype(np.float64) + self.offset_s, 0, _LATEST_S).astype(np.int64)
        return whole * 10**9 + np.rint(rest * (1e9 / self.ticks_per_s)).astype(np.int64)


class PcapngScanner:
    def __init__(self) -> None:
        self._order = "<"
        self._interfaces: list[_Interface] = []

    def scan(self, buffer: bytearray) -> tuple[Packets | None, int]:
        """The whole packets at the start of `buffer`, and how many octets are done with."""
        offsets: list[int] = []
        offset, size = 0, len(buffer)
        head_at = struct.Struct(f"{self._order}II").unpack_from
        while offset + 12 <= size:
            kind, length = head_at(buffer, offset)
            if kind in (_PACKET, _OLD_PACKET) and _PACKET_OVERHEAD <= length <= size - offset and not length & 3:
                offsets.append(offset)
                offset += length
            elif offsets and (kind in (_PACKET, _OLD_PACKET, _SIMPLE_PACKET) or buffer.startswith(MAGIC, offset)):
                break
            else:
                try:
                    length = self._other_block(buffer, offset)
                except Damage:
                    if not offset:
                        raise
                    break  # hand over what came before; the next scan meets the damage first
                if not length:
                    break
                head_at = struct.Struct(f"{self._order}II").unpack_from
                offset += length
        return self._packets(buffer, offsets, offset) if offsets else (None, offset)

    def _other_block(self, buffer: bytearray, offset: int) -> int:
        """Take in a block that is no whole packet. Returns its length, or 0 if more of it must be read first."""
        if buffer.startswith(MAGIC, offset):
            if (order := _BYTE_ORDERS.get(bytes(buffer[offset + 8 : offset + 12]))) is None:
                raise Damage("a section has no byte-order mark")
            self._order, self._interfaces = order, []
        kind, length = struct.unpack_from(f"{self._order}II", buffer, offset)
        least = {_INTERFACE: 20, _PACKET: _PACKET_OVERHEAD, _OLD_PACKET: _PACKET_OVERHEAD}.get(kind, 12)
        if not least <= length <= MAX_BLOCK_OCTETS or length & 3:
            raise Damage(f"a block claims {length} octets")
        if kind == _SIMPLE_PACKET:
            raise Damage("its frames are simple packet blocks, which have no time")
        if offset + length > len(buffer):
            return 0
        if kind == _INTERFACE:
            if len(self._interfaces) == MAX_INTERFACES:
                raise Damage(f"it describes more than {MAX_INTERFACES} interfaces")
            self._interfaces.append(self._interface(bytes(buffer[offset + 8 : offset + length - 4])))
        return length

    def _interface(self, body: bytes) -> _Interface:
        ticks_per_s, offset_s, place = 10**6, 0, 8
        while place + 4 <= len(body):
            code, length = struct.unpack_from(f"{self._order}HH", body, place)
            value = body[place + 4 : place + 4 + length]
            if code == _RESOLUTION_OPTION and value:
                ticks_per_s = 2 ** (value[0] & 0x7F) if value[0] & 0x80 else 10 ** value[0]
            elif code == _OFFSET_OPTION and len(value) == 8:
                (offset_s,) = struct.unpack(f"{self._order}q", value)
            place += 4 + length + -length % 4
        if ticks_per_s >= 2**64:
            raise Damage("an interface has an impossible time resolution")
        return _Interface(struct.unpack_from(f"{self._order}H", body)[0], ticks_per_s, offset_s)

    def _packets(self, buffer: bytearray, offsets: list[int], used: int) -> tuple[Packets | None, int]:
        data, blocks = np.frombuffer(buffer, np.uint8), np.array(offsets)
        kinds, sizes, interfaces, high, low, lengths, wire_lengths = words_at(data, blocks, 7, self._order)
        short_interfaces = interfaces & 0xFFFF if self._order == "<" else interfaces >> 16
        interfaces = np.where(kinds == _OLD_PACKET, short_interfaces, interfaces)
        if len(bad := np.flatnonzero((lengths > sizes - _PACKET_OVERHEAD) | (interfaces >= len(self._interfaces)))):
            if offsets[bad[0]] == 0:
                raise Damage("a frame is longer than its block, or names an unknown interface")
            return self._packets(buffer, offsets[: bad[0]], offsets[bad[0]]) if bad[0] else (None, offsets[0])
        ticks = high.astype(np.uint64) << np.uint64(32) | low.astype(np.uint64)
        times_ns, link_types = np.empty_like(lengths), np.empty_like(lengths)
        for index in np.unique(interfaces):
            interface, its = self._interfaces[index], interfaces == index
            times_ns[its], link_types[its] = interface.times_ns(ticks[its]), interface.link_type
        return Packets(FrameBatch(data, blocks + 28, lengths, times_ns), link_types, wire_lengths), used
