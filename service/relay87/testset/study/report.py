"""A study as JSON, as lines for a terminal, and as a page to print."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from relay87.reports.page import save_page
from relay87.reports.plots import BLUE, GREEN, Axis, Figure, Panel, lanes
from relay87.testset.study.findings import Study

_MARKS = {"bad": "FAILED", "warn": "note", "good": "ok"}


def verdict_of(studies: list[Study]) -> str:
    return min((each.verdict for each in studies), key=("failed", "stopped", "passed").index)


def tables_of(study: Study) -> dict[str, list[dict[str, Any]]]:
    return {
        "findings": [each._asdict() for each in study.findings()],
        "assumed": [{"text": each} for each in study.assumptions()],
        "cts": [each.as_json() for each in study.cts],
        "coverage": [each.as_json() for each in study.coverage],
        "turn_faults": [each.as_json() for each in study.turn_faults],
        "operate_times": list(study.times_by_size()),
        "kinds": study.kinds(),
        "wrong": [
            {
                "case": each.decision.case,
                "kind": each.decision.kind,
                "result": each.decision.judgement.result,
                "detail": each.decision.detail,
                "mended_by": each.mended_by,
                "replay": each.replay,
            }
            for each in study.wrong
        ],
    }


def as_json(studies: list[Study]) -> dict[str, Any]:
    result: dict[str, Any] = {"format": 1, "verdict": verdict_of(studies)}
    for study in studies:
        for key, rows in tables_of(study).items():
            result.setdefault(key, []).extend({"transformer": study.transformer.name} | row for row in rows)
    return result


def summary_lines(studies: list[Study]) -> Iterator[str]:
    for study in studies:
        yield f"{study.transformer.name}: {study.verdict}"
        yield from (f"  {_MARKS[severity]:7}{text}" for severity, text in study.findings())
        if assumed := list(study.assumptions()):
            yield f"  {'note':7}Assumed: {'; '.join(assumed)}."


def save_study(path: Path, studies: list[Study], result: dict[str, Any]) -> None:
    parts = [{"study": each, "cover": _cover(each), "times": _times(each), **tables_of(each)} for each in studies]
    save_page(path, "study.html", result=result, parts=parts, marks=_MARKS)


def _cover(study: Study) -> Figure | None:
    rows = [
        (f"{each.winding}, {words}", np.reshape(spans, (-1, 2)), colour)
        for each in study.coverage
        for words, spans, colour in (("no load", each.spans, GREEN), ("full load", each.loaded_spans, BLUE))
    ]
    along = Axis("Place of the earth fault, % of the turns from the star point", limits=(-1, 101))
    return Figure("Where an earth fault trips", [lanes("", rows)], along) if rows else None


def _times(study: Study) -> Figure | None:
    if not (points := study.operate_times()):
        return None
    sizes_pu, times_s = np.transpose(points)
    panel = Panel("", Axis("Operate time, ms", log=True), height_px=260)
    panel.points(sizes_pu, 1e3 * times_s)
    panel.level(1e3 / study.settings.frequency_hz, "one cycle")
    return Figure("Operate times by fault size", [panel], Axis("Differential current of the fault, pu", log=True))
