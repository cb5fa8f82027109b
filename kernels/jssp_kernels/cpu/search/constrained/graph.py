"""The disjunctive graph of a chromosome in a constrained shop.

A node is a record in one flat array, and is named by its offset there. Nodes stand job by job, with a sentinel before
and after each job for its release and its end. Each machine and each worker has a queue: a doubly linked list of its
operations, which one more sentinel closes to a ring.

Heads (earliest starts) are exact. Tails cannot be under downtime, where the length of a path depends on when it begins.
So paths are measured on the shop clock, which stands still while every machine is down, and each node and arc is as
long as it turned out to be in the present schedule. Without downtime the shop clock is plain time, and tails are exact.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jssp_kernels.calendars import CalendarSet
from jssp_kernels.cpu.decode.appending import resources_of
from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.timing import Calendars, Work, first_span, joint_calendar
from jssp_kernels.network import NOBODY, Network
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

NODE = 32
"""The columns of a node. The first 16 fill a cache line, and are all that updating heads and tails mostly reads."""
# A queue is named by the offset of its three columns: the neighbours, and the length of the arc from the one before.
BY_MACHINE, BY_WORKER = 0, 29
BEFORE, AFTER, QUEUE_ARC = range(3)
END, WORK, LAG, SETUP = range(3, 7)  # in plain time; LAG is from the job's previous operation
HEAD, LENGTH, JOB_ARC = range(7, 10)  # on the shop clock, as is QUEUE_ARC
# The stretch of working time in which the node last started, and how far the shop clock is behind plain time there.
LOW, HIGH, LOST = range(10, 13)
PLACE, TAIL, MARK = range(13, 16)  # its place in `order`, the offset of its tails, and a mark that is 0 between uses
MACHINE, OPTION, OPERATION, JOB, ROW, COLUMN, WHOLE, START, CHOICE, WORKER, CALENDAR, SETUP_CALENDAR = range(16, 28)
SPARE = 28  # for each search to use as it likes


class ShopClock(NamedTuple):
    """Its one calendar has the times at which every machine is down."""

    calendars: Calendars
    lost: Array  # before each span


class Arcs(NamedTuple):
    """Those between jobs. A shop that has workers has this too, if only an empty one."""

    first_out: Array  # [operations + 1]: arcs are sorted by source
    first_in: Array  # [operations + 1]: into `entering`
    entering: Array  # the arcs by target
    source: Array  # nodes
    target: Array
    lag: Array
    length: Array  # on the shop clock
    near: Array  # [2, n]: room for one node's predecessors and successors


class Graph(NamedTuple):
    nodes: Array
    order: Array  # topological; read as jobs, it is the chromosome or a window of it
    spare: Array
    setup: Array
    calendars: Calendars
    clock: ShopClock
    arcs: Arcs | None


def _calendars(bucket: Array, buckets: Array, down_from: Array, down_to: Array, booked: Array) -> Calendars:
    shift, last = buckets.tolist()
    return Calendars(bucket, down_from, down_to, booked, shift, last, len(down_from) > 1)


def _clock(shop: Shop) -> ShopClock:
    working, kind = np.flatnonzero(shop.number >= 0), shop.tables.duration.dtype
    down, calendars = shop.lists.downtime[np.isin(shop.lists.downtime[:, 0], working)], CalendarSet()
    own = [calendars.spans[calendars.number(down[down[:, 0] == machine, 1:])] for machine in working]
    instants = np.concatenate([down[:0, 1:], *own])[:, :2].T
    changes = np.repeat([1, -1], instants.shape[1])
    order = np.lexsort((changes, instants.ravel()))
    all_down, times = np.flatnonzero(changes[order].cumsum() == max(len(working), 1)), instants.ravel()[order]
    number = (calendars := CalendarSet()).number(np.stack([times[all_down], times[all_down + 1], 0 * all_down], 1))
    width, (bucket, buckets, down_from, down_to, booked) = calendars.packed(np.iinfo(kind).max)
    spans = down_from.astype(kind), down_to.astype(kind), booked.astype(np.uint32)
    lost = np.concatenate([[0], np.cumsum(down_to - down_from)]).astype(kind)
    return ShopClock(_calendars(bucket[number * width :].astype(np.uint32), buckets, *spans), lost)


def _arcs(shop: Shop) -> Arcs | None:
    if (links := shop.any_network.links) is None:
        return None
    first_out, target = links.first_arc.astype(np.int64), links.target.astype(np.int64)
    entering, operations = np.argsort(target, kind="stable"), np.arange(shop.operations + 1)
    first_in, node = np.searchsorted(target[entering], operations), (operations[:-1] + shop.tables.job + 1) * NODE
    near = np.zeros((2, 3 + max(np.diff(first_in).max(), np.diff(first_out).max())), np.int64)
    source = np.repeat(node, np.diff(first_out))
    return Arcs(first_out, first_in, entering, source, node[target], links.lag, links.lag.copy(), near)


def resource_count(shop: Shop) -> int:
    """The machines and then, in a shop with `Links`, the workers from NOBODY on."""
    return shop.machines + shop.linked * (shop.layout.gate - shop.layout.worker)


def empty_graph(shop: Shop) -> Graph:
    size, network = (shop.operations + shop.jobs + 1 + resource_count(shop)) * NODE, shop.any_network
    nodes, (order, spare) = on_cache_line(size, shop.tables.duration.dtype), np.zeros((2, shop.operations), np.uint32)
    calendars = _calendars(network.bucket, network.buckets, network.down_from, network.down_to, network.booked)
    return Graph(nodes, order, spare, network.setup, calendars, shop.derived(_clock), _arcs(shop))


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
    order = whole.order[low : low + size]
    return Graph(whole.nodes, order, whole.spare, whole.setup, whole.calendars, whole.clock, whole.arcs)


@step
def inside(graph: Graph, node: int) -> bool:
    """Whether the node is in the window, and so may move."""
    return index(get(graph.nodes, node, PLACE)) < index(len(graph.order))


@step
def ring_of(shop: Tables, resource: int) -> int:
    """The sentinel of a queue. Resources are numbered as for `resource_count`."""
    return (len(shop.job) + len(shop.first) + signed(resource)) * NODE


@step
def worker_ring(shop: Tables, worker: int) -> int:
    return ring_of(shop, len(shop.slots) - 1 + worker)


@step
def sentinel_after(shop: Tables, job: int) -> int:
    return (signed(shop.first[index(job + 1)]) + job + 1) * NODE


@step
def entering(arcs: Arcs, nodes: Array, node: int) -> range:
    """The places in `arcs.entering` of an operation's arcs from other jobs."""
    return range(
        arcs.first_in[index(get(nodes, node, OPERATION))], arcs.first_in[index(get(nodes, node, OPERATION) + 1)]
    )


@step
def leaving(arcs: Arcs, nodes: Array, node: int) -> range:
    return range(
        arcs.first_out[index(get(nodes, node, OPERATION))], arcs.first_out[index(get(nodes, node, OPERATION) + 1)]
    )


@step
def next_span(calendars: Calendars, calendar: int, time: int) -> int:
    """The first that ends after the time."""
    span = first_span(calendars, calendar, time)
    while calendars.down_to[span] <= time:
        span += index(1)
    return span


@step
def on_clock(clock: ShopClock, time: int) -> int:
    if not clock.calendars.ever_down:
        return signed(time)
    span = next_span(clock.calendars, signed(0), signed(time))
    return min(signed(time), signed(clock.calendars.down_from[span])) - signed(clock.lost[span])


@step
def finish(nodes: Array, node: int) -> int:
    """The node's end on the shop clock."""
    return get(nodes, node, HEAD) + get(nodes, node, LENGTH)


@step
def start_of(graph: Graph, node: int) -> int:
    """In plain time."""
    return get(graph.nodes, node, START if graph.calendars.ever_down else HEAD)


@step
def arrives(nodes: Array, node: int) -> int:
    """The soonest start that its own job allows."""
    return get(nodes, node - NODE, END) + get(nodes, node, LAG)


@step
def work_at(nodes: Array, node: int) -> Work:
    whole = get(nodes, node, WHOLE) != 0
    return Work(get(nodes, node, WORK), whole, get(nodes, node, CALENDAR), get(nodes, node, SETUP_CALENDAR))


@step
def held_by(graph: Graph, queue: int, node: int) -> bool:
    """Whether the node waits for the one before it in a queue, and that one is in the window."""
    nodes, before = graph.nodes, get(graph.nodes, node, queue + BEFORE)
    return inside(graph, before) and finish(nodes, before) + get(nodes, node, queue + QUEUE_ARC) == get(
        nodes, node, HEAD
    )


@step
def link(graph: Graph, queue: int, before: int, after: int) -> None:
    nodes, setup = graph.nodes, 0
    if queue == BY_MACHINE:
        setup = graph.setup[index(get(nodes, before, ROW) + get(nodes, after, COLUMN))]
        put(nodes, after, SETUP, setup)
    put(nodes, before, queue + AFTER, after)
    put(nodes, after, queue + BEFORE, before)
    put(nodes, after, queue + QUEUE_ARC, setup)


@step
def assign(shop: Tables, network: Network, nodes: Array, node: int, choice: int) -> None:
    """Give a node its machine and worker, without putting it into their queues."""
    option, worker = resources_of(shop, network.links, get(nodes, node, OPERATION), choice)
    machine = shop.machine[option]
    put(nodes, node, CHOICE, choice)
    put(nodes, node, OPTION, option)
    put(nodes, node, MACHINE, machine)
    put(nodes, node, WORKER, worker)
    put(nodes, node, WORK, shop.duration[option])
    put(nodes, node, LENGTH, shop.duration[option])
    put(nodes, node, ROW, network.row[option])
    put(nodes, node, COLUMN, network.column[option])
    put(nodes, node, SETUP_CALENDAR, network.calendar[machine])
    put(nodes, node, CALENDAR, joint_calendar(network.links, machine, worker, network.calendar[machine]))
    put(nodes, node, HIGH, -1)


@step
def set_lags(shop: Tables, network: Network, nodes: Array, job: int) -> None:
    """Of a job's nodes and of the sentinel after them, for the machines that they have now."""
    origin = own = 0
    for operation in range(signed(shop.first[index(job)]), signed(shop.first[index(job + 1)]) + 1):
        node, lag = (operation + job + 1) * NODE, own
        if get(nodes, node, WORK):
            machine = index(get(nodes, node, MACHINE))
            lag, origin = (
                own + network.machine_lag[index(origin + network.site[machine])],
                signed(network.origin[machine]),
            )
        if lag != get(nodes, node, LAG):
            put(nodes, node, LAG, lag)
            put(nodes, node, JOB_ARC, lag)
        own = signed(network.lag[index(min(operation, len(shop.job) - 1))])


@step
def has_worker(nodes: Array, node: int) -> bool:
    return get(nodes, node, WORKER) != NOBODY
