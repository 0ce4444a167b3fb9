"""`relay87 replay`"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import click

from relay87.cli.common import (
    announcing_compilation,
    config_option,
    dialect_options,
    rate_option,
    refuse_to_overwrite,
    warn,
)
from relay87.engine.live.precompile import help_from_a_second_core
from relay87.engine.offline.outcome import Outcome, Taps
from relay87.engine.offline.own_record import SECOND_OPINION
from relay87.engine.offline.signals_csv import SignalsCsv
from relay87.engine.reading.course import Held, StateChange
from relay87.engine.reading.events import Event
from relay87.engine.reading.signals import Signals
from relay87.engine.replay_file import replay_file
from relay87.reports.replay.report import ReplayReport
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.transformer import SCHEMES, SchemeName
from relay87_protocols.capture import CaptureWriter
from relay87_protocols.errors import InputError
from relay87_protocols.text import Dialect

_OUTPUT = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@config_option
@click.option("--scheme", type=click.Choice(SCHEMES), help="Trip by this scheme, whatever the settings say.")
@rate_option()
@dialect_options
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each file and transformer.")
@click.option("--goose-pcap", type=_OUTPUT, metavar="OUT", help="Save the GOOSE frames that the relay would send.")
@click.option("--signals", type=_OUTPUT, metavar="OUT.csv", help="Save the relay's inner signals.")
@click.option(
    "--report", type=_OUTPUT, metavar="OUT.html", help="Save a page that shows and explains each decision."
)
def command(
    files: tuple[str, ...],
    config: Path,
    scheme: SchemeName | None,
    rate_hz: float | None,
    dialect: Dialect,
    as_json: bool,
    goose_pcap: Path | None,
    signals: Path | None,
    report: Path | None,
) -> None:
    """Run COMTRADE records, CSV waveforms or SV captures through the relay, and say what it decides and why."""
    settings = load_settings(config, warn)
    settings = settings.with_scheme(scheme) if scheme else settings
    if signals and len(files) > 1:
        raise click.UsageError("--signals takes one FILE at a time")
    refuse_to_overwrite([config, *map(Path, files)], [goose_pcap, signals, report])
    table, page, refused = SignalsCsv(), ReplayReport(settings, config.name), 0
    with help_from_a_second_core(), announcing_compilation(), ExitStack() as outputs:
        taps = Taps(
            signals=_to_each([table.add] * bool(signals) + [page.add_signals] * bool(report)),
            samples=page.add_samples if report else None,
            record=page.add_record if report else None,
        )
        if goose_pcap:
            taps.goose = outputs.enter_context(CaptureWriter(goose_pcap)).write
        for file in files:
            try:
                outcomes, doubts = _replay(file, settings, taps, rate_hz, dialect, as_json)
            except InputError as error:  # one bad file must not cost the results of the others
                click.echo(f"error: {error}", err=True)
                page.refuse_file(file, str(error))
                refused += 1
            else:
                if report:
                    page.finish_file(file, outcomes, doubts)
        if refused == len(files):
            sys.exit(2)
    if signals:
        table.save(signals)
    if report:
        page.save(report)
    sys.exit(2 if refused else 0)


def _to_each(receivers: Sequence[Callable[[Signals], None]]) -> Callable[[Signals], None] | None:
    def tap(signals: Signals) -> None:
        for receive in receivers:
            receive(signals)

    return tap if receivers else None


def _replay(
    file: str, settings: Settings, taps: Taps, rate_hz: float | None, dialect: Dialect, as_json: bool
) -> tuple[list[Outcome], list[str]]:
    """Prints the outcomes, and returns them with the doubts about the file itself."""
    doubts: list[str] = []

    def doubt(text: str) -> None:
        doubts.append(text)
        warn(text if file in text else f"{file}: {text}")

    outcomes = replay_file(Path(file), settings, doubt, taps, rate_hz, dialect)
    for outcome in outcomes:
        for warning in outcome.warnings:
            warn(f"{file}: {outcome.transformer}: {warning}")
        if as_json:
            click.echo(json.dumps({"file": file} | outcome.as_json()))
            for hint in outcome.hints:
                click.echo(f"hint: {file}: {outcome.transformer}: {hint}", err=True)
        else:
            click.echo("\n".join(_in_words(file, outcome)))
    return outcomes, doubts


def _in_words(file: str, outcome: Outcome) -> Iterator[str]:
    verdict = (
        "TRIP" if outcome.trips or outcome.breaker_trips else "no trip" if outcome.protected else "NOT PROTECTED"
    )
    if own := outcome.own_record:
        did = "TEST " * own.is_test + "TRIP" + " NOT SENT" * own.is_blocked if own.trips else "did not trip"
        yield f"{file}: {outcome.transformer}: {did}, as the relay recorded it (setting group {own.group})"
        yield from _lines([*own.events, *own.faults])
        yield f"  The replay {'trips' if verdict == 'TRIP' else 'does not trip'}. {SECOND_OPINION}"
    else:
        yield f"{file}: {outcome.transformer}: {verdict}"
    events = [event for event in outcome.events if event.kind not in ("protection", "stream", "mode")]
    yield from _lines([*outcome.course.among(events), *(() if own else outcome.faults)])
    for hint in outcome.hints:
        yield f"  hint: {hint}"


def _lines(entries: Iterable[StateChange | Held | Event]) -> Iterator[str]:
    for each in entries:
        is_fault = isinstance(each, Event) and each.kind == "fault"
        yield f"  summary: {each.message}" if is_fault else f"  {each.time_s:9.4f} s  {each.message}"
        if isinstance(each, Event):
            for code, value in each.details.get("values", {}).items():
                if code != "EXT":
                    yield f"{'':15}{code}: {value['measured']:.3g} {value['unit']} against {value['threshold']:.3g}"
