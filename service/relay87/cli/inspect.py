"""`relay87 inspect`."""

import json
import math
from pathlib import Path

import click

from relay87.cli.common import dialect_options, rate_option
from relay87.inspection.summaries import summarise_file, summarise_interface
from relay87.inspection.text import summary_text
from relay87_protocols.scl.streams import read_streams
from relay87_protocols.text import Dialect, printable


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--interface", metavar="IF", help="Listen on this interface instead of reading a file.")
@click.option("--seconds", type=click.FloatRange(0.01, 86400), default=2.0, help="How long to listen.")
@click.option(
    "--scl", type=click.Path(path_type=Path), help="Take SV channels' names and scales from this SCL file."
)
@rate_option()
@dialect_options
def command(
    file: Path | None,
    as_json: bool,
    interface: str | None,
    seconds: float,
    scl: Path | None,
    rate_hz: float | None,
    dialect: Dialect,
) -> None:
    """List the channels of a COMTRADE record or a CSV waveform, the SV streams and GOOSE publishers of a
    capture or an interface, or the SV streams of an SCL file."""
    if (file is None) == (interface is None):
        raise click.UsageError("give either a FILE or --interface")
    if math.isnan(seconds):
        raise click.BadParameter("must be a number", param_hint="--seconds")
    warnings: list[str] = []

    def warn(message: str) -> None:
        warnings.append(message)
        click.echo(printable(f"warning: {file or interface}: {message}"), err=True)

    described = read_streams(scl, warn) if scl else []
    if file is not None:
        summary = summarise_file(file, described, warn, rate_hz, dialect)
    else:
        summary = summarise_interface(str(interface), seconds, described, warn)
    click.echo(json.dumps(summary | {"warnings": warnings}) if as_json else summary_text(summary))
