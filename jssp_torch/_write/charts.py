"""Charts. They are plain Figures, made without pyplot, so they need no display and no global state."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jssp_torch._model.instance import core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._write.files import atomic

_MOST_TICKS, _MOST_VECTORS, _BAR = 70, 20_000, 0.36
_CRITICAL = "#b00020"


def literal(label: object, most: int = 60) -> str:
    """Text that matplotlib shows as it is, not as a formula."""
    words = str(label)
    return (words if len(words) <= most else words[: most - 1] + "…").replace("$", r"\$")


def save_figure(figure: Figure, path: Path) -> None:
    with atomic(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)


def _name_bars(axes: Axes, schedule: Schedule, width_in_points: float) -> None:
    """Write the job on each bar that is wide enough for it."""
    times = timetable(schedule)
    routes, span = core(schedule.instance).routes, max(times.makespan, 1)
    names = [str(label) for label in routes.job_labels]
    room = (times.ends - times.starts) / span * width_in_points
    job = routes.job
    for operation in np.flatnonzero(room > np.array([4.8 * len(name) + 1 for name in names])[job]):
        middle = (times.starts[operation] + times.ends[operation]) / 2 / routes.scale
        axes.text(
            middle,
            times.machines[operation],
            literal(names[job[operation]]),
            ha="center",
            va="center",
            size=7,
            in_layout=False,
        )


def plot_gantt(schedule: Schedule) -> Figure:
    """A bar for each operation, coloured by job, with a critical path outlined."""
    shop, machines = schedule.instance, schedule.instance.num_machines
    times = timetable(schedule)
    starts, ends, rows = times.starts / shop.scale, times.ends / shop.scale, times.machines
    width = 9 if shop.num_operations <= 150 else 14
    figure = Figure(figsize=(width, min(1.6 + 0.28 * machines, 12)), layout="constrained")
    axes = figure.subplots()
    corners = np.stack(
        [[starts, rows - _BAR], [ends, rows - _BAR], [ends, rows + _BAR], [starts, rows + _BAR]]
    ).transpose(2, 0, 1)
    # Hues a golden angle apart stay distinct for any number of jobs; paling them keeps labels legible.
    job, busy = core(shop).routes.job, ends > starts
    colours = 1 - (1 - colormaps["hsv"](job * 0.618034 % 1)[:, :3]) * (0.32 + 0.11 * (job % 3))[:, None]
    # In a crowded chart, an edge in the bar's own colour keeps it visible when it is thinner than a pixel.
    edges = "#555555" if shop.num_operations <= 2500 else colours[busy]
    bars = PolyCollection(list(corners[busy]), facecolors=colours[busy], edgecolors=edges, linewidths=0.4, snap=False)
    bars.set_rasterized(shop.num_operations > _MOST_VECTORS)
    axes.add_collection(bars)

    # One outline for each block, so that a block of hundreds does not become a solid smear.
    path = np.array(schedule.critical_path())
    blocks = np.split(path, np.flatnonzero(np.diff(rows[path])) + 1)
    outlines = [[corners[b[0], 0], corners[b[-1], 1], corners[b[-1], 2], corners[b[0], 3]] for b in blocks]
    axes.add_collection(PolyCollection(outlines, facecolors="none", edgecolors=_CRITICAL, linewidths=1.8, zorder=3))
    links = []
    for before, after in pairwise(blocks):
        here, there, time = rows[before[-1]], rows[after[0]], ends[before[-1]]
        reach = _BAR * np.sign(there - here)
        links.append([(time, here + reach), (time, there - reach)])
    axes.add_collection(LineCollection(links, colors=_CRITICAL, linewidths=0.9, linestyles=":", zorder=3))
    if machines <= _MOST_TICKS:
        _name_bars(axes, schedule, (width - 1) * 72)

    ticks = range(0, machines, -(-machines // _MOST_TICKS))
    axes.set_yticks(ticks, [literal(shop.machine_labels[tick], 30) for tick in ticks], size=8)
    axes.set(xlim=(0, 1.005 * schedule.makespan or 1), ylim=(machines - 0.4, -0.6), xlabel="time", ylabel="machine")
    axes.set_title(f"{literal(shop.name)}: makespan {schedule.makespan}", loc="left")
    key = Line2D([], [], color=_CRITICAL, linewidth=1.8, label="critical path")
    axes.legend(handles=[key], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    axes.spines[["top", "right"]].set_visible(False)
    return figure
