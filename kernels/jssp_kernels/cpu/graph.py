"""The disjunctive graph of a chromosome, or of a window of it, with heads and tails kept current.

Nodes are the window's operations, then a sentinel for each machine and each job. A sentinel closes its
list into a ring and holds what lies outside the window: the time from which the machine or job is free,
and the work that follows. So the sweeps have no branch, and a window is searched like a whole shop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.rows import fill
from jssp_kernels.shop import Array, Shop

_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


class Side(NamedTuple):
    """The graph seen from its start. Seen from its end, the pairs of fields change places."""

    job_before: Array
    job_after: Array
    before: Array  # on the machine
    after: Array
    end: Array  # head plus own length
    tail: Array  # own length included
    length: Array


class Graph(NamedTuple):
    side: Side
    order: Array  # topological; read as jobs, it is the chromosome
    place: Array  # in `order`
    operation: Array
    option: Array
    best_order: Array
    best_option: Array
    sources: Array  # the sentinels at which a critical path can begin
    path: Array
    spare: Array
    marked: Array
    random: Array  # the state of a linear congruential generator


class Problem(NamedTuple):
    first: Array
    job: Array
    first_option: Array
    machine: Array
    duration: Array
    machines: int
    cursor: Array


def problem_of(shop: Shop) -> Problem:
    tables = shop.first, shop.job, shop.first_option, shop.machine, shop.duration
    return Problem(*tables, shop.machines, np.empty(shop.jobs, np.int64))


def empty_graph(shop: Shop, size: int) -> Graph:
    """Room for a window of `size` operations."""
    nodes = size + shop.machines + shop.jobs
    link = np.uint16 if nodes < 2**16 else np.uint32
    side = Side(*np.zeros((4, nodes), link), *np.zeros((3, nodes), shop.duration.dtype))
    order, place, best_order, path, spare = np.zeros((5, size), link)
    operation, option, best_option = np.zeros((3, size), np.uint32)
    sources, marked, random = np.zeros(nodes - size, link), np.zeros(nodes, np.uint8), np.zeros(1, np.uint64)
    return Graph(side, order, place, operation, option, best_order, best_option, sources, path, spare, marked, random)


@step
def draw(random: Array, count: int) -> int:
    """A number in [0, count), for a count up to 2**32."""
    random[0] = random[0] * _MULTIPLIER + _INCREMENT
    return signed((random[0] >> index(32)) * index(count) >> index(32))


@step
def mirror(side: Side) -> Side:
    return Side(side.job_after, side.job_before, side.after, side.before, side.tail, side.end, side.length)


@step
def _relax(side: Side, node: int) -> None:
    side.end[node] = max(side.end[side.job_before[node]], side.end[side.before[node]]) + side.length[node]


@step
def update_times(graph: Graph, low: int, high: int) -> None:
    """Recompute the heads from place `low` on, and the tails from place `high` back."""
    back = mirror(graph.side)
    for place in range(index(low), index(len(graph.order))):
        _relax(graph.side, graph.order[place])
    for distance in range(high + 1):
        _relax(back, graph.order[index(high - distance)])


@step
def _option(problem: Problem, choices: Array, operation: int) -> int:
    return problem.first_option[operation] + (choices[operation] if len(choices) else 0)


@step
def _fold_outside(
    problem: Problem, genes: Array, choices: Array, begin: int, stop: int, direction: int, times: Array
) -> None:
    """Decode the genes before (or, backwards, after) the window into the sentinels' times."""
    for job in range(len(problem.cursor)):
        problem.cursor[job] = problem.first[job] if direction > 0 else problem.first[job + 1] - 1
    for place in range(begin, stop, direction):
        job = index(genes[place])
        option = _option(problem, choices, problem.cursor[job])
        problem.cursor[job] += direction
        machine, slot = problem.machine[option], job + index(problem.machines)
        times[machine] = times[slot] = max(times[machine], times[slot]) + problem.duration[option]


@step
def _append(before: Array, after: Array, sentinel: int, node: int) -> None:
    last = before[sentinel]
    before[node], after[node] = last, sentinel
    after[last] = before[sentinel] = node


@step
def load_window(graph: Graph, problem: Problem, genes: Array, choices: Array, low: int) -> int:
    """Build the graph of the valid genes from `low` on; returns the number of its sources."""
    side, size = graph.side, len(graph.order)
    for node in range(size, len(side.end)):
        side.job_before[node] = side.job_after[node] = side.before[node] = side.after[node] = node
    fill(side.end, 0)
    fill(side.tail, 0)
    _fold_outside(problem, genes, choices, len(genes) - 1, low + size - 1, signed(-1), side.tail[size:])
    _fold_outside(problem, genes, choices, signed(0), low, signed(1), side.end[size:])
    sources = problem.machines
    for machine in range(sources):
        graph.sources[machine] = size + machine
    for node in range(size):
        job = signed(genes[low + node])
        sentinel, option = size + problem.machines + job, _option(problem, choices, problem.cursor[job])
        graph.operation[node], graph.option[node] = problem.cursor[job], option
        problem.cursor[job] += 1
        graph.order[node] = graph.place[node] = node
        side.length[node] = problem.duration[option]
        if side.end[sentinel] > 0 and side.job_after[sentinel] == sentinel:
            graph.sources[sources], side.after[sentinel] = sentinel, node
            sources += 1
        _append(side.job_before, side.job_after, sentinel, node)
        _append(side.before, side.after, size + problem.machine[option], node)
    update_times(graph, signed(0), size - 1)
    return sources


@step
def keep_as_best(graph: Graph) -> None:
    for place in range(len(graph.order)):
        graph.best_order[place], graph.best_option[place] = graph.order[place], graph.option[place]


@step
def save_best(graph: Graph, problem: Problem, genes: Array, choices: Array, low: int) -> None:
    for node in range(len(graph.order)):
        operation = graph.operation[node]
        genes[low + node] = problem.job[graph.operation[graph.best_order[node]]]
        if len(choices):
            choices[operation] = signed(graph.best_option[node]) - problem.first_option[operation]


@step
def longest_path(graph: Graph, sources: int) -> tuple[int, int]:
    """The length of the longest path through the window, and a random source of such a path."""
    side, longest, chosen, ties = graph.side, -1, 0, 0
    for number in range(sources):
        source = graph.sources[number]
        length = side.end[source] + side.tail[side.after[source]]
        if length >= longest and side.after[source] != source:
            ties = 1 if length > longest else ties + 1
            if ties == 1 or draw(graph.random, ties) == 0:
                longest, chosen = length, signed(source)
    return longest, chosen


@step
def trace_path(graph: Graph, source: int) -> int:
    """Fill `graph.path` with a random critical path from the source; returns how many nodes it has."""
    side, count = graph.side, 0
    node, coins = side.after[index(source)], draw(graph.random, 2**32)
    while node < len(graph.order):
        graph.path[index(count)] = node
        by_job, by_machine = side.job_after[node], side.after[node]
        node = by_job if side.tail[by_job] + (coins >> (count & 31) & 1) > side.tail[by_machine] else by_machine
        count += 1
    return count


@step
def block_end(graph: Graph, begin: int, count: int) -> int:
    """The path index of the last node in the critical block that starts at `begin`."""
    last = begin
    while last + 1 < count and graph.side.after[graph.path[index(last)]] == graph.path[index(last + 1)]:
        last += 1
    return last


@step
def may_follow(side: Side, size: int, node: int, target: int) -> bool:
    """Whether moving a node just behind a later one on its machine surely makes no cycle: heads and
    tails must rule out a path from its job's next operation to the target (Balas and Vazacopoulos)."""
    successor = side.job_after[node]
    short_tail = side.tail[successor] - side.length[successor] < side.tail[target]
    late_end = side.end[successor] > side.end[target] - side.length[target]
    return (successor != target) & (short_tail | late_end | (successor >= size))


@step
def _repair_order(graph: Graph, side: Side, origin: int, target: int, direction: int) -> None:
    """Carry the node at place `origin`, and what depends on it, just past place `target`."""
    graph.spare[0], graph.marked[graph.order[index(origin)]] = graph.order[index(origin)], 1
    free, carried = origin, 1
    for distance in range(1, (target - origin) * direction + 1):
        node = graph.order[index(origin + distance * direction)]
        depends = graph.marked[side.job_before[node]] | graph.marked[side.before[node]]
        graph.marked[node] = depends
        graph.order[index(free)] = graph.spare[index(carried)] = node
        graph.place[node] = free
        carried += signed(depends)
        free += (1 - signed(depends)) * direction
    for number in range(carried):
        node, place = graph.spare[number], index(free + number * direction)
        graph.order[place], graph.place[node], graph.marked[node] = node, place, 0


@step
def move_behind(graph: Graph, node: int, anchor: int) -> None:
    """Put a node just behind `anchor`, on any machine. The move must make no cycle."""
    side, size = graph.side, len(graph.order)
    node, anchor = index(node), index(anchor)
    side.after[side.before[node]], side.before[side.after[node]] = side.after[node], side.before[node]
    follower = side.after[anchor]
    side.before[node], side.after[node] = anchor, follower
    side.after[anchor] = side.before[follower] = node
    low = high = signed(graph.place[node])
    if anchor < size and graph.place[anchor] > low:
        high = signed(graph.place[anchor])
        _repair_order(graph, side, low, high, signed(1))
    elif follower < size and graph.place[follower] < high:
        low = signed(graph.place[follower])
        _repair_order(graph, mirror(side), high, low, signed(-1))
    update_times(graph, low, high)
