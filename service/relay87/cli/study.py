"""`relay87 study`"""

import json
import operator
import sys
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import click

from relay87.cli import batch
from relay87.cli.common import config_option
from relay87.cli.provenance import STATUS, provenance, settings_in_force
from relay87.testset.labels import Label, write_labels
from relay87.testset.saving import file_stem, replay_command, save_settings, save_text
from relay87.testset.study.events import Played
from relay87.testset.study.findings import Study
from relay87.testset.study.report import as_json, save_study, summary_lines, verdict_of
from relay87.testset.workers import Workers
from relay87_protocols.text import printable


@click.command()
@config_option
@batch.transformer_option
@click.option(
    "--events", type=click.IntRange(1), default=6000, metavar="N", help="Random events for each transformer."
)
@batch.seed_option
@click.option("--output", "-o", type=Path, metavar="FOLDER", help="For the report; else study-<time>.")
@click.option("--json", "wants_json", is_flag=True, help="Print JSON in place of the summary.")
@batch.jobs_option
@batch.scheduler_option
def command(
    config: Path,
    transformer_name: str | None,
    events: int,
    seed: int,
    output: Path | None,
    wants_json: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Find whether the CTs and settings suit the transformer: what is covered, how fast, and what is ridden through.

    The exit status is 1 if a CT is inadequate or a decision was wrong. Each wrong case is saved, ready to replay.
    """
    started, settings = datetime.now(UTC), settings_in_force(config)
    chosen = (
        [batch.chosen_transformer(settings, transformer_name, config)] if transformer_name else settings.transformer
    )
    studies = [Study(settings.alone(each), seed, events) for each in chosen]
    folder = output or Path(f"study-{started:%Y%m%d-%H%M%S}")
    batch.make_empty_folder(folder, "--output")
    _run(studies, Workers(jobs, scheduler, batch.warn), folder / "wrong")
    result = as_json(studies) | {"seed": seed} | provenance(config, settings, started)
    save_settings(folder / "settings.toml", settings)
    save_text(folder / "study.json", json.dumps(result, indent=1) + "\n")
    save_study(folder / "study.html", studies, result)
    click.echo(json.dumps(result) if wants_json else "\n".join(map(printable, summary_lines(studies))))
    batch.say(f"report: {folder / 'study.html'}")
    sys.exit(STATUS[verdict_of(studies)])


def _run(studies: list[Study], workers: Workers, folder: Path) -> None:
    owners = (study for study in studies for _ in range(study.job_count))
    count, kept = sum(each.job_count for each in studies), list[Label]()
    with batch.working(count, "case") as (bar, stopped):
        with closing(workers.map(operator.call, (job for study in studies for job in study.jobs()))) as parts:
            for study, part in zip(owners, parts, strict=True):
                if isinstance(part, Played) and part.is_wrong:
                    folder.mkdir(exist_ok=True)
                    trial, number = part.case.prepare(), studies.index(study) + 1
                    kept.append(replace(trial, stem=f"{number}-{file_stem(trial.name)}").save(folder))
                    part.replay = replay_command(kept[-1])
                study.add(part)
                bar.set_postfix_str(f"{len(kept)} wrong", refresh=False)
                bar.update()
                if stopped.is_set():
                    break
    if kept:
        write_labels(folder, kept)
