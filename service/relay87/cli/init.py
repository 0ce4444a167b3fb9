"""`relay87 init`."""

import sys
from pathlib import Path
from typing import Any

import click

from relay87.cli.nameplate_options import (
    decimal,
    deliver,
    nameplate_from,
    nameplate_options,
    output_options,
    rated_voltages,
)
from relay87.engineering.reference import reference_page
from relay87.engineering.template import Source, settings_text

_QUESTIONS: dict[str, tuple[str, Any]] = {
    "frequency": ("Rated frequency in Hz", click.Choice([50, 60])),
    "mva": ("Rated power in MVA", decimal),
    "kv": ("Rated voltages in kV, such as 110/20", rated_voltages),
    "vector_group": ("Vector group, such as YNd1", str),
}


@click.command()
@nameplate_options
@click.option("--sv-id", multiple=True, help="A winding's svID; once for each, in the vector group's order.")
@click.option("--reference", is_flag=True, help="Print every key with its unit, default and range instead.")
@output_options
def command(sv_id: tuple[str, ...], reference: bool, output: Path | None, force: bool, **options: Any) -> None:
    """Write a commented settings file from a nameplate.

    What is not given is asked for on a terminal, and otherwise marked FILL IN.

    \b
    relay87 init --frequency 50 --mva 40 --kv 110/20 --vector-group YNd11 -o t1.toml
    """
    if reference:
        deliver(reference_page().encode(), output, force)
        return
    for key, (question, kind) in _QUESTIONS.items():
        if options[key] is None and sys.stdin.isatty():
            options[key] = click.prompt(question, type=kind, err=True)
    nameplate = nameplate_from(options)
    text = settings_text(nameplate, [Source({"sv_id": each}) for each in sv_id], options["interface"])
    deliver(text.encode(errors="replace"), output, force)
    if not nameplate.is_complete:
        click.echo("warning: the nameplate is not complete: set the keys marked FILL IN", err=True)
