"""Where a relay keeps its mode, lockout, events and control socket, and how other commands find the place."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from relay87.settings.toml_file import read_toml
from relay87_protocols.errors import InputError

STATE_VARIABLE = "RELAY87_STATE_DIR"
SOCKET_NAME, STATE_NAME = "control.sock", "state.json"
_SIGNPOST = "elsewhere"
_SYSTEM_SETTINGS, _SYSTEM_STATE = Path("/etc/relay87"), Path("/var/lib/relay87")
_SCRATCH, _VOLATILE = Path("/var/tmp"), Path("/tmp")  # not TMPDIR, which may differ between the daemon and `ctl`


def choose_folder(config: Path) -> Path:
    """The folder for the daemon. If none can be written, the best one all the same: protection comes first."""
    choices = _choices(config)
    for folder in sorted(choices, key=lambda each: not (is_volatile(each) and _has_state(each))):
        with suppress(OSError):
            if _is_in_scratch(folder):
                folder.parent.mkdir(mode=0o700, exist_ok=True)
            if _is_trusted(folder):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # One on a disk that has turned read-only still knows the mode and the lockout.
                if os.access(folder, os.W_OK) or folder.stat().st_uid == os.geteuid():
                    return folder
    return next(filter(_is_trusted, choices), _SYSTEM_STATE / choices[0].name)


def find_folder(config: Path | None) -> Path:
    """The folder of the relay that has these settings, or else of the only relay."""
    if config is None and (stated := os.environ.get(STATE_VARIABLE)):
        return Path(stated)
    if config:
        choices = [*_choices(config), *_signposted(_defaults(config))]
    else:
        choices = [each for root in (_SYSTEM_STATE, *_roots()) for each in _list(root)]
    found = [
        each for each in choices if _is_trusted(each) and _may_exist(each) and not _holds_only_a_signpost(each)
    ]
    found = [folder for folder in found if _is_claimed(folder)] or found
    if found and (config or len(found) == 1):
        return found[0]
    if config:
        if not config.exists():
            raise InputError(f"{config}: the relay with these settings does not exist: there is no such file")
        try:
            read_toml(config)
        except InputError as error:
            raise InputError(
                f"{error}\nThat may hide the relay's state folder; name it with --state DIR."
            ) from None
        raise InputError(f"{config}: the relay with these settings has never run as this user")
    if not found:
        raise InputError("no relay has run as this user; for another user's, give its --config FILE or --state DIR")
    listing = "".join(f"\n  --state {folder}" for folder in found[:20])
    raise InputError(f"name the relay with --config FILE, or with one of:{listing}")


def known_folders() -> list[Path]:
    """Those of every relay that has run as this user."""
    defaults = [each for root in (_SYSTEM_STATE, *_roots()) for each in _list(root) if _is_trusted(each)]
    return [*defaults, *_signposted(defaults)]


def is_default(folder: Path, config: Path) -> bool:
    return folder in _defaults(config)


def is_volatile(folder: Path) -> bool:
    return folder.parent == _roots()[-1]


def _is_in_scratch(folder: Path) -> bool:
    return folder.parent in _roots()[-2:]


def _has_state(folder: Path) -> bool:
    return os.access(folder / STATE_NAME, os.F_OK)


def leave_signpost(config: Path, folder: Path) -> None:
    """Where the state would be by default, say where it is, for when the settings no longer do."""
    defaults, is_stated = _defaults(config), _stated_in(config) is not None
    for default in filter(_is_trusted, defaults):
        with suppress(OSError):
            (default / _SIGNPOST).unlink(missing_ok=True)
            if is_stated and default != folder:
                default.mkdir(mode=0o700, parents=True, exist_ok=True)
                (default / _SIGNPOST).symlink_to(folder.absolute())
                return


def _choices(config: Path) -> list[Path]:
    if stated := _stated_in(config):
        return [_absolute(config).parent / os.path.expanduser(stated)]  # noqa: PTH111 (never raises)
    if stated := os.environ.get(STATE_VARIABLE):
        return [Path(stated)]
    return _defaults(config)


def _defaults(config: Path) -> list[Path]:
    config = _absolute(config)
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", config.stem)[:40]
    name = f"{stem}-{hashlib.sha256(os.fsencode(config)).hexdigest()[:12]}"
    system = [_SYSTEM_STATE / config.stem] if config.parent == _SYSTEM_SETTINGS else []
    return system + [root / name for root in _roots()]


def _absolute(config: Path) -> Path:
    return Path(os.path.abspath(config))  # noqa: PTH100 (a link may be pointed at each new version of the settings)


def _signposted(defaults: list[Path]) -> Iterator[Path]:
    for default in filter(_is_trusted, defaults):
        with suppress(OSError):
            yield (default / _SIGNPOST).readlink()


def _holds_only_a_signpost(folder: Path) -> bool:
    return [each.name for each in _list(folder)] == [_SIGNPOST]


def _stated_in(config: Path) -> str | None:
    """Without validation, since an operator needs `ctl` and `events` most when the settings are broken."""
    try:
        stated = read_toml(config)["state"]["directory"]
    except (InputError, KeyError, TypeError):  # the signpost may still show the way
        return None
    return stated if isinstance(stated, str) and "\0" not in stated else None


def _roots() -> list[Path]:
    own = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111
    return [own / "relay87"] * own.is_absolute() + [
        each / f"relay87-{os.geteuid()}" for each in (_SCRATCH, _VOLATILE)
    ]


def _is_trusted(folder: Path) -> bool:
    """Anyone can make a folder in /tmp, and put a mode of their choice in it."""
    if not _is_in_scratch(folder):
        return True
    try:
        status = folder.parent.lstat()
    except OSError:
        return False
    return status.st_uid == os.geteuid() and not status.st_mode & 0o077


def _may_exist(folder: Path) -> bool:
    try:
        return folder.is_dir()
    except PermissionError:
        return folder.parent == _SYSTEM_STATE


def _is_claimed(folder: Path) -> bool:
    return os.access(folder / SOCKET_NAME, os.F_OK)


def _list(root: Path) -> list[Path]:
    try:
        return sorted(root.iterdir())
    except OSError:
        return []
