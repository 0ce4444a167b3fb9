"""Which settings file a state folder belongs to, so that the state follows a file that is renamed."""

import os
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from relay87.daemon.storage.saved_state import kept_states_in
from relay87.daemon.storage.state_files import Claim, StateFiles, read_state_file
from relay87.daemon.storage.state_folder import SOCKET_NAME, STATE_NAME, is_default, known_folders
from relay87.settings.changes import streams_of
from relay87.settings.model import Settings
from relay87_protocols.errors import InputError

ORIGIN_NAME = "origin.json"


class Origin(BaseModel):
    version: Literal[1] = 1
    settings_file: str
    modified_ns: int  # which moving a file keeps
    relay: str
    sv_ids: list[str]


def origin_of(config: Path, settings: Settings) -> Origin:
    modified_ns = 0
    with suppress(OSError):
        modified_ns = config.stat().st_mtime_ns
    return Origin(
        settings_file=os.fsencode(os.path.abspath(config)).decode(errors="replace"),  # noqa: PTH100 (keeps links)
        modified_ns=modified_ns,
        relay=settings.name,
        sv_ids=[sv_id for each in streams_of(settings).values() for sv_id in each],
    )


def inherit(files: StateFiles, origin: Origin) -> None:
    """Fills a new folder from that of the same relay's former settings file, or else reports what stays behind."""
    if os.path.lexists(files.folder / STATE_NAME) or os.path.lexists(files.folder / ORIGIN_NAME):
        return
    follows_file = is_default(files.folder, Path(origin.settings_file))
    for folder in known_folders():
        with suppress(InputError, OSError):  # such as a relay that runs
            former = read_state_file(folder / ORIGIN_NAME, Origin)
            if former and former.relay == origin.relay and set(former.sv_ids) & set(origin.sv_ids):
                with closing(Claim(folder)):
                    if _take_over(folder, former, files, origin, follows_file):
                        return


def _take_over(folder: Path, former: Origin, files: StateFiles, origin: Origin, follows_file: bool) -> bool:
    """A lockout that is wrongly taken over would trip, so in doubt there is only the alarm."""
    old, new = Path(former.settings_file), Path(origin.settings_file)
    is_gone = not os.path.lexists(old)
    is_near = follows_file and old != new and (old.parent == new.parent or former.modified_ns == origin.modified_ns)
    if is_gone and is_near and is_default(folder, old):
        with suppress(OSError):
            for path in sorted(folder.iterdir(), key=lambda path: path.name == ORIGIN_NAME):
                if path.name != SOCKET_NAME and not os.path.lexists(files.folder / path.name):
                    path.rename(files.folder / path.name)
            (folder / SOCKET_NAME).unlink(missing_ok=True)
            folder.rmdir()
        if (files.folder / STATE_NAME).exists():
            return True
    if is_gone or is_near:
        files.losses += [
            f"{folder}: under the settings file {old}, {name} stood thus, which is not taken over: {each.in_words()}"
            for name, each in kept_states_in(folder).items()
        ]
    return False
