"""Moving a node within the graph, and telling whether that would close a cycle."""

from __future__ import annotations

from typing import NamedTuple

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, get, inside, put
from jssp_kernels.cpu.search.constrained.heads import update_heads
from jssp_kernels.tables import Array


class Spot(NamedTuple):
    """Where a node stands or is to go: just behind these nodes in its machine's queue and in its worker's."""

    anchor: int
    worker_anchor: int


@step
def spot_of(nodes: Array, node: int) -> Spot:
    return Spot(get(nodes, node, g.BEFORE), get(nodes, node, g.BY_WORKER + g.BEFORE))


@step
def follower(nodes: Array, queue: int, node: int, anchor: int) -> int:
    """Who would come next in a queue if the node went behind the anchor."""
    after = get(nodes, anchor, queue + g.AFTER)
    return get(nodes, node, queue + g.AFTER) if after == node else after


@step
def is_later(graph: Graph, node: int, anchor: int) -> bool:
    return inside(graph, anchor) and get(graph.nodes, anchor, g.PLACE) > get(graph.nodes, node, g.PLACE)


@step
def shifted(graph: Graph, arcs: Arcs | None, queue: int, node: int, anchor: int) -> Spot:
    """For a node that goes behind `anchor` in one of its queues. In the other it passes those that it then must: if it
    goes later, all that are over before the anchor starts, and likewise if it goes sooner."""
    if arcs is None:
        return Spot(anchor, signed(0))
    nodes, other = graph.nodes, g.BY_WORKER - queue
    own = get(nodes, node, other + g.BEFORE)
    if is_later(graph, node, anchor):
        probe = get(nodes, node, other + g.AFTER)
        while inside(graph, probe) and (probe == anchor or get(nodes, probe, g.END) <= g.start_of(graph, anchor)):
            own, probe = probe, get(nodes, probe, other + g.AFTER)
    else:
        first = get(nodes, anchor, queue + g.AFTER)
        while inside(graph, own) and (own == first or g.start_of(graph, own) >= get(nodes, first, g.END)):
            own = get(nodes, own, other + g.BEFORE)
    return Spot(anchor, own) if queue == g.BY_MACHINE else Spot(own, anchor)


@step
def _marked_link(arcs: Arcs | None, nodes: Array, node: int, direction: int) -> int:
    """Whether a neighbour by worker or by an arc between jobs is marked: one before it, or for -1 one after."""
    if arcs is None:
        return signed(0)
    mark = get(nodes, get(nodes, node, g.BY_WORKER + (g.BEFORE if direction > 0 else g.AFTER)), g.MARK)
    if direction > 0:
        for number in g.entering(arcs, nodes, node):
            mark |= get(nodes, arcs.source[index(arcs.entering[index(number)])], g.MARK)
    else:
        for arc in g.leaving(arcs, nodes, node):
            mark |= get(nodes, arcs.target[index(arc)], g.MARK)
    return mark


@step
def _marked_neighbour(graph: Graph, node: int, direction: int) -> int:
    nodes, beside = graph.nodes, get(graph.nodes, node, g.BEFORE if direction > 0 else g.AFTER)
    return (
        get(nodes, node - direction * g.NODE, g.MARK)
        | get(nodes, beside, g.MARK)
        | _marked_link(graph.arcs, nodes, node, direction)
    )


@part
def _reaches(graph: Graph, source: int, target: int) -> bool:
    """Whether a path leads from one node to the other. Their places and times mostly rule it out at once."""
    nodes = graph.nodes
    if not (inside(graph, source) and inside(graph, target)):
        return False
    low, high = get(nodes, source, g.PLACE), get(nodes, target, g.PLACE)
    if low >= high or get(nodes, source, g.END) > g.start_of(graph, target):
        return low == high
    put(nodes, source, g.MARK, 1)
    for number in range(low + 1, high + 1):
        node = signed(graph.order[index(number)])
        put(nodes, node, g.MARK, _marked_neighbour(graph, node, signed(1)))
    found = get(nodes, target, g.MARK) != 0
    for number in range(low, high + 1):
        put(nodes, graph.order[index(number)], g.MARK, 0)
    return found


@step
def may_go(graph: Graph, arcs: Arcs | None, node: int, spot: Spot) -> bool:
    """Whether no path would lead from one of the node's successors to one of its predecessors."""
    nodes, after = graph.nodes, follower(graph.nodes, signed(g.BY_MACHINE), node, spot.anchor)
    if arcs is None:
        return not (_reaches(graph, node + g.NODE, spot.anchor) or _reaches(graph, after, node - g.NODE))
    near, sources, targets = arcs.near, 3, 3
    near[0, 0], near[0, 1], near[0, 2] = node - g.NODE, spot.anchor, spot.worker_anchor
    near[1, 0], near[1, 1], near[1, 2] = (
        node + g.NODE,
        after,
        follower(nodes, signed(g.BY_WORKER), node, spot.worker_anchor),
    )
    for number in g.entering(arcs, nodes, node):
        near[0, sources], sources = arcs.source[arcs.entering[number]], sources + 1
    for arc in g.leaving(arcs, nodes, node):
        near[1, targets], targets = arcs.target[arc], targets + 1
    for pair in range(sources * targets):
        if _reaches(graph, near[1, pair // sources], near[0, pair % sources]):
            return False
    return True


@step
def _repair_order(graph: Graph, origin: int, target: int, direction: int) -> None:
    """Carry the node at place `origin`, and all that depend on it, just past place `target`."""
    nodes, order, spare = graph.nodes, graph.order, graph.spare
    spare[0], free, carried = order[index(origin)], origin, 1
    put(nodes, spare[0], g.MARK, 1)
    for distance in range(1, (target - origin) * direction + 1):
        node = signed(order[index(origin + distance * direction)])
        depends = _marked_neighbour(graph, node, direction)
        order[index(free)] = spare[index(carried)] = node
        put(nodes, node, g.MARK, depends)
        put(nodes, node, g.PLACE, free)
        carried += depends
        free += (1 - depends) * direction
    for number in range(carried):
        order[index(free + number * direction)] = spare[number]
        put(nodes, spare[number], g.PLACE, free + number * direction)
        put(nodes, spare[number], g.MARK, 0)


@part
def _requeue(graph: Graph, queue: int, node: int, anchor: int) -> int:
    """Put a node into a queue that it is not in. Returns the farthest place that the order changed at."""
    nodes, after = graph.nodes, get(graph.nodes, anchor, queue + g.AFTER)
    g.link(graph, queue, anchor, node)
    g.link(graph, queue, node, after)
    origin = target = get(nodes, node, g.PLACE)
    if is_later(graph, node, anchor):
        target = get(nodes, anchor, g.PLACE)
    elif inside(graph, after) and get(nodes, after, g.PLACE) < origin:
        target = get(nodes, after, g.PLACE)
    _repair_order(graph, origin, target, 1 if target > origin else -1)
    return target


@step
def _dequeue(graph: Graph, queue: int, node: int) -> None:
    g.link(graph, queue, get(graph.nodes, node, queue + g.BEFORE), get(graph.nodes, node, queue + g.AFTER))


@step
def _changes_worker_queue(arcs: Arcs | None, nodes: Array, node: int) -> bool:
    return arcs is not None and g.has_worker(nodes, node)


@part
def relink(graph: Graph, node: int, spot: Spot) -> int:
    """Move a node and update the heads. Returns the last place whose tail is out of date."""
    nodes, staffed = graph.nodes, _changes_worker_queue(graph.arcs, graph.nodes, node)
    low = high = get(nodes, node, g.PLACE)
    if staffed:
        # One queue after the other, so that the order has only ever one arc against it. Node 0 is never marked.
        _dequeue(graph, signed(g.BY_WORKER), node)
        put(nodes, node, g.BY_WORKER + g.BEFORE, 0)
        put(nodes, node, g.BY_WORKER + g.AFTER, 0)
    _dequeue(graph, signed(g.BY_MACHINE), node)
    reached = _requeue(graph, signed(g.BY_MACHINE), node, spot.anchor)
    low, high = min(low, reached), max(high, reached)
    if staffed:
        reached = _requeue(graph, signed(g.BY_WORKER), node, spot.worker_anchor)
        low, high = min(low, reached), max(high, reached)
    return max(high, update_heads(graph, low))
