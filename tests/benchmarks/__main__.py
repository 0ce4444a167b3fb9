"""`make bench`: speed and memory, measured side by side in a private network namespace. Needs root and gcc."""

import os
import platform
import tempfile
from pathlib import Path

import click

from tests.benchmarks import (
    captures,
    csv_reading,
    engine_speed,
    fleet,
    flood,
    goose_input,
    latency,
    scale,
    simulator,
    startup,
    versus,
    watchers,
)
from tests.benchmarks.rig import Rig
from tests.support.network import Network
from tests.support.programs import processor_name

PARTS = {
    "latency": latency,
    "goose": goose_input,
    "engine": engine_speed,
    "captures": captures,
    "csv": csv_reading,
    "scale": scale,
    "fleet": fleet,
    "flood": flood,
    "watchers": watchers,
    "startup": startup,
    "simulator": simulator,
    "versus": versus,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--seconds", type=click.FloatRange(1, 3600), help="Length of each run, in place of the part's own.")
@click.option("--cpu", type=click.Choice(sorted(os.sched_getaffinity(0))), help="The core to measure on.")
@click.option(
    "--against",
    type=click.Path(True, False, resolve_path=True, path_type=Path),
    help="Another checkout, for the part `versus`.",
)
def main(parts, seconds, cpu, against):
    """Run the named parts, or all of them, and print each one's figures as Markdown."""
    if "versus" in parts and not (against and (against / "tests/benchmarks").is_dir()):
        raise click.UsageError("versus needs --against, with another checkout of relay87")
    parts = parts or [name for name in PARTS if against or name != "versus"]
    cpus = os.sched_getaffinity(0)
    cpu = max(cpus) if cpu is None else cpu
    others = cpus - {cpu} or cpus
    os.sched_setaffinity(0, others)
    try:
        network = Network()
    except PermissionError:
        raise click.ClickException("the benchmark needs root, for a network namespace and SCHED_FIFO") from None
    print(f"{processor_name()}, {len(cpus)} cores, Linux {platform.release()}, load {os.getloadavg()[0]:.1f}")
    with network, tempfile.TemporaryDirectory() as folder:
        network.add_veth("mu", "bus")
        for name in parts:
            print(f"\n## {name}\n\n{PARTS[name].__doc__.splitlines()[0]}\n", flush=True)
            PARTS[name].run(
                Rig(network, Path(folder), cpu, max(others), against), seconds or PARTS[name].DEFAULT_SECONDS
            )


if __name__ == "__main__":
    main()
