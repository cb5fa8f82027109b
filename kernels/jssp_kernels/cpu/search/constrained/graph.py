"""The disjunctive graph of a whole chromosome under a shop's rules, with exact heads.

A node is a record in one flat array, and is named by its offset there. Nodes stand job by job with a sentinel
between two jobs, and after them comes a sentinel for each machine, which closes its list into a ring.

Tails cannot be exact under downtime. They are measured on a clock that stands still while every machine is down,
along arcs that are as long as they turned out to be in the present schedule.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.timing import Calendars, place, set_up
from jssp_kernels.network import Network
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Tables

NODE = 32
BEFORE, AFTER, END, WORK, LAG, SETUP = range(6)  # LAG, after the job's previous operation, is wait plus transport
HEAD, LENGTH, JOB_ARC, MACHINE_ARC = range(6, 10)  # on the clock
LOW, HIGH, LOST = range(10, 13)  # the working time in which it last started, and how far the clock is behind there
PLACE, TAIL, MARK = range(13, 16)  # PLACE is in `order`, and outside it for a node that may not move
MACHINE, OPTION, OPERATION, JOB, ROW, COLUMN, WHOLE, START, CRITICAL, KEPT, SLOT = range(16, 27)


class ShopClock(NamedTuple):
    """The times at which every machine is down."""

    calendars: Calendars
    lost: Array  # before each span


class Graph(NamedTuple):
    nodes: Array
    order: Array  # topological; read as jobs, it is the chromosome or a window of it
    spare: Array
    setup: Array
    calendars: Calendars
    clock: ShopClock


def _calendars(network: Network[Array]) -> Calendars:
    shift, last = network.buckets.tolist()
    return Calendars(
        network.calendar, network.bucket, network.down_from, network.down_to, shift, last, len(network.down_from) > 1
    )


def _clock(shop: Shop) -> ShopClock:
    network = shop.common_downtime()
    lost = np.concatenate([[0], np.cumsum(network.down_to - network.down_from)]).astype(network.down_to.dtype)
    return ShopClock(_calendars(network), lost)


def empty_graph(shop: Shop) -> Graph:
    size, kind = (shop.operations + shop.jobs + 1 + shop.machines) * NODE, shop.tables.duration.dtype
    order, spare = np.zeros((2, shop.operations), np.uint32)
    return Graph(
        on_cache_line(size, kind),
        order,
        spare,
        shop.any_network.setup,
        _calendars(shop.any_network),
        shop.derived(_clock),
    )


def on_cache_line(size: int, kind: np.dtype[Any]) -> Array:
    memory = np.zeros(size + 64, kind)
    return memory[(-memory.ctypes.data & 63) // kind.itemsize :][:size]


@step
def get(nodes: Array, node: int, column: int) -> int:
    return signed(nodes[index(signed(node) + signed(column))])


@step
def put(nodes: Array, node: int, column: int, value: int) -> None:
    nodes[index(signed(node) + signed(column))] = value


@step
def window_of(whole: Graph, low: int, size: int) -> Graph:
    return Graph(whole.nodes, whole.order[low : low + size], whole.spare, whole.setup, whole.calendars, whole.clock)


@step
def inside(graph: Graph, node: int) -> bool:
    return index(get(graph.nodes, node, PLACE)) < index(len(graph.order))


@step
def ring_of(shop: Tables, machine: int) -> int:
    return (len(shop.job) + len(shop.first) + signed(machine)) * NODE


@step
def sentinel_after(shop: Tables, job: int) -> int:
    return (signed(shop.first[index(job + 1)]) + job + 1) * NODE


@step
def _next_span(calendars: Calendars, machine: int, time: int) -> int:
    """The first that ends after the time."""
    bucket = calendars.calendar[index(machine)] + min(time >> calendars.shift, calendars.last)
    span = index(calendars.bucket[index(bucket)])
    while calendars.down_to[span] <= time:
        span += index(1)
    return span


@step
def on_clock(clock: ShopClock, time: int) -> int:
    if not clock.calendars.ever_down:
        return signed(time)
    span = _next_span(clock.calendars, signed(0), signed(time))
    return min(signed(time), signed(clock.calendars.down_from[span])) - signed(clock.lost[span])


@step
def finish(nodes: Array, node: int) -> int:
    """The node's end, on the clock."""
    return get(nodes, node, HEAD) + get(nodes, node, LENGTH)


@step
def arrives(nodes: Array, node: int) -> int:
    return get(nodes, node - NODE, END) + get(nodes, node, LAG)


@step
def _relax_with_downtime(graph: Graph, node: int) -> bool:
    """Returns whether a length or an arc changed. Mostly a node stays within one shift, and needs no calendar."""
    nodes, before = graph.nodes, get(graph.nodes, node, BEFORE)
    come, free, setup, work = (
        arrives(nodes, node),
        get(nodes, before, END),
        get(nodes, node, SETUP),
        get(nodes, node, WORK),
    )
    ready = free + setup
    start = max(come, ready)
    end, head, length = start + work, start - get(nodes, node, LOST), work
    if (get(nodes, node, LOW) > (free if setup else start)) | (end > get(nodes, node, HIGH)):
        calendars, machine = graph.calendars, get(nodes, node, MACHINE)
        ready = set_up(calendars, machine, free, setup)
        start, end = place(calendars, machine, come, ready, signed(0), work, get(nodes, node, WHOLE) != 0)
        head = on_clock(graph.clock, start)
        length, span = on_clock(graph.clock, end) - head, signed(_next_span(calendars, machine, start))
        low = calendars.down_to[index(max(span - 1, 0))]
        put(nodes, node, LOW, low if low <= start else 0)
        put(nodes, node, HIGH, calendars.down_from[index(span)] if work else -1)
        put(nodes, node, LOST, start - head)
    job_arc, machine_arc = head - finish(nodes, node - NODE), head - finish(nodes, before)
    job_arc = job_arc if come >= ready else min(job_arc, get(nodes, node, LAG))
    machine_arc = machine_arc if come < ready else min(machine_arc, setup)
    changed = (job_arc != get(nodes, node, JOB_ARC)) | (machine_arc != get(nodes, node, MACHINE_ARC))
    changed |= length != get(nodes, node, LENGTH)
    put(nodes, node, START, start)
    put(nodes, node, END, end)
    put(nodes, node, HEAD, head)
    put(nodes, node, LENGTH, length)
    put(nodes, node, JOB_ARC, job_arc)
    put(nodes, node, MACHINE_ARC, machine_arc)
    return changed


@part
def update_heads(graph: Graph, low: int) -> int:
    """From a place on. Returns the last place at which a length or an arc changed."""
    nodes, order, changed = graph.nodes, graph.order, -1
    if graph.calendars.ever_down:
        for number in range(low, len(order)):
            changed = number if _relax_with_downtime(graph, signed(order[index(number)])) else changed
        return changed
    for number in range(low, len(order)):
        node = signed(order[index(number)])
        start = max(arrives(nodes, node), get(nodes, get(nodes, node, BEFORE), END) + get(nodes, node, SETUP))
        put(nodes, node, HEAD, start)
        put(nodes, node, END, start + get(nodes, node, WORK))
    return changed


@step
def start_of(graph: Graph, node: int) -> int:
    return get(graph.nodes, node, START if graph.calendars.ever_down else HEAD)


@step
def link(graph: Graph, before: int, after: int) -> None:
    nodes = graph.nodes
    setup = graph.setup[index(get(nodes, before, ROW) + get(nodes, after, COLUMN))]
    put(nodes, before, AFTER, after)
    put(nodes, after, BEFORE, before)
    put(nodes, after, SETUP, setup)
    put(nodes, after, MACHINE_ARC, setup)


@step
def assign(shop: Tables, network: Network, nodes: Array, node: int, option: int) -> None:
    put(nodes, node, OPTION, option)
    put(nodes, node, MACHINE, shop.machine[index(option)])
    put(nodes, node, WORK, shop.duration[index(option)])
    put(nodes, node, LENGTH, shop.duration[index(option)])
    put(nodes, node, ROW, network.row[index(option)])
    put(nodes, node, COLUMN, network.column[index(option)])
    put(nodes, node, HIGH, -1)


@step
def set_lags(shop: Tables, network: Network, nodes: Array, job: int) -> None:
    """Of a job's nodes, and of the sentinel after them."""
    origin = wait = 0
    for operation in range(signed(shop.first[index(job)]), signed(shop.first[index(job + 1)]) + 1):
        node, lag = (operation + job + 1) * NODE, wait
        if get(nodes, node, WORK):
            machine = index(get(nodes, node, MACHINE))
            lag, origin = (
                wait + network.transport[index(origin + network.site[machine])],
                signed(network.origin[machine]),
            )
        if lag != get(nodes, node, LAG):
            put(nodes, node, LAG, lag)
            put(nodes, node, JOB_ARC, lag)
        wait = signed(network.wait[index(min(operation, len(shop.job) - 1))])


@part
def load_graph(shop: Tables, network: Network, graph: Graph, genes: Array, choices: Array, job_ends: Array) -> None:
    """From a valid chromosome, into a net whose order is as long. `job_ends` is working memory."""
    nodes, cursor = graph.nodes, job_ends
    for machine in range(len(shop.slots) - 1):
        ring = ring_of(shop, machine)
        put(nodes, ring, ROW, network.first_row[machine])
        put(nodes, ring, BEFORE, ring)
        put(nodes, ring, PLACE, -1)
    for job in range(len(cursor)):
        cursor[job], sentinel = shop.first[job], (signed(shop.first[job]) + job) * NODE
        put(nodes, sentinel, END, network.release[job])
        put(nodes, sentinel, HEAD, on_clock(graph.clock, network.release[job]))
        put(nodes, sentinel, PLACE, -1)
        put(nodes, sentinel_after(shop, job), PLACE, -1)
    for number in range(len(genes)):
        job = signed(genes[number])
        operation = cursor[index(job)]
        node, cursor[index(job)] = (operation + job + 1) * NODE, operation + 1
        assign(
            shop,
            network,
            nodes,
            node,
            shop.first_option[index(operation)] + (choices[index(operation)] if len(choices) else 0),
        )
        graph.order[number], ring = node, ring_of(shop, get(nodes, node, MACHINE))
        put(nodes, node, PLACE, number)
        put(nodes, node, OPERATION, operation)
        put(nodes, node, JOB, job)
        put(nodes, node, WHOLE, network.whole[index(operation)])
        link(graph, get(nodes, ring, BEFORE), node)
        put(nodes, ring, BEFORE, node)
    for machine in range(len(shop.slots) - 1):
        link(graph, get(nodes, ring_of(shop, machine), BEFORE), ring_of(shop, machine))
    for job in range(len(cursor)):
        set_lags(shop, network, nodes, job)
    update_heads(graph, signed(0))


@step
def exact_rank(shop: Tables, goal: Goal, nodes: Array, job_ends: Array) -> int:
    for job in range(len(job_ends)):
        job_ends[job] = arrives(nodes, sentinel_after(shop, job))
    return rank_of_ends(goal, job_ends)


@step
def keep(graph: Graph, best: Array) -> None:
    for number in range(len(graph.order)):
        best[number] = node = graph.order[number]
        put(graph.nodes, node, KEPT, get(graph.nodes, node, OPTION))


@step
def save(shop: Tables, nodes: Array, best: Array, genes: Array, choices: Array) -> None:
    """What `keep` kept, into genes as long as the order."""
    for number in range(len(genes)):
        node = best[number]
        genes[number], operation = get(nodes, node, JOB), index(get(nodes, node, OPERATION))
        if len(choices):
            choices[operation] = get(nodes, node, KEPT) - shop.first_option[operation]
