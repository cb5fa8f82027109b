"""Moving a node, and telling whether that would close a cycle."""

from __future__ import annotations

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.search.constrained.graph import (
    AFTER,
    BEFORE,
    END,
    MARK,
    NODE,
    PLACE,
    Graph,
    get,
    inside,
    link,
    put,
    start_of,
    update_heads,
)


@step
def _reaches(graph: Graph, source: int, target: int) -> bool:
    """Whether a path leads from one node to the other. Order and times mostly rule it out at once."""
    nodes = graph.nodes
    if not (inside(graph, source) and inside(graph, target)):
        return False
    low, high = get(nodes, source, PLACE), get(nodes, target, PLACE)
    if low >= high or get(nodes, source, END) > start_of(graph, target):
        return low == high
    put(nodes, source, MARK, 1)
    for number in range(low + 1, high + 1):
        node = signed(graph.order[index(number)])
        put(nodes, node, MARK, get(nodes, node - NODE, MARK) | get(nodes, get(nodes, node, BEFORE), MARK))
    found = get(nodes, target, MARK) != 0
    for number in range(low, high + 1):
        put(nodes, graph.order[index(number)], MARK, 0)
    return found


@part
def may_go_behind(graph: Graph, node: int, anchor: int) -> bool:
    return not (_reaches(graph, node + NODE, anchor) or _reaches(graph, get(graph.nodes, anchor, AFTER), node - NODE))


@step
def _repair_order(graph: Graph, origin: int, target: int, direction: int) -> None:
    """Carry the node at place `origin`, and what depends on it, just past place `target`."""
    nodes, order, spare, neighbour = graph.nodes, graph.order, graph.spare, BEFORE if direction > 0 else AFTER
    spare[0], free, carried = order[index(origin)], origin, 1
    put(nodes, spare[0], MARK, 1)
    for distance in range(1, (target - origin) * direction + 1):
        node = signed(order[index(origin + distance * direction)])
        depends = get(nodes, node - direction * NODE, MARK) | get(nodes, get(nodes, node, neighbour), MARK)
        order[index(free)] = spare[index(carried)] = node
        put(nodes, node, MARK, depends)
        put(nodes, node, PLACE, free)
        carried += depends
        free += (1 - depends) * direction
    for number in range(carried):
        order[index(free + number * direction)] = spare[number]
        put(nodes, spare[number], PLACE, free + number * direction)
        put(nodes, spare[number], MARK, 0)


@part
def relink(graph: Graph, node: int, anchor: int) -> int:
    """Put a node just behind another and update the heads. Returns the last place whose tail is out of date."""
    nodes = graph.nodes
    link(graph, get(nodes, node, BEFORE), get(nodes, node, AFTER))
    follower = get(nodes, anchor, AFTER)
    link(graph, anchor, node)
    link(graph, node, follower)
    origin = target = get(nodes, node, PLACE)
    if inside(graph, anchor) and get(nodes, anchor, PLACE) > origin:
        target = get(nodes, anchor, PLACE)
    elif inside(graph, follower) and get(nodes, follower, PLACE) < origin:
        target = get(nodes, follower, PLACE)
    _repair_order(graph, origin, target, 1 if target > origin else -1)
    return max(max(origin, target), update_heads(graph, min(origin, target)))
