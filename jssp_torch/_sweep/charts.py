"""A sweep's plots: quality and effort against each varied parameter, and quality against time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jssp_torch._sweep.report import Summary, described, value_in
from jssp_torch._write.charts import literal

Measures = dict[str, Callable[[Summary], float]]

MOST_IN_LEGEND = 24
_GAP: Measures = {"mean gap (%)": lambda summary: summary.figures()["gap"]}
_EFFORT: Measures = {
    "mean generations": lambda summary: fmean(run["generations"] for run in summary.runs),
    "mean seconds": lambda summary: summary.figures()["seconds"],
}


def _chart(across: str, measures: Measures) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    panels = list(figure.subplots(ncols=len(measures), squeeze=False)[0])
    for axes, measure in zip(panels, measures, strict=True):
        axes.set(xlabel=across, ylabel=measure)
        axes.grid(alpha=0.3)
    return figure, panels


def _finished(figure: Figure, lines: int) -> Figure:
    if lines <= MOST_IN_LEGEND:
        figure.legend(handles=figure.axes[0].lines, loc="outside right upper", fontsize=8, frameon=False)
    return figure


def line_style(line: int) -> dict[str, Any]:
    return {"color": f"C{line % 10}", "linestyle": ("-", "--", ":")[line // 10 % 3]}


def _against_parameter(summaries: list[Summary], name: str, measures: Measures) -> Figure:
    """A line for each setting of the other parameters; a point is the mean over instances and seeds."""
    lines: dict[str, dict[Any, list[Summary]]] = defaultdict(lambda: defaultdict(list))
    for summary in (summary for summary in summaries if name in summary.varied):
        others = {key: value for key, value in summary.varied.items() if key != name}
        lines[f"{summary.algorithm} {described(others)}"][summary.varied[name]].append(summary)
    values = {value for line in lines.values() for value in line}
    numeric = all(type(value) in (int, float) for value in values)
    figure, panels = _chart(name, measures)
    for axes, measure in zip(panels, measures.values(), strict=True):
        for number, (label, line) in enumerate(lines.items()):
            across = sorted(line, key=None if numeric else str)
            means = [fmean(map(measure, line[value])) for value in across]
            places = across if numeric else [str(value) for value in across]
            axes.plot(places, means, marker="o", label=literal(label), **line_style(number))
        if numeric and 0 < 10 * min(values) <= max(values):
            axes.set_xscale("log")
        if numeric and len(values) <= 12:
            axes.set_xticks(sorted(values), [f"{value:g}" for value in sorted(values)])
            axes.tick_params("x", labelrotation=90 if len(panels) > 1 else 0)
            axes.minorticks_off()
    return _finished(figure, len(lines))


def _against_time(summaries: list[Summary]) -> Figure:
    """A line for each configuration, from the moment when all its runs have a schedule."""
    lines: dict[str, list[tuple[list[float], list[float], float]]] = defaultdict(list)
    for summary in summaries:
        for run in summary.runs:
            seconds = [point["seconds"] for point in run["history"]]
            gaps = [summary.gap(value_in(point)) for point in run["history"]]
            lines[f"{summary.algorithm} {described(summary.varied)}"].append((seconds, gaps, run["seconds"]))
    figure, (axes,) = _chart("seconds", _GAP)
    for number, (label, runs) in enumerate(lines.items()):
        begin = max(1e-4, *(seconds[0] for seconds, _, _ in runs))
        times = np.geomspace(begin, max(begin * 1.1, *(end for _, _, end in runs)), 200)
        curves = [
            np.array(gaps)[np.maximum(np.searchsorted(seconds, times, "right") - 1, 0)] for seconds, gaps, _ in runs
        ]
        axes.plot(times, np.mean(curves, 0), label=literal(label), **line_style(number))
    axes.set_xscale("log")
    return _finished(figure, len(lines))


def charts(summaries: list[Summary]) -> Iterator[tuple[str, Figure]]:
    """File names and figures."""
    targeted = [summary for summary in summaries if summary.runs[0]["budget"].get("target") is not None]
    for name in dict.fromkeys(name for summary in summaries for name in summary.varied):
        if name.isidentifier() and name != "objective":
            yield f"gap-by-{name}.png", _against_parameter(summaries, name, _GAP)
            if any(name in summary.varied for summary in targeted):
                yield f"effort-by-{name}.png", _against_parameter(targeted, name, _EFFORT)
    yield "gap-by-time.png", _against_time(summaries)
