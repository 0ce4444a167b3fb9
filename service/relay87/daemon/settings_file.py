"""Notices when the settings file no longer says what is in force."""

import asyncio
from pathlib import Path

from relay87.daemon.relay import Relay
from relay87.daemon.storage.goose_identities import keep_addresses
from relay87.settings.changes import changes
from relay87.settings.load import load_settings
from relay87_protocols.errors import InputError

_LOOK_EVERY_S = 2.0
_PATIENCE_S = 1.0


class SettingsFile:
    def __init__(self, relay: Relay, config: Path | None) -> None:
        self._relay, self._config = relay, config
        self._seen: object = None
        self._looking: asyncio.Future[None] | None = None

    async def watch(self) -> None:
        while True:
            await self.look()
            await asyncio.sleep(_LOOK_EVERY_S)

    async def look(self) -> None:
        """A disk that hangs holds one thread, and nobody waits long for it."""
        if self._config:
            if self._looking is None or self._looking.done():
                self._looking = asyncio.ensure_future(asyncio.to_thread(self._compare, self._config))
            await asyncio.wait([self._looking], timeout=_PATIENCE_S)

    def _compare(self, config: Path) -> None:
        """A file that is gone or invalid differs too: a restart would not bring these settings back."""
        relay, in_force, seen = self._relay, self._relay.settings, None
        try:
            stat = config.stat()
            seen = stat.st_ino, stat.st_size, stat.st_ctime_ns, relay.settings_since_s
            if seen == self._seen or not config.is_file():  # a pipe can be read only once
                return
            addressed = keep_addresses(load_settings(config), relay.addressed.identities)
            differs = bool(changes(in_force, addressed.settings))
        except (InputError, OSError):
            differs = True
        if relay.settings is in_force:  # else a reload came meanwhile
            self._seen, relay.settings_file_differs = seen, differs
