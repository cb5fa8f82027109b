"""Moving a node, and telling whether that would close a cycle."""

from __future__ import annotations

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.search.real.net import (
    AFTER,
    BEFORE,
    END,
    MARK,
    NODE,
    PLACE,
    Net,
    get,
    inside,
    link,
    put,
    start_of,
    update_heads,
)


@step
def _reaches(net: Net, source: int, target: int) -> bool:
    """Whether a path leads from one node to the other. Order and times mostly rule it out at once."""
    nodes = net.nodes
    if not (inside(net, source) and inside(net, target)):
        return False
    low, high = get(nodes, source, PLACE), get(nodes, target, PLACE)
    if low >= high or get(nodes, source, END) > start_of(net, target):
        return low == high
    put(nodes, source, MARK, 1)
    for number in range(low + 1, high + 1):
        node = signed(net.order[index(number)])
        put(nodes, node, MARK, get(nodes, node - NODE, MARK) | get(nodes, get(nodes, node, BEFORE), MARK))
    found = get(nodes, target, MARK) != 0
    for number in range(low, high + 1):
        put(nodes, net.order[index(number)], MARK, 0)
    return found


@part
def may_go_behind(net: Net, node: int, anchor: int) -> bool:
    return not (_reaches(net, node + NODE, anchor) or _reaches(net, get(net.nodes, anchor, AFTER), node - NODE))


@step
def _repair_order(net: Net, origin: int, target: int, direction: int) -> None:
    """Carry the node at place `origin`, and what depends on it, just past place `target`."""
    nodes, order, spare, neighbour = net.nodes, net.order, net.spare, BEFORE if direction > 0 else AFTER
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
def relink(net: Net, node: int, anchor: int) -> int:
    """Put a node just behind another and update the heads. Returns the last place whose tail is out of date."""
    nodes = net.nodes
    link(net, get(nodes, node, BEFORE), get(nodes, node, AFTER))
    follower = get(nodes, anchor, AFTER)
    link(net, anchor, node)
    link(net, node, follower)
    origin = target = get(nodes, node, PLACE)
    if inside(net, anchor) and get(nodes, anchor, PLACE) > origin:
        target = get(nodes, anchor, PLACE)
    elif inside(net, follower) and get(nodes, follower, PLACE) < origin:
        target = get(nodes, follower, PLACE)
    _repair_order(net, origin, target, 1 if target > origin else -1)
    return max(max(origin, target), update_heads(net, min(origin, target)))
