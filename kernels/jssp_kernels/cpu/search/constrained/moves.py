"""Critical paths, and estimates of what a move does to the cost, in a shop without workers or arcs between jobs.

As in Balas and Vazacopoulos's estimate, the moved operations are timed anew, here with their set-ups and calendars, and
joined to the old tails of their successors. A job whose longest path avoids them cannot gain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import resources_of, work_of
from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, arrives, finish, get, inside, on_clock
from jssp_kernels.cpu.search.constrained.job_tails import JobTails, source_at, unreachable
from jssp_kernels.cpu.simd import add, less, load, maximum, minimum, splat, subtract, weigh, where
from jssp_kernels.cpu.timing import Work, place
from jssp_kernels.network import Network
from jssp_kernels.tables import LANES, Array, Tables

MOST_REACH = 8


class Exits(NamedTuple):
    """The successors of a move's operations: the row of each one's tails, and its head by this way before and after."""

    row: Array
    old: Array
    new: Array
    moved: Array  # [3, n]: the operations that `reinsertion` times anew, their ends, and those on the shop clock


def empty_exits(most_arcs: int) -> Exits:
    """For operations with up to so many arcs to other jobs."""
    row, old, new = np.zeros((3, (2 * MOST_REACH + 2) * (3 + most_arcs)), np.int64)
    return Exits(row, old, new, np.zeros((3, 2 * MOST_REACH + 1), np.int64))


@step
def _held_by_links(graph: Graph, arcs: Arcs | None, node: int) -> bool:
    """Whether the node waits for one in the window, other than on its machine. Only a shop with `Arcs` has so many
    sources that this is worth asking."""
    if arcs is None:
        return False
    nodes, head = graph.nodes, get(graph.nodes, node, g.HEAD)
    held = inside(graph, node - g.NODE) and finish(nodes, node - g.NODE) + get(nodes, node, g.JOB_ARC) == head
    for number in g.entering(arcs, nodes, node):
        arc = index(arcs.entering[index(number)])
        held |= inside(graph, arcs.source[arc]) and finish(nodes, arcs.source[arc]) + arcs.length[arc] == head
    return held or g.held_by(graph, signed(g.BY_WORKER), node)


@step
def _way(nodes: Array, tails: Array, lane: int, successor: int, arc: int) -> int:
    return get(nodes, successor, arc) + tails[index(get(nodes, successor, g.TAIL) + lane)]


@step
def _linked_successor(
    arcs: Arcs | None, nodes: Array, tails: Array, lane: int, node: int, best: int, way: int, coin: int
) -> int:
    """`best`, unless the path by the node's worker or by an arc to another job is longer than its `way`."""
    if arcs is None:
        return best
    for arc in g.leaving(arcs, nodes, node):
        own = arcs.length[index(arc)] + tails[index(get(nodes, arcs.target[index(arc)], g.TAIL) + lane)]
        best, way = (arcs.target[index(arc)], own) if own + coin > way else (best, way)
    after = get(nodes, node, g.BY_WORKER + g.AFTER)
    return (
        after
        if g.has_worker(nodes, node) and _way(nodes, tails, lane, after, g.BY_WORKER + g.QUEUE_ARC) + coin > way
        else best
    )


@part
def trace_lane(graph: Graph, job_tails: JobTails, lane: int, random: Array, path: Array) -> int:
    """Fill `path` with a random critical path of the lane through the window; returns its length."""
    nodes, tails, node, ties, number = graph.nodes, job_tails.tails, 0, 0, 0
    while source_at(graph, job_tails, number):
        source, number = source_at(graph, job_tails, number), number + 1
        if source < 0 or _way(nodes, tails, lane, source, g.HEAD) != job_tails.value[index(lane)]:
            continue
        # Of several sources on one path, the first is wanted.
        if not (g.held_by(graph, signed(g.BY_MACHINE), source) or _held_by_links(graph, graph.arcs, source)):
            ties += 1
            node = source if draw(random, ties) == 0 else node
    length, coins = 0, draw(random, 2**32)
    while inside(graph, node):
        path[index(length)], by_job, by_machine = node, node + g.NODE, get(nodes, node, g.AFTER)
        job_way, machine_way = (
            _way(nodes, tails, lane, by_job, g.JOB_ARC),
            _way(nodes, tails, lane, by_machine, g.QUEUE_ARC),
        )
        best, coin = (
            by_job if job_way + (coins >> (length & 31) & 1) > machine_way else by_machine,
            coins >> (length + 7 & 31) & 1,
        )
        node = _linked_successor(graph.arcs, nodes, tails, lane, node, best, max(job_way, machine_way), coin)
        length += 1
    return length


@step
def cost_change(job_tails: JobTails, exits: Exits, count: int, stepped: bool) -> float:
    """From the first `count` exits."""
    tails, change, lane = job_tails.tails, np.float32(0), 0
    zero, one = splat(tails, 0), splat(tails, 1)
    while lane < len(job_tails.value):
        old = new = splat(tails, unreachable(tails))
        for number in range(count):
            tail = load(tails, exits.row[number] + lane)
            old = maximum(old, add(tail, splat(tails, exits.old[number])))
            new = maximum(new, add(tail, splat(tails, exits.new[number])))
        value = load(job_tails.value, lane)
        new = maximum(maximum(new, where(less(old, value), value, load(job_tails.bypass, lane))), zero)
        value = maximum(value, zero)
        change += weigh(subtract(new, value), job_tails.slope, lane)
        if stepped:
            change += weigh(subtract(minimum(new, one), minimum(value, one)), job_tails.step, lane)
        lane += LANES
    return change  # type: ignore[return-value]


@step
def _by_job(nodes: Array, exits: Exits, number: int, node: int, head: int) -> None:
    """The exit to the node's job successor, which can now start at `head` if its machine lets it."""
    successor = node + g.NODE
    exits.row[index(number)], exits.old[index(number)] = (
        get(nodes, successor, g.TAIL),
        finish(nodes, node) + get(nodes, successor, g.JOB_ARC),
    )
    if get(nodes, successor, g.PLACE) >= 0:
        head = max(head, finish(nodes, get(nodes, successor, g.BEFORE)) + get(nodes, successor, g.QUEUE_ARC))
    exits.new[index(number)] = head


@step
def _by_machine(graph: Graph, exits: Exits, number: int, follower: int, end: int, row: int) -> None:
    """The exit to a machine's next operation, which now follows one with this end and set-up row."""
    nodes = graph.nodes
    exits.row[index(number)] = get(nodes, follower, g.TAIL)
    exits.old[index(number)] = finish(nodes, get(nodes, follower, g.BEFORE)) + get(nodes, follower, g.QUEUE_ARC)
    head = end + graph.setup[index(row + get(nodes, follower, g.COLUMN))]
    if get(nodes, follower, g.PLACE) >= 0:
        head = max(head, finish(nodes, follower - g.NODE) + get(nodes, follower, g.JOB_ARC))
    exits.new[index(number)] = head


@part
def estimate_shift(graph: Graph, job_tails: JobTails, exits: Exits, block: Array, later: bool, stepped: bool) -> float:
    """For neighbours on a machine, of which the first goes behind the last, or else the last ahead of the first."""
    nodes, count = graph.nodes, len(block)
    before = get(nodes, block[0], g.BEFORE)
    free, row, end = get(nodes, before, g.END), get(nodes, before, g.ROW), 0
    for number in range(count):
        turned = (number + 1 if number + 1 < count else 0) if later else (number if number else count) - 1
        node = signed(block[index(turned)])
        setup = signed(graph.setup[index(row + get(nodes, node, g.COLUMN))])
        free = place(graph.calendars, g.work_at(nodes, node), arrives(nodes, node), free, setup)[1]
        row, end = get(nodes, node, g.ROW), on_clock(graph.clock, free)
        _by_job(nodes, exits, number, node, end + get(nodes, node + g.NODE, g.JOB_ARC))
    _by_machine(graph, exits, count, get(nodes, block[index(count - 1)], g.AFTER), end, row)
    return cost_change(job_tails, exits, count + 1, stepped)


class Option(NamedTuple):
    """What a node would be under a choice of machine and worker."""

    machine: int
    worker: int
    work: Work
    row: int
    column: int
    lag: int
    lag_after: int


@step
def option_for(shop: Tables, network: Network, nodes: Array, node: int, choice: int) -> Option:
    operation, now, source = get(nodes, node, g.OPERATION), index(get(nodes, node, g.MACHINE)), node - g.NODE
    option, worker = resources_of(shop, network.links, operation, choice)
    # Lags between machines pass over operations of zero duration.
    while (
        get(nodes, source, g.WORK) == 0 and get(nodes, source, g.OPERATION) > shop.first[index(get(nodes, node, g.JOB))]
    ):
        source -= g.NODE
    origin = signed(network.origin[index(get(nodes, source, g.MACHINE))] if get(nodes, source, g.WORK) else 0)
    site = signed(network.site[index(get(nodes, node + g.NODE, g.MACHINE))] if get(nodes, node + g.NODE, g.WORK) else 0)
    machine, lags = shop.machine[option], network.machine_lag
    before = lags[index(origin + network.site[machine])] - lags[index(origin + network.site[now])]
    after = lags[index(network.origin[machine] + site)] - lags[index(network.origin[now] + site)]
    work, row, column = work_of(shop, network, operation, option, worker), network.row[option], network.column[option]
    lag, lag_after = get(nodes, node, g.LAG) + before, get(nodes, node + g.NODE, g.LAG) + after
    return Option(signed(machine), worker, work, signed(row), signed(column), lag, lag_after)


@part
def estimate_transfer(
    graph: Graph, job_tails: JobTails, exits: Exits, node: int, option: Option, anchor: int, stepped: bool
) -> float:
    """For a node that goes behind `anchor` on another machine."""
    nodes, before = graph.nodes, get(graph.nodes, node, g.BEFORE)
    setup, comes = (
        signed(graph.setup[index(get(nodes, anchor, g.ROW) + option.column)]),
        get(nodes, node - g.NODE, g.END) + option.lag,
    )
    end = on_clock(graph.clock, place(graph.calendars, option.work, comes, get(nodes, anchor, g.END), setup)[1])
    _by_job(nodes, exits, 0, node, end + option.lag_after)
    _by_machine(graph, exits, 1, get(nodes, node, g.AFTER), finish(nodes, before), get(nodes, before, g.ROW))
    _by_machine(graph, exits, 2, get(nodes, anchor, g.AFTER), end, option.row)
    return cost_change(job_tails, exits, 3, stepped)
