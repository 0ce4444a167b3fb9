"""`relay87 compile`"""

import click

from relay87.acquisition.streams.capture_rates import compile_tally
from relay87.cli.common import announcing_compilation
from relay87.engine.live.precompile import help_from_a_second_core
from relay87.engine.live.thread import compile_loop
from relay87.engine.offline.replay import compile_replay
from relay87_protocols.errors import InputError
from relay87_protocols.jit import CACHE_VARIABLE, cache_root, write_errors


@click.command()
def command() -> None:
    """Compile the live loop and replay into the cache, as after an install or when building an image.

    The cache is ~/.cache/relay87, or the folder that RELAY87_CACHE_DIR names. Where there are two cores, it uses both.
    """
    if (folder := cache_root()) is None:
        raise InputError(f"no cache folder can be written; name one in {CACHE_VARIABLE}")
    with help_from_a_second_core(), announcing_compilation():
        compile_tally()  # first, so that the child is ahead
        compile_loop()
        compile_replay()
    if write_errors:
        raise InputError(f"{folder}: {write_errors[0].strerror}, so the next start would have to compile again")
    click.echo(f"kernels are ready in {folder}")
