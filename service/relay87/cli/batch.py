"""What `score`, `soak` and `simulate` share."""

from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.errors import InputError
from relay87_protocols.text import printable

tqdm.monitor_interval = 0  # no thread may be running when workers are forked

jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Processes; one for each core unless given."
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
seed_option = click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Same seed, same events.")
transformer_option = click.option(
    "--transformer", "transformer_name", metavar="NAME", help="Which one, if the settings have several."
)


def progress_bar(total: float, unit: str, **options: Any) -> "tqdm[Any]":
    """Drawn on a terminal only."""
    return tqdm(total=total, unit=unit, disable=None, leave=False, dynamic_ncols=True, **options)


def say(text: str) -> None:
    """To standard error, above the progress bar."""
    with tqdm.external_write_mode():
        click.echo("\n".join(map(printable, text.splitlines())), err=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


def chosen_transformer(settings: Settings, name: str | None, config: Path) -> Transformer:
    fitting = [each for each in settings.transformer if name in (None, each.name)]
    if len(fitting) != 1:
        names = " or ".join(each.name for each in settings.transformer)
        raise InputError(f"{config}: --transformer must say {names}")
    return fitting[0]


def make_empty_folder(folder: Path, flag: str) -> None:
    """Results of two runs must not mix, and nothing of the user's may be replaced."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise InputError(f"{flag} {folder}: is not empty; name a new folder")
