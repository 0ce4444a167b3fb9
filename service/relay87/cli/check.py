"""`relay87 check`"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from relay87.cli.common import config_option, warn
from relay87.daemon.storage.goose_identities import as_it_would_run
from relay87.engine.outputs.dataset import published
from relay87.protection.schemes.catalogue import summaries
from relay87.settings.advice import doubts
from relay87.settings.changes import settings_id
from relay87.settings.consistency import stream_problems
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.plant import phase_cts, star_point_cts
from relay87.settings.problems import key_name
from relay87.settings.tables.goose import identity_lines
from relay87.settings.tables.inputs import Input
from relay87.settings.transformer import Transformer


@click.command()
@config_option
def command(config: Path) -> None:
    """Validate settings, and show the rated currents and the elements that follow from them."""
    settings, _, advice, _ = as_it_would_run(load_settings(config, warn), config)
    click.echo(f"{config}: valid; {settings.frequency_hz} Hz, {settings.samples_per_cycle} samples a cycle")
    click.echo(f"settings {settings_id(settings)}")
    for transformer in settings.transformer:
        click.echo("\n".join(_describe(settings, transformer)))
    lacking = ["bus.interface"] * (settings.bus.interface is None) + [
        key_name(path) for path, _ in stream_problems(settings)
    ]
    if lacking:
        click.echo(f"\nEnough to replay records. `relay87 run` also needs {', '.join(lacking)}.")
    for path, doubt in doubts(settings):
        warn(f"{config}: {key_name(path)}: {doubt}")
    for line in (*advice, *_addresses_by_place(settings)):
        warn(f"{config}: {line}")


def _addresses_by_place(settings: Settings) -> Iterator[str]:
    for number, transformer in enumerate(settings.transformer, 1):
        moving = transformer.goose.following_place(settings.name, transformer.name, number)
        if moving and len(settings.transformer) > 1:
            yield (
                f"{transformer.name} relies on default GOOSE addresses, which follow its place in the file; "
                f"add to its [transformer.goose]: {', '.join(identity_lines(moving))}"
            )


def _describe(settings: Settings, transformer: Transformer) -> Iterator[str]:
    shadows = f", in shadow {', '.join(settings.shadow_schemes)}" if settings.shadow_schemes else ""
    nameplate = f"{transformer.rated_mva:g} MVA {transformer.vector_group}"
    yield f"\n{transformer.name}: {nameplate}, scheme {settings.scheme_of(transformer)}{shadows}"
    width = max(len(winding.name) for winding in transformer.winding)
    for place, winding in enumerate(transformer.winding):
        source = f"svID {winding.sv_id}" if winding.sv_id else "no stream"
        source = source if place < len(transformer.measured_windings) else "buried: no CTs, no load"
        rating = f"{winding.rated_kv:6g} kV  {transformer.rated_current_a(winding):8.1f} A rated"
        yield f"  {winding.name:{width}}  {rating}  {source}"
        for each in transformer.analog_inputs[len(transformer.measured_windings) :]:
            if each.winding_index == place:
                kind = "CT set" if each.sv_currents else "voltages"
                yield f"    {kind} {each.name}: " + (f"svID {each.sv_id}" if each.sv_id else "no stream")
    for core in (*phase_cts(transformer), *star_point_cts(transformer).values()):
        if core.rating and core.limit_pu:
            limit = f"saturates at {core.limit_pu:.0f} pu" if core.limit_pu < math.inf else "never saturates"
            yield f"  CT {core.name}: {core.rating.accuracy_class}, {limit}"
    for block, (goose, members) in enumerate(published(settings, transformer)):
        yield f"  GOOSE {goose.gocb_ref} to {goose.mac}, APPID 0x{goose.appid:04X}, VLAN {goose.vlan}"
        if block:
            yield f"    confRev {goose.conf_rev}; each member is followed by its quality"
            for place, member in enumerate(members):
                yield f"    {2 * place + 1:2}  {member.node + '.' + member.data_object:11} {member.meaning}"
    for code, name, active, note in summaries(settings, transformer):
        yield f"  {code:5}{name:32}{'on' if active else 'off':5}{note}"
    yield from (f"  input {each.name}: {_describe_input(each, transformer)}" for each in transformer.input)
    for route in transformer.trip:
        causes = [f"{code} of {route.winding}" if route.winding else code for code in route.elements]
        yield f"  route: {', '.join([*causes, *route.stages, *route.inputs])} trips {', '.join(route.breakers)}"
    for number, group in enumerate(transformer.group, 2):
        changes = [*_changed_keys(group.set), *(f"blocks {code}" for code in (*group.block, *group.block_stages))]
        yield f"  group {number}, {group.name}: {', '.join(changes) or 'the same as normal'}"


def _describe_input(each: Input, transformer: Transformer) -> str:
    subject = " ".join((*each.elements, *each.stages)) or each.group or ""
    if each.use in ("breaker", "breaker-failure", "ct-set-out"):
        subject = transformer.breakers[transformer.breaker_of(each)]
    source = f"member {each.member} of {each.gocb_ref}" if each.gocb_ref else "records only"
    return f"{each.use} {subject}".strip() + f", from {source}" + ", inverted" * each.invert


def _changed_keys(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield from (
            _changed_keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"{prefix}{key} = {value}"]
        )
