"""`relay87 test`"""

import json
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from relay87.cli import batch
from relay87.cli.common import config_option
from relay87.cli.provenance import STATUS, provenance, settings_in_force
from relay87.settings.changes import settings_id
from relay87.settings.consistency import stream_problems
from relay87.settings.groups import each_group
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.problems import report
from relay87.settings.tables.groups import FIRST_GROUP
from relay87.settings.transformer import Transformer
from relay87.testset.acceptance import engine_bench, live_bench
from relay87.testset.acceptance.checks import Result, Untested
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.outputs import GENERAL_TRIP, Wiring
from relay87.testset.acceptance.plan import Plan, make_plan
from relay87.testset.acceptance.protocol import Protocol, as_json, in_words, save_protocol, summary_lines
from relay87.testset.saving import save_settings, save_text
from relay87.testset.simulator.nameplate import with_stream_names
from relay87.testset.soak.live import Target
from relay87_protocols.errors import InputError
from relay87_protocols.text import printable

Run = tuple[Protocol, Generator[Result, None, None]]


def _members(_context: click.Context, _option: click.Parameter, texts: Sequence[str]) -> dict[str, int]:
    pairs = [text.upper().partition("=") for text in texts]
    if not all(code and number.isdecimal() and int(number) for code, _, number in pairs):
        raise click.BadParameter("must be an element and its place from 1, such as 87T=3")
    return {"87T" if code.startswith("87") else code: int(number) for code, _, number in pairs}


@click.command()
@config_option
@batch.transformer_option
@click.option("--group", default=FIRST_GROUP, metavar="NAME", help="The setting group to test.")
@click.option("--element", "elements", multiple=True, metavar="CODE", help="Only this element; repeatable.")
@click.option("--against", type=Path, metavar="OTHER", help="Run the engine with these settings instead.")
@click.option("--output", "-o", type=Path, metavar="FOLDER", help="For the protocol; else test-<time>.")
@click.option("--json", "wants_json", is_flag=True, help="Print JSON in place of the summary.")
@click.option("--interface", metavar="IF", help="Play in real time onto this interface.")
@click.option("--goose", metavar="ADDRESS", help="Live: another relay's GOOSE, by MAC address or gocbRef.")
@click.option("--trip-member", type=click.IntRange(1), metavar="N", help="Live: the trip's place in it; else 1.")
@click.option(
    "--member",
    multiple=True,
    callback=_members,
    metavar="CODE=N",
    help="Live: an element's place in it; repeatable.",
)
@click.option("--goose-interface", metavar="IF", help="Live: where GOOSE arrives, if not on --interface.")
@click.option("--simulated", is_flag=True, help="Live: set the simulation bit, as a test set does.")
@click.option("--cpu", type=click.IntRange(0, 4095), metavar="N", help="Live: pin the sending thread.")
@click.option("--priority", type=click.IntRange(1, 99), metavar="N", help="Live: its SCHED_FIFO priority.")
def command(
    config: Path,
    transformer_name: str | None,
    group: str,
    elements: tuple[str, ...],
    against: Path | None,
    output: Path | None,
    wants_json: bool,
    interface: str | None,
    **live: Any,
) -> None:
    """Test every enabled element against its settings, and write the protocol.

    With --interface it plays in real time to the relay there, which will trip: use a test network. Without, it runs
    through the engine in seconds. The exit status is 1 if a test failed.
    """
    _check_usage(interface, against, live)
    started, codes = datetime.now(UTC), [each.upper() for each in elements]
    settings = settings_in_force(config)
    chosen = settings.transformer
    if transformer_name or interface:
        chosen = (batch.chosen_transformer(settings, transformer_name, config),)
    if interface:
        relay = f"the relay on {interface}, by the GOOSE {live['goose'] or settings.goose_of(chosen[0]).gocb_ref}"
        runs = [_live(settings.alone(chosen[0]), config, group, codes, interface, live)]
    else:
        other = load_settings(against, batch.warn) if against else settings
        relay = f"the engine, with {against or config}, settings {settings_id(other)}"
        runs = [_on_engine(settings, each, other, against or config, group, codes) for each in chosen]
    protocols = [protocol for protocol, _ in runs]
    if not any(each.plan.checks for each in protocols):
        reasons = [f"{each.element}: {each.reason}" for own in protocols for each in own.plan.untested]
        raise InputError(f"nothing to test: {'; '.join(reasons) or '`relay87 check` shows which elements are on'}")
    folder = output or Path(f"test-{started:%Y%m%d-%H%M%S}")
    batch.make_empty_folder(folder, "--output")
    _follow(runs, tell_failures=bool(interface))
    result = as_json(protocols) | {"mode": "live" if interface else "engine", "group": group, "relay": relay}
    result |= provenance(config, settings, started)
    save_settings(folder / "settings.toml", settings)
    save_text(folder / "test.json", json.dumps(result, indent=1) + "\n")
    save_protocol(folder / "test.html", protocols, result)
    click.echo(json.dumps(result) if wants_json else "\n".join(map(printable, summary_lines(protocols))))
    batch.say(f"protocol: {folder / 'test.html'}")
    sys.exit(STATUS[result["verdict"]])


def _check_usage(interface: str | None, against: Path | None, live: dict[str, Any]) -> None:
    given = [name for name, value in live.items() if value not in (None, {}) and value is not False]
    if given and interface is None:
        raise click.UsageError(f"--{given[0].replace('_', '-')} needs --interface")
    if interface == "":
        raise click.UsageError("--interface needs a name")
    if interface and against:
        raise click.UsageError("--against runs the engine, and does not go with --interface")


def _plan(settings: Settings, group: str, codes: list[str], wiring: Wiring, is_live: bool) -> Plan:
    (transformer,) = settings.transformer
    if group not in (names := transformer.group_names):
        raise InputError(f"--group {group}: {transformer.name} has only {', '.join(names)}")
    number, longest_s = names.index(group), live_bench.LONGEST_S if is_live else engine_bench.LONGEST_S
    blocked = (*transformer.group[number - 1].block, *transformer.group[number - 1].block_stages) if number else ()
    plan = make_plan(
        Hookup(settings.alone(each_group(transformer)[number]), longest_s, is_live, blocked), wiring, codes
    )
    others = () if codes else (name for name in names if name != group)
    plan.untested += [Untested("", f"Setting group {name}", "test it with --group") for name in others]
    return plan


def _on_engine(
    settings: Settings, transformer: Transformer, other: Settings, origin: Path, group: str, codes: list[str]
) -> Run:
    namesakes = [each for each in other.transformer if each.name == transformer.name or len(other.transformer) == 1]
    if not namesakes:
        raise InputError(f"{origin}: has no transformer {transformer.name}")
    expected = settings.alone(with_stream_names(transformer))
    plan = _plan(expected, group, codes, Wiring(expected), is_live=False)
    return Protocol(plan), engine_bench.run_on_engine(plan, other.alone(with_stream_names(namesakes[0])), group)


def _live(
    settings: Settings, config: Path, group: str, codes: list[str], interface: str, live: dict[str, Any]
) -> Run:
    if problems := list(stream_problems(settings)):
        raise report(str(config), problems)
    members = None
    if live["goose"] or live["trip_member"] or live["member"]:
        members = {GENERAL_TRIP: live["trip_member"] or 1} | live["member"]
    plan = _plan(settings, group, codes, Wiring(settings, members), is_live=True)
    ear = live["goose_interface"] or interface
    target = Target(interface, ear, live["goose"], live["trip_member"], None, live["cpu"], live["priority"])
    bench = live_bench.LiveBench(plan, target, live["simulated"], batch.warn)
    if plan.checks:
        batch.warn(
            f"for {bench.seconds:.0f} s, this makes every relay trip that takes these streams from {interface}"
        )
    return Protocol(plan), bench.run()


def _follow(runs: list[Run], tell_failures: bool) -> None:
    count = sum(len(protocol.plan.checks) for protocol, _ in runs)
    with batch.working(count, "test") as (bar, stopped):
        for protocol, results in runs:
            with closing(results):
                for result in results:
                    protocol.results.append(result)
                    if tell_failures and not result.passed:
                        batch.say(f"FAILED {in_words(result)}")
                    bar.update()
                    if stopped.is_set():
                        return
