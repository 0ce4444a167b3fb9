"""The `relay87` command. A command's module loads only when it is called, so `check` never waits for numba."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import cast

import click

from relay87 import __version__
from relay87.commit import commit, with_commit
from relay87_protocols.errors import InputError

# Each name is a module of this package with a click `command`.
COMMANDS = {
    "demo": "Watch the relay ride through inrush and trip on a fault.",
    "run": "Run the relay as a daemon.",
    "init": "Write a commented settings file from a nameplate.",
    "scl": "Import settings from an SCL file, or describe the relay in one.",
    "ctl": "Show a running relay's status, change its mode, reset lockout or take a record.",
    "events": "Read a relay's sequence of events.",
    "check": "Validate settings and show what follows from them.",
    "test": "Test every element against its settings, and write the protocol.",
    "study": "Find whether the CTs and the settings suit the transformer.",
    "diff": "Show what differs between two settings files, and which decisions change.",
    "replay": "Run COMTRADE records or SV captures through the relay.",
    "compile": "Compile the kernels now, so that the first start is quick.",
    "inspect": "List what a record, a capture, an SCL file or an interface holds.",
    "publish": "Act as merging units: play sampled values onto an interface.",
    "simulate": "Solve a transformer scenario and save it as a record or a capture.",
    "score": "Count right and wrong decisions over labelled records or random scenarios.",
    "soak": "Play events for hours, live or through the engine, and judge every trip.",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        gc.disable()  # modules live to the end, and the collector would walk them again and again
        try:
            return cast(click.Command, import_module(f"relay87.cli.{cmd_name}").command)
        finally:
            gc.freeze()
            gc.enable()

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


def _show_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        click.echo(f"relay87, version {with_commit(__version__, commit())}")
        context.exit()


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def relay87() -> None:
    """A transformer protection relay: IEC 61850 sampled values in, GOOSE trips out."""


def main() -> None:
    atexit.register(gc.freeze)  # or Python would walk all of numba once more as it exits
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads would spin on the relay's core
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a record's names may not fit the terminal's code page
    try:
        relay87(prog_name="relay87")
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
    except MemoryError:
        click.echo("error: out of memory; free some, or raise this process's limit (ulimit -v)", err=True)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        click.echo(f"error: {place}{error.strerror or error}", err=True)
        sys.exit(2)
