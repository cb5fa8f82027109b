"""The moves of a critical path, each with an estimate of the makespan that it leads to.

Within a block these are the N7 moves (Zhang et al. 2007): its first or last operation goes inside, or an inner one goes
to either end. An estimate is the longest path through the shifted operations, from their neighbours' old heads and
tails (Balas and Vazacopoulos). The move past k + 1 operations reuses the sums of the move past k, so each takes
constant time.

Only moves estimated at `limit` or less are listed. For a node that goes behind a target, the target's end plus the tail
of the node's job is a lower bound on the estimate, and a cheap one. Most moves are dropped by that.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jssp_kernels.cpu.jit import by_address, index, signed, step
from jssp_kernels.cpu.search.graph import Graph, Side, backward, forward, may_follow, ready, rest
from jssp_kernels.tables import Array

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# The columns of a list of moves. KIND is LATER or EARLIER past TARGET, or else one of `alternatives`.
ESTIMATE, NODE, TARGET, KIND, COLUMNS = range(5)
LATER, EARLIER = -1, -2
NO_LIMIT = 2**62


def empty_moves(shop: Shop, size: int) -> Array:
    """Room for the moves of any critical path among `size` operations."""
    options = int(np.sort(np.diff(shop.tables.first_option))[-size:].sum())
    # Exchanges may fill half of the list.
    return np.zeros((4 * size + 1 + (4 * size + 2 * options + 1) * shop.flexible) * COLUMNS, np.int64)


@step
def note(moves: Array, count: int, estimate: int, node: int, target: int, kind: int) -> None:
    at = count * COLUMNS
    moves[index(at + ESTIMATE)], moves[index(at + NODE)] = estimate, node
    moves[index(at + TARGET)], moves[index(at + KIND)] = target, kind


@step
def _first_inside(path: Array, side: Side, begin: int, span: int, limit: int, moves: Array, count: int) -> int:
    """The block's first node goes behind each of the next `span`."""
    node, kind = path[index(begin)], LATER if side.direction > 0 else EARLIER
    released, following, length = ready(side, node), rest(side, node), side.length[node]
    end, longest = side.end[side.before[node]], 0
    for distance in range(1, span + 1):
        target = path[index(begin + distance * side.direction)]
        end = max(end, ready(side, target)) + side.length[target]
        if end + length + following > limit:
            break
        longest = max(longest, end + rest(side, target))
        estimate = max(longest, max(end, released) + length + max(following, side.tail[side.after[target]]))
        note(moves, count, estimate, signed(node), signed(target), kind)
        count += estimate <= limit
    return count


@step
def _behind_last(path: Array, side: Side, last: int, span: int, limit: int, moves: Array, count: int) -> int:
    """Each of the `span` nodes before the block's last goes behind it. The adjacent swap is left out, as it
    is among the last node's own moves.

    The nodes that it passes are summed up by their longest paths: entered by machine or by job, and
    left by machine or by job.
    """
    target, kind = path[index(last)], LATER if side.direction > 0 else EARLIER
    while span > 1 and side.end[target] + rest(side, path[index(last - span * side.direction)]) > limit:
        span -= 1
    passed, behind = target, side.tail[side.after[target]]
    machine_machine = machine_job = job_machine = job_job = 0
    for distance in range(1, span + 1 if span > 1 else 0):
        machine_machine += side.length[passed]
        machine_job = max(machine_job, rest(side, passed)) + side.length[passed]
        job_machine = max(job_machine, ready(side, passed) + machine_machine)
        job_job = max(job_job, ready(side, passed) + machine_job)
        node = passed = path[index(last - distance * side.direction)]
        free = side.end[side.before[node]]
        head = max(max(job_machine, free + machine_machine), ready(side, node))
        estimate = max(max(job_job, free + machine_job), head + side.length[node] + max(behind, rest(side, node)))
        note(moves, count, estimate, signed(node), signed(target), kind)
        count += (distance > 1) & (estimate <= limit)
    return count


@step
def block_moves(graph: Graph, blocks: int, limit: int, moves: Array) -> int:
    """List the moves inside the blocks of `graph.path`, safe or not; returns their number."""
    path, ahead, back = graph.path, by_address(forward(graph)), by_address(backward(graph))
    count = begin = signed(0)
    for block in range(blocks):
        last = signed(graph.block_ends[block])
        span, first_node, last_node = last - begin, path[index(begin)], path[index(last)]
        if span:
            # Changing an end of a block gains nothing if the machine, not the job, binds it there.
            front = block > 0 or ready(ahead, first_node) > graph.end[graph.before[first_node]]
            rear = block < blocks - 1 or rest(ahead, last_node) > graph.tail[graph.after[last_node]]
            if front:
                count = _first_inside(path, ahead, begin, span, limit, moves, count)
                count = _behind_last(path, back, begin, span - rear, limit, moves, count)
            if rear and (span > 1 or not front):
                count = _first_inside(path, back, last, span, limit, moves, count)
                count = _behind_last(path, ahead, last, span - front, limit, moves, count)
        begin = last + 1
    return count


@step
def is_safe(graph: Graph, node: int, target: int, kind: int) -> bool:
    """Whether a move inside a block surely makes no cycle. Few are ever asked about, so the list does not check."""
    if kind == LATER:
        return may_follow(graph, by_address(forward(graph)), node, target)
    return may_follow(graph, by_address(backward(graph)), node, target)


@step
def anchor_of(graph: Graph, target: int, kind: int) -> int:
    """The node behind which a listed move puts its own."""
    return signed(graph.before[index(target)]) if kind == EARLIER else target
