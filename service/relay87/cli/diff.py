"""`relay87 diff`"""

import json
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import click

from relay87.cli import batch
from relay87.cli.common import rate_option
from relay87.settings.changes import Change, changes, settings_id
from relay87.settings.load import load_settings
from relay87.testset.comparison import Compared, Job, compare, records_in
from relay87.testset.workers import Workers
from relay87_protocols.text import printable


@click.command()
@click.argument("old", type=Path)
@click.argument("new", type=Path)
@click.argument("places", metavar="[RECORD]...", nargs=-1, type=Path)
@rate_option()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@batch.jobs_option
@batch.scheduler_option
def command(
    old: Path,
    new: Path,
    places: tuple[Path, ...],
    rate_hz: float | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Show which values differ between two settings files, defaults included, and which decisions change.

    A RECORD is a COMTRADE record, a CSV waveform, an SV capture or a folder of them. The exit status is 0 if nothing
    differs, 1 if something does, and 2 after an error.
    """
    before, after = load_settings(old, batch.warn), load_settings(new, batch.warn)
    files = [each.absolute() if scheduler else each for each in dict.fromkeys(records_in(places))]
    work = [Job(file, before, after, rate_hz) for file in files]
    results = _compare(work, Workers(jobs, scheduler, batch.warn))
    changed, errors = changes(before, after), [each.error for each in results if each.error]
    ids = {"old": settings_id(before), "new": settings_id(after)}
    if as_json:
        found = {
            "settings": [each._asdict() for each in changed],
            "decisions": [each.as_json() for result in results for each in result.decisions],
            "timings": [each.as_json() for result in results for each in result.timings],
        }
        click.echo(
            json.dumps(found | {"settings_ids": ids, "records": len(results) - len(errors), "errors": errors})
        )
    else:
        heading = f"{old} (settings {ids['old']}) -> {new} (settings {ids['new']})"
        click.echo("\n".join(map(printable, [heading, *_in_words(changed, results)])))
    sys.exit(batch.INTERRUPTED if len(results) < len(work) else 2 if errors else 1 if changed else 0)


def _compare(work: list[Job], workers: Workers) -> list[Compared]:
    results: list[Compared] = []
    if not work:
        return results
    with batch.working(len(work), "record") as (bar, stopped):
        with closing(workers.map(compare, work)) as compared:
            for result in compared:
                results.append(result)
                for warning in dict.fromkeys(result.warnings):
                    batch.warn(warning)
                if result.error:
                    batch.say(f"error: {result.error}")
                bar.update()
                if stopped.is_set():
                    break
    return results


def _in_words(changed: list[Change], results: list[Compared]) -> Iterator[str]:
    yield f"Settings that differ: {len(changed) or 'none'}"
    yield from (f"  {each}" for each in changed)
    if count := sum(not each.error for each in results):
        for heading, lists in (
            ("Records whose decision changes", [each.decisions for each in results]),
            ("Records whose trip only comes sooner or later", [each.timings for each in results]),
        ):
            yield f"{heading}: {sum(map(bool, lists))} of {count}"
            yield from (
                f"  {each.file}: {each.transformer}: {each.old} -> {each.new}" for own in lists for each in own
            )
