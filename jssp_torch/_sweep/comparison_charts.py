"""The plots that compare a sweep's configurations: convergence, the share of runs that reach a gap, and mean ranks."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jssp_torch._model.constraints import Array
from jssp_torch._sweep.charts import MOST_IN_LEGEND, line_style
from jssp_torch._sweep.report import Summary, value_in
from jssp_torch._sweep.statistics import Ranking
from jssp_torch._sweep.tasks import file_part
from jssp_torch._write.charts import literal

_EFFORTS = {"evaluations": "evaluations", "time": "seconds"}
_LEAST_EFFORT = {"evaluations": 1, "seconds": 1e-4}
_MOST_PANELS, _COLUMNS, _POINTS = 12, 3, 200


class Trace(NamedTuple):
    """A run's gap after each improvement, the effort spent by then, and its effort in all."""

    efforts: Array
    gaps: Array
    total: float

    def at(self, efforts: Array) -> Array:
        """Infinite before its first schedule. A run that has ended keeps its last gap."""
        return np.asarray(np.append(np.inf, self.gaps)[np.searchsorted(self.efforts, efforts, "right")])


Traces = Mapping[str, list[Trace]]


def traces_of(summaries: Sequence[Summary], key: str) -> Traces:
    """By configuration. Runs from before evaluations were counted have none by those."""
    found = defaultdict(list)
    for summary in summaries:
        label = summary.label + ("" if summary.objective == "makespan" else f", {summary.objective}")
        for run in (run for run in summary.runs if run[key] is not None):
            efforts = np.maximum([point[key] for point in run["history"]], _LEAST_EFFORT[key])
            gaps = np.array([summary.gap(value_in(point)) for point in run["history"]])
            found[label].append(Trace(efforts, gaps, max(run[key], efforts[-1])))
    return found


def _panels(titles: Sequence[str], across: str, upwards: str) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), _COLUMNS)
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(2.5 + 3.5 * max(columns, 1.5), 0.6 + 2.8 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xscale="log", xlabel=across)
        axes.set_title(literal(title), fontsize=10)
        axes.grid(alpha=0.3)
    for axes in panels[::columns]:
        axes.set_ylabel(upwards)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    if len(lines) <= MOST_IN_LEGEND:
        figure.legend(lines.values(), map(str, lines), loc="outside right upper", fontsize=8, frameon=False)
    return figure


def convergence(summaries: Sequence[Summary], key: str) -> Figure:
    """The median gap and the band between the quartiles: for each shop, or over all if they are many."""
    shops: dict[str, list[Summary]] = defaultdict(list)
    many = len({summary.instance for summary in summaries}) > _MOST_PANELS
    for summary in summaries:
        shops["all shops" if many else summary.instance].append(summary)
    styles = {label: line_style(number) for number, label in enumerate(traces_of(summaries, key))}
    figure, panels = _panels(list(shops), key, "gap (%): median and quartiles")
    for axes, own in zip(panels, shops.values(), strict=True):
        for label, traces in traces_of(own, key).items():
            begin = max(trace.efforts[0] for trace in traces)
            efforts = np.geomspace(begin, max(1.1 * begin, *(trace.total for trace in traces)), _POINTS)
            low, median, high = np.percentile([trace.at(efforts) for trace in traces], [25, 50, 75], axis=0)
            axes.plot(efforts, median, label=literal(label), **styles[label])
            axes.fill_between(efforts, low, high, color=styles[label]["color"], alpha=0.18, linewidth=0)
    return _with_legend(figure)


def attainment(summaries: Sequence[Summary], key: str, gaps: Sequence[float]) -> Figure:
    """The share of all runs, over all shops, that have reached each gap."""
    figure, panels = _panels([f"gap of at most {gap:g}%" for gap in gaps], key, "share of runs")
    for number, (label, traces) in enumerate(traces_of(summaries, key).items()):
        ends = [min(trace.efforts[0] for trace in traces), max(trace.total for trace in traces)]
        for axes, gap in zip(panels, gaps, strict=True):
            reached = np.sort([t.efforts[np.argmax(t.gaps <= gap)] for t in traces if t.gaps.min() <= gap])
            efforts = np.unique([*ends, *reached])
            shares = np.searchsorted(reached, efforts, "right") / len(traces)
            axes.step(efforts, shares, where="post", label=literal(label), **line_style(number))
            axes.set_ylim(-0.02, 1.02)
    return _with_legend(figure)


def critical_differences(ranking: Ranking) -> Figure:
    """After Demšar: mean ranks on an axis, with a bar across each group that is not shown to differ."""
    count, cliques, difference = len(ranking.labels), ranking.cliques(), ranking.critical_difference or 0
    left, top = math.ceil(count / 2), 0.9 + 0.35 * len(cliques)
    figure = Figure(figsize=(9, 1.5 + 0.25 * (left + top)), layout="constrained")
    axes = figure.subplots()
    for number, (label, rank) in enumerate(zip(ranking.labels, ranking.ranks, strict=True)):
        depth, edge = (top + number, 0.9) if number < left else (top + count - 1 - number, count + 0.1)
        axes.plot([rank, rank, edge], [0, depth, depth], color="black", linewidth=0.8, clip_on=False)
        side = "right" if number < left else "left"
        axes.text(edge, depth, f" {literal(label)} ({rank:.2f}) ", ha=side, va="center", fontsize=9)
    for number, (first, last) in enumerate(cliques):
        ends = [ranking.ranks[first] - 0.02, ranking.ranks[last] + 0.02]
        axes.plot(ends, [0.5 + 0.35 * number] * 2, color="C3", linewidth=4, solid_capstyle="butt", clip_on=False)
    axes.set(xlim=(1, count), ylim=(top + left - 0.5, 0), xticks=range(1, count + 1, 1 + count // 25), yticks=[])
    axes.xaxis.tick_top()
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    outcome = f"critical difference {difference:.2f}" if ranking.significant else "no difference shown"
    axes.set_title(f"mean rank over {ranking.shops} shops (p = {ranking.p_value:.2g}, {outcome})", fontsize=10)
    return figure


def comparison_charts(
    summaries: Sequence[Summary], rankings: Mapping[str, Ranking], gaps: Sequence[float]
) -> Iterator[tuple[str, Figure]]:
    """File names and figures."""
    for name, key in _EFFORTS.items():
        if traces_of(summaries, key):
            yield f"convergence-by-{name}.png", convergence(summaries, key)
            yield f"reached-by-{name}.png", attainment(summaries, key, gaps)
    for objective, ranking in rankings.items():
        if ranking.p_value is not None:
            suffix = "" if objective == "makespan" else f"-{file_part(objective)}"
            yield f"critical-difference{suffix}.png", critical_differences(ranking)
