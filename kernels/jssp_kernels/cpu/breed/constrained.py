"""Children of a shop with rules or due dates. Whole jobs move in time, which tabu search cannot bring about."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jssp_kernels.cpu.breed.elites import Parent
from jssp_kernels.cpu.decode.active import name_operations
from jssp_kernels.cpu.decode.appending import PartialSchedule, appended, arrival, clear, empty_schedule, enter
from jssp_kernels.cpu.decode.spans import Gaps, clear_gaps, earliest_gap, empty_gaps, occupy
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, kernel, part, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import DIGITS, copy, radix_order
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

# A job shifts by up to a distance between this share of the schedule's length and all of it.
_LEAST_REACH = 0.1


class Brood(NamedTuple):
    size: int
    taken: int  # how many jobs come from the mate
    seed: int


@step
def _inherit(shop: Tables, parent: Parent, low: int, high: int, keys: Array, options: Array) -> None:
    for operation in range(low, high):
        keys[operation] = parent.starts[operation]
        options[operation] = shop.first_option[operation] + (parent.choices[operation] if len(parent.choices) else 0)


@part
def _rebuild(shop: Tables, network: Network, schedule: PartialSchedule, gaps: Gaps, free: int, packed: bool) -> None:
    """Decode the order, actively if `packed`. Job `free` takes the machines on which its operations end soonest."""
    clear(network, schedule)
    clear_gaps(shop, network, gaps)
    for number in range(len(gaps.order)):
        operation = signed(gaps.order[number])
        job, low = shop.job[index(operation)], signed(gaps.option[index(operation)])
        high, chosen, slot, start, end = low + 1, low, 0, 0, 2**62
        if job == free:
            low, high = signed(shop.first_option[operation]), signed(shop.first_option[operation + 1])
        for option in range(low, high):
            at, begin = -1, arrival(network, schedule, job, shop.machine[index(option)])
            finish = begin
            if not packed:
                begin, finish = appended(shop, network, schedule, operation, index(option))
            elif shop.duration[index(option)]:
                at, begin, finish = earliest_gap(shop, network, gaps, operation, index(option), begin)
            if finish < end:
                chosen, slot, start, end = option, at, begin, finish
        if slot >= 0:
            occupy(shop, network, gaps, index(chosen), slot, start, end)
        gaps.starts[index(operation)], gaps.option[index(operation)] = start, chosen
        enter(shop, network, schedule, operation, index(chosen), end)


@kernel
def breed(shop: Tables, network: Network, goal: Goal, own: Parent, mate: Parent, brood: Brood, child: Parent) -> int:
    """Fill `child` with the best of a brood, and return its rank. In each, some jobs have the starts and machines
    that they have in the mate, and one job is shifted in time and chooses its machines anew."""
    size, first, schedule, gaps = len(shop.job), shop.first, empty_schedule(shop), empty_gaps(shop)
    keys, spare, counts = np.empty(size, np.int64), np.empty_like(shop.job), np.empty(DIGITS, np.uint32)
    cursor, random, best, latest = np.empty_like(first), np.empty(1, np.uint64), 2**63 - 1, 1
    random[0] = brood.seed
    for operation in range(size):
        latest = max(latest, own.starts[operation])
    for _ in range(brood.size):
        _inherit(shop, own, signed(0), size, keys, gaps.option)
        for _ in range(brood.taken):
            job = draw(random, len(first) - 1)
            _inherit(shop, mate, signed(first[job]), signed(first[job + 1]), keys, gaps.option)
        job, reach = draw(random, len(first) - 1), latest * _LEAST_REACH ** (draw(random, 1024) / 1024)
        shift, blindly = int(reach * (draw(random, 2049) - 1024) / 1024), draw(random, 4) == 0
        for operation in range(first[job], first[job + 1]):
            keys[operation] = max(keys[operation] + shift, 0)
            low = signed(shop.first_option[operation])
            gaps.option[operation] = low + draw(random, shop.first_option[operation + 1] - low)
        radix_order(keys, gaps.order, spare, counts)
        name_operations(gaps.order, shop.job, first, 1, cursor)
        # The soonest end is not always the best: a slower machine may save a set-up or a journey.
        # Nor is the earliest gap: an operation may serve as a cheap bridge between two families.
        _rebuild(shop, network, schedule, gaps, -1 if blindly else job, len(network.setup) < 3 or draw(random, 4) > 0)
        rank = rank_of_ends(goal, schedule.ready)
        if rank < best:
            best = rank
            copy(gaps.starts, child.starts)
            for operation in range(len(child.choices)):
                child.choices[operation] = signed(gaps.option[operation]) - shop.first_option[operation]
    return best
