"""What `test` and `study` share: each writes a document that says which settings it is about."""

import shlex
import sys
from datetime import datetime
from pathlib import Path

from relay87 import __version__
from relay87.cli import batch
from relay87.daemon.storage.goose_identities import as_it_would_run
from relay87.settings.changes import settings_id
from relay87.settings.load import load_settings
from relay87.settings.model import Settings

STATUS = {"passed": 0, "failed": 1, "stopped": batch.INTERRUPTED}


def settings_in_force(config: Path) -> Settings:
    """With the GOOSE addresses that this file's relay remembers, so that the digest is the relay's own."""
    return as_it_would_run(load_settings(config, batch.warn), config).settings


def provenance(config: Path, settings: Settings, started: datetime) -> dict[str, str]:
    return {
        "config": str(config),
        "settings_id": settings_id(settings),
        "software": __version__,
        "command": shlex.join(["relay87", *sys.argv[1:]]),
        "started": f"{started:%Y-%m-%dT%H:%M:%SZ}",
    }
