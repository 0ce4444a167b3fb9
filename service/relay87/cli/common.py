"""Options and habits that the commands share."""

import functools
import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import click

from relay87_protocols.errors import InputError
from relay87_protocols.text import DECIMAL_MARKS, SEPARATORS, Dialect

config_option = click.option(
    "--config", "-c", required=True, type=click.Path(path_type=Path), metavar="FILE", help="The settings file."
)


def _finite(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("must be a number")
    return value


def rate_option(meaning: str = "Samples a second of a CSV file that has no time column.") -> Callable[[Any], Any]:
    return click.option(
        "--rate", "rate_hz", type=click.FloatRange(1, 1e10), metavar="HZ", callback=_finite, help=meaning
    )


def dialect_options(command: Callable[..., None]) -> Callable[..., None]:
    """Three options on how a record was saved, which the command gets as one `dialect`."""

    @click.option("--encoding", metavar="NAME", help="Of a record's text, such as cp1251; else told from it.")
    @click.option(
        "--separator", type=click.Choice(list(SEPARATORS)), help="Between its columns; else told from it."
    )
    @click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="Its decimal mark; else told from it.")
    @functools.wraps(command)
    def with_dialect(encoding: str | None, separator: str | None, decimal: str | None, **others: Any) -> None:
        command(dialect=Dialect(encoding, separator, decimal), **others)

    return with_dialect


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


@functools.cache
def announce_once(notice: str) -> None:
    click.echo(notice, err=True)


def announcing_compilation() -> AbstractContextManager[None]:
    from relay87_protocols.jit import reporting_compilation  # numba takes a while to import

    return reporting_compilation(announce_once)


def refuse_to_overwrite(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    """An output may replace neither an input, nor the other half of a COMTRADE pair, nor another output."""
    taken = {path.resolve() for path in inputs}
    taken |= {path.with_suffix(end) for path in taken if path.name for end in (".cfg", ".dat", ".CFG", ".DAT")}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise InputError(f"{output}: is also an input or another output; choose another name")
        taken.add(output.resolve())
