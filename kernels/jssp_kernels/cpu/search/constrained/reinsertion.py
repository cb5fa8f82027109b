"""The estimate of any move in a shop with workers or arcs between jobs. It is that of `moves`, for a node that may
change its place in two queues at once, and whose successors may be many. The graph is not changed: the steps here give
each node's neighbours and end as they would be.
"""

from __future__ import annotations

from typing import NamedTuple

from jssp_kernels.cpu.jit import index, part, signed, step
from jssp_kernels.cpu.search.constrained import graph as g
from jssp_kernels.cpu.search.constrained.graph import Arcs, Graph, finish, get, inside, put
from jssp_kernels.cpu.search.constrained.job_tails import JobTails
from jssp_kernels.cpu.search.constrained.moves import Exits, Option, cost_change
from jssp_kernels.cpu.search.constrained.relink import Spot, follower, is_later
from jssp_kernels.cpu.timing import place
from jssp_kernels.tables import Array

TOO_FAR = 1e30
_NODE, _END, _FINISH = range(3)


class _Change(NamedTuple):
    node: int
    option: Option
    anchors: tuple[int, int]  # on the machine and for the worker
    followers: tuple[int, int]
    moved: Array  # `Exits.moved`. A node's MARK is its column there, plus one.


@step
def _neighbour(nodes: Array, change: _Change, queue: int, side: int, node: int) -> int:
    which = 0 if queue == g.BY_MACHINE else 1
    near, far = (
        (change.anchors[which], change.followers[which])
        if side == g.BEFORE
        else (change.followers[which], change.anchors[which])
    )
    if node == change.node:
        return near
    own = get(nodes, node, queue + side)
    return change.node if node == far else get(nodes, own, queue + side) if own == change.node else own


@step
def _end(nodes: Array, change: _Change, node: int) -> int:
    mark = get(nodes, node, g.MARK)
    return change.moved[_END, index(mark - 1)] if mark else get(nodes, node, g.END)


@step
def _finish(nodes: Array, change: _Change, node: int) -> int:
    mark = get(nodes, node, g.MARK)
    return change.moved[_FINISH, index(mark - 1)] if mark else finish(nodes, node)


@step
def _setup(graph: Graph, change: _Change, before: int, node: int) -> int:
    row = change.option.row if before == change.node else get(graph.nodes, before, g.ROW)
    return signed(
        graph.setup[index(row + (change.option.column if node == change.node else get(graph.nodes, node, g.COLUMN)))]
    )


@step
def _new_end(graph: Graph, arcs: Arcs, change: _Change, node: int) -> int:
    nodes, own = graph.nodes, node == change.node
    before = _neighbour(nodes, change, signed(g.BY_MACHINE), signed(g.BEFORE), node)
    comes = _end(nodes, change, node - g.NODE) + (change.option.lag if own else get(nodes, node, g.LAG))
    comes = max(comes, _end(nodes, change, _neighbour(nodes, change, signed(g.BY_WORKER), signed(g.BEFORE), node)))
    for number in g.entering(arcs, nodes, node):
        arc = index(arcs.entering[index(number)])
        comes = max(comes, _end(nodes, change, arcs.source[arc]) + arcs.lag[arc])
    work = change.option.work if own else g.work_at(nodes, node)
    return place(graph.calendars, work, comes, _end(nodes, change, before), _setup(graph, change, before, node))[1]


@step
def _old_way(nodes: Array, before: int, length: int) -> int:
    return finish(nodes, before) + length if get(nodes, before, g.MARK) else -1


@part
def _note_exit(graph: Graph, arcs: Arcs, change: _Change, exits: Exits, count: int, node: int) -> int:
    """For a successor that keeps its tail: its head by way of the moved nodes before, and its head now."""
    nodes, previous, length = graph.nodes, node - g.NODE, get(graph.nodes, node, g.JOB_ARC)
    old = _old_way(nodes, previous, length)
    if previous == change.node and change.option.lag_after != get(nodes, node, g.LAG):
        length = change.option.lag_after
    new = _finish(nodes, change, previous) + length
    if get(nodes, node, g.PLACE) >= 0:
        for queue in (g.BY_MACHINE, g.BY_WORKER):
            was, now = get(nodes, node, queue + g.BEFORE), _neighbour(nodes, change, queue, signed(g.BEFORE), node)
            length = get(nodes, node, queue + g.QUEUE_ARC)
            old = max(old, _old_way(nodes, was, length))
            if now != was or get(nodes, was, g.MARK):
                length = _setup(graph, change, now, node) if queue == g.BY_MACHINE else 0
            new = max(new, _finish(nodes, change, now) + length)
        for number in g.entering(arcs, nodes, node):
            arc = index(arcs.entering[index(number)])
            old = max(old, _old_way(nodes, arcs.source[arc], arcs.length[arc]))
            new = max(new, _finish(nodes, change, arcs.source[arc]) + arcs.length[arc])
    exits.row[index(count)], exits.old[index(count)], exits.new[index(count)] = get(nodes, node, g.TAIL), old, new
    return count + 1


@step
def _exit_by(graph: Graph, arcs: Arcs, change: _Change, exits: Exits, count: int, node: int) -> int:
    """Unless the node is a ring's sentinel, or is timed anew itself."""
    counts = get(graph.nodes, node, g.PLACE) >= 0 and not get(graph.nodes, node, g.MARK)
    return _note_exit(graph, arcs, change, exits, count, node) if counts else count


@step
def _list_moved(graph: Graph, change: _Change) -> int:
    """List the node and all that it passes in either queue, in their new order. Returns how many, or 0 for too many."""
    nodes, node, moved, count = graph.nodes, change.node, change.moved, 1
    stays = change.option.machine == get(nodes, node, g.MACHINE), change.option.worker == get(nodes, node, g.WORKER)
    moved[_NODE, 0], later = node, False
    for which in range(2):
        queue, anchor = which * g.BY_WORKER, change.anchors[which]
        if not stays[which] or anchor == get(nodes, node, queue + g.BEFORE):
            continue
        later = is_later(graph, node, anchor)
        passed, stop = (
            get(nodes, node if later else anchor, queue + g.AFTER),
            change.followers[which] if later else node,
        )
        while passed != stop:
            if count == moved.shape[1] or not inside(graph, passed):
                return 0
            place, known = count, False
            for other in range(1, count):
                known |= moved[_NODE, other] == passed
            while (
                not known and place > 1 and get(nodes, moved[_NODE, place - 1], g.PLACE) > get(nodes, passed, g.PLACE)
            ):
                moved[_NODE, place], place = moved[_NODE, place - 1], place - 1
            moved[_NODE, place], count = passed, count + (not known)
            passed = get(nodes, passed, queue + g.AFTER)
    for place in range(count if later else 0):
        moved[_NODE, place] = moved[_NODE, place + 1] if place + 1 < count else node
    return count


@part
def estimate(
    graph: Graph, arcs: Arcs, job_tails: JobTails, exits: Exits, node: int, option: Option, spot: Spot, stepped: bool
) -> float:
    nodes, moved, count = graph.nodes, exits.moved, 0
    followers = (
        follower(nodes, signed(g.BY_MACHINE), node, spot.anchor),
        follower(nodes, signed(g.BY_WORKER), node, spot.worker_anchor),
    )
    change = _Change(node, option, (spot.anchor, spot.worker_anchor), followers, moved)
    size = _list_moved(graph, change)
    if not size:
        return TOO_FAR
    for number in range(size):
        end = _new_end(graph, arcs, change, moved[_NODE, number])
        moved[_END, number], moved[_FINISH, number] = end, g.on_clock(graph.clock, end)
        put(nodes, moved[_NODE, number], g.MARK, number + 1)
    for number in range(size):
        own = moved[_NODE, number]
        if not get(nodes, own + g.NODE, g.MARK):
            count = _note_exit(graph, arcs, change, exits, count, own + g.NODE)
        for queue in (g.BY_MACHINE, g.BY_WORKER):
            count = _exit_by(graph, arcs, change, exits, count, _neighbour(nodes, change, queue, signed(g.AFTER), own))
        for arc in g.leaving(arcs, nodes, own):
            count = _exit_by(graph, arcs, change, exits, count, arcs.target[index(arc)])
    for which in range(2):
        after = get(nodes, node, which * g.BY_WORKER + g.AFTER)
        if after != followers[which]:
            count = _exit_by(graph, arcs, change, exits, count, after)
    for number in range(size):
        put(nodes, moved[_NODE, number], g.MARK, 0)
    return float(cost_change(job_tails, exits, count, stepped))
