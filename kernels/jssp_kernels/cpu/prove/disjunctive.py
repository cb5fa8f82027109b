"""Branch and bound for a classic shop: is there a schedule that ends by a deadline?

It chooses machines, then orders pairs of operations. Heads and tails are tightened by precedences and edge finding
(Carlier and Pinson 1989), and it branches where that has often failed (Boussemart et al. 2004).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import by_address, index, kernel, part, signed, step
from jssp_kernels.cpu.prove.status import FOUND, OPEN, REFUTED, TOO_DEEP
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# Sets of a machine's options are the bits of a word.
MOST_VISITS, _MOST_DEPTH = 62, 1024
# A node's rows. By operation: head, tail, and the first and last option that it may take. By option: those that were
# put ahead of it and behind it. By machine: a sum that shows whether anything has changed since it was tightened.
HEAD, TAIL, LOW, HIGH, AHEAD, BEHIND, STAMP, ROWS = range(8)
# The rows of a machine's queue: the operations that must use it, by rising head.
_OPERATION, _OPTION, _BIT, _HEAD, _LENGTH, _TAIL, _END = range(7)


class Tree(NamedTuple):
    nodes: Array  # [depth, ROWS, columns]: those still to search, the next one last
    height: Array  # [1]: how many those are
    visits: Array  # [machines, visit]: options, then -1
    operation: Array  # of each option
    failures: Array  # of each operation
    shortest: Array
    queue: Array


def new_tree(shop: Shop) -> Tree:
    tables, size = shop.tables, shop.operations
    nodes = np.zeros((_MOST_DEPTH, ROWS, max(len(tables.machine), shop.machines)), np.int64)
    visits = np.full((shop.real_machines, shop.most_visits + 1), -1)
    for machine, own in enumerate(visits):
        options = np.flatnonzero(tables.machine == machine)
        own[: len(options)] = options
    rest = np.ones(size, np.int64), np.zeros(size, np.int64), np.zeros((_END + 1, shop.most_visits), np.int64)
    return Tree(nodes, np.zeros(1, np.int64), visits, shop.operation, *rest)


def restart(shop: Shop, tree: Tree) -> None:
    root, first_option = tree.nodes[0], shop.tables.first_option
    root[:], tree.height[0] = 0, 1
    root[LOW, : shop.operations], root[HIGH, : shop.operations] = first_option[:-1], first_option[1:] - 1


@step
def _tighten_jobs(shop: Tables, tree: Tree, node: Array, deadline: int) -> bool:
    size, shortest = len(tree.shortest), tree.shortest
    for operation in range(size):
        shortest[operation] = shop.duration[node[LOW, operation]]
        for option in range(node[LOW, operation], node[HIGH, operation]):
            shortest[operation] = min(shortest[operation], shop.duration[option + 1])
        if operation and shop.job[operation - 1] == shop.job[operation]:
            node[HEAD, operation] = max(node[HEAD, operation], node[HEAD, operation - 1] + shortest[operation - 1])
    for operation in range(size - 1, -1, -1):
        if operation + 1 < size and shop.job[operation + 1] == shop.job[operation]:
            node[TAIL, operation] = max(node[TAIL, operation], node[TAIL, operation + 1] + shortest[operation + 1])
        if node[HEAD, operation] + shortest[operation] + node[TAIL, operation] > deadline:
            tree.failures[operation] += 1
            return False
    return True


@part
def _line_up(tree: Tree, node: Array, machine: int, side: int) -> tuple[int, int]:
    """Fill the queue, seen from the start or with `side` 1 from the end. Returns its length and its stamp."""
    queue, count, stamp, visit = tree.queue, 0, 0, 0
    while tree.visits[machine, visit] >= 0:
        option = index(tree.visits[machine, visit])
        operation = index(tree.operation[option])
        if node[LOW, operation] == node[HIGH, operation] == signed(option):
            head, place = node[HEAD + side, operation], count
            while place and queue[_HEAD, index(place - 1)] > head:
                queue[_HEAD, index(place)] = queue[_HEAD, index(place - 1)]
                queue[_BIT, index(place)] = queue[_BIT, index(place - 1)]
                place -= 1
            queue[_HEAD, index(place)], queue[_BIT, index(place)] = head, visit
            count, stamp = count + 1, stamp + 1 + node[HEAD, operation] + node[TAIL, operation]
        visit += 1
    for place in range(index(count)):
        queue[_OPTION, place] = option = index(tree.visits[machine, index(queue[_BIT, place])])
        queue[_OPERATION, place] = operation = index(tree.operation[option])
        queue[_LENGTH, place], queue[_TAIL, place] = tree.shortest[operation], node[TAIL - side, operation]
    return count, stamp


@step
def _tighten_queue(queue: Array, count: int, heads: Array, ahead: Array, deadline: int) -> bool:
    head, length, tail, ends = queue[_HEAD], queue[_LENGTH], queue[_TAIL], queue[_END]
    for own in range(index(count)):
        # It starts after all that must go ahead of it.
        free, put, room = 0, ahead[index(queue[_OPTION, own])], deadline - head[own] - length[own]
        for other in range(index(count)):
            first = (other != own) & (length[other] + tail[other] > room) | (put >> queue[_BIT, other] & 1)
            free = max(free, head[other]) + length[other] if first else free
        heads[index(queue[_OPERATION, own])] = max(heads[index(queue[_OPERATION, own])], free)

        # Edge finding, against those whose tails are no shorter than its own.
        work, end, latest, due = 0, 0, 0, deadline - tail[own]
        for distance in range(count):
            other = index(count - 1 - distance)
            if tail[other] >= tail[own]:
                work += length[other]
                end = max(end, head[other] + work)
            ends[other] = end
        if end > due:
            return False
        for other in range(index(count)):
            if tail[other] >= tail[own]:
                latest, work = max(latest, head[other] + work), work - length[other]
            elif max(latest, head[other] + work) + length[other] > due:
                operation = index(queue[_OPERATION, other])
                heads[operation] = max(
                    heads[operation], end if latest and latest + length[other] > due else ends[other]
                )
    return True


@step
def _tighten_machines(tree: Tree, node: Array, deadline: int) -> int:
    """Returns how many had changed, or -1 if one cannot keep the deadline."""
    changed = 0
    for machine in range(len(tree.visits)):
        for side in range(2):
            count, stamp = _line_up(tree, node, machine, side)
            if side == 0:
                if stamp == node[STAMP, machine]:
                    break
                node[STAMP, machine], changed = stamp, changed + 1
            if not _tighten_queue(tree.queue, count, node[HEAD + side], node[AHEAD + side], deadline):
                for place in range(count):
                    tree.failures[tree.queue[_OPERATION, place]] += 1
                return -1
    return changed


@step
def _branch(tree: Tree, node: Array, twin: Array, deadline: int) -> bool:
    """Split a node and its copy, which is searched first. False if its heads are a schedule already."""
    for operation in range(len(tree.shortest)):
        if node[LOW, operation] < node[HIGH, operation]:
            twin[HIGH, operation] = node[LOW, operation]
            node[LOW, operation] += 1
            return True
    queue, least, overlap, chosen = tree.queue, np.inf, False, (0, 0, 0, 0, 0)
    for machine in range(len(tree.visits)):
        for late in range(index(_line_up(tree, node, machine, signed(0))[0])):
            for early in range(late):
                one, other = queue[_OPTION, early], queue[_OPTION, late]
                room = deadline - queue[_LENGTH, early] - queue[_LENGTH, late]
                kept = room - queue[_HEAD, early] - queue[_TAIL, late]
                turned = room - queue[_HEAD, late] - queue[_TAIL, early]
                if min(kept, turned) >= 0 and not (node[AHEAD, one] | node[BEHIND, one]) >> queue[_BIT, late] & 1:
                    overlap |= queue[_HEAD, early] + queue[_LENGTH, early] > queue[_HEAD, late]
                    failures = tree.failures[queue[_OPERATION, early]] + tree.failures[queue[_OPERATION, late]]
                    score = (kept + turned + 1) / failures / min(queue[_LENGTH, early], queue[_LENGTH, late])
                    if score < least:
                        least, chosen = score, (machine, one, other, 1 << queue[_BIT, early], 1 << queue[_BIT, late])
    machine, one, other, one_bit, other_bit = chosen
    twin[AHEAD, other] |= one_bit
    twin[BEHIND, one] |= other_bit
    node[AHEAD, one] |= other_bit
    node[BEHIND, other] |= one_bit
    node[STAMP, machine] = twin[STAMP, machine] = -1
    return overlap


@kernel
def search_tree(tables: Tables, given: Tree, deadline: int, rounds: int) -> int:
    """Go on for some rounds of tightening. If FOUND, the last node's heads and options are the schedule."""
    shop, tree = by_address(tables), by_address(given)
    for _ in range(rounds):
        height = tree.height[0]
        if height == 0 or height == len(tree.nodes):
            return TOO_DEEP if height else REFUTED
        node, twin = tree.nodes[height - 1], tree.nodes[height]
        changed = _tighten_machines(tree, node, deadline) if _tighten_jobs(shop, tree, node, deadline) else -1
        if changed < 0:
            tree.height[0] -= 1
        elif changed == 0:
            for row in range(ROWS):
                for column in range(index(node.shape[1])):
                    twin[row, column] = node[row, column]
            if not _branch(tree, node, twin, deadline):
                return FOUND
            tree.height[0] += 1
    return OPEN
