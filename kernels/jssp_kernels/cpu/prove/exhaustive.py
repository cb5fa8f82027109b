"""Every semi-active schedule of a tiny shop with any rules and objective, but for those that a bound rules out.

Operations are appended in order of their starts, so each schedule is met once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.decode.appending import PartialSchedule, appended, clear, enter
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.prove.status import FOUND, OPEN, REFUTED
from jssp_kernels.cpu.rows import copy
from jssp_kernels.network import Network
from jssp_kernels.shop import Shop
from jssp_kernels.tables import Array, Tables


class Trail(NamedTuple):
    """The schedule being built."""

    of_jobs: Array  # [depth, 3, jobs]: a Floor's two rows, and each job's next operation
    of_machines: Array  # [depth, 2, machines]
    option: Array  # [depth]: the one appended there, or the last tried
    start: Array
    depth: Array  # [1]; -1 once all is searched
    operation: Array  # of each option
    left: Array  # of each operation: its job ends at least this long after it starts
    ends: Array  # [jobs]


def new_trail(shop: Shop) -> Trail:
    tables, depths = shop.tables, shop.operations + 1
    shortest = np.minimum.reduceat(tables.duration, tables.first_option[:-1].astype(np.intp))
    done = np.concatenate([[0], (shortest.astype(np.int64) + shop.any_network.wait).cumsum()])
    floors = np.zeros((depths, 3, shop.jobs), np.int64), np.zeros((depths, 2, shop.machines), np.int64)
    floors[0][0, 2] = tables.first[:-1]
    left, (option, start) = done[tables.first[tables.job + 1]] - done[:-1], np.full((2, depths), -1)
    return Trail(*floors, option, start, np.zeros(1, np.int64), shop.operation, left, np.zeros(shop.jobs, np.int64))


@step
def _schedule(trail: Trail, depth: int) -> PartialSchedule:
    of_jobs, of_machines = trail.of_jobs[depth], trail.of_machines[depth]
    return PartialSchedule(of_jobs[0], of_jobs[1], of_machines[0], of_machines[1])


@step
def _least_rank(shop: Tables, goal: Goal, trail: Trail, depth: int, now: int) -> int:
    for job in range(len(trail.ends)):
        ready, operation = trail.of_jobs[depth, 0, job], trail.of_jobs[depth, 2, job]
        trail.ends[job] = max(ready, now) + trail.left[operation] if operation < shop.first[job + 1] else ready
    return rank_of_ends(goal, trail.ends)


@kernel
def search_trail(shop: Tables, network: Network, goal: Goal, trail: Trail, most: int, rounds: int) -> int:
    """Go on for some rounds, looking for a rank of at most `most`. If FOUND, the trail is the schedule."""
    clear(network, _schedule(trail, signed(0)))
    for _ in range(rounds):
        depth = trail.depth[0]
        if depth < 0:
            return REFUTED
        option = trail.option[depth] = trail.option[depth] + 1
        if option == len(trail.operation):
            trail.depth[0] -= 1
            continue
        operation = trail.operation[option]
        job = shop.job[operation]
        if trail.of_jobs[depth, 2, job] != operation:
            continue
        start, end = appended(shop, network, _schedule(trail, depth), operation, index(option))
        if depth and (start, job) < (trail.start[depth - 1], shop.job[trail.operation[trail.option[depth - 1]]]):
            continue
        for row in range(3):
            copy(trail.of_jobs[depth, row], trail.of_jobs[depth + 1, row])
            copy(trail.of_machines[depth, row % 2], trail.of_machines[depth + 1, row % 2])
        enter(shop, network, _schedule(trail, depth + 1), operation, index(option), end)
        trail.of_jobs[depth + 1, 2, job], trail.start[depth] = operation + 1, start
        if _least_rank(shop, goal, trail, depth + 1, start) <= most:
            if depth + 1 == len(trail.left):
                return FOUND
            trail.depth[0], trail.option[depth + 1] = depth + 1, -1
    return OPEN
