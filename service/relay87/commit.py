"""Which commit this software is. setup.py also runs this file, so it imports nothing of ours."""

import functools
import subprocess
from contextlib import suppress
from pathlib import Path

STAMP = Path(__file__).with_name("commit.txt")  # written into a package as it is built
_GIT_FOLDER = Path(__file__).parents[2] / ".git"


@functools.cache
def commit() -> str | None:
    """Twelve digits, and `-dirty` if files had been edited since. None where it is not known."""
    with suppress(OSError, subprocess.CalledProcessError):
        if STAMP.exists() or not _GIT_FOLDER.exists():
            return STAMP.read_text().strip() or None
        command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
        return subprocess.run(
            command, cwd=_GIT_FOLDER.parent, capture_output=True, text=True, check=True
        ).stdout.strip()
    return None


def with_commit(version: str, digits: str | None) -> str:
    return f"{version} (commit {digits})" if digits else version
