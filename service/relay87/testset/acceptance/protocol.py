"""The outcome of a test run: as JSON, as lines for a terminal, and as a page to print."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import numpy as np

from relay87.reports.page import save_page
from relay87.reports.plots import AMBER, BLUE, GREEN, INK, RED, Axis, Dash, Figure, Panel
from relay87.testset.acceptance.checks import TOLERANCE, Result
from relay87.testset.acceptance.plan import Plan

_CURVE_MULTIPLES = np.geomspace(1.15, 20, 60)


@dataclass
class Protocol:
    """Of one transformer."""

    plan: Plan
    results: list[Result] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.plan.hookup.transformer.name

    @property
    def failures(self) -> list[Result]:
        return [each for each in self.results if not each.passed]


def verdict_of(protocols: list[Protocol]) -> str:
    if any(each.failures for each in protocols):
        return "failed"
    return "passed" if all(len(each.results) == len(each.plan.checks) for each in protocols) else "stopped"


def as_json(protocols: list[Protocol]) -> dict[str, Any]:
    return {
        "format": 1,
        "verdict": verdict_of(protocols),
        "tests": [{"transformer": own.name} | _test_json(each) for own in protocols for each in own.results],
        "untested": [{"transformer": own.name} | each._asdict() for own in protocols for each in own.plan.untested],
    }


def _test_json(result: Result) -> dict[str, Any]:
    check, (low, high) = result.check, result.limits
    numbers = {"expected": check.expected, "measured": result.measured, "low": low, "high": high}
    return {
        "element": check.element,
        "name": check.name,
        "kind": check.reading,
        **{key: _rounded(value) for key, value in numbers.items()},
        "unit": check.unit,
        "passed": result.passed,
        "shots": [_rounded(each) for each in result.values],
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 6)


def cells(result: Result) -> tuple[str, str, str]:
    """Expected, tolerance and measured, in words."""
    check, (low, high), measured = result.check, result.limits, result.measured
    if check.reading == "hold":
        return "no trip", "", "trip or block" if measured else "no trip"
    scale, unit = (1e3, "ms") if check.unit == "s" and high < 1 else (1, check.unit)

    def number(value: float) -> str:
        return f"{scale * value:.1f}" if unit == "ms" else f"{value:.4g}"

    found = "no reset" if check.reading == "reset" else "no trip"
    if measured is not None:
        least, most = (number(extreme(each or 0 for each in result.values)) for extreme in (min, max))
        found = f"{most} {unit}" if least == most else f"{least} to {most} {unit}"
        found = "trip too soon" if measured < 0 or (check.reading == "pickup" and not measured) else found
    if check.reading == "time" and check.expected == check.high:
        return "a trip", f"up to {number(high)}", found
    return f"{number(check.expected)} {unit}", f"{number(low)} to {number(high)}", found


def in_words(result: Result) -> str:
    expected, tolerance, measured = cells(result)
    allowed = f" ({tolerance})" if tolerance else ""
    return f"{result.check.element:5}{result.check.name}: expected {expected}{allowed}, measured {measured}"


def summary_lines(protocols: list[Protocol]) -> Iterator[str]:
    for own in protocols:
        yield f"{own.name}: {headline(own)}"
        for code in dict.fromkeys(each.check.element for each in own.results):
            passed = [each.passed for each in own.results if each.check.element == code]
            yield f"  {code:5}{sum(passed)} of {len(passed)} passed"
        yield from (f"  FAILED {in_words(each)}" for each in own.failures)
        yield from (f"  not tested: {each.element} {each.name}: {each.reason}" for each in own.plan.untested)
    yield verdict_of(protocols)


def headline(protocol: Protocol) -> str:
    planned, failed = len(protocol.plan.checks), len(protocol.failures)
    return f"{len(protocol.results) - failed} of {planned} tests passed" + f", {failed} failed" * bool(failed)


def save_protocol(path: Path, protocols: list[Protocol], result: dict[str, Any]) -> None:
    parts = [
        {
            "protocol": own,
            "transformer": own.plan.hookup.transformer,
            "headline": headline(own),
            "figures": [each for each in (_characteristic(own), _curves(own)) if each],
            "rows": [(each, *cells(each)) for each in _by_element(own.results)],
        }
        for own in protocols
    ]
    save_page(path, "protocol.html", result=result, parts=parts)


def _by_element(results: list[Result]) -> list[Result]:
    codes = [each.check.element for each in results]
    return sorted(results, key=lambda each: codes.index(each.check.element))


def _mark(panel: Panel, results: list[Result]) -> None:
    """A test without a trip is marked where it was expected."""
    for name, colour, passed in (("passed", GREEN, True), ("failed", RED, False)):
        own = [each for each in results if each.passed == passed]
        points = [each.check.point(each.measured or each.check.expected) for each in own if each.check.point]
        if points:
            x, y = np.transpose(points)
            panel.points(x, y, name, colour, "circle" if passed else "x", [in_words(each) for each in own])


def _characteristic(protocol: Protocol) -> Figure | None:
    results = [each for each in protocol.results if each.check.point and each.check.reading == "pickup"]
    if not results:
        return None
    places_pu = [each.check.point(each.check.expected)[0] for each in results if each.check.point]
    restraints_pu = np.geomspace(min(places_pu) / 1.5, 1.5 * max(places_pu), 300)
    needed_pu = protocol.plan.characteristic.threshold_pu(restraints_pu)
    panel = Panel("87R and 87U", Axis("Operate current, pu", log=True), height_px=200)
    panel.band(restraints_pu, (1 - TOLERANCE) * needed_pu, (1 + TOLERANCE) * needed_pu, colour=INK)
    panel.line(restraints_pu, needed_pu, "as set", INK)
    _mark(panel, results)
    return Figure("The characteristic with its test points", [panel], Axis("Restraint current, pu", log=True))


def _curves(protocol: Protocol) -> Figure | None:
    stages = [each for each in protocol.plan.stages if each.time_s(2) > 0]
    results = [each for each in protocol.results if each.check.point and each.check.subject in stages]
    if not results:
        return None
    panel = Panel("Timed stages", Axis("Operate time, s", log=True), height_px=200)
    styles = itertools.cycle(itertools.product(get_args(Dash), (BLUE, AMBER, INK)))
    for stage in stages:
        if any(each.check.subject is stage for each in results):
            times_s, (dash, colour) = [stage.time_s(each) for each in _CURVE_MULTIPLES], next(styles)
            panel.line(_CURVE_MULTIPLES, times_s, f"{stage.code} {stage.name}", colour, dash)
    _mark(panel, results)
    return Figure("The curves with their test points", [panel], Axis("Multiple of pickup", log=True))
