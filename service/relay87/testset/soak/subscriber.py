"""Hears one relay's GOOSE on an interface, with the kernel's receive times."""

import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from relay87.engine.live.packet_socket import SO_TIMESTAMPNS, listen
from relay87.engine.outputs.dataset import published
from relay87.settings.model import Settings
from relay87_protocols.errors import InputError
from relay87_protocols.goose.data import Value
from relay87_protocols.goose.decode import ETHERTYPE, GooseMessage, decode_goose

_BUFFER_OCTETS = 4 << 20
_POLL_S = 0.1
_SPARE_WAIT_S = 3


class Subscriber:
    """`address` is a destination address or a gocbRef; without one, the blocks are those of the settings."""

    def __init__(self, ear: socket.socket, interface: str, address: str | None, settings: Settings) -> None:
        block = settings.goose_of(settings.transformer[0])
        self._ear, self._interface, self._address = ear, interface, address or str(block.gocb_ref)
        further = [] if address else published(settings, settings.transformer[0])[1:]
        self._further = {goose.gocb_ref for goose, _ in further}
        self._patience_s = 2 * block.max_time_ms / 1e3 + _SPARE_WAIT_S
        self._origin_ns = time.monotonic_ns()
        self._gocb_ref: str | None = None
        self._others: set[str] = set()
        ear.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_OCTETS)
        ear.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        ear.setblocking(False)
        listen(ear, interface, ethertypes=(ETHERTYPE,))

    def start_at(self, utc_ns: int) -> None:
        """Times count from here on the steady clock, as the player's do."""
        self._origin_ns = utc_ns - time.time_ns() + time.monotonic_ns()

    def first_message(self, stopped: Callable[[], bool]) -> GooseMessage:
        for _, message in self.messages(self._patience_s, stopped):
            if message.gocb_ref not in self._further:
                return message
        hint = "start the relay first, and name another interface than the relay's, such as a veth pair's far end"
        if self._others:
            hint = f"--goose may name one of those heard: {', '.join(sorted(self._others))}"
        raise InputError(f"interface {self._interface}: no GOOSE {self._address} in {self._patience_s:g} s; {hint}")

    def messages(self, until_s: float, stopped: Callable[[], bool]) -> Iterator[tuple[float, GooseMessage]]:
        """All that arrived up to `until_s`, however late they are read."""
        while not stopped():
            left_s = until_s - (time.monotonic_ns() - self._origin_ns) / 1e9
            if select.select([self._ear], [], [], min(max(left_s, 0), _POLL_S))[0]:
                time_s, message = self._receive()
                if message and self._is_wanted(message):
                    yield time_s, message
                if time_s > until_s:
                    return
            elif left_s <= 0:
                return

    def _receive(self) -> tuple[float, GooseMessage | None]:
        with suppress(OSError, ValueError):  # a link that is down or a broken frame is silence, and judged as such
            frame, [(_, _, timespec)], _, _ = self._ear.recvmsg(0xFFFF, 64)
            seconds, nanoseconds = struct.unpack("ll", timespec)
            steady_ns = seconds * 10**9 + nanoseconds - time.time_ns() + time.monotonic_ns()
            return (steady_ns - self._origin_ns) / 1e9, decode_goose(frame)
        return (time.monotonic_ns() - self._origin_ns) / 1e9, None

    def _is_wanted(self, message: GooseMessage) -> bool:
        if message.gocb_ref in self._further:
            return True
        if message.gocb_ref != self._address and message.destination_mac != self._address.upper().replace("-", ":"):
            if len(self._others) < 20:
                self._others.add(f"{message.gocb_ref!r} at {message.destination_mac}")
            return False
        self._gocb_ref = self._gocb_ref or message.gocb_ref
        if message.gocb_ref != self._gocb_ref:
            both = f"{self._gocb_ref!r} and {message.gocb_ref!r}"
            raise InputError(f"--goose {self._address}: both {both} go there; give the gocbRef instead")
        return True


def boolean_member(message: GooseMessage, number: int) -> bool:
    value: Value | None = message.all_data[number - 1] if number <= len(message.all_data) else None
    while isinstance(value, tuple) and value:  # a whole data object begins with `general` or `stVal`
        value = value[0]
    if not isinstance(value, bool):
        raise InputError(
            f"GOOSE {message.gocb_ref!r}: member {number} of {len(message.all_data)} is no boolean; "
            "say which is the trip with --trip-member"
        )
    return value
