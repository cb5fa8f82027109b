"""The moves along one lane's critical path, each with an estimate of what it does to all lanes.

An estimate places the moved operations exactly, with their set-ups and calendars, and joins them to the tails
of their successors (Balas and Vazacopoulos). A lane whose longest path avoids them cannot gain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.constrained.graph import (
    AFTER,
    BEFORE,
    COLUMN,
    END,
    HEAD,
    JOB,
    JOB_ARC,
    LAG,
    MACHINE,
    MACHINE_ARC,
    NODE,
    OPERATION,
    PLACE,
    ROW,
    TAIL,
    WHOLE,
    WORK,
    Graph,
    arrives,
    finish,
    get,
    inside,
    on_clock,
)
from jssp_kernels.cpu.search.constrained.job_tails import JobTails, source_at, unreachable
from jssp_kernels.cpu.simd import add, less, load, maximum, minimum, splat, subtract, weigh, where
from jssp_kernels.cpu.timing import place
from jssp_kernels.network import Network
from jssp_kernels.tables import LANES, Array, Tables

MOST_REACH = 8


class Exits(NamedTuple):
    """The successors of a move's operations: the row of each one's tails, and its head by this way before and after."""

    row: Array
    old: Array
    new: Array


def empty_exits() -> Exits:
    return Exits(*np.zeros((3, MOST_REACH + 3), np.int64))


@part
def trace_lane(graph: Graph, job_tails: JobTails, lane: int, random: Array, path: Array) -> int:
    """Fill `path` with a random critical path of the lane through the window; returns its length."""
    nodes, tails, node, ties, number = graph.nodes, job_tails.tails, 0, 0, 0
    while source_at(graph, job_tails, number):
        source = source_at(graph, job_tails, number)
        if (
            source > 0
            and get(nodes, source, HEAD) + tails[index(get(nodes, source, TAIL) + lane)] == job_tails.value[index(lane)]
        ):
            # Of several sources on one path, only the first is bound by nothing in the window.
            before = get(nodes, source, BEFORE)
            if not (
                inside(graph, before)
                and finish(nodes, before) + get(nodes, source, MACHINE_ARC) == get(nodes, source, HEAD)
            ):
                ties += 1
                node = source if draw(random, ties) == 0 else node
        number += 1
    length, coins = 0, draw(random, 2**32)
    while inside(graph, node):
        path[index(length)], by_job, by_machine = node, node + NODE, get(nodes, node, AFTER)
        job_way = get(nodes, by_job, JOB_ARC) + tails[index(get(nodes, by_job, TAIL) + lane)]
        machine_way = get(nodes, by_machine, MACHINE_ARC) + tails[index(get(nodes, by_machine, TAIL) + lane)]
        node = by_job if job_way + (coins >> (length & 31) & 1) > machine_way else by_machine
        length += 1
    return length


@step
def _change(job_tails: JobTails, exits: Exits, count: int, stepped: bool) -> float:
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
    successor = node + NODE
    exits.row[index(number)], exits.old[index(number)] = (
        get(nodes, successor, TAIL),
        finish(nodes, node) + get(nodes, successor, JOB_ARC),
    )
    if get(nodes, successor, PLACE) >= 0:
        head = max(head, finish(nodes, get(nodes, successor, BEFORE)) + get(nodes, successor, MACHINE_ARC))
    exits.new[index(number)] = head


@step
def _by_machine(graph: Graph, exits: Exits, number: int, follower: int, end: int, row: int) -> None:
    """The exit to a machine's next operation, which now follows one with this end and set-up row."""
    nodes = graph.nodes
    exits.row[index(number)] = get(nodes, follower, TAIL)
    exits.old[index(number)] = finish(nodes, get(nodes, follower, BEFORE)) + get(nodes, follower, MACHINE_ARC)
    head = end + graph.setup[index(row + get(nodes, follower, COLUMN))]
    if get(nodes, follower, PLACE) >= 0:
        head = max(head, finish(nodes, follower - NODE) + get(nodes, follower, JOB_ARC))
    exits.new[index(number)] = head


@part
def estimate_shift(graph: Graph, job_tails: JobTails, exits: Exits, block: Array, later: bool, stepped: bool) -> float:
    """For neighbours on a machine, of which the first goes behind the last, or else the last ahead of the first."""
    nodes, count = graph.nodes, len(block)
    before, machine = get(nodes, block[0], BEFORE), get(nodes, block[0], MACHINE)
    free, row, end = get(nodes, before, END), get(nodes, before, ROW), 0
    for number in range(count):
        turned = (number + 1 if number + 1 < count else 0) if later else (number if number else count) - 1
        node = signed(block[index(turned)])
        setup, work = graph.setup[index(row + get(nodes, node, COLUMN))], get(nodes, node, WORK)
        free = place(
            graph.calendars, machine, arrives(nodes, node), free, signed(setup), work, get(nodes, node, WHOLE) != 0
        )[1]
        row, end = get(nodes, node, ROW), on_clock(graph.clock, free)
        _by_job(nodes, exits, number, node, end + get(nodes, node + NODE, JOB_ARC))
    _by_machine(graph, exits, count, get(nodes, block[index(count - 1)], AFTER), end, row)
    return _change(job_tails, exits, count + 1, stepped)


class Option(NamedTuple):
    """What a node would be on another machine."""

    machine: int
    work: int
    row: int
    column: int
    arrives: int
    lag_after: int


@step
def option_for(shop: Tables, network: Network, nodes: Array, node: int, option: int) -> Option:
    machine, now = shop.machine[index(option)], index(get(nodes, node, MACHINE))
    source = node - NODE
    while get(nodes, source, WORK) == 0 and get(nodes, source, OPERATION) > shop.first[index(get(nodes, node, JOB))]:
        source -= NODE
    origin = network.origin[index(get(nodes, source, MACHINE))] if get(nodes, source, WORK) else 0
    site = network.site[index(get(nodes, node + NODE, MACHINE))] if get(nodes, node + NODE, WORK) else 0
    carry, transport = signed(origin), network.transport
    come = (
        arrives(nodes, node)
        + transport[index(carry + network.site[machine])]
        - transport[index(carry + network.site[now])]
    )
    after = (
        transport[index(signed(network.origin[machine]) + site)] - transport[index(signed(network.origin[now]) + site)]
    )
    row, column = signed(network.row[index(option)]), signed(network.column[index(option)])
    return Option(
        signed(machine), signed(shop.duration[index(option)]), row, column, come, get(nodes, node + NODE, LAG) + after
    )


@part
def estimate_transfer(
    graph: Graph, job_tails: JobTails, exits: Exits, node: int, option: Option, anchor: int, stepped: bool
) -> float:
    """For a node that goes behind `anchor` on another machine."""
    nodes, before = graph.nodes, get(graph.nodes, node, BEFORE)
    setup, whole = signed(graph.setup[index(get(nodes, anchor, ROW) + option.column)]), get(nodes, node, WHOLE) != 0
    end = on_clock(
        graph.clock,
        place(graph.calendars, option.machine, option.arrives, get(nodes, anchor, END), setup, option.work, whole)[1],
    )
    _by_job(nodes, exits, 0, node, end + option.lag_after)
    _by_machine(graph, exits, 1, get(nodes, node, AFTER), finish(nodes, before), get(nodes, before, ROW))
    _by_machine(graph, exits, 2, get(nodes, anchor, AFTER), end, option.row)
    return _change(job_tails, exits, 3, stepped)
