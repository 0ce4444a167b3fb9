"""The server, and the rules by which it lets clients read and nothing more."""

import ctypes
import os
import re
from typing import Any

from relay87.daemon.mms.child.library import (
    Authenticator,
    BlockHandler,
    ConnectionHandler,
    FileHandler,
    ReadHandler,
    load_library,
)
from relay87.daemon.mms.child.places import SPARE_PLACES, Places
from relay87.daemon.mms.child.tree import CONSTRAINTS, Tree
from relay87.daemon.mms.messages import FILES_FOLDER, Change, Setup
from relay87_protocols.errors import InputError

REPORT_BUFFER_OCTETS = 131_072
_EDITION_2 = 1  # under 2.1 the library refuses a client that has not reserved its report block
_DENY = 1
_OTHER_WRITABLE_CONSTRAINTS = (3, 7)  # SV and SE
_REPORT_BLOCKS, _READ = (2, 3), 0
_GRANTED, _FILE_ACCESS_DENIED, _READ_GRANTED = 0, 96, -1
_FOLDER = FILES_FOLDER.encode()
_READABLE = {  # by service: listing, and opening
    0: re.compile(rb"/?\*?|/?%s(/[^/]*)?" % _FOLDER),
    1: re.compile(rb"/?%s/[^/.][^/]*" % _FOLDER),
}


class MmsServer:
    """It has no thread of its own: `turn` serves the clients."""

    def __init__(self, setup: Setup, first_values: list[Change]) -> None:
        assert setup.ied.server
        self._library = library = load_library()
        self._address, self._tree = setup.ied.server, Tree(library, setup.ied)
        self.places = Places(library, self._address.max_clients, setup.allowed)
        config = library.IedServerConfig_create()
        library.IedServerConfig_setEdition(config, _EDITION_2)
        library.IedServerConfig_setMaxMmsConnections(config, self._address.max_clients + SPARE_PLACES)
        library.IedServerConfig_setReportBufferSize(config, REPORT_BUFFER_OCTETS)
        library.IedServerConfig_setFileServiceBasePath(config, os.fsencode(setup.files) + b"/")
        library.IedServerConfig_enableDynamicDataSetService(config, False)
        library.IedServerConfig_enableLogService(config, False)
        library.IedServerConfig_enableOwnerForRCB(config, True)
        library.IedServerConfig_useIntegratedGoosePublisher(config, False)
        self._server = server = library.IedServer_createWithConfig(self._tree.model, None, config)
        library.IedServer_setServerIdentity(server, b"relay87", setup.ied.name.encode(), setup.ied.version.encode())
        library.IedServer_enableGoosePublishing(server)  # only sets GoEna: the live loop sends the frames
        self._tree.fill(server, first_values)
        self._install_rules()

    def listen(self) -> None:
        host, port = self._address.host, self._address.port
        self._library.IedServer_setLocalIpAddress(self._server, host.encode())
        self._library.IedServer_startThreadless(self._server, port)
        cause = os.strerror(ctypes.get_errno())
        if not self._library.IedServer_isRunning(self._server):
            advice = " (a port below 1024 needs CAP_NET_BIND_SERVICE)" * (cause == "Permission denied")
            raise InputError(f"cannot listen on {host}:{port}: {cause}{advice}")

    def write(self, changes: list[Change]) -> None:
        self._tree.write(self._server, changes, self.places.has_listeners)
        self._library.IedServer_performPeriodicTasks(self._server)  # so that each list is a report of its own

    def turn(self, wait_ms: int) -> None:
        self._library.IedServer_waitReady(self._server, wait_ms)
        self._library.IedServer_processIncomingData(self._server)  # also with nothing to read: it sends the reports
        self._library.IedServer_performPeriodicTasks(self._server)

    def _install_rules(self) -> None:
        library, server = self._library, self._server
        for constraint in (*CONSTRAINTS.values(), *_OTHER_WRITABLE_CONSTRAINTS):
            library.IedServer_setWriteAccessPolicy(server, constraint, _DENY)
        mms_server = library.IedServer_getMmsServer(server)
        self._handlers = (  # they must outlive the server
            (library.IedServer_setConnectionIndicationHandler, server, ConnectionHandler(self._follow_connection)),
            (library.IedServer_setAuthenticator, server, Authenticator(_mark_associated)),
            (library.IedServer_setReadAccessHandler, server, ReadHandler(self._may_read)),
            (library.IedServer_setControlBlockAccessHandler, server, BlockHandler(self._may_use_block)),
            (library.MmsServer_installFileAccessHandler, mms_server, FileHandler(self._may_use_file)),
        )
        for install, owner, handler in self._handlers:
            install(owner, handler, None)

    def _follow_connection(self, _server: int, connection: int, connected: bool, _parameter: int) -> None:
        (self.places.admit if connected else self.places.release)(connection)

    def _may_read(self, _device: int, _node: int, _object: int, _fc: int, connection: int, _parameter: int) -> int:
        self.places.note_request(connection)
        return _READ_GRANTED

    def _may_use_block(self, _parameter: int, connection: int, block_class: int, *place_and_access: int) -> bool:
        is_report_block, reads = block_class in _REPORT_BLOCKS, place_and_access[-1] == _READ
        self.places.note_request(connection, takes_reports=is_report_block and not reads)
        return is_report_block or reads

    def _may_use_file(
        self, _parameter: int, _connection: int, service: int, name: bytes | None, _other: bytes | None
    ) -> int:
        self.places.note_file_request()
        name = (name or b"").replace(b"\\", b"/")
        readable = service in _READABLE and b".." not in name and _READABLE[service].fullmatch(name)
        return _GRANTED if readable else _FILE_ACCESS_DENIED


def _mark_associated(_parameter: int, _credentials: int, token: Any, _application: int) -> bool:
    """Nobody is authenticated. The token only tells a client from a bare TCP connection."""
    token[0] = 1
    return True
