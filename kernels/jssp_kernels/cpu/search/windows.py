"""From a window of a chromosome to its graph, and back."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.rows import copy, fill
from jssp_kernels.cpu.search.bundles import Window
from jssp_kernels.cpu.search.graph import Graph, update_times
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop


class Jobs(NamedTuple):
    """Room for each job while a window is loaded."""

    cursor: Array  # the first operation in the window
    last: Array  # the last one
    node: Array
    released: Array
    following: Array


def empty_jobs(shop: Shop) -> Jobs:
    return Jobs(*np.empty((3, shop.jobs), np.int64), *np.empty((2, shop.jobs), shop.tables.duration.dtype))


@step
def _option(shop: Tables, choices: Array, operation: int) -> int:
    return shop.first_option[index(operation)] + (choices[index(operation)] if len(choices) else 0)


@step
def _fold(shop: Tables, window: Window, places: range, cursor: Array, job_time: Array, machine_time: Array) -> None:
    """Decode the genes before the window or, backwards, those after it."""
    genes, choices = window.genes, window.choices
    for place in places:
        job = index(genes[index(place)])
        option = index(_option(shop, choices, cursor[job]))
        cursor[job] += places.step
        machine = shop.machine[option]
        machine_time[machine] = job_time[job] = max(machine_time[machine], job_time[job]) + shop.duration[option]


@step
def _number_jobs(graph: Graph, jobs: Jobs, sources: int) -> int:
    """Give each job in the window its nodes and the sentinels round them; returns the number of sources."""
    sentinel = 0
    for job in range(len(jobs.cursor)):
        count = jobs.last[job] + 1 - jobs.cursor[job]
        if count:
            jobs.node[job] = graph.after[sentinel] = sentinel + 1
            graph.end[sentinel], graph.sources[sources] = jobs.released[job], sentinel
            sources += jobs.released[job] > 0
            sentinel += count + 1
            graph.tail[sentinel] = jobs.following[job]
    return sources


@step
def load_window(graph: Graph, shop: Tables, jobs: Jobs, window: Window) -> int:
    """Build a window's graph; returns the number of its sources."""
    genes, choices, low = window.genes, window.choices, window.low
    size, rings, machines = len(graph.order), graph.rings, len(shop.slots) - 1
    fill(graph.inside, 0)
    for machine in range(machines):
        ring = index(rings + machine)
        graph.sources[machine] = graph.before[ring] = graph.after[ring] = ring
        graph.end[ring] = graph.tail[ring] = 0
    for job in range(len(jobs.cursor)):
        jobs.cursor[job], jobs.last[job] = shop.first[job], signed(shop.first[job + 1]) - 1
        jobs.released[job] = jobs.following[job] = 0
    later = range(len(genes) - 1, low + size - 1, -1)
    _fold(shop, window, later, jobs.last, jobs.following, graph.tail[rings:])
    _fold(shop, window, range(low), jobs.cursor, jobs.released, graph.end[rings:])
    sources = _number_jobs(graph, jobs, machines)
    for place in range(size):
        job = index(genes[index(low + place)])
        node, option = index(jobs.node[job]), index(_option(shop, choices, jobs.cursor[job]))
        graph.operation[node], graph.option[node] = jobs.cursor[job], option
        graph.order[place], graph.place[node] = node, place
        graph.length[node], graph.inside[node] = shop.duration[option], 1
        jobs.cursor[job] += 1
        jobs.node[job] += 1
        ring = index(rings + shop.machine[option])
        graph.before[node], graph.after[node] = graph.before[ring], ring
        graph.after[graph.before[node]] = graph.before[ring] = node
    update_times(graph, signed(0), size - 1)
    return sources


@step
def keep_as_best(graph: Graph, choices: Array) -> None:
    copy(graph.order, graph.best_order)
    if len(choices):
        copy(graph.option, graph.best_option)


@step
def save_best(graph: Graph, shop: Tables, window: Window) -> None:
    genes, choices, low = window.genes, window.choices, window.low
    for place in range(len(graph.order)):
        node = graph.best_order[place]
        operation = graph.operation[node]
        genes[index(low + place)] = shop.job[operation]
        if len(choices):
            choices[operation] = signed(graph.best_option[node]) - shop.first_option[operation]
