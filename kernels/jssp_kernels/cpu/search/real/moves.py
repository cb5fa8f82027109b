"""The moves along one lane's critical path, each with an estimate of what it does to all lanes.

An estimate places the moved operations exactly, with their set-ups and calendars, and joins them to the tails
of their successors (Balas and Vazacopoulos). A lane whose longest path avoids them cannot gain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.search.real.lanes import Lanes, source_at, unreachable
from jssp_kernels.cpu.search.real.net import (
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
    Net,
    arrives,
    finish,
    get,
    inside,
    on_clock,
)
from jssp_kernels.cpu.simd import add, less, load, maximum, minimum, splat, subtract, weigh, where
from jssp_kernels.cpu.timing import place
from jssp_kernels.rules import Array, Rules
from jssp_kernels.tables import LANES, Tables

MOST_REACH = 8


class Exits(NamedTuple):
    """The successors of a move's operations: the row of each one's tails, and its head by this way before and after."""

    row: Array
    old: Array
    new: Array


def empty_exits() -> Exits:
    return Exits(*np.zeros((3, MOST_REACH + 3), np.int64))


@part
def trace_lane(net: Net, lanes: Lanes, lane: int, random: Array, path: Array) -> int:
    """Fill `path` with a random critical path of the lane through the window; returns its length."""
    nodes, tails, node, ties, number = net.nodes, lanes.tails, 0, 0, 0
    while source_at(net, lanes, number):
        source = source_at(net, lanes, number)
        if (
            source > 0
            and get(nodes, source, HEAD) + tails[index(get(nodes, source, TAIL) + lane)] == lanes.value[index(lane)]
        ):
            # Of several sources on one path, only the first is bound by nothing in the window.
            before = get(nodes, source, BEFORE)
            if not (
                inside(net, before)
                and finish(nodes, before) + get(nodes, source, MACHINE_ARC) == get(nodes, source, HEAD)
            ):
                ties += 1
                node = source if draw(random, ties) == 0 else node
        number += 1
    length, coins = 0, draw(random, 2**32)
    while inside(net, node):
        path[index(length)], by_job, by_machine = node, node + NODE, get(nodes, node, AFTER)
        job_way = get(nodes, by_job, JOB_ARC) + tails[index(get(nodes, by_job, TAIL) + lane)]
        machine_way = get(nodes, by_machine, MACHINE_ARC) + tails[index(get(nodes, by_machine, TAIL) + lane)]
        node = by_job if job_way + (coins >> (length & 31) & 1) > machine_way else by_machine
        length += 1
    return length


@step
def _change(lanes: Lanes, exits: Exits, count: int, stepped: bool) -> float:
    tails, change, lane = lanes.tails, np.float32(0), 0
    zero, one = splat(tails, 0), splat(tails, 1)
    while lane < len(lanes.value):
        old = new = splat(tails, unreachable(tails))
        for number in range(count):
            tail = load(tails, exits.row[number] + lane)
            old = maximum(old, add(tail, splat(tails, exits.old[number])))
            new = maximum(new, add(tail, splat(tails, exits.new[number])))
        value = load(lanes.value, lane)
        new = maximum(maximum(new, where(less(old, value), value, load(lanes.floor, lane))), zero)
        value = maximum(value, zero)
        change += weigh(subtract(new, value), lanes.slope, lane)
        if stepped:
            change += weigh(subtract(minimum(new, one), minimum(value, one)), lanes.step, lane)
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
def _by_machine(net: Net, exits: Exits, number: int, follower: int, end: int, row: int) -> None:
    """The exit to a machine's next operation, which now follows one with this end and set-up row."""
    nodes = net.nodes
    exits.row[index(number)] = get(nodes, follower, TAIL)
    exits.old[index(number)] = finish(nodes, get(nodes, follower, BEFORE)) + get(nodes, follower, MACHINE_ARC)
    head = end + net.setup[index(row + get(nodes, follower, COLUMN))]
    if get(nodes, follower, PLACE) >= 0:
        head = max(head, finish(nodes, follower - NODE) + get(nodes, follower, JOB_ARC))
    exits.new[index(number)] = head


@part
def estimate_shift(net: Net, lanes: Lanes, exits: Exits, block: Array, later: bool, stepped: bool) -> float:
    """For neighbours on a machine, of which the first goes behind the last, or else the last ahead of the first."""
    nodes, count = net.nodes, len(block)
    before, machine = get(nodes, block[0], BEFORE), get(nodes, block[0], MACHINE)
    free, row, end = get(nodes, before, END), get(nodes, before, ROW), 0
    for number in range(count):
        turned = (number + 1 if number + 1 < count else 0) if later else (number if number else count) - 1
        node = signed(block[index(turned)])
        setup, work = net.setup[index(row + get(nodes, node, COLUMN))], get(nodes, node, WORK)
        free = place(
            net.calendars, machine, arrives(nodes, node), free, signed(setup), work, get(nodes, node, WHOLE) != 0
        )[1]
        row, end = get(nodes, node, ROW), on_clock(net.clock, free)
        _by_job(nodes, exits, number, node, end + get(nodes, node + NODE, JOB_ARC))
    _by_machine(net, exits, count, get(nodes, block[index(count - 1)], AFTER), end, row)
    return _change(lanes, exits, count + 1, stepped)


class Option(NamedTuple):
    """What a node would be on another machine."""

    machine: int
    work: int
    row: int
    column: int
    arrives: int
    lag_after: int


@step
def option_for(shop: Tables, rules: Rules, nodes: Array, node: int, option: int) -> Option:
    machine, now = shop.machine[index(option)], index(get(nodes, node, MACHINE))
    source = node - NODE
    while get(nodes, source, WORK) == 0 and get(nodes, source, OPERATION) > shop.first[index(get(nodes, node, JOB))]:
        source -= NODE
    origin = rules.origin[index(get(nodes, source, MACHINE))] if get(nodes, source, WORK) else 0
    site = rules.site[index(get(nodes, node + NODE, MACHINE))] if get(nodes, node + NODE, WORK) else 0
    carry, transport = signed(origin), rules.transport
    come = (
        arrives(nodes, node) + transport[index(carry + rules.site[machine])] - transport[index(carry + rules.site[now])]
    )
    after = transport[index(signed(rules.origin[machine]) + site)] - transport[index(signed(rules.origin[now]) + site)]
    row, column = signed(rules.row[index(option)]), signed(rules.column[index(option)])
    return Option(
        signed(machine), signed(shop.duration[index(option)]), row, column, come, get(nodes, node + NODE, LAG) + after
    )


@part
def estimate_transfer(
    net: Net, lanes: Lanes, exits: Exits, node: int, option: Option, anchor: int, stepped: bool
) -> float:
    """For a node that goes behind `anchor` on another machine."""
    nodes, before = net.nodes, get(net.nodes, node, BEFORE)
    setup, whole = signed(net.setup[index(get(nodes, anchor, ROW) + option.column)]), get(nodes, node, WHOLE) != 0
    end = on_clock(
        net.clock,
        place(net.calendars, option.machine, option.arrives, get(nodes, anchor, END), setup, option.work, whole)[1],
    )
    _by_job(nodes, exits, 0, node, end + option.lag_after)
    _by_machine(net, exits, 1, get(nodes, node, AFTER), finish(nodes, before), get(nodes, before, ROW))
    _by_machine(net, exits, 2, get(nodes, anchor, AFTER), end, option.row)
    return _change(lanes, exits, 3, stepped)
