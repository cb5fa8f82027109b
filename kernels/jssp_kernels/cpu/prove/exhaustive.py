"""Every semi-active schedule of a tiny shop with any constraints and objective, but for those that a bound rules out.

Operations are appended in order of their starts, so each schedule is met once.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import appended, enter, is_open, ready_word, resources_of
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import kernel, step
from jssp_kernels.cpu.prove.status import FOUND, OPEN, REFUTED
from jssp_kernels.cpu.rows import copy
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop


class Trail(NamedTuple):
    """The schedule being built. A branch is one operation with one of its choices."""

    words: Array  # [depth, words]: the partial schedule there
    branch: Array  # [depth]: the one taken there, or the last tried
    start: Array
    depth: Array  # [1]; -1 once all is searched
    operation: Array  # of each branch
    choice: Array
    rank: Array  # of each operation: it breaks ties between starts, and follows the arcs
    left: Array  # of each operation: its job ends at least this long after it starts
    ends: Array  # [jobs]


def new_trail(shop: Shop) -> Trail:
    tables, depths, first = shop.tables, shop.operations + 1, shop.first_choice.astype(np.int64)
    shortest = np.minimum.reduceat(tables.duration, tables.first_option[:-1].astype(np.intp))
    done = np.concatenate([[0], (shortest.astype(np.int64) + shop.any_network.lag).cumsum()])
    words, (branch, start) = np.tile(shop.any_network.empty.astype(np.int64), (depths, 1)), np.full((2, depths), -1)
    operation, left = (
        np.repeat(np.arange(shop.operations), np.diff(first)),
        done[tables.first[tables.job + 1]] - done[:-1],
    )
    facts = operation, np.arange(len(operation)) - first[operation], np.argsort(shop.lists.order), left
    return Trail(words, branch, start, np.zeros(1, np.int64), *facts, np.zeros(shop.jobs, np.int64))


@step
def _least_rank(shop: Tables, goal: Goal, trail: Trail, words: Array, now: int) -> int:
    for job in range(len(trail.ends)):
        ready, operation = words[ready_word(shop, job)], words[job]
        trail.ends[job] = max(ready, now) + trail.left[operation] if operation < shop.first[job + 1] else ready
    return rank_of_ends(goal, trail.ends)


@kernel
def search_trail(shop: Tables, network: Network, goal: Goal, trail: Trail, most: int, rounds: int) -> int:
    """Go on for some rounds, looking for a rank of at most `most`. If FOUND, the trail is the schedule."""
    for _ in range(rounds):
        depth = trail.depth[0]
        if depth < 0:
            return REFUTED
        branch = trail.branch[depth] = trail.branch[depth] + 1
        if branch == len(trail.operation):
            trail.depth[0] -= 1
            continue
        operation, words, grown = trail.operation[branch], trail.words[depth], trail.words[depth + 1]
        if words[shop.job[operation]] != operation or not is_open(shop, network.links, words, operation):
            continue
        option, worker = resources_of(shop, network.links, operation, trail.choice[branch])
        start, end = appended(shop, network, words, operation, option, worker)
        last = trail.operation[trail.branch[max(depth - 1, 0)]]
        if depth and (start, trail.rank[operation]) < (trail.start[depth - 1], trail.rank[last]):
            continue
        copy(words, grown)
        enter(shop, network, grown, operation, option, worker, end)
        grown[shop.job[operation]], trail.start[depth] = operation + 1, start
        if _least_rank(shop, goal, trail, grown, start) <= most:
            if depth + 1 == len(trail.left):
                return FOUND
            trail.depth[0], trail.branch[depth + 1] = depth + 1, -1
    return OPEN
