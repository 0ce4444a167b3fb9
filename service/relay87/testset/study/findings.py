"""What a study of one transformer has found, and what that means in plain words."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from relay87.settings.model import Settings
from relay87.settings.tables.ct_rating import LEAST_CT_LIMIT_PU
from relay87.testset.judging import percentiles
from relay87.testset.simulator.random_scenarios import usual_kinds
from relay87.testset.simulator.stated_plant import DRAWN_TAP_PERCENT
from relay87.testset.study.coverage import (
    WELL_COVERED_PERCENT,
    Coverage,
    TurnFault,
    covered_percent,
    earth_fault_coverage,
    smallest_turn_fault,
)
from relay87.testset.study.cts import CtVerdict, judge_cts
from relay87.testset.study.events import Played, StudyCase, play

Part = Coverage | TurnFault | Played
_SIZES_PU = (0, 0.3, 1, 3, 10, math.inf)
_CT_ERROR_PERCENT = 5
_MOST_REMEDIES = 3


class Finding(NamedTuple):
    severity: Literal["bad", "warn", "good"]
    text: str


class Study:
    def __init__(self, settings: Settings, seed: int, event_count: int) -> None:
        """`settings` hold one transformer."""
        self.settings, self.transformer = settings, settings.transformer[0]
        self._seed, self._event_count = seed, event_count
        self.cts = list(judge_cts(self.transformer))
        self.coverage: list[Coverage] = []
        self.turn_faults: list[TurnFault] = []
        self.events: list[Played] = []

    @property
    def job_count(self) -> int:
        return 2 * len(self.transformer.winding) + self._event_count

    def jobs(self) -> Iterator[Callable[[], Part]]:
        """The first is short, since it runs alone while the kernels load."""
        kinds = usual_kinds(self.transformer)
        for number in range(self._event_count):
            yield partial(play, StudyCase(self._seed, number, kinds[number % len(kinds)], self.settings))
            for index in range(len(self.transformer.winding) * (number == 0)):
                yield from (
                    partial(each, self.settings, index) for each in (earth_fault_coverage, smallest_turn_fault)
                )

    def add(self, part: Part) -> None:
        if isinstance(part, Coverage):
            self.coverage.append(part)
        elif isinstance(part, TurnFault):
            self.turn_faults.append(part)
        else:
            self.events.append(part)

    @property
    def wrong(self) -> list[Played]:
        return [each for each in self.events if each.is_wrong]

    @property
    def verdict(self) -> str:
        if any(each.severity == "bad" for each in self.findings()):
            return "failed"
        return "passed" if len(self.coverage + self.turn_faults + self.events) == self.job_count else "stopped"

    def operate_times(self) -> list[tuple[float, float]]:
        """The size in pu and the time in seconds of each fault that had to trip, and did."""
        decisions = (each.decision for each in self.events)
        return [
            (each.size_pu, each.judgement.operate_s)
            for each in decisions
            if each.size_pu and each.judgement.operate_s
        ]

    def times_by_size(self) -> Iterator[dict[str, Any]]:
        for low, high in zip(_SIZES_PU, _SIZES_PU[1:], strict=False):
            if times_ms := [1e3 * time_s for size_pu, time_s in self.operate_times() if low <= size_pu < high]:
                span = {"from_pu": low, "to_pu": high if high < math.inf else None, "faults": len(times_ms)}
                yield span | (percentiles(times_ms, median_ms=50, p95_ms=95, max_ms=100) or {})

    def kinds(self) -> list[dict[str, Any]]:
        counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for each in (played.decision for played in self.events):
            counts[each.kind].update(["events", each.truth.trip, each.judgement.result])
        keys = {"events": "events", "healthy": "never", "must_trip": "must", "false_trips": "false-trip"}
        keys |= {"missed": "missed", "unprotected": "unprotected"}
        return [{"kind": kind} | {key: own[name] for key, name in keys.items()} for kind, own in counts.items()]

    def findings(self) -> list[Finding]:
        """The worst first."""
        found = [*map(_of_ct, self.cts), *self._of_taps(), *self._of_events()]
        found += [*map(_of_coverage, self.coverage), *map(_of_turns, self.turn_faults)]
        return sorted(found, key=lambda each: ("bad", "warn", "good").index(each.severity))

    def assumptions(self) -> Iterator[str]:
        transformer = self.transformer
        if transformer.tap_range_percent is None:
            yield f"taps of ±{DRAWN_TAP_PERCENT:g} % (tap_range_percent)"
        if transformer.impedance_percent is None:
            yield "an impedance of 12 % (impedance_percent)"
        if transformer.winding[0].fault_level_mva is None:
            yield f"a fault level of 5 to 67 times the rating behind {transformer.winding[0].name} (fault_level_mva)"

    def _of_taps(self) -> Iterator[Finding]:
        own, tap_percent = self.transformer.differential, self.transformer.tap_range_percent
        if tap_percent is None or any(each.use == "tap" for each in self.transformer.input):
            return
        # At the lowest tap, the first winding carries 1 / (1 - tap) of what the second does.
        more = 1 / (1 - tap_percent / 100) + _CT_ERROR_PERCENT / 100
        needed_percent = 100 * (more - 1) / (more if own.restraint == "max" else own.restraint_factor * (more + 1))
        if needed_percent > own.slope1_percent:
            yield Finding(
                "bad",
                f"At the lowest tap, with {_CT_ERROR_PERCENT} % of CT error, the differential current is "
                f"{needed_percent:.0f} % of the restraint. Raise differential.slope1_percent above that.",
            )

    def _of_events(self) -> Iterator[Finding]:
        counts = Counter(each.decision.truth.trip for each in self.events)
        for result, count, good, bad in (
            (
                "false-trip",
                len(self.events),
                "None of {} events tripped falsely.",
                "{} of {} events tripped falsely",
            ),
            ("missed", counts["must"], "All {} faults that had to trip did.", "{} of {} faults were missed"),
            ("unprotected", 0, "", "{} events found the relay not protecting"),
        ):
            if wrong := [each for each in self.wrong if each.decision.judgement.result == result]:
                kinds = Counter(each.decision.kind for each in wrong).most_common()
                text = bad.format(len(wrong), count) + f": {', '.join(f'{n} {kind}' for kind, n in kinds)}."
                yield Finding("bad", text + self._advice(wrong))
            elif count:
                yield Finding("good", good.format(count))

    def _advice(self, wrong: list[Played]) -> str:
        remedies = Counter(words for each in wrong for words in each.mended_by).most_common(_MOST_REMEDIES)
        text = " Mend the CTs first." * any(each.adequate is False for each in self.cts)
        if not remedies:
            return text + " None of the settings that were tried mends any."
        return (
            text + " Tried one at a time, " + "; ".join(f"{words} mends {count}" for words, count in remedies) + "."
        )


def _of_ct(ct: CtVerdict) -> Finding:
    name, limit_pu = ct.core.name, ct.core.limit_pu
    if limit_pu is None:
        text = f"is not known, and was taken to saturate at {LEAST_CT_LIMIT_PU:g} pu or more"
        return Finding("warn", f"The CT of {name} {text}. State its {ct.core.key_path[-1]}.")
    if limit_pu == math.inf:
        return Finding("good", f"The CT of {name} is linear, and so adequate.")
    facts = (
        f"it saturates at {limit_pu:.3g} pu, {ct.margin:.2g} times the {ct.core.required_pu:.3g} pu that it needs."
    )
    if ct.adequate:
        return Finding("good", f"The CT of {name} is adequate: {facts}")
    remedy = "It needs a higher ratio or a larger core."
    if (burden_ohm := ct.most_burden_ohm or 0) > 0:
        remedy = f"A burden_ohm under {burden_ohm:.3g} would do, as would a higher ratio."
    return Finding("bad", f"The CT of {name} is inadequate: {facts} {remedy}")


def _of_coverage(found: Coverage) -> Finding:
    percent, loaded = covered_percent(found.spans), covered_percent(found.loaded_spans)
    if not found.has_earth and not percent:
        return Finding(
            "warn",
            f"{found.winding} is not covered for earth faults: its side has no earth, so they draw no current. "
            "That takes a 59N stage. If it has an earthing transformer or an earthed source, state "
            "neutral_resistance_ohm or fault_level_mva.",
        )
    text = f"{percent:.0f} % of {found.winding} is covered for earth faults"
    text += f", and {loaded:.0f} % at full load." if abs(percent - loaded) >= 1 else "."
    if min(percent, loaded) >= WELL_COVERED_PERCENT:
        return Finding("good", text)
    ends = [0, *(end for span in found.spans for end in span), 100]
    if gaps := [
        f"{start:.0f} to {end:.0f} %" for start, end in zip(ends[::2], ends[1::2], strict=True) if end > start
    ]:
        text += f" Nothing trips at {' or '.join(gaps)} of its turns."
    return Finding("warn", text + (" With {}, {:.0f} % is covered.".format(*found.remedy) if found.remedy else ""))


def _of_turns(found: TurnFault) -> Finding:
    remedy = " With {}, {:g} % does.".format(*found.remedy) if found.remedy else ""
    if found.percent is None:
        return Finding("warn", f"No turn fault in {found.winding} trips, up to half of its turns.{remedy}")
    loaded = (
        f", and {found.loaded_percent:g} % at full load"
        if found.loaded_percent not in (None, found.percent)
        else ""
    )
    text = f"A short of {found.percent:g} % of the turns of {found.winding} trips{loaded}.{remedy}"
    return Finding("warn" if remedy else "good", f"{text} Fewer turns are left to the Buchholz relay.")
