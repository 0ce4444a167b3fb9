"""`relay87 scl`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from relay87.cli.common import config_option, warn
from relay87.cli.nameplate_options import deliver, nameplate_from, nameplate_options, output_options
from relay87.daemon.storage.goose_identities import as_it_would_run
from relay87.engineering.scl_apply import apply_station
from relay87.engineering.scl_import import settings_from_scl
from relay87.engineering.scl_inputs import SYNTAX, goose_listing, input_tables
from relay87.ied.description import describe_ied
from relay87.settings.load import load_settings
from relay87_protocols.errors import InputError
from relay87_protocols.scl.goose import read_goose
from relay87_protocols.scl.icd import TEMPLATE_NAME, icd_document
from relay87_protocols.text import printable

_LISTED_LINES = 100


def _pairs(option: click.Parameter, texts: tuple[str, ...], name_pattern: str) -> list[tuple[str, str]]:
    pairs = [(name, stream) for name, _, stream in (text.partition("=") for text in texts)]
    if not all(re.fullmatch(name_pattern, name) and stream for name, stream in pairs):
        raise click.BadParameter(f"must be {option.metavar}")
    return pairs


def _check_options(has_config: bool) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") == click.core.ParameterSource.COMMANDLINE
        if (
            is_given
            and option.name not in ("file", "config", "output", "force")
            and has_config != (option.name == "ied")
        ):
            raise click.UsageError(f"{option.opts[-1]} {'does not go with' if has_config else 'needs'} --config")


@click.group()
def command() -> None:
    """Exchange configuration with a station's engineering tools."""


@command.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "-c",
    "--config",
    type=click.Path(path_type=Path),
    help="Settings to which the file's addresses and bindings are applied.",
)
@click.option(
    "--ied", metavar="NAME", help="With --config: this relay's IED, where the file has several of its make."
)
@click.option(
    "--stream", multiple=True, help="A winding's svID or IED; once for each, in the vector group's order."
)
@click.option(
    "--ct",
    "ct_sets",
    multiple=True,
    metavar="WINDING.NAME=STREAM",
    callback=lambda _, option, texts: _pairs(option, texts, r".+\..+"),
    help="A further CT set, such as HV.tie=MU2; repeatable.",
)
@click.option(
    "--vt",
    "vts",
    multiple=True,
    metavar="WINDING=STREAM",
    callback=lambda _, option, texts: _pairs(option, texts, ".+"),
    help="A winding's voltages from another stream; repeatable.",
)
@click.option(
    "--phase-order",
    default="",
    metavar="LETTERS",
    help="Such as ABC or ABCN, for channels whose phases the file omits.",
)
@click.option(
    "--input",
    "inputs",
    multiple=True,
    metavar=SYNTAX,
    help="Make an input, such as trip=BAY1/SIML1.GasFlwTr; repeatable.",
)
@click.option("--goose-only", is_flag=True, help="Write only those inputs and the whole list of the file's GOOSE.")
@nameplate_options
@output_options
def import_command(
    file: Path,
    config: Path | None,
    ied: str | None,
    stream: tuple[str, ...],
    ct_sets: list[tuple[str, str]],
    vts: list[tuple[str, str]],
    phase_order: str,
    inputs: tuple[str, ...],
    goose_only: bool,
    output: Path | None,
    force: bool,
    **options: Any,
) -> None:
    """Write settings from an SCD, CID or ICD file.

    With --config, those settings get the addresses, streams and inputs that a configurator has given the relay.

    Without it, each winding gets a stream's address, rate, channel order and scale. What the options leave out of the
    nameplate is marked FILL IN. The file's GOOSE is listed at the end.
    """

    def warn(message: str) -> None:
        click.echo(printable(f"warning: {file}: {message}"), err=True)

    _check_options(config is not None)
    if config:
        if output and output.exists() and config.exists() and output.samefile(config):
            raise InputError(f"{output}: is the settings file; choose another name, and compare them with `diff`")
        deliver(apply_station(file, config, ied, warn).encode(), output, force, file)
        return
    if phase_order and not {*"ABC"} <= {*phase_order.upper()} <= {*"ABCN"}:
        raise click.BadParameter("must be made of A, B, C and perhaps N", param_hint="--phase-order")
    text = (
        ""
        if goose_only
        else settings_from_scl(
            file, nameplate_from(options), stream, options["interface"], warn, phase_order.upper(), ct_sets, vts
        )
    )
    if not (blocks := read_goose(file, warn)) and goose_only:
        raise InputError(f"{file}: describes no GOOSE: it has no GSEControl with a dataset")
    listing = list(goose_listing(blocks))
    if len(listing) > _LISTED_LINES and not goose_only:
        listing[_LISTED_LINES:] = ["# --goose-only lists the rest."]
    text += "".join(f"{line}\n" for line in (*input_tables(file, blocks, inputs), *listing))
    deliver(text.encode(errors="replace"), output, force, file)


@command.command("export")
@config_option
@output_options
def export_command(config: Path, output: Path | None, force: bool) -> None:
    """Describe the relay to a system configurator: its logical nodes, its GOOSE, its MMS server and what it takes.

    A file named *.icd calls the IED TEMPLATE. Any other is an IID, with the relay's own name.
    """
    settings, _, advice, _ = as_it_would_run(load_settings(config, warn), config)
    for line in advice:
        warn(f"{config}: {line}")
    ied = describe_ied(settings, str(config))
    if output and output.suffix.lower() == ".icd":
        ied = replace(ied, name=TEMPLATE_NAME)
    deliver(icd_document(ied), output, force, config)
