"""`relay87 simulate`"""

import shlex
from pathlib import Path

import click

from relay87.cli.batch import chosen_transformer, transformer_option
from relay87.cli.common import announcing_compilation, warn
from relay87.settings.load import load_settings
from relay87.testset.saving import save_capture, save_record, save_settings
from relay87.testset.simulator import Simulation, load_scenario, preset_names, scenario_to_toml, simulate
from relay87.testset.simulator.scenario import MAX_RATE_HZ, MIN_RATE_HZ
from relay87.testset.simulator.scenario_file import scenario_path
from relay87.testset.simulator.simulation import SAMPLES_PER_CYCLE
from relay87_protocols.errors import InputError
from relay87_protocols.text import printable


@click.command()
@click.argument("source", metavar="[SCENARIO]", required=False)
@click.option("--output", "-o", type=Path, metavar="OUT", help="A COMTRADE record (.cfg) or an SV capture (.pcap).")
@click.option("--config", "-c", type=Path, metavar="FILE", help="Use the transformer in these settings.")
@transformer_option
@click.option(
    "--rate",
    "rate_hz",
    type=click.IntRange(MIN_RATE_HZ, MAX_RATE_HZ),
    metavar="HZ",
    help="Samples a second; else the scenario's for a record, and 80 a cycle for a capture.",
)
@click.option(
    "--data-type",
    type=click.Choice(["float32", "binary32", "binary", "ascii"], case_sensitive=False),
    default="float32",
    help="Of a record's samples.",
)
@click.option("--list", "listing", is_flag=True, help="List the presets.")
@click.option("--print", "printing", is_flag=True, help="Print the scenario as a file to start your own from.")
def command(
    source: str | None,
    output: Path | None,
    config: Path | None,
    transformer_name: str | None,
    rate_hz: int | None,
    data_type: str,
    listing: bool,
    printing: bool,
) -> None:
    """Solve a transformer bay's circuit through a scenario, and save what its CTs and VTs give.

    SCENARIO is a preset's name or a TOML file; `publish` and `demo` take it too. Without --config, settings with
    which to replay OUT are saved beside it.
    """
    if listing:
        width = max(map(len, preset_names()))
        click.echo("\n".join(f"{name:{width}}  {load_scenario(name).description}" for name in preset_names()))
    elif source and printing:
        preset = source in preset_names()
        click.echo(
            scenario_path(source).read_text() if preset else scenario_to_toml(load_scenario(source)), nl=False
        )
    elif not (source and output):
        raise click.UsageError("give a SCENARIO and --output OUT.cfg or OUT.pcap; --list shows the presets")
    elif transformer_name and not config:
        raise click.UsageError("--transformer needs --config")
    elif output.suffix.lower() not in (".cfg", ".pcap"):
        raise InputError(f"{output}: must end in .cfg for a record or .pcap for a capture")
    else:
        settings_path = config or output.with_suffix(".settings.toml")
        inputs = [scenario_path(source), *filter(None, [config])]
        if clash := {each.resolve() for each in inputs} & {
            each.resolve() for each in (output, None if config else settings_path) if each
        }:
            raise InputError(f"{clash.pop()}: is an input and would be replaced; choose another --output")
        as_capture = output.suffix.lower() == ".pcap"
        with announcing_compilation():
            simulation = _simulate(source, config, transformer_name, rate_hz, as_capture)
            if as_capture:
                save_capture(output, simulation)
            else:
                save_record(output, simulation, data_type.upper())
        if not config:
            save_settings(settings_path, simulation.settings)
        click.echo(printable(f"wrote {output}: {_in_words(simulation)}"))
        click.echo(shlex.join(["relay87", "replay", str(output), "--config", str(settings_path)]))


def _simulate(
    source: str, config: Path | None, transformer_name: str | None, rate_hz: int | None, as_capture: bool
) -> Simulation:
    scenario, transformer = load_scenario(source), None
    frequency_hz = scenario.frequency_hz
    if config:
        settings = load_settings(config, warn)
        transformer, frequency_hz = chosen_transformer(settings, transformer_name, config), settings.frequency_hz
        scenario = scenario.rotating(settings.phase_rotation)
        if as_capture and (nameless := [each.name for each in transformer.measured_windings if not each.sv_id]):
            raise InputError(f"{config}: winding {nameless[0]} needs an sv_id for a capture")
    if as_capture and not rate_hz:
        stated = [each.sv_rate_hz for each in transformer.measured_windings] if transformer else []
        rate_hz = next(filter(None, stated), SAMPLES_PER_CYCLE * frequency_hz)
    return simulate(scenario, transformer, frequency_hz, rate_hz, source)


def _in_words(simulation: Simulation) -> str:
    transformer, waveforms = simulation.settings.transformer[0], simulation.waveforms
    fault = "no internal fault"
    if simulation.fault_s is not None:
        fault = f"an internal fault of {simulation.fault_differential_pu:.2f} pu at {simulation.fault_s:g} s"
    return (
        f"{transformer.name}, {transformer.rated_mva:g} MVA, {transformer.vector_group}, "
        f"{waveforms.duration_s:g} s at {waveforms.rate_hz:g} samples/s, {fault}"
    )
