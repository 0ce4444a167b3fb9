"""Figures that a reader can zoom, and read with a cursor. The browser draws them, with plotly.js.

    panel = Panel("Operate time, s", Axis(log=True), height_px=320)
    panel.line(currents_pu, expected_s, "expected", INK)
    panel.points(currents_pu, measured_s, "measured", BLUE)
    curve = Figure("The curve of 51", [panel], Axis("Current, pu", log=True))

A template that extends `base.html` shows it as `{{ curve }}`. All names are plain text.
"""

import base64
import html
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

INK, GREY, RED, AMBER, GREEN, BLUE = "#1d2733", "#667085", "#c0262d", "#b7791f", "#1e7d4f", "#0072b2"
PHASE_COLOURS = {"A": BLUE, "B": "#e08a00", "C": "#009e73"}  # distinct to colour-blind readers too
Dash = Literal["solid", "dash", "dot"]
Symbol = Literal["circle", "circle-open", "x", "diamond", "square"]
Lane = tuple[str, NDArray[Any], str]  # a label, the start and end of each bar, and a colour

_GAP_STEPS = 2.5  # a longer step between rows is a hole in the data
_TITLE_PX, _LANE_PX, _MARGINS_PX = 30, 24, 76
_AXIS_STYLE = {"gridcolor": "#e9ecf1", "zeroline": False, "tickfont": {"color": GREY}, "exponentformat": "none"}


@dataclass(frozen=True)
class Axis:
    title: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None  # the view that the figure opens on
    from_zero: bool = False
    digits: str = ".4~r"  # what the cursor reads, as a d3 format

    def layout(self) -> dict[str, Any]:
        layout: dict[str, Any] = {"title": {"text": _text(self.title), "standoff": 6}, "hoverformat": self.digits}
        if self.from_zero:
            layout["rangemode"] = "tozero"
        if self.log:
            decades = np.log10(self.limits[1] / self.limits[0]) if self.limits else 2
            layout["nticks"] = int(np.clip(2.2 * decades, 3, 7))  # labels 1, 2 and 5; every digit would crowd
        if self.limits:
            layout["range"] = np.log10(self.limits).tolist() if self.log else list(map(float, self.limits))
        return _AXIS_STYLE | layout | {"type": "log" if self.log else "linear", "minorloglabels": "complete"}


@dataclass
class Panel:
    """One set of axes. What has a name is in the legend, where a click hides it."""

    title: str = ""
    y: Axis = Axis()
    height_px: int = 110
    least_reach: float | None = None  # if given, y follows the zoom, and spans at least this on each side of 0
    traces: list[dict[str, Any]] = field(default_factory=list)
    levels: list[tuple[float, str, str]] = field(default_factory=list)
    lane_labels: list[str] = field(default_factory=list)

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        name: str = "",
        colour: str = BLUE,
        dash: Dash = "solid",
        steps: bool = False,
    ) -> None:
        """It breaks at NaN."""
        style = {"color": colour, "width": 1.4, "dash": dash, "shape": "hv" if steps else "linear"}
        self._add(x, y, name, mode="lines", line=style)

    def samples(
        self, time_s: NDArray[Any], values: NDArray[Any], name: str = "", colour: str = BLUE, dash: Dash = "solid"
    ) -> None:
        """A line that also breaks at holes in time, and shows each sample once the zoom leaves room."""
        holes = np.flatnonzero(_holes(time_s)) + 1
        time_s, values = np.insert(time_s, holes, time_s[holes]), np.insert(values.astype(float), holes, np.nan)
        self.line(time_s, values, name, colour, dash)
        self.traces[-1] |= {"meta": "samples", "marker": {"size": 4}}

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        name: str = "",
        colour: str = BLUE,
        symbol: Symbol = "circle",
        notes: Sequence[str] = (),
    ) -> None:
        """The cursor shows each point's note."""
        marker = {"color": colour, "symbol": symbol, "size": 13 if symbol == "circle-open" else 7}
        self._add(x, y, name, mode="markers", marker=marker, text=[_text(each) for each in notes])

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str = "", colour: str = GREY) -> None:
        x, low, high = np.broadcast_arrays(x, low, high)
        style = {"mode": "none", "fill": "toself", "fillcolor": f"{colour}20", "hoverinfo": "skip"}
        self._add(np.r_[x, x[::-1]], np.r_[low, high[::-1]], name, **style)

    def level(self, y: float, label: str = "", colour: str = INK) -> None:
        self.levels.append((float(y), label, colour))

    def _add(self, x: ArrayLike, y: ArrayLike, name: str, **style: Any) -> None:
        self.traces.append({"x": np.asarray(x, "<f8"), "y": np.asarray(y, "<f4"), "name": _text(name), **style})


def lanes(title: str, rows: Sequence[Lane]) -> Panel:
    """A panel of bars, each row under its label."""
    panel = Panel(title, Axis(limits=(len(rows) - 0.6, -0.8)), _LANE_PX * len(rows) + 4)
    for place, (label, spans, colour) in enumerate(rows):
        ends = np.column_stack([spans, np.full(len(spans), np.nan)]).ravel()
        panel.line(ends, np.full(len(ends), place), "", colour)
        panel.traces[-1]["line"]["width"] = 7
        # The marks keep a bar of one tick in sight.
        tick = {"symbol": "line-ns-open", "size": 5, "color": colour}
        panel.traces[-1] |= {"mode": "lines+markers", "marker": tick, "hoverinfo": "skip"}
        panel.lane_labels.append(_text(label))
    return panel


def spans_of(time_s: NDArray[Any], flags: NDArray[Any]) -> NDArray[Any]:
    """The start and end of each time that a flag is set."""
    on, step_s = flags > 0, float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    continued = on[:-1] & on[1:] & ~_holes(time_s)
    return np.column_stack([time_s[on & ~np.r_[False, continued]], time_s[on & ~np.r_[continued, False]] + step_s])


@dataclass
class Figure:
    """Panels one above the other, on one x axis."""

    description: str
    panels: Sequence[Panel]
    x: Axis = Axis()
    marks: Sequence[tuple[float, str, str]] = ()  # upright lines through all panels: x, label and colour
    cursor: Literal["x", "closest"] = "closest"  # "x" reads every panel at once, and zooms only along x

    def __html__(self) -> str:
        arrays: dict[tuple[str, bytes], int] = {}  # most lines share their times

        def refer(array: NDArray[Any]) -> dict[str, int]:
            return {"array": arrays.setdefault((array.dtype.name, array.tobytes()), len(arrays))}

        layout = self._layout()
        figure = json.dumps({"data": self._traces(), "layout": layout}, default=refer, allow_nan=False)
        packed = json.dumps([[kind, base64.b64encode(octets).decode()] for kind, octets in arrays])
        return (
            f'<figure class="plot" aria-label="{html.escape(self.description)}" data-figure="{html.escape(figure)}">'
            f'<script type="application/json">{packed}</script>'
            f'<div style="height: {layout["height"]}px"></div></figure>'
        )

    def _traces(self) -> list[dict[str, Any]]:
        traces, named = [], {""}
        for number, panel in enumerate(self.panels, 1):
            for trace in panel.traces:
                name = trace["name"]
                hover = ("x+y" if self.cursor == "x" else "x+y+text") + "+name" * bool(name)
                legend = {"legendgroup": name, "showlegend": name not in named}
                traces.append({"yaxis": _y(number), "hoverinfo": hover} | legend | trace)
                named.add(name)
        if traces and self.cursor == "x":  # the axis may be scrolled out of sight
            traces[0]["hovertemplate"] = "%{y} at %{x}"
        return traces

    def _layout(self) -> dict[str, Any]:
        heights_px = [panel.height_px + (_TITLE_PX if panel.title else 6) for panel in self.panels]
        total_px, along_x = sum(heights_px), self.cursor == "x"
        cursor = {"showspikes": along_x, "spikemode": "across", "spikethickness": -1, "spikecolor": GREY}
        layout: dict[str, Any] = {
            "height": total_px + _MARGINS_PX,
            "hovermode": self.cursor,
            "xaxis": self.x.layout() | cursor | {"anchor": _y(len(self.panels))},
            "annotations": [],
            "shapes": [
                _rule(label, colour, x0=x, x1=x, yref="paper", y0=0, y1=1 - _TITLE_PX / total_px)
                for x, label, colour in self.marks
            ],
            "meta": {},
        }
        for number, (panel, above_px) in enumerate(zip(self.panels, np.cumsum(heights_px), strict=True), 1):
            bottom, name = 1 - above_px / total_px, _y(number).replace("y", "yaxis")
            top = bottom + panel.height_px / total_px
            layout[name] = panel.y.layout() | {"domain": [bottom, top], "fixedrange": along_x, "automargin": True}
            if labels := panel.lane_labels:
                layout[name] |= {"tickvals": [place - 0.45 for place in range(len(labels))], "ticktext": labels}
                layout[name] |= {"ticklabelposition": "inside", "showgrid": False, "tickfont": {"color": INK}}
                layout[name] |= {"ticklabeloverflow": "allow"}
            if panel.least_reach is not None:
                layout["meta"][_y(number)] = float(panel.least_reach)
            place = {"xref": "paper", "x": 0, "xanchor": "left", "yref": "paper", "y": top, "yanchor": "bottom"}
            layout["annotations"].append({"text": f"<b>{_text(panel.title)}</b>", "showarrow": False, **place})
            layout["shapes"] += [
                _rule(label, colour, xref="paper", x0=0, x1=1, yref=_y(number), y0=y, y1=y)
                for y, label, colour in panel.levels
            ]
        return layout


def _rule(label: str, colour: str, **place: Any) -> dict[str, Any]:
    words = {"text": _text(label), "textposition": "end", "textangle": 0, "font": {"color": colour}, "padding": 2}
    upright = place["yref"] == "paper"
    anchors = {"xanchor": "left", "yanchor": "top"} if upright else {"xanchor": "right", "yanchor": "bottom"}
    return {
        "type": "line",
        "line": {"color": colour, "width": 1, "dash": "dash"},
        "label": words | anchors,
        **place,
    }


def _y(number: int) -> str:
    return f"y{number}" if number > 1 else "y"


def _text(words: str) -> str:
    """plotly.js takes some tags in any text."""
    return html.escape(words, quote=False)


def _holes(time_s: NDArray[Any]) -> NDArray[np.bool_]:
    steps_s = np.diff(time_s)
    return steps_s > _GAP_STEPS * (np.median(steps_s) if len(steps_s) else 0)
