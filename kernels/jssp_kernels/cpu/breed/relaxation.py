"""Real-valued starts that nearly satisfy both the jobs and the machines, by Douglas-Rachford splitting.

Each round projects the starts twice: onto schedules in which every job's operations follow one another within a
horizon, and onto those in which no machine's overlap. That moves all operations at once, and so finds a good rough
shape for a large schedule, which local search hardly changes. The horizon is chosen too short, so that the two sides
conflict most on the busiest jobs and machines, and those decide the order.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.jit import index, kernel, step
from jssp_kernels.tables import Array

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# The share of a disagreement that is taken up in a round, and the share of all earlier ones that is kept.
_PULL, _MEMORY = 0.3, 0.99


class Chains(NamedTuple):
    """The operations of each job, or of each machine."""

    first: Array
    operations: Array
    middle: Array  # of each operation: halfway from its start to its end


@step
def _project(chains: Chains, wanted: Array, length: Array, horizon: float, pools: Array) -> None:
    """Put each chain in order into [0, horizon], as near the wanted middles as can be, by pooling neighbours that
    overlap. An operation weighs as much as it is long."""
    for chain in range(len(chains.first) - 1):
        count, work, place = 0, 0.0, chains.first[chain]
        for number in range(place, chains.first[chain + 1]):
            operation = index(chains.operations[index(number)])
            weight, members = length[operation] + 1, 1.0
            shift = (wanted[operation] - work - length[operation] / 2) * weight
            while count and pools[0, index(count - 1)] * weight >= shift * pools[1, index(count - 1)]:
                count -= 1
                top = index(count)
                shift, weight, members = shift + pools[0, top], weight + pools[1, top], members + pools[2, top]
            pools[0, index(count)], pools[1, index(count)], pools[2, index(count)] = shift, weight, members
            count, work = count + 1, work + length[operation]
        slack, work = horizon - work, 0.0
        for pool in range(count):
            offset = min(max(pools[0, pool] / pools[1, pool], 0.0), slack)
            for _ in range(int(pools[2, pool])):
                operation = index(chains.operations[index(place)])
                chains.middle[operation] = offset + work + length[operation] / 2
                place, work = place + 1, work + length[operation]


@step
def _sort(machines: Chains, wanted: Array) -> None:
    """By insertion, since a round changes little."""
    order = machines.operations
    for machine in range(len(machines.first) - 1):
        for number in range(machines.first[machine] + 1, machines.first[machine + 1]):
            operation, place = order[index(number)], number
            while place > machines.first[machine] and wanted[index(order[index(place - 1)])] > wanted[index(operation)]:
                order[index(place)] = order[index(place - 1)]
                place -= 1
            order[index(place)] = operation


@kernel
def _relax(
    jobs: Chains, machines: Chains, length: Array, horizon: float, rounds: int, stop: Array, room: Array
) -> None:
    """`room` is [5, operations] of zeros."""
    debt, wanted = room[3], room[4]
    for _ in range(rounds):
        if stop[0]:
            return
        for operation in range(len(length)):
            wanted[operation] = machines.middle[operation] - debt[operation]
        _project(jobs, wanted, length, horizon, room)
        for operation in range(len(length)):
            wanted[operation] = jobs.middle[operation] + debt[operation]
        _sort(machines, wanted)
        _project(machines, wanted, length, horizon, room)
        for operation in range(len(length)):
            debt[operation] = _MEMORY * debt[operation] + _PULL * (jobs.middle[operation] - machines.middle[operation])


def relaxing(shop: Shop, starts: Array, horizon: float, rounds: int, stop: Array) -> partial[None]:
    """The kernel's call. Its first argument receives the result."""
    tables, length = shop.tables, shop.tables.duration.astype(float)
    middle = starts + length / 2
    jobs = Chains(tables.first.astype(np.int64), np.arange(len(middle)), middle.copy())
    machines = Chains(np.cumsum([0, *np.bincount(tables.machine)]), np.lexsort((middle, tables.machine)), middle)
    return partial(_relax, jobs, machines, length, float(horizon), rounds, stop, np.zeros((5, len(length))))


def relaxed(shop: Shop, starts: Array, horizon: float, rounds: int, stop: Array) -> Array:
    """Integer starts in each job's order, from a first guess, for a shop without alternatives."""
    (call := relaxing(shop, starts, horizon, rounds, stop))()
    found = call.args[0].middle - shop.tables.duration / 2
    # In sixteenths of a tick where ticks are coarse, so that rounding makes no ties.
    ticks: Array = ((found - found.min()) * (16 if horizon < 2**40 else 1)).astype(np.int64)
    return ticks


def paced(shop: Shop, length: Array, horizon: float, random: np.random.Generator) -> Array:
    """Starts at which each job advances evenly over twice its work, from a random time on, within the horizon.
    `length` holds the operations' durations."""
    tables, length = shop.tables, length.astype(float)
    done = np.concatenate([[0], length.cumsum()])
    work = np.diff(done[tables.first])
    span = np.minimum(2 * work, horizon)
    offset, stretch = random.random(shop.jobs) * (horizon - span), span / np.maximum(work, 1)
    middle = (
        done[:-1] + length / 2 - done[tables.first[tables.job]] + random.normal(size=len(length)) * length.mean() / 8
    )
    starts: Array = offset[tables.job] + stretch[tables.job] * middle - length / 2
    return starts
