"""From a window of a chromosome to its graph, and back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.graph import Graph, update_times
from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.rows import copy, fill
from jssp_kernels.shop import Array, Shop


class Problem(NamedTuple):
    """The shop's tables, and room for each job while a window is loaded."""

    first: Array
    job: Array
    first_option: Array
    machine: Array
    duration: Array
    machines: int
    cursor: Array  # the first operation in the window
    last: Array  # the last one
    node: Array
    released: Array
    following: Array


def problem_of(shop: Shop) -> Problem:
    tables = shop.first, shop.job, shop.first_option, shop.machine, shop.duration
    cursor, last, node = np.empty((3, shop.jobs), np.int64)
    return Problem(*tables, shop.machines, cursor, last, node, *np.empty((2, shop.jobs), shop.duration.dtype))


@step
def _option(problem: Problem, choices: Array, operation: int) -> int:
    return problem.first_option[index(operation)] + (choices[index(operation)] if len(choices) else 0)


@step
def _fold(
    problem: Problem, genes: Array, choices: Array, places: range, cursor: Array, job_time: Array, machine_time: Array
) -> None:
    """Decode the genes before the window or, backwards, those after it."""
    for place in places:
        job = index(genes[index(place)])
        option = index(_option(problem, choices, cursor[job]))
        cursor[job] += places.step
        machine = problem.machine[option]
        machine_time[machine] = job_time[job] = max(machine_time[machine], job_time[job]) + problem.duration[option]


@step
def _number_jobs(graph: Graph, problem: Problem, sources: int) -> int:
    """Give each job in the window its nodes and the sentinels round them; returns the number of sources."""
    sentinel = 0
    for job in range(len(problem.cursor)):
        count = problem.last[job] + 1 - problem.cursor[job]
        if count:
            problem.node[job] = graph.after[sentinel] = sentinel + 1
            graph.end[sentinel], graph.sources[sources] = problem.released[job], sentinel
            sources += problem.released[job] > 0
            sentinel += count + 1
            graph.tail[sentinel] = problem.following[job]
    return sources


@step
def load_window(graph: Graph, problem: Problem, genes: Array, choices: Array, low: int) -> int:
    """Build the graph of the valid genes from `low` on; returns the number of its sources."""
    size, rings = len(graph.order), len(graph.end) - problem.machines
    fill(graph.inside, 0)
    for machine in range(problem.machines):
        ring = index(rings + machine)
        graph.sources[machine] = graph.before[ring] = graph.after[ring] = ring
        graph.end[ring] = graph.tail[ring] = 0
    for job in range(len(problem.cursor)):
        problem.cursor[job], problem.last[job] = problem.first[job], signed(problem.first[job + 1]) - 1
        problem.released[job] = problem.following[job] = 0
    later = range(len(genes) - 1, low + size - 1, -1)
    _fold(problem, genes, choices, later, problem.last, problem.following, graph.tail[rings:])
    _fold(problem, genes, choices, range(low), problem.cursor, problem.released, graph.end[rings:])
    sources = _number_jobs(graph, problem, problem.machines)
    for place in range(size):
        job = index(genes[index(low + place)])
        node, option = index(problem.node[job]), index(_option(problem, choices, problem.cursor[job]))
        graph.operation[node], graph.option[node] = problem.cursor[job], option
        graph.order[place], graph.place[node] = node, place
        graph.length[node], graph.inside[node] = problem.duration[option], 1
        problem.cursor[job] += 1
        problem.node[job] += 1
        ring = index(rings + problem.machine[option])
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
def save_best(graph: Graph, problem: Problem, genes: Array, choices: Array, low: int) -> None:
    for place in range(len(graph.order)):
        node = graph.best_order[place]
        operation = graph.operation[node]
        genes[index(low + place)] = problem.job[operation]
        if len(choices):
            choices[operation] = signed(graph.best_option[node]) - problem.first_option[operation]
