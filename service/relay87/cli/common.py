"""Options and habits that the commands share."""

from contextlib import AbstractContextManager
from pathlib import Path

import click

config_option = click.option(
    "--config", "-c", required=True, type=click.Path(path_type=Path), metavar="FILE", help="The settings file."
)


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


def announcing_compilation() -> AbstractContextManager[None]:
    from relay87_protocols.jit import COMPILATION_NOTICE, on_compilation  # numba takes a while to import

    return on_compilation(lambda: click.echo(COMPILATION_NOTICE, err=True))
