"""Charts. They are plain Figures, made without pyplot, so they need no display and no global state."""

from __future__ import annotations

import math
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jssp_torch._model.constraints import UNITS, Array, Epoch
from jssp_torch._model.instance import core
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._model.timetable import Timetable
from jssp_torch._write.files import atomic
from jssp_torch._write.wording import length

_MOST_TICKS, _MOST_VECTORS, _BAR = 70, 20_000, 0.36
_RED, _SETUP, _DOWN = "#b00020", "#4b5560", "#dfe2e6"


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
        name, worker = literal(names[job[operation]]), times.workers[operation]
        for row in (times.machines[operation], *[times.shop.num_machines + worker] * int(worker >= 0)):
            axes.text(middle, row, name, ha="center", va="center", size=7, in_layout=False)


def _boxes(begins: Array, ends: Array, rows: Array, half: float = _BAR) -> Array:
    return np.stack([[begins, rows - half], [ends, rows - half], [ends, rows + half], [begins, rows + half]]).transpose(
        2, 0, 1
    )


def _draw_critical_path(axes: Axes, schedule: Schedule, corners: Array) -> Artist:
    """One outline for each block, so that a block of hundreds does not become a solid smear."""
    path, rows = np.array(schedule.critical_path()), timetable(schedule).machines
    blocks = np.split(path, np.flatnonzero(np.diff(rows[path])) + 1)
    outlines = [[corners[b[0], 0], corners[b[-1], 1], corners[b[-1], 2], corners[b[0], 3]] for b in blocks]
    axes.add_collection(PolyCollection(outlines, facecolors="none", edgecolors=_RED, linewidths=1.8, zorder=3))
    links = []
    for before, after in pairwise(blocks):
        here, there = rows[before[-1]], rows[after[0]]
        reach = _BAR * np.sign(there - here)
        links.append([(corners[before[-1], 1, 0], here + reach), (corners[after[0], 0, 0], there - reach)])
    axes.add_collection(LineCollection(links, colors=_RED, linewidths=0.9, linestyles=":", zorder=3))
    return Line2D([], [], color=_RED, linewidth=1.8, label="critical path")


def _draw_due_dates(axes: Axes, times: Timetable, corners: Array, colours: Array) -> list[Artist]:
    """A job's due date is marked on the machine of its last operation, and a late job is outlined."""
    routes = core(times.shop).routes
    constraints, last = routes.constraints, routes.first[1:] - 1
    late, due = constraints.dated & (times.job_ends > constraints.due), constraints.due / routes.scale
    width = 1.4 if len(corners) <= 2500 else 0.3
    axes.add_collection(
        PolyCollection(list(corners[late[routes.job]]), facecolors="none", edgecolors=_RED, linewidths=width, zorder=3)
    )
    x, y = due[constraints.dated], times.machines[last][constraints.dated] - _BAR - 0.06
    edges = np.where(late[constraints.dated], _RED, "#333333").tolist()
    axes.scatter(
        x,
        y,
        28 if len(last) < 200 else 6,
        c=colours[last][constraints.dated],
        marker="v",
        edgecolors=edges,
        linewidths=0.7,
        zorder=4,
    )
    key = Line2D([], [], marker="v", color="#333333", markerfacecolor="none", linestyle="", label="due date")
    return [key, *[Patch(facecolor="none", edgecolor=_RED, label="late job")] * bool(late.any())]


def _draw_setups_and_downtime(axes: Axes, times: Timetable) -> list[Artist]:
    scale, own, keys = times.shop.scale, core(times.shop).constraints, list[Artist]()
    downtime = np.concatenate([own.downtime, own.absences + np.array([times.shop.num_machines, 0, 0])])
    if len(spans := np.array(list(times.setup_spans())).reshape(-1, 3)):
        boxes = _boxes(spans[:, 1] / scale, spans[:, 2] / scale, times.machines[spans[:, 0]], _BAR / 2)
        axes.add_collection(PolyCollection(list(boxes), facecolors=_SETUP, linewidths=0))
        keys.append(Patch(facecolor=_SETUP, label="set-up"))
    if len(down := downtime[downtime[:, 1] < times.makespan]):
        # Over the bars, so that an operation that pauses shows through.
        boxes = _boxes(down[:, 1] / scale, down[:, 2] / scale, down[:, 0], 0.5)
        axes.add_collection(PolyCollection(list(boxes), facecolors=_DOWN, alpha=0.8, linewidths=0, zorder=2))
        keys.append(Patch(facecolor=_DOWN, label="downtime"))
    return keys


def _mark_time(axes: Axes, epoch: Epoch) -> None:
    """With dates if the shop has them. The axis itself keeps the shop's unit, for what a user adds to the figure."""
    low, high = axes.get_xlim()
    if not (epoch.start and epoch.unit and epoch.moment(math.ceil(high), 1)):
        axes.set_xlabel(epoch.unit or "time")
        return
    zero, a_day, locator = (
        dates.date2num(epoch.start.replace(tzinfo=None)),
        UNITS["days"] / UNITS[epoch.unit],
        dates.AutoDateLocator(),
    )
    days = np.array(locator.tick_values(*dates.num2date([zero + low / a_day, zero + high / a_day])))
    days = days[(days >= zero + low / a_day - 1e-9) & (days <= zero + high / a_day)]
    form = "%a %d %b" + "\n%H:%M" * bool((days.round(8) % 1).any()) + ":%S" * bool((high - low) / a_day < 1 / 200)
    axes.set_xticks((days - zero) * a_day, [moment.strftime(form) for moment in dates.num2date(days)], size=8)
    axes.set_xlabel(f"from {epoch.start:%a %Y-%m-%d %H:%M}")


def plot_gantt(schedule: Schedule) -> Figure:
    """A bar for each operation, coloured by job, with set-ups and downtime, and a row for each worker. It marks the due
    dates and the late jobs, or in a shop without due dates a critical path."""
    shop, machines, times, constraints = (
        schedule.instance,
        schedule.instance.num_machines + len(schedule.instance.worker_labels),
        timetable(schedule),
        core(schedule.instance).constraints,
    )
    width = 9 if shop.num_operations <= 150 else 14
    figure = Figure(
        figsize=(width, min(1.6 + 0.28 * machines + 0.4 * bool(constraints.features()), 12)), layout="constrained"
    )
    axes, corners = figure.subplots(), _boxes(times.starts / shop.scale, times.ends / shop.scale, times.machines)
    # Hues a golden angle apart stay distinct for any number of jobs; paling them keeps labels legible.
    job, busy = core(shop).routes.job, times.ends > times.starts
    colours = 1 - (1 - colormaps["hsv"](job * 0.618034 % 1)[:, :3]) * (0.32 + 0.11 * (job % 3))[:, None]
    # In a crowded chart, an edge in the bar's own colour keeps it visible when it is thinner than a pixel.
    edges = "#555555" if shop.num_operations <= 2500 else colours[busy]
    axes.add_collection(
        PolyCollection(list(corners[busy]), facecolors=colours[busy], edgecolors=edges, linewidths=0.4, snap=False)
    )
    staffed = times.workers >= 0
    duties = corners[staffed] + np.outer(times.workers + shop.num_machines - times.machines, [0, 1])[staffed, None]
    axes.add_collection(
        PolyCollection(
            list(duties),
            facecolors=colours[staffed],
            edgecolors="#555555",
            linewidths=0.4 * (shop.num_operations <= 2500),
        )
    )
    keys = _draw_setups_and_downtime(axes, times)
    keys += (
        _draw_due_dates(axes, times, corners, colours)
        if constraints.dated.any()
        else [_draw_critical_path(axes, schedule, corners)]
    )
    for collection in axes.collections:
        collection.set_rasterized(shop.num_operations > _MOST_VECTORS)
    if machines <= _MOST_TICKS:
        _name_bars(axes, schedule, (width - 1) * 72)

    ticks, names = range(0, machines, -(-machines // _MOST_TICKS)), (*shop.machine_labels, *shop.worker_labels)
    axes.set_yticks(ticks, [literal(names[tick], 30) for tick in ticks], size=8)
    axes.set(xlim=(min(corners[:, 0, 0].min(), 0), 1.005 * schedule.makespan or 1), ylim=(machines - 0.4, -0.6))
    axes.set_ylabel("machine" + " and worker" * bool(shop.worker_labels))
    _mark_time(axes, constraints.epoch)
    late = f", {(constraints.dated & (times.job_ends > constraints.due)).sum()} late" if constraints.dated.any() else ""
    axes.set_title(f"{literal(shop.name)}: makespan {length(times.makespan, shop)}{late}", loc="left")
    axes.legend(
        handles=keys, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0, ncols=4, fontsize=9
    )
    axes.spines[["top", "right"]].set_visible(False)
    return figure
