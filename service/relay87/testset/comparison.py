"""Replays a record under two sets of settings, and finds where they decide otherwise."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from relay87.engine.offline.outcome import Outcome
from relay87.engine.replay_file import replay_file
from relay87.settings.model import Settings
from relay87.testset.labels import LABELS_NAME
from relay87_protocols.errors import InputError

_ENDINGS = (".cfg", ".cff", ".csv", ".tsv", ".pcap", ".pcapng", ".cap", ".pcap.gz", ".pcapng.gz")
_UNPROTECTED = "not protected"


class Decision(NamedTuple):
    words: str  # `trip`, `trip of LV` where routes open only some breakers, `no trip` or `not protected`
    time_s: float | None = None  # of the first trip
    elements: tuple[str, ...] = ()

    @classmethod
    def of(cls, outcome: Outcome) -> "Decision":
        if not (trips := outcome.trips or outcome.breaker_trips):
            return cls("no trip" if outcome.protected else _UNPROTECTED)
        breakers = "" if outcome.trips else " of " + ", ".join(sorted({each.details["breaker"] for each in trips}))
        return cls(f"trip{breakers}", round(trips[0].time_s, 7), tuple(trips[0].details["elements"]))

    def __str__(self) -> str:
        return self.words + (f" by {', '.join(self.elements)} at {self.time_s:.4f} s" if self.elements else "")


class Difference(NamedTuple):
    file: str
    transformer: str
    old: Decision
    new: Decision

    def as_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"file": self.file, "transformer": self.transformer}
        for side, each in (("old", self.old), ("new", self.new)):
            found |= {side: each.words, f"{side}_time_s": each.time_s, f"{side}_elements": each.elements}
        return found


class Job(NamedTuple):
    file: Path
    old: Settings
    new: Settings
    rate_hz: float | None


@dataclass
class Compared:
    decisions: list[Difference] = field(default_factory=list)
    timings: list[Difference] = field(default_factory=list)  # the same trip, over half a cycle sooner or later
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def records_in(places: Iterable[Path]) -> Iterator[Path]:
    """A file stands for itself, and a folder for every record and capture below it."""
    for place in places:
        if not place.is_dir():
            yield place
            continue
        names = (each for each in place.rglob("*") if each.name.lower().endswith(_ENDINGS))
        found = sorted(each for each in names if each.name != LABELS_NAME and not each.name.startswith("."))
        if not found:
            raise InputError(f"{place}: holds no records or captures")
        yield from found


def compare(job: Job) -> Compared:
    """Settings that cannot read the record, while the others can, do not protect in it."""
    result, decisions, errors = Compared(), [], []
    for side, settings in (("old", job.old), ("new", job.new)):
        try:
            outcomes = replay_file(job.file, settings, result.warnings.append, rate_hz=job.rate_hz)
        except InputError as error:
            outcomes = []
            errors.append(str(error))
            result.warnings.append(f"with the {side} settings: {error}")
        decisions.append({each.transformer: Decision.of(each) for each in outcomes})
    if len(errors) == len(decisions):
        return Compared(error=errors[0])
    before, after = decisions
    if len(job.old.transformer) == len(job.new.transformer) == 1:  # it may have been renamed
        before = dict(zip([job.new.transformer[0].name], before.values(), strict=False))
    for name in before | after:
        old, new = (each.get(name, Decision(_UNPROTECTED)) for each in (before, after))
        if old.words != new.words:
            result.decisions.append(Difference(str(job.file), name, old, new))
        elif abs((old.time_s or 0) - (new.time_s or 0)) > 0.5 / job.new.frequency_hz:
            result.timings.append(Difference(str(job.file), name, old, new))
    if all(each.words == _UNPROTECTED for each in (*before.values(), *after.values())):
        result.warnings.append("neither settings protect in it, so it shows nothing; `relay87 replay` says why")
    result.warnings = [each if str(job.file) in each else f"{job.file}: {each}" for each in result.warnings]
    return result
