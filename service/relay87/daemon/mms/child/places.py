"""Who gets one of the server's places. A connection that does nothing must not keep a client out."""

import time
from ctypes import CDLL
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network

SPARE_PLACES = 2  # in the library, which must accept a newcomer before anyone can give way to it
IDLE_S = 10.0


@dataclass
class _Client:
    active_s: float = field(default_factory=time.monotonic)
    takes_reports: bool = False  # then it has no need to speak


class Places:
    def __init__(self, library: CDLL, count: int, allowed: tuple[str, ...] | None) -> None:
        self._library, self._count = library, count
        self._allowed = None if allowed is None else [ip_network(each) for each in allowed]
        self._clients: dict[int, _Client] = {}  # by the library's connection
        self.keeps_out = False  # a client was refused, and no place has come free since

    @property
    def taken(self) -> int:
        return len(self._clients)

    @property
    def has_listeners(self) -> bool:
        return any(each.takes_reports for each in self._clients.values())

    def admit(self, connection: int) -> None:
        """Called as the connection is accepted, before any of its data is read."""
        if self._is_allowed(connection) and (self.taken < self._count or self._make_room()):
            self._clients[connection] = _Client()
        else:
            self._library.ClientConnection_abort(connection)

    def release(self, connection: int) -> None:
        self._clients.pop(connection, None)
        self.keeps_out &= self.taken == self._count

    def note_request(self, connection: int, takes_reports: bool = False) -> None:
        if client := self._clients.get(connection):
            client.active_s, client.takes_reports = time.monotonic(), client.takes_reports or takes_reports

    def note_file_request(self) -> None:
        """The library does not tell whose it is."""
        for connection in self._clients:
            self.note_request(connection)

    def _is_allowed(self, connection: int) -> bool:
        if self._allowed is None:
            return True
        peer = self._library.ClientConnection_getPeerAddress(connection) or b""
        try:
            address = ip_address(peer.decode().rpartition(":")[0])
        except ValueError:
            return False
        return any(address in network for network in self._allowed)

    def _make_room(self) -> bool:
        idlest = min(
            filter(self._gives_way, self._clients), key=lambda each: self._clients[each].active_s, default=None
        )
        self.keeps_out = idlest is None
        if idlest is not None:
            del self._clients[idlest]
            self._library.ClientConnection_abort(idlest)
        return not self.keeps_out

    def _gives_way(self, connection: int) -> bool:
        client, is_associated = (
            self._clients[connection],
            self._library.ClientConnection_getSecurityToken(connection),
        )
        return not is_associated or (not client.takes_reports and time.monotonic() - client.active_s > IDLE_S)
