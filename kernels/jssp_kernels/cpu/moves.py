"""The moves of a critical path, each with an estimate of the makespan that it leads to.

Within a block these are the N7 moves (Zhang et al. 2007): an end operation goes inside, or any goes to an
end. Estimates are those of Balas and Vazacopoulos, carried from one move to the next so that each takes
constant time. Between machines they are those of Mastrolilli and Gambardella (2000).
"""

from __future__ import annotations

import numpy as np

from jssp_kernels.cpu.graph import Graph, Problem, Side, block_end, may_follow, mirror
from jssp_kernels.cpu.jit import index, signed, step
from jssp_kernels.cpu.rows import never
from jssp_kernels.shop import Array, Shop

# The columns of a list of moves. KIND is LATER or EARLIER past TARGET, or else a new option behind TARGET.
ESTIMATE, NODE, TARGET, KIND, COLUMNS = range(5)
LATER, EARLIER = -1, -2


def empty_moves(shop: Shop, size: int) -> Array:
    """Room for the moves of any critical path among `size` operations."""
    alternatives = int(np.sort(np.diff(shop.first_option))[-size:].sum()) if shop.flexible else 0
    return np.zeros((4 * size + alternatives + 1) * COLUMNS, np.int64)


@step
def _note(moves: Array, count: int, estimate: int, node: int, target: int, kind: int) -> None:
    at = count * COLUMNS
    moves[index(at + ESTIMATE)], moves[index(at + NODE)] = estimate, node
    moves[index(at + TARGET)], moves[index(at + KIND)] = target, kind


@step
def _first_inside(graph: Graph, side: Side, begin: int, span: int, direction: int, moves: Array, count: int) -> int:
    """The block's first node goes behind each of the next `span`."""
    node, kind = graph.path[index(begin)], LATER if direction > 0 else EARLIER
    ready, rest = side.end[side.job_before[node]], side.tail[side.job_after[node]]
    end, longest = side.end[side.before[node]], 0
    for distance in range(1, span + 1):
        target = graph.path[index(begin + distance * direction)]
        end = max(end, side.end[side.job_before[target]]) + side.length[target]
        longest = max(longest, end + side.tail[side.job_after[target]])
        through = max(end, ready) + side.length[node] + max(rest, side.tail[side.after[target]])
        _note(moves, count, max(longest, through), signed(node), signed(target), kind)
        count += 1
    return count


@step
def _behind_last(graph: Graph, side: Side, last: int, span: int, direction: int, moves: Array, count: int) -> int:
    """Each of the `span` nodes before the block's last goes behind it.

    The nodes that it passes are summed up by their longest paths: entered by machine or by job, and
    left by machine or by job.
    """
    target, kind = graph.path[index(last)], LATER if direction > 0 else EARLIER
    passed, behind = target, side.tail[side.after[target]]
    machine_machine = machine_job = job_machine = job_job = 0
    for distance in range(1, span + 1):
        machine_machine += side.length[passed]
        machine_job = max(machine_job, side.tail[side.job_after[passed]]) + side.length[passed]
        job_machine = max(job_machine, side.end[side.job_before[passed]] + machine_machine)
        job_job = max(job_job, side.end[side.job_before[passed]] + machine_job)
        node = passed = graph.path[index(last - distance * direction)]
        free = side.end[side.before[node]]
        head = max(max(job_machine, free + machine_machine), side.end[side.job_before[node]])
        through = head + side.length[node] + max(behind, side.tail[side.job_after[node]])
        _note(moves, count, max(max(job_job, free + machine_job), through), signed(node), signed(target), kind)
        # The adjacent swap is already among the last node's own moves.
        count += distance > 1
    return count


@step
def block_moves(graph: Graph, nodes: int, moves: Array) -> int:
    """List the moves inside the blocks of `graph.path`, safe or not; returns their number."""
    side, back = graph.side, mirror(graph.side)
    count = begin = signed(0)
    forward, backward = signed(1), signed(-1)
    while begin < nodes:
        last = block_end(graph, begin, nodes)
        span, first_node, last_node = last - begin, graph.path[index(begin)], graph.path[index(last)]
        if span:
            # Changing an end of a block gains nothing if the machine, not the job, binds it there.
            front = side.end[side.job_before[first_node]] > side.end[side.before[first_node]] or begin > 0
            rear = side.tail[side.job_after[last_node]] > side.tail[side.after[last_node]] or last < nodes - 1
            if front:
                count = _first_inside(graph, side, begin, span, forward, moves, count)
                count = _behind_last(graph, back, begin, span - rear, backward, moves, count)
            if rear and (span > 1 or not front):
                count = _first_inside(graph, back, last, span, backward, moves, count)
                count = _behind_last(graph, side, last, span - front, forward, moves, count)
        begin = last + 1
    return count


@step
def is_safe(graph: Graph, node: int, target: int, kind: int) -> bool:
    """Whether a listed move surely makes no cycle. Few are ever asked about, so the list does not check."""
    if kind >= 0:
        return True
    size, node, target = len(graph.order), index(node), index(target)
    return (
        may_follow(graph.side, size, node, target)
        if kind == LATER
        else may_follow(mirror(graph.side), size, node, target)
    )


@step
def anchor_of(graph: Graph, target: int, kind: int) -> int:
    """The node behind which a listed move puts its own."""
    return signed(graph.side.before[target]) if kind == EARLIER else target


@step
def _best_place(side: Side, sentinel: int, ready: int, rest: int) -> tuple[int, int]:
    """The shortest head plus tail for a node on another machine, and the node to go behind for it.

    It must follow whatever might precede its job's last operation, and precede whatever might follow
    the next; heads and tails tell which those are.
    """
    anchor, best, best_anchor = sentinel, never(side.end), sentinel
    while True:
        follower = signed(side.after[index(anchor)])
        ends_later, longer = side.end[index(follower)] > ready, side.tail[index(follower)] > rest
        if follower == sentinel or ends_later or not longer:
            value = max(ready, side.end[index(anchor)]) + max(rest, side.tail[index(follower)])
            if value < best:
                best, best_anchor = value, anchor
            if follower == sentinel or not longer:
                return best, best_anchor
        anchor = follower


@step
def machine_moves(graph: Graph, problem: Problem, nodes: int, moves: Array, count: int) -> int:
    """Add, for each node of the path and each of its other machines, the move to the best place there."""
    side = graph.side
    for number in range(nodes):
        node = graph.path[number]
        ready, rest = side.end[side.job_before[node]], side.tail[side.job_after[node]]
        operation, current = signed(graph.operation[node]), problem.machine[graph.option[node]]
        for option in range(signed(problem.first_option[operation]), signed(problem.first_option[operation + 1])):
            if problem.machine[option] != current:
                value, anchor = _best_place(side, len(graph.order) + problem.machine[option], ready, rest)
                _note(moves, count, value + problem.duration[option], signed(node), anchor, option)
                count += 1
    return count
