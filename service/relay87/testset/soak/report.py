"""A soak's findings in words, and as an HTML page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from relay87.reports.page import save_page
from relay87.reports.plots import AMBER, BLUE, INK, RED, Axis, Figure, Panel, lanes
from relay87.testset.soak.findings import Findings
from relay87.testset.soak.referee import Played
from relay87.testset.tally import HEADINGS, LEGEND
from relay87_protocols.text import printable

_MOST_LISTED = 200
_MOST_POINTS = 2000
_COUNT = Axis(from_zero=True, digits=",.0f")
_MARKS = {True: "ok", False: "FAILED", None: "-"}


def duration_in_words(seconds: float) -> str:
    size_s, unit = _time_unit(seconds)
    return f"{round(seconds / size_s, 1):g} {unit}"


def failure_in_words(failure: Played) -> str:
    inputs = failure.input_fault and f"input {failure.input_fault}"
    what = ", ".join(
        filter(None, [failure.record or failure.kind, failure.vector_group, failure.bus_fault, inputs])
    )
    return f"{failure.judgement.result}: event {failure.stretch}-{failure.number} ({what}): {failure.detail}"


def summary_lines(findings: Findings, result: dict[str, Any]) -> Iterator[str]:
    yield f"{findings.tally.table()}\n{LEGEND}\n"
    for check in findings.checks():
        yield f"{_MARKS[check.passed]:7}{check.name}: {check.finding}"
    for name, text in _measurements(result):
        yield f"{'':7}{name}: {text}"
    for failure in result["failures"][:1]:
        command = failure["replay" if failure["repeats"] or result["mode"] == "live" else "rerun"]
        yield f"\nThe first failure again: {printable(command)}"
    yield f"\n{result['verdict'].upper()}: {_headline(result)}"


def save_report(path: Path, findings: Findings, result: dict[str, Any]) -> None:
    save_page(
        path,
        "soak.html",
        result=result,
        headline=_headline(result),
        measurements=list(_measurements(result)),
        failures=result["failures"][:_MOST_LISTED],
        headings=HEADINGS,
        rows=list(findings.tally.rows()),
        legend=LEGEND,
        operate_times=_operate_times(findings),
        over_time=_over_time(findings),
    )


def _headline(result: dict[str, Any]) -> str:
    events, wrong = result["decisions"]["total"]["cases"], len(result["failures"])
    played, asked = (duration_in_words(result[key]) for key in ("played_s", "asked_s"))
    length = played if result["played_s"] >= result["asked_s"] else f"{played} of {asked}"
    how = "in real time" if result["mode"] == "live" else f"played in {duration_in_words(result['wall_s'])}"
    return f"{events:,} event{'s' * (events != 1)} in {length}, {how}; {wrong:,} decided wrongly."


def _measurements(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Bus faults", _in_all(result["bus_faults"])
    if result["input_faults"] or result["backup_trips"]:
        yield "Doubtful inputs", _in_all(result["input_faults"])
        yield "Back-up trips", f"{result['backup_trips']:,}, for breakers that stuck or opened late"
    if latency := result["latency_us"]:
        bounds = (
            f"{name} " + (f"≤ {bound:,g} µs" if bound else "off the scale") for name, bound in latency.items()
        )
        yield "Latency of a sample", ", ".join(bounds)
    if sender := result["sender"]:
        yield "Sender", f"{sender['frames']:,} frames, the latest {sender['worst_delay_ms']:.1f} ms behind time"


def _in_all(counts: dict[str, int]) -> str:
    return (
        f"{sum(counts.values()):,} in all, from {len(counts)} kind{'s' * (len(counts) != 1)}" if counts else "none"
    )


def _operate_times(findings: Findings) -> Figure | None:
    if not (cycles := findings.tally.operate_cycles()):
        return None
    spreads = [np.percentile(each, [0, 50, 95, 100], method="inverted_cdf").clip(0.01) for each in cycles.values()]
    least, middle, p95, most = np.transpose(spreads)
    kinds = [printable(kind) for kind in cycles]
    panel = lanes("", [(kind, np.array([ends]), BLUE) for kind, *ends in zip(kinds, least, most, strict=True)])
    panel.points(middle, range(len(kinds)), "median", INK, notes=kinds)
    panel.points(p95, range(len(kinds)), "p95", AMBER, "diamond", notes=kinds)
    return Figure("Operate times by kind of fault", [panel], Axis("Operate time, cycles", log=True))


def _over_time(findings: Findings) -> Figure | None:
    if not findings.series:
        return None
    size_s, unit = _time_unit(findings.played_s)
    memory, descriptors = Panel("Resident memory, MB", _COUNT), Panel("Open descriptors", _COUNT)
    lost = Panel("Samples lost so far, bus faults included", _COUNT)

    def draw(panel: Panel, times_s: Any, values: Any, name: str = "", colour: str = BLUE) -> None:
        """A long series is thinned to its peaks."""
        starts = np.unique(np.linspace(0, len(times_s), _MOST_POINTS, endpoint=False).astype(int))
        times, peaks = np.array(times_s)[starts] / size_s, np.maximum.reduceat(values, starts)
        (panel.line if len(starts) > 1 else panel.points)(times, peaks, name, colour)

    for series in findings.series.values():
        draw(memory, series.time_s, series.resident_mb)
        draw(descriptors, series.time_s, series.descriptors)
    totals = sorted(pair for each in findings.series.values() for pair in zip(each.time_s, each.lost, strict=True))
    draw(lost, *np.transpose(totals))
    if timed := [each for each in findings.series.values() if len(each.latency_max_us) == len(each.time_s)]:
        last = Panel("Latency in each event, µs (upper bounds)", Axis(log=True))
        draw(last, timed[0].time_s, timed[0].latency_max_us, "maximum", AMBER)
        draw(last, timed[0].time_s, timed[0].latency_p99_us, "p99")
    else:
        last, times_s = Panel("Wrong decisions so far", _COUNT), [0, *findings.failures_s, findings.played_s]
        counts = [*range(len(times_s) - 1), len(times_s) - 2]
        last.line(np.array(times_s) / size_s, counts, colour=RED if findings.failures else BLUE, steps=True)
    played = Axis(f"Time played, {unit}", limits=(0, findings.played_s / size_s))
    panels = [memory, descriptors, lost, last]
    return Figure("Memory, descriptors, lost samples and latency over time", panels, played, cursor="x")


def _time_unit(seconds: float) -> tuple[int, str]:
    return (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
