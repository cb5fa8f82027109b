"""Children of a shop with constraints or due dates. Whole jobs move in time, which tabu search cannot bring about."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.cpu.breed.elites import Parent
from jssp_kernels.cpu.decode.active import name_operations
from jssp_kernels.cpu.decode.appending import (
    appended_soonest,
    arrival,
    choice_of,
    crew_of,
    enter,
    note_job_ends,
    option_count,
    resources_of,
    seated,
)
from jssp_kernels.cpu.decode.ordering import put_off
from jssp_kernels.cpu.decode.spans import Gap, Gaps, clear_gaps, earliest_gap, empty_gaps, occupy
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, kernel, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import DIGITS, copy, fill, radix_order
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# A job shifts by up to a distance between this share of the schedule's length and all of it.
_LEAST_REACH = 0.1


class Brood(NamedTuple):
    size: int
    taken: int  # how many jobs come from the mate
    seed: int
    sibling: Array  # [jobs]: the next of the jobs that arcs tie together, in a ring


def siblings(shop: Shop) -> Array:
    sibling = np.arange(shop.jobs)
    if len(shop.lists.arcs):
        from scipy.sparse import coo_array, csgraph  # Slow to import, and few shops need it.

        source, target = shop.tables.job[shop.lists.arcs[:, :2]].T
        tied = coo_array((np.ones(len(source)), (source, target)), (shop.jobs, shop.jobs))
        group = csgraph.connected_components(tied, directed=False)[1]
        order = np.argsort(group, kind="stable")
        for ring in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            sibling[ring] = np.roll(ring, -1)
    return sibling


@step
def _inherit(parent: Parent, low: int, high: int, keys: Array, choices: Array) -> None:
    for operation in range(low, high):
        keys[operation] = parent.starts[operation]
        choices[operation] = parent.choices[operation] if len(parent.choices) else 0


@step
def _soonest_gap(
    shop: Tables, network: Network, gaps: Gaps, operation: int, option: int, own_seat: int, arrives: int
) -> tuple[Gap, int]:
    """The gap in which the operation ends soonest, and the seat of its worker there. Its own keeps a tie."""
    size, best, seat = crew_of(network.links, operation)[1], Gap(arrives, arrives, -1, 0), own_seat
    for number in range(size if shop.duration[index(option)] else 0):
        other = (own_seat + number) % size
        worker = seated(shop, network.links, operation, option, other)
        gap = earliest_gap(shop, network, gaps, operation, option, worker, arrives)
        if not number or gap.end < best.end:
            best, seat = gap, other
    return best, seat


@part
def _rebuild(
    shop: Tables, network: Network, words: Array, gaps: Gaps, choices: Array, free: Array, packed: bool
) -> None:
    """Decode the order, actively if `packed`. Each operation takes the worker with whom it ends soonest, and in a job
    that is `free` also the machine."""
    copy(network.empty, words)
    clear_gaps(shop, network, gaps)
    for number in range(len(gaps.order)):
        operation = signed(gaps.order[number])
        low, count = (
            signed(resources_of(shop, network.links, operation, choices[operation])[0]),
            option_count(shop, operation),
        )
        high, own_seat = low + 1, choices[operation] // count if crew_of(network.links, operation)[1] > 1 else 0
        if free[shop.job[index(operation)]]:
            low, high = signed(shop.first_option[operation]), signed(shop.first_option[operation + 1])
        best, taken, best_seat = Gap(0, 2**62, -1, 0), low, 0
        for option in range(low, high):
            if packed:
                arrives = arrival(shop, network, words, operation, shop.machine[index(option)])
                gap, seat = _soonest_gap(shop, network, gaps, operation, option, own_seat, arrives)
            else:
                start, end, seat = appended_soonest(shop, network, words, operation, option)
                gap = Gap(start, end, -1, 0)
            if gap.end < best.end:
                best, taken, best_seat = gap, option, seat
        worker = seated(shop, network.links, operation, taken, best_seat)
        if best.slot >= 0:
            occupy(shop, network, gaps, operation, taken, worker, best)
        gaps.starts[index(operation)], choices[operation] = best.start, choice_of(shop, operation, taken, best_seat)
        enter(shop, network, words, operation, taken, worker, best.end)


@step
def _next_of_group(brood: Brood, first: int, job: int, together: bool) -> int:
    """The jobs that move with the `first` one, in turn, and then -1."""
    return brood.sibling[job] if together and brood.sibling[job] != first else -1


@kernel
def breed(shop: Tables, network: Network, goal: Goal, own: Parent, mate: Parent, brood: Brood, child: Parent) -> int:
    """Fill `child` with the best of a brood, and return its rank. In each, some jobs have the starts and machines
    that they have in the mate, and one job is shifted in time and chooses its machines anew. In every other child, the
    parts of an assembly go along with it."""
    size, first, gaps = len(shop.job), shop.first, empty_gaps(shop, network)
    words, ends = np.empty(len(network.empty), np.int64), np.empty(len(first) - 1, np.int64)
    keys, choices, free = np.empty(size, np.int64), np.empty(size, np.int64), np.empty_like(ends)
    room = np.empty((2, size + 1), np.uint32)
    cursor, counts, random = np.empty_like(first), np.empty(DIGITS, np.uint32), np.empty(1, np.uint64)
    random[0], best, latest = brood.seed, 2**63 - 1, 1
    for operation in range(size):
        latest = max(latest, own.starts[operation])
    for number in range(brood.size):
        _inherit(own, signed(0), size, keys, choices)
        together, left = (number + brood.seed) % 2 == 0, brood.taken
        while left > 0:
            job = leader = draw(random, len(free))
            while job >= 0:
                _inherit(mate, signed(first[job]), signed(first[job + 1]), keys, choices)
                job, left = _next_of_group(brood, leader, job, together), left - 1
        job = leader = draw(random, len(free))
        reach = latest * _LEAST_REACH ** (draw(random, 1024) / 1024)
        # The soonest end is not always the best: a slower machine may save a set-up or a journey.
        shift, blindly = int(reach * (draw(random, 2049) - 1024) / 1024), draw(random, 4) == 0
        fill(free, 0)
        while job >= 0:
            for operation in range(first[job], first[job + 1]):
                keys[operation] = max(keys[operation] + shift, 0)
                choices[operation] = draw(random, option_count(shop, operation))
            free[job], job = not blindly, _next_of_group(brood, leader, job, together)
        radix_order(keys, gaps.order, room[0, 1:], counts)
        name_operations(gaps.order, shop.job, first, 1, cursor)
        put_off(shop, network.links, gaps.order, room)
        # Nor is the earliest gap: an operation may serve as a cheap bridge between two families.
        _rebuild(shop, network, words, gaps, choices, free, len(network.setup) < 3 or draw(random, 4) > 0)
        note_job_ends(shop, words, ends)
        rank = rank_of_ends(goal, ends)
        if rank < best:
            best = rank
            copy(gaps.starts, child.starts)
            copy(choices, child.choices)
    return best
