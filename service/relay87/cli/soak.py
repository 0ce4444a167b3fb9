"""`relay87 soak`"""

import json
import shlex
import sys
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Any

import click

from relay87.cli import batch
from relay87.cli.common import announcing_compilation
from relay87.cli.soak_options import Options, options
from relay87.engine.live.precompile import help_from_a_second_core
from relay87.testset.saving import save_settings, save_text
from relay87.testset.soak.failures import save_failures
from relay87.testset.soak.fast import soak_in_stretches, soak_one_engine
from relay87.testset.soak.findings import Findings
from relay87.testset.soak.live import LiveSoak
from relay87.testset.soak.referee import Played
from relay87.testset.soak.report import failure_in_words, save_report, summary_lines
from relay87.testset.workers import Workers
from relay87_protocols.errors import InputError

_STATUS = {"passed": 0, "failed": 1, "stopped": batch.INTERRUPTED}
_MOST_TOLD = 50
_LEAST_LINE_GAP_S = 60


@click.command()
@options
def command(**given: Any) -> None:
    """Play load, inrush, faults and bus faults for a long time, and judge every GOOSE trip.

    With --interface it plays in real time to the relay there, which will trip: use a test network. Without, it runs
    through the engine as fast as it can. FOLDER is a labelled folder, as for `score`, to play in place of random
    scenarios. The exit status is 1 if the soak failed.
    """
    chosen, started = Options(**given), datetime.now(UTC)
    mix = chosen.mix()
    findings = Findings(bool(chosen.interface), mix.kinds)
    live = LiveSoak(mix, chosen.stretch, chosen.target(mix), batch.warn) if chosen.interface else None
    folder = chosen.output or Path(f"soak-{started:%Y%m%d-%H%M%S}")
    batch.make_empty_folder(folder, "--output")
    if live:
        episodes = live.run(chosen.seconds)
    elif chosen.one_engine:
        episodes = soak_one_engine(mix, chosen.stretch, chosen.seconds)
    else:
        episodes = soak_in_stretches(
            mix, chosen.stretch, chosen.seconds, Workers(chosen.jobs, chosen.scheduler, batch.warn)
        )

    with help_from_a_second_core(), announcing_compilation():
        error = None
        with batch.until_stopped() as stopped:
            if live:
                batch.on_stop_signals(lambda: _stop_gently(live))
            error = _follow(episodes, findings, chosen, stopped)
        if error and not findings.played_s:
            folder.rmdir()
            raise error
        sender = live.sender if live else None
        findings.frames_refused = sender.refused if sender else 0
        findings.cut_short = bool(live and (live.cut_short or error))
        result = findings.as_json() | {
            "mode": "live" if live else "fast",
            "seed": mix.seed,
            "command": shlex.join(["relay87", *sys.argv[1:]]),
            "started": f"{started:%Y-%m-%dT%H:%M:%SZ}",
            "asked_s": chosen.seconds,
            "wall_s": round((datetime.now(UTC) - started).total_seconds(), 1),
            "sender": sender and {"frames": sender.sent, "worst_delay_ms": round(sender.worst_delay_ns / 1e6, 3)},
        }
        if chosen.config and not chosen.folders:  # as they were tested, whatever becomes of that file
            save_settings(folder / "settings.toml", mix.sites[0].settings)
            chosen = replace(chosen, config=folder / "settings.toml")
        result["failures"] = save_failures(folder / "failures", mix, findings.failures, chosen.rerun_command)
    save_text(folder / "soak.json", json.dumps(result, indent=1) + "\n")
    save_report(folder / "soak.html", findings, result)
    click.echo(json.dumps(result) if chosen.as_json else "\n".join(summary_lines(findings, result)))
    batch.say(f"report: {folder / 'soak.html'}")
    if error:
        raise error
    sys.exit(_STATUS[findings.verdict])


def _follow(
    episodes: Generator[Played, None, None], findings: Findings, chosen: Options, stopped: Event
) -> InputError | None:
    """An error is returned, so that what was played before it is still reported."""
    layout = "{l_bar}{bar}| {n:,.0f}/{total:,.0f} s [{elapsed}<{remaining}{postfix}]"
    seconds, next_line_s = chosen.seconds, float(_LEAST_LINE_GAP_S)
    try:
        with (
            batch.progress_bar(seconds, "s", bar_format=layout) as bar,
            closing(episodes),
        ):
            for played in episodes:
                findings.add(played)
                if played.wrong and len(findings.failures) <= _MOST_TOLD:
                    batch.say(failure_in_words(played))
                    batch.say(f"  {chosen.rerun_command(played)}")
                counts = f"{findings.tally.case_count} events, {len(findings.failures)} wrong"
                bar.set_postfix_str(counts, refresh=False)
                bar.update(min(played.seconds, seconds - bar.n))
                if bar.disable and findings.played_s >= next_line_s:  # a log gets a line now and then
                    next_line_s = findings.played_s + max(seconds / 20, _LEAST_LINE_GAP_S)
                    batch.say(f"{findings.played_s:,} of {seconds:,.0f} s: {counts}")
                if stopped.is_set():
                    break
    except InputError as error:
        return error
    findings.complete = findings.played_s >= seconds
    return None


def _stop_gently(live: LiveSoak) -> None:
    live.stop()
    if not live.cut_short:
        batch.say("stopping after this event; Ctrl-C again stops at once")
