"""A soak's findings in words, and as an HTML page."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relay87.reports.page import save_page
from relay87.reports.plots import AMBER, BLUE, INK, RED, Svg, figure, svg
from relay87.testset.soak.findings import Findings
from relay87.testset.soak.referee import Played
from relay87.testset.tally import HEADINGS, LEGEND
from relay87_protocols.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED = 200
_MOST_POINTS = 600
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
    yield "Bus faults", f"{sum(result['bus_faults'].values()):,} of {len(result['bus_faults'])} kinds"
    if result["input_faults"] or result["backup_trips"]:
        yield "Doubtful inputs", f"{sum(result['input_faults'].values()):,} of {len(result['input_faults'])} kinds"
        yield "Back-up trips", f"{result['backup_trips']:,}, for breakers that stuck or opened late"
    if latency := result["latency_us"]:
        bounds = (
            f"{name} " + (f"≤ {bound:,g} µs" if bound else "off the scale") for name, bound in latency.items()
        )
        yield "Latency of a sample", ", ".join(bounds)
    if sender := result["sender"]:
        yield "Sender", f"{sender['frames']:,} frames, the latest {sender['worst_delay_ms']:.1f} ms behind time"


def _operate_times(findings: Findings) -> Svg | None:
    if not (cycles := findings.tally.operate_cycles()):
        return None
    with figure(12, 0.8 + 0.3 * len(cycles)) as canvas:
        axes = canvas.subplots()
        for lane, values in enumerate(cycles.values()):
            least, middle, p95, most = np.percentile(values, [0, 50, 95, 100], method="inverted_cdf").clip(0.01)
            axes.plot([least, most], [lane, lane], "|-", color=BLUE)
            axes.plot([middle, p95], [lane, lane], color=BLUE, linewidth=6, solid_capstyle="butt")
            axes.plot(middle, lane, "o", color=INK)
        axes.set_yticks(range(len(cycles)), map(printable, cycles))
        axes.set(xscale="log", ylim=(len(cycles) - 0.5, -0.5), xlabel="Operate time, cycles")
        _plain_ticks(axes.xaxis)
        return svg(canvas, "Operate times by kind of fault")


def _over_time(findings: Findings) -> Svg | None:
    if not findings.series:
        return None
    size_s, unit = _time_unit(findings.played_s)
    timed = [each for each in findings.series.values() if len(each.latency_max_us) == len(each.time_s)]
    with figure(12, 4.6) as canvas:
        (memory, descriptors), (lost, last) = canvas.subplots(2, 2, sharex=True)
        for series in findings.series.values():
            times = np.array(series.time_s) / size_s
            _draw(memory, times, series.resident_mb)
            _draw(descriptors, times, series.descriptors)
        totals = np.array(
            sorted(pair for each in findings.series.values() for pair in zip(each.time_s, each.lost, strict=True))
        )
        _draw(lost, totals[:, 0] / size_s, totals[:, 1])
        if timed:
            times = np.array(timed[0].time_s) / size_s
            _draw(last, times, timed[0].latency_max_us, color=AMBER, label="maximum")
            _draw(last, times, timed[0].latency_p99_us, label="p99")
            last.set(yscale="log", title="Latency in each event, µs (upper bounds)")
            _plain_ticks(last.yaxis)
            last.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
        else:
            times_s = [0, *findings.failures_s, findings.played_s]
            counts = [*range(len(times_s) - 1), len(times_s) - 2]
            last.step(np.array(times_s) / size_s, counts, where="post", color=RED if findings.failures else BLUE)
        titles = {
            memory: "Resident memory, MB",
            descriptors: "Open descriptors",
            lost: "Samples lost so far, bus faults included",
        }
        for axes, title in (titles | ({} if timed else {last: "Wrong decisions so far"})).items():
            top = 1.2 * max(axes.dataLim.y1, 1)
            axes.set(title=title, ylim=(-0.03 * top, top))
            axes.locator_params(axis="y", integer=True)
            axes.yaxis.set_major_formatter("{x:,.0f}")
        for axes in (lost, last):
            axes.set(xlim=(0, findings.played_s / size_s), xlabel=f"Time played, {unit}")
        return svg(canvas, "Memory, descriptors, lost samples and latency over time")


def _draw(axes: "Axes", times: Any, values: Any, color: str = BLUE, **style: Any) -> None:
    """A long series is thinned to its peaks."""
    starts = np.unique(np.linspace(0, len(times), _MOST_POINTS, endpoint=False).astype(int))
    axes.plot(
        times[starts], np.maximum.reduceat(values, starts), ".-" if len(times) < 30 else "-", color=color, **style
    )


def _plain_ticks(axis: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def _time_unit(seconds: float) -> tuple[int, str]:
    return (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
