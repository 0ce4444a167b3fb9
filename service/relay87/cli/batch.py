"""What the commands that run many cases share: options, progress, stopping, and folders for results."""

import functools
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from relay87.cli.common import announcing_compilation
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87.testset.labels import Label, read_labels
from relay87_protocols.errors import InputError
from relay87_protocols.text import printable

INTERRUPTED = 130  # the exit status after Ctrl-C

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


def on_stop_signals(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())


@contextmanager
def until_stopped() -> Iterator[threading.Event]:
    """Ctrl-C or SIGTERM ends the block quietly, and later ones wait for the results to be written.

    Amid compilation, numba swallows the interrupt or fails with an error of its own. So a loop also looks at the event.
    """
    stopped = threading.Event()

    def stop() -> None:
        stopped.set()
        sys.unraisablehook = lambda _: None
        raise KeyboardInterrupt

    on_stop_signals(stop)
    try:
        yield stopped
    except BaseException:
        if not stopped.is_set():
            raise
    finally:
        on_stop_signals(lambda: say("writing the results"))


@contextmanager
def working(count: int, unit: str) -> Iterator[tuple["tqdm[Any]", threading.Event]]:
    """Around `count` runs of the engine: gives the progress bar, and the event of `until_stopped`."""
    from relay87.engine.live.precompile import help_from_a_second_core  # `simulate` needs no engine

    with help_from_a_second_core(), announcing_compilation(), progress_bar(count, unit) as bar:
        with until_stopped() as stopped:
            yield bar, stopped


def chosen_transformer(settings: Settings, name: str | None, config: Path) -> Transformer:
    fitting = [each for each in settings.transformer if name in (None, each.name)]
    if len(fitting) != 1:
        names = " or ".join(each.name for each in settings.transformer)
        raise InputError(f"{config}: --transformer must say {names}")
    return fitting[0]


def known_kinds(chosen: Sequence[str], present: list[str]) -> list[str]:
    if unknown := [kind for kind in chosen if kind not in present]:
        raise InputError(f"--kind {unknown[0]}: there are only {', '.join(dict.fromkeys(present))}")
    return list(dict.fromkeys(chosen or present))


def labelled(
    folders: Sequence[Path], kinds: Sequence[str], config: Path | None, transformer_name: str | None, absolute: bool
) -> list[tuple[Label, Settings]]:
    """Each with its settings. Paths must be `absolute` for workers that run elsewhere."""
    labels = [label for folder in folders for label in read_labels(folder.absolute() if absolute else folder)]
    kinds = known_kinds(kinds, [label.kind for label in labels])
    settings_in = functools.cache(lambda path: load_settings(path, warn))
    pairs = []
    for label in labels:
        if (path := config or label.settings) is None:
            raise InputError(f"{label.record}: its label names no settings; add that column, or give --config")
        if label.kind in kinds:
            pairs.append((replace(label, transformer=label.transformer or transformer_name), settings_in(path)))
    return pairs


def make_empty_folder(folder: Path, flag: str) -> None:
    """Results of two runs must not mix, and nothing of the user's may be replaced."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise InputError(f"{flag} {folder}: is not empty; name a new folder")
