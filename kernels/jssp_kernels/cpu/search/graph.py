"""The disjunctive graph of a chromosome, or of a window of it, with heads and tails kept current.

Nodes are numbered job by job, with a sentinel (a dummy node) between two jobs. So the job neighbours of node n are n -
1 and n + 1. Each machine's operations are a doubly linked list, which one more sentinel closes to a ring.

A window is a run of consecutive genes, and only those may move. The sentinels stand for the rest of the schedule: their
`end` is when the job or machine falls free before the window, and their `tail` the longest path after it. So every node
has both neighbours, the sweeps need no branch, and a window is searched just like a whole shop.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import by_address, index, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.tables import Array

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop


class Graph(NamedTuple):
    before: Array  # on the machine
    after: Array
    end: Array  # head plus own length
    tail: Array  # own length included
    length: Array
    inside: Array  # false for a sentinel
    operation: Array
    option: Array
    order: Array  # topological, without the sentinels; read as jobs, it is the chromosome
    place: Array  # in `order`
    best_order: Array
    best_option: Array
    sources: Array  # the sentinels at which a critical path can begin
    path: Array
    block_ends: Array  # in `path`
    spare: Array
    marked: Array
    random: Array  # the state of a linear congruential generator
    rings: int  # the node of machine 0's sentinel


class Side(NamedTuple):
    """The graph seen from its start or from its end."""

    before: Array
    after: Array
    end: Array
    tail: Array
    length: Array
    direction: int


def empty_graph(shop: Shop, size: int) -> Graph:
    """Room for a window of `size` operations."""
    rings = size + min(shop.jobs, size) + 1
    nodes = rings + shop.machines
    link = np.uint16 if nodes < 2**16 else np.uint32
    before, after, place, sources = np.zeros((4, nodes), link)
    end, tail, length = np.zeros((3, nodes), shop.tables.duration.dtype)
    order, best_order, path, block_ends, spare = np.zeros((5, size), link)
    inside, marked = np.zeros((2, nodes), np.uint8)
    operation, option, best_option = np.zeros((3, nodes), np.uint32)
    of_nodes = before, after, end, tail, length, inside, operation, option
    of_orders = order, place, best_order, best_option
    return Graph(*of_nodes, *of_orders, sources, path, block_ends, spare, marked, np.zeros(1, np.uint64), rings)


@step
def forward(graph: Graph) -> Side:
    return Side(graph.before, graph.after, graph.end, graph.tail, graph.length, signed(1))


@step
def backward(graph: Graph) -> Side:
    return Side(graph.after, graph.before, graph.tail, graph.end, graph.length, signed(-1))


@step
def ready(side: Side, node: int) -> int:
    """When the job's previous operation ends."""
    return side.end[index(signed(node) - side.direction)]


@step
def rest(side: Side, node: int) -> int:
    """The tail of the job's next operation."""
    return side.tail[index(signed(node) + side.direction)]


@step
def _relax(side: Side, node: int) -> None:
    side.end[node] = max(ready(side, node), side.end[side.before[node]]) + side.length[node]


@step
def update_times(graph: Graph, low: int, high: int) -> None:
    """Recompute the heads from place `low` on, and the tails from place `high` back."""
    heads, tails = by_address(forward(graph)), by_address(backward(graph))
    for place in range(index(low), index(len(graph.order))):
        _relax(heads, graph.order[place])
    for distance in range(high + 1):
        _relax(tails, graph.order[index(high - distance)])


@step
def sort_by_heads(graph: Graph) -> None:
    """Sort the order roughly by heads, which speeds up `update_times`.

    Moves leave more and more nodes just behind one that they depend on, and the processor then waits at each. Nodes
    that start at about the same time seldom depend on each other. A counting sort is stable, so the order stays
    topological. It borrows `path` and `block_ends`, which the next move fills anew.
    """
    order, size, firsts, buckets = graph.order, len(graph.order), graph.block_ends, graph.path
    least = most = graph.end[order[0]] - graph.length[order[0]]
    for place in range(size):
        node = order[place]
        graph.spare[place], firsts[place] = node, 0
        head = graph.end[node] - graph.length[node]
        least, most = min(least, head), max(most, head)
    scale = (size - 1) / (most - least + 1)
    for place in range(size):
        node = order[place]
        buckets[place] = bucket = index((graph.end[node] - graph.length[node] - least) * scale)
        firsts[bucket] += 1
    total = 0
    for number in range(size):
        firsts[number], total = total, total + firsts[number]
    for old in range(size):
        node, place = graph.spare[old], firsts[buckets[old]]
        order[place], graph.place[node], firsts[buckets[old]] = node, place, place + 1


@step
def longest_path(graph: Graph, sources: int) -> tuple[int, int]:
    """The length of the longest path through the window, and a random source of such a path."""
    longest, chosen, coins = -1, 0, draw(graph.random, 2**32)
    for number in range(sources):
        source = graph.sources[number]
        length = graph.end[source] + graph.tail[graph.after[source]]
        if (length + (coins >> (number & 31) & 1) > longest) & (graph.after[source] != source):
            longest, chosen = length, signed(source)
    return longest, chosen


@step
def trace_path(graph: Graph, source: int) -> tuple[int, int]:
    """Fill `path` and `block_ends` with a random critical path from the source; returns their lengths."""
    nodes = blocks = signed(0)
    node, coins = index(graph.after[index(source)]), draw(graph.random, 2**32)
    while graph.inside[node]:
        graph.path[index(nodes)], graph.block_ends[index(blocks)] = node, nodes
        by_job, by_machine = node + index(1), index(graph.after[node])
        node = by_job if graph.tail[by_job] + (coins >> (nodes & 31) & 1) > graph.tail[by_machine] else by_machine
        blocks += (node != by_machine) | (graph.inside[node] == 0)
        nodes += 1
    return nodes, blocks


@step
def may_follow(graph: Graph, side: Side, node: int, target: int) -> bool:
    """Whether moving a node just behind a later one on its machine surely makes no cycle: heads and
    tails must rule out a path from its job's next operation to the target (Balas and Vazacopoulos)."""
    successor, target = index(signed(node) + side.direction), index(target)
    short_tail = side.tail[successor] - side.length[successor] < side.tail[target]
    late_end = side.end[successor] > side.end[target] - side.length[target]
    return (successor != target) & (short_tail | late_end | (graph.inside[successor] == 0))


@step
def _repair_order(graph: Graph, before: Array, origin: int, target: int, direction: int) -> None:
    """Carry the node at place `origin`, and what depends on it, just past place `target`."""
    graph.spare[0], graph.marked[graph.order[index(origin)]] = graph.order[index(origin)], 1
    free, carried = origin, 1
    for distance in range(1, (target - origin) * direction + 1):
        node = graph.order[index(origin + distance * direction)]
        depends = graph.marked[index(signed(node) - direction)] | graph.marked[before[node]]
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
    before, after, node, anchor = graph.before, graph.after, index(node), index(anchor)
    after[before[node]], before[after[node]] = after[node], before[node]
    follower = after[anchor]
    before[node], after[node] = anchor, follower
    after[anchor] = before[follower] = node
    low = high = signed(graph.place[node])
    if graph.inside[anchor] and graph.place[anchor] > low:
        high = signed(graph.place[anchor])
        _repair_order(graph, before, low, high, signed(1))
    elif graph.inside[follower] and graph.place[follower] < high:
        low = signed(graph.place[follower])
        _repair_order(graph, after, high, low, signed(-1))
    update_times(graph, low, high)
