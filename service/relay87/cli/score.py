"""`relay87 score`"""

import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import click

from relay87.cli import batch
from relay87.cli.common import dialect_options, rate_option
from relay87.settings.load import load_settings
from relay87.settings.transformer import SCHEMES
from relay87.testset.judging import WRONG
from relay87.testset.labels import Label, write_labels
from relay87.testset.scoring.cases import LabelledCase, RandomCase
from relay87.testset.scoring.scorecard import Job, Scorecard, score
from relay87.testset.simulator.random_scenarios import KINDS, kinds_for, usual_kinds
from relay87.testset.workers import Workers
from relay87_protocols.text import Dialect

_FURTHER_KINDS = [kind for kind in KINDS if kind not in usual_kinds(None)]


@click.command(
    epilog=f"Kinds of random scenario: {', '.join(usual_kinds(None))}.\n\nOnly with --kind, or those of a ring "
    f"also where --config has further CT sets: {', '.join(_FURTHER_KINDS)}."
)
@click.argument("folders", metavar="[FOLDER]...", nargs=-1, type=Path)
@click.option("--random", "count", type=click.IntRange(1), metavar="N", help="Score N random scenarios.")
@batch.seed_option
@click.option("--first", type=click.IntRange(0), default=0, metavar="N", help="Number of the first of them.")
@click.option("--kind", "kinds", multiple=True, metavar="KIND", help="Only this kind; repeatable.")
@click.option(
    "--scheme",
    "schemes",
    multiple=True,
    type=click.Choice([*SCHEMES, "all"]),
    help="Repeatable; else the one in the settings.",
)
@click.option(
    "--config", "-c", type=Path, metavar="FILE", help="Your settings, in place of labelled or drawn ones."
)
@batch.transformer_option
@rate_option()
@dialect_options
@click.option("--no-voltages", is_flag=True, help="Give the relay currents only.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@click.option("--save", type=Path, metavar="FOLDER", help="Save each wrong decision there, ready to replay.")
@batch.jobs_option
@batch.scheduler_option
def command(
    folders: tuple[Path, ...],
    count: int | None,
    seed: int,
    first: int,
    kinds: tuple[str, ...],
    schemes: tuple[str, ...],
    config: Path | None,
    transformer_name: str | None,
    rate_hz: float | None,
    dialect: Dialect,
    no_voltages: bool,
    as_json: bool,
    save: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Count false trips and missed faults, and time the trips, by kind of event and size of fault.

    FOLDER holds COMTRADE records, CSV waveforms or SV captures and a labels.csv with the columns record, settings,
    kind, trip (1, 0 or either) and fault_s. The exit status is 1 if a decision was wrong.
    """
    if bool(folders) == bool(count):
        raise click.UsageError("give either a labelled FOLDER or --random N")
    cases: Iterable[LabelledCase | RandomCase]
    if count:
        cases = _random_cases(seed, range(first, first + count), kinds, config, transformer_name)
    else:
        labelled = batch.labelled(folders, kinds, config, transformer_name, absolute=bool(scheduler))
        cases = [
            LabelledCase(
                number,
                replace(label, rate_hz=label.rate_hz or rate_hz, dialect=label.dialect.over(dialect)),
                settings,
            )
            for number, (label, settings) in enumerate(labelled, 1)
        ]
        count = len(cases)
    if save:
        batch.make_empty_folder(save, "--save")
    chosen = tuple(each for each in SCHEMES if each in schemes or "all" in schemes)
    card = _run(
        (Job(case, chosen, not no_voltages) for case in cases), count, Workers(jobs, scheduler, batch.warn), save
    )
    click.echo(json.dumps(card.as_json()) if as_json else "\n".join(card.lines()))
    sys.exit(2 if card.errors else 1 if card.wrong else 0 if card.complete else batch.INTERRUPTED)


def _random_cases(
    seed: int, numbers: range, kinds: Sequence[str], config: Path | None, transformer_name: str | None
) -> Iterable[RandomCase]:
    settings = transformer = None
    if config:
        settings = load_settings(config, batch.warn)
        settings = settings.alone(batch.chosen_transformer(settings, transformer_name, config))
        transformer = settings.transformer[0]
    elif transformer_name:
        raise click.UsageError("--transformer needs --config")
    kinds = kinds_for(transformer, batch.known_kinds(kinds, list(KINDS))) if kinds else usual_kinds(transformer)
    return (RandomCase(seed, number, kinds[number % len(kinds)], settings) for number in numbers)


def _run(jobs: Iterable[Job], count: int, workers: Workers, folder: Path | None) -> Scorecard:
    card, kept = Scorecard(), list[Label]()
    with batch.working(count, "case") as (bar, stopped):
        with closing(workers.map(score, jobs)) as results:
            for scored in results:
                saved = None
                if folder and any(each.judgement.result in WRONG for each in scored.decisions):
                    kept.append(saved := scored.job.prepare().save(folder))
                card.add(scored, saved)
                for warning in scored.warnings:
                    batch.warn(warning)
                if scored.error:
                    batch.say(f"error: {scored.error}")
                bar.set_postfix_str(f"{len(card.wrong)} wrong", refresh=False)
                bar.update()
                if stopped.is_set():
                    break
        card.complete = not stopped.is_set()
    if folder and kept:
        write_labels(folder, kept)
    return card
