"""Annealing towards the fewest changes to an old plan, while the objective stays near the best that is known."""

from __future__ import annotations

import math
from typing import NamedTuple

from jssp_kernels.cpu.decode.appending import crew_of, option_count, resources_of
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, kernel, signed, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import copy
from jssp_kernels.cpu.search.constrained.lists import (
    CHOICE,
    NO_LIMIT,
    ORDER,
    Room,
    decode_list,
    load_list,
    save_list,
    shift,
    sort_by_start,
)
from jssp_kernels.network import Network
from jssp_kernels.tables import Array, Tables

NEW, FIXED = -1, -2
"""In place of an old rank: an operation that the old plan lacks, and one that there is no use in moving."""
# The temperature is in moves. The price of exceeding the limit rises by this factor a step while it is exceeded, and
# falls while it is not, so that the search keeps to the limit's edge.
_HEAT, _DRIFT = 0.22, 1.0005
# In moves: what a unit of value counts within the limit, and the least and most that it costs beyond it.
_TIE_BREAK, _PRICES = 0.05, (0.1, 100.0)
# Under a cap on the moves the value counts instead, at a temperature that falls between these multiples of _HEAT. A
# move still costs a little, so that none is wasted.
_FIRST_FACTOR, _LAST_FACTOR, _SPARED = 5.3, 0.3, 0.3


class OldQueues(NamedTuple):
    option: Array  # [operations]: the one in the old plan
    rank: Array  # [operations]: it rises along each old queue
    tails: Array  # [slots]: working memory for a longest rising run on each machine
    stop: Array  # [machines]
    restless: Array  # [2, 2 * operations + 1]: for both lists, a count and then the operations that are new or moved


class Aim(NamedTuple):
    steps: int
    limit: int  # the highest value of the objective that is near enough
    unit: float  # a change in value that is about as hard to come by as one move
    most: int  # a cap on the moves; the number of operations for none
    stop: Array


@step
def _count_moves(shop: Tables, network: Network, old: OldQueues, timed: Array, restless: Array) -> int:
    moves, count = 0, 1
    copy(shop.slots, old.stop)
    for place in range(timed.shape[1]):
        operation = timed[ORDER, place]
        option, rank = resources_of(shop, network.links, operation, timed[CHOICE, operation])[0], old.rank[operation]
        if rank == NEW or (rank >= 0 and signed(option) != old.option[operation]):
            restless[count], count, moves = operation, count + 1, moves + (rank >= 0)
        elif rank >= 0 and shop.duration[option]:
            machine = shop.machine[option]
            slot = old.stop[machine]
            while slot > shop.slots[machine] and old.rank[old.tails[slot - 1]] > rank:
                slot -= 1
            if slot < old.stop[machine]:
                restless[count], restless[count + 1], count, moves = operation, old.tails[slot], count + 2, moves + 1
            old.tails[slot], old.stop[machine] = operation, max(old.stop[machine], slot + 1)
    restless[0] = count - 1
    return moves


@step
def _old_place(shop: Tables, old: OldQueues, timed: Array, operation: int, origin: int) -> int:
    """In the list, just behind the operation that came before it in the old plan."""
    target, nearest = 0, -1
    for place in range(timed.shape[1]):
        other = timed[ORDER, place]
        if (
            nearest < old.rank[other] < old.rank[operation]
            and shop.machine[old.option[other]] == shop.machine[old.option[operation]]
        ):
            target, nearest = place + (place < origin), old.rank[other]
    return target


@step
def _propose(
    shop: Tables, network: Network, old: OldQueues, room: Room, timed: Array, trial: Array, restless: Array
) -> None:
    size, random = timed.shape[1], room.random
    origin, kind = draw(random, size), draw(random, 8)
    if kind < 4 and restless[0]:
        wanted, origin = restless[1 + draw(random, restless[0])], 0
        while timed[ORDER, origin] != wanted:
            origin += 1
    operation, distance = timed[ORDER, origin], int(size ** (draw(random, 1024) / 1024))
    returns = kind == 0 and old.rank[operation] >= 0 and old.option[operation] >= 0
    target = (
        _old_place(shop, old, timed, operation, origin) if returns else origin + distance * (2 * draw(random, 2) - 1)
    )
    shift(shop, network, room, timed, trial, origin, min(max(target, 0), size - 1))
    count = option_count(shop, operation)
    if returns:
        trial[CHOICE, operation] += (
            old.option[operation] - shop.first_option[operation] - trial[CHOICE, operation] % count
        )
    elif draw(random, 3) == 0:
        trial[CHOICE, operation] = draw(random, count * crew_of(network.links, operation)[1])


@kernel
def steady(
    shop: Tables, network: Network, goal: Goal, room: Room, old: OldQueues, aim: Aim, genes: Array, choices: Array
) -> tuple[int, int]:
    """In place: the schedule within the limit that has the fewest moves, and of those the least rank, which are
    returned. If none is within it, that which came nearest."""
    now, value, moves, price = 0, 0, 0, 1 / aim.unit
    best = NO_LIMIT, NO_LIMIT, NO_LIMIT
    load_list(shop, room, genes, choices, room.lists[1])
    for number in range(aim.steps + 1):
        trial = room.lists[1 - now]
        if number:
            _propose(shop, network, old, room, room.lists[now], trial, old.restless[now])
        decode_list(shop, network, room, trial, False, room.left[0], NO_LIMIT)
        rank, own_moves = (
            rank_of_ends(goal, room.job_ends),
            _count_moves(shop, network, old, trial, old.restless[1 - now]),
        )
        own = rank // goal.span
        if aim.most < len(genes):
            cooling = _LAST_FACTOR + (_FIRST_FACTOR - _LAST_FACTOR) * (1 - number / (aim.steps + 1))
            rise = _SPARED * (own_moves - moves) + (own - value) / aim.unit / cooling
        else:
            excess = max(own - aim.limit, 0) - max(value - aim.limit, 0)
            rise = own_moves - moves + price * excess + _TIE_BREAK * (own - value) / aim.unit
        allowed = -_HEAT * math.log((draw(room.random, 2**20) + 0.5) / 2**20)
        if not number or (own_moves <= max(aim.most, moves) and rise <= allowed):
            now, value, moves = 1 - now, own, own_moves
            sort_by_start(trial)
            if (max(value - aim.limit, 0), moves, rank) < best:
                best = max(value - aim.limit, 0), moves, rank
                save_list(shop, trial, True, genes, choices)
        price = min(
            max(price * (_DRIFT if value > aim.limit else 1 / _DRIFT), _PRICES[0] / aim.unit), _PRICES[1] / aim.unit
        )
        if aim.stop[index(0)] or best[0] + best[1] == 0:
            break
    return best[1], best[2]
