"""What `init` and `scl` share: the nameplate as options, and where the result goes."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from relay87.engineering.template import Nameplate
from relay87_protocols.errors import InputError
from relay87_protocols.files import atomic_write


def rated_voltages(text: str) -> tuple[float, ...]:
    """Such as 110/20/10.5, as a nameplate writes them."""
    parts = re.split(r"\s*/\s*", text.strip().lower().removesuffix("kv").strip())
    if not all(re.fullmatch(r"[0-9]*\.?[0-9]+", part) for part in parts) or not 2 <= len(parts) <= 3:
        raise click.BadParameter(f"write two or three voltages with decimal points, as in 110/10.5, not {text!r}")
    return tuple(map(float, parts))


def decimal(text: str) -> float:
    if "," in text:
        raise click.BadParameter(f"{text!r} has a decimal comma: write a point")
    return float(text)


_NAMEPLATE = [
    click.option("--name", default="T1", help="The transformer's name."),
    click.option("--frequency", type=click.Choice([50, 60]), help="Rated frequency in Hz."),
    click.option("--mva", type=decimal, metavar="MVA", help="Rated power."),
    click.option(
        "--kv", type=rated_voltages, metavar="KV/KV", help="Rated voltages, such as 110/20 or 400/132/33."
    ),
    click.option("--vector-group", help="Such as YNd1, Dyn11 or YNa0d1."),
    click.option("--impedance-percent", type=decimal, metavar="PERCENT", help="Short-circuit impedance."),
    click.option("--interface", metavar="IF", help="The process bus interface."),
]
_OUTPUT = [
    click.option("-o", "--output", type=click.Path(path_type=Path), help="Write here instead of standard output."),
    click.option("--force", is_flag=True, help="Replace the output file if it exists."),
]


def nameplate_options(function: Callable[..., None]) -> Callable[..., None]:
    return _with(_NAMEPLATE, function)


def output_options(function: Callable[..., None]) -> Callable[..., None]:
    return _with(_OUTPUT, function)


def nameplate_from(options: dict[str, Any]) -> Nameplate:
    return Nameplate(
        name=options["name"],
        frequency_hz=options["frequency"],
        rated_mva=options["mva"],
        vector_group=options["vector_group"],
        rated_kv=options["kv"] or (),
        impedance_percent=options["impedance_percent"],
    )


def deliver(content: bytes, output: Path | None, force: bool, source: Path | None = None) -> None:
    if output is None:
        click.echo(content, nl=False)
        return
    if source is not None and output.exists() and output.samefile(source):
        raise InputError(f"{output}: is the input file; choose another name for the output")
    if output.is_file() and not force:
        raise InputError(f"{output}: exists already; give --force to replace it")
    with atomic_write(output) as file:
        file.write(content)
    click.echo(f"wrote {output}", err=True)


def _with(options: list[Any], function: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(options):
        function = option(function)
    return function
