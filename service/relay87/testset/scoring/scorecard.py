"""Runs a case under each scheme, and gathers the decisions."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from relay87.engine.offline.outcome import Outcome
from relay87.settings.transformer import SchemeName
from relay87.testset.judging import WRONG, Judgement, Truth, judge
from relay87.testset.labels import Label
from relay87.testset.saving import replay_command
from relay87.testset.scoring.cases import LabelledCase, RandomCase, Trial
from relay87.testset.scoring.operate_times import Timed, by_size, later, later_lines, size_lines
from relay87.testset.tally import LEGEND, Tally
from relay87_protocols.errors import InputError
from relay87_protocols.text import printable

JSON_FORMAT = 1
_LISTED = 40
_WATCHED_S = (0.06, 0.8, math.inf)  # the first trip decides, so a fault is simulated for longer only if none came


@dataclass(frozen=True)
class Job:
    case: LabelledCase | RandomCase
    schemes: tuple[SchemeName, ...] = ()  # else the one in the case's settings
    voltages: bool = True

    def prepare(self, watched_s: float = math.inf) -> Trial:
        """A simulated fault is followed for no longer than `watched_s`."""
        trial = self.case.prepare(watched_s)
        return trial if self.voltages else trial.without_voltages()


@dataclass(frozen=True)
class Decision:
    case: str
    kind: str
    scheme: SchemeName
    truth: Truth
    judgement: Judgement
    frequency_hz: int
    detail: str
    size_pu: float | None


@dataclass
class Scored:
    job: Job
    decisions: list[Decision] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def score(job: Job) -> Scored:
    scored = Scored(job)
    try:
        prepared = functools.cache(job.prepare)  # once for all schemes
        settings, warnings = prepared(_WATCHED_S[0]).settings, list[str]()
        for scheme in job.schemes or [settings.scheme_of(settings.transformer[0])]:
            for trial in map(prepared, _WATCHED_S):
                outcome = trial.replay(scheme, warnings.append)
                if outcome.trips or not trial.cut_short:
                    break
            judgement = judge(trial.truth, [trip.time_s for trip in outcome.trips], outcome.protected)
            detail = _detail(trial, outcome) if judgement.result in WRONG else ""
            scored.decisions.append(
                Decision(
                    trial.name,
                    trial.kind,
                    scheme,
                    trial.truth,
                    judgement,
                    settings.frequency_hz,
                    detail,
                    trial.size_pu,
                )
            )
        scored.warnings = [
            each if trial.name in each else f"{trial.name}: {each}" for each in dict.fromkeys(warnings)
        ]
    except InputError as error:  # one bad file must not cost the results of the others
        return Scored(job, error=str(error))
    return scored


def _detail(trial: Trial, outcome: Outcome) -> str:
    facts = [f"{trip.message} at {trip.time_s:.4f} s" for trip in outcome.trips[:1]] or outcome.warnings[:1]
    if trial.truth.fault_s is not None:
        size = "" if trial.size_pu is None else f" of {trial.size_pu:.2f} pu"
        facts.append(f"fault{size} at {trial.truth.fault_s:.4f} s")
    return "; ".join([trial.settings.transformer[0].vector_group, *facts])


class Scorecard:
    def __init__(self) -> None:
        self.tallies: defaultdict[str, Tally] = defaultdict(Tally)
        self.faults: defaultdict[str, list[Timed]] = defaultdict(list)
        self.wrong: list[dict[str, Any]] = []
        self.errors: list[str] = []
        self.complete = False

    def add(self, scored: Scored, saved: Label | None = None) -> None:
        self.errors += [scored.error] if scored.error else []
        for each in scored.decisions:
            self.tallies[each.scheme].add(each.kind, each.truth.trip == "must", each.judgement, each.frequency_hz)
            faults = self.faults[each.scheme]
            if (
                each.truth.trip == "must"
                and each.truth.fault_s is not None
                and each.judgement.result != "false-trip"
            ):
                operate_s = math.inf if each.judgement.operate_s is None else each.judgement.operate_s
                number = self.tallies[each.scheme].case_count
                faults.append(Timed(number, each.case, each.kind, each.size_pu, operate_s * each.frequency_hz))
            if each.judgement.result in WRONG:
                drawn = scored.job.case if isinstance(scored.job.case, RandomCase) else None
                self.wrong.append(
                    {
                        "case": each.case,
                        "kind": each.kind,
                        "scheme": each.scheme,
                        "result": each.judgement.result,
                        "fault_s": each.truth.fault_s,
                        "trip_s": each.judgement.trip_s and round(each.judgement.trip_s, 7),
                        "detail": each.detail,
                        "seed": drawn and drawn.seed,
                        "number": drawn and drawn.number,
                        "replay": saved and replay_command(saved, "--scheme", each.scheme),
                    }
                )

    def as_json(self) -> dict[str, Any]:
        return {
            "format": JSON_FORMAT,
            "passed": self.complete and not self.wrong and not self.errors,
            "complete": self.complete,
            "schemes": {
                scheme: tally.as_json() | {"sizes": self._sizes(scheme)} for scheme, tally in self.tallies.items()
            },
            "later": later(self.faults),
            "wrong": self.wrong,
            "errors": self.errors,
        }

    def _sizes(self, scheme: str) -> dict[str, Any]:
        return by_size(self.faults[scheme], list(self.tallies[scheme].as_json()["kinds"]))

    def lines(self) -> Iterator[str]:
        for scheme, tally in self.tallies.items():
            yield f"scheme {scheme}\n{tally.table()}"
            wrong = [each for each in self.wrong if each["scheme"] == scheme]
            for each in wrong[:_LISTED]:
                yield printable(f"  {each['result']}: {each['case']}: {each['detail']}")
                if each["replay"]:
                    yield printable(f"    {each['replay']}")
            if len(wrong) > _LISTED:
                yield f"  and {len(wrong) - _LISTED} more, which --json lists"
            yield ""
            yield from size_lines(self._sizes(scheme))
        yield from later_lines(later(self.faults))
        if self.tallies:
            yield LEGEND
        count = sum(tally.case_count for tally in self.tallies.values())
        unread = f" {len(self.errors)} could not be run." * bool(self.errors)
        yield f"{len(self.wrong)} of {count} decisions wrong.{unread}" + " Stopped early." * (not self.complete)
