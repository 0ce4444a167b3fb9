"""Reading a daemon's settings at its start and on SIGHUP, and noticing when the file differs from them."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path

import structlog

from relay87.daemon.relay import Relay
from relay87.daemon.storage.goose_identities import keep_addresses
from relay87.daemon.storage.origin import origin_of
from relay87.daemon.storage.saved_state import kept_states, left_behind
from relay87.engine.engine import Engine
from relay87.settings.advice import doubts
from relay87.settings.changes import changes, settings_id
from relay87.settings.consistency import Problem, stream_problems
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.problems import key_name, report
from relay87_protocols.errors import InputError

_FIXED_KEYS = (("bus", "interface"), ("bus", "interface_b"), ("metrics", "listen"), ("state", "directory"))
_READING_S = 20.0
_CHANGES_LISTED, _CHANGES_TOLD = 500, 10  # in the event's details, and in its words

log = structlog.get_logger()
_LOOK_EVERY_S = 2.0
_PATIENCE_S = 1.0


def load_live_settings(config: Path, in_force: Settings | None = None) -> tuple[Settings, list[str]]:
    """The settings, and warnings to log once they are in force."""
    warnings: list[str] = []
    settings = load_settings(config, warnings.append)
    problems: list[Problem] = list(stream_problems(settings))
    if settings.bus.interface is None:
        problems.insert(0, (("bus", "interface"), "is needed to run; there is no default interface"))
    for table, key in _FIXED_KEYS if in_force else ():
        if getattr(getattr(settings, table), key) != getattr(getattr(in_force, table), key):
            problems.append(((table, key), "changes only with a restart"))
    if problems:
        raise report(str(config), problems)
    return settings, warnings + [f"{config}: {key_name(path)}: {doubt}" for path, doubt in doubts(settings)]


def log_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        log.warning(warning)


async def reload_settings(relay: Relay, config: Path | None, before_switch: Callable[[], None]) -> str:
    """All or nothing. Raises InputError, having raised the alarm, if the old settings stay."""
    try:
        if config is None:
            raise InputError("this relay has no settings file")
        try:
            async with asyncio.timeout(_READING_S):
                settings, warnings = await asyncio.to_thread(load_live_settings, config, relay.settings)
                origin = await asyncio.to_thread(origin_of, config, settings)
        except TimeoutError:
            raise InputError(f"{config}: the disk does not answer") from None
        addressed = keep_addresses(settings, relay.addressed.identities)
        settings = addressed.settings
        changed = await asyncio.to_thread(changes, relay.settings, settings)
        engine = await asyncio.to_thread(Engine, settings, relay.source_mac)
        if not relay.live.is_alive:
            raise InputError("the relay is stopping")
        relay.pass_on_events()
        before_switch()
        old = relay.engine
        relay.wear.note(old)
        relay.wear.rename(addressed.renamed)
        relay.wear.restore(engine)
        relay.switch(engine)
    except (InputError, OSError) as error:
        cause = " ".join(line.strip() for line in str(error).splitlines())
        relay.announce("settings", "warning", f"settings refused: {cause}", accepted=False)
        relay.alarms.set("settings", f"the settings file was refused, and {relay.settings_id} stays in force")
        raise InputError(f"{error}\nThe settings in force stay.") from None
    relay.addressed, relay.origin = addressed, origin
    relay.pass_on_events(old)
    relay.journal.rename(addressed.renamed)
    relay.files.losses += (left := list(left_behind(kept_states(old), addressed.renamed, settings)))
    previous_id, relay.settings_id, relay.settings_since_s = relay.settings_id, settings_id(settings), time.time()
    message = f"settings {relay.settings_id} are in force" + f", in place of {previous_id}" * (
        previous_id != relay.settings_id
    )
    message += "".join(f"; {each}" for each in changed[:_CHANGES_TOLD])
    message += f"; and {len(changed) - _CHANGES_TOLD} more" * (len(changed) > _CHANGES_TOLD)
    relay.announce(
        "settings",
        "info",
        message,
        accepted=True,
        settings_id=relay.settings_id,
        transformers=list(relay.bays),
        renamed=addressed.renamed,
        changes=[each._asdict() for each in changed[:_CHANGES_LISTED]],
        change_count=len(changed),
    )
    relay.settings_file_differs = False
    relay.alarms.set("settings", None)
    relay.saving.request()
    relay.review_state()
    log_warnings(warnings + addressed.advice)
    return "; ".join([message, *left])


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
