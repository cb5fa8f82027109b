"""Annealing on the list of operations itself, which is decoded anew after each move.

A move costs a whole decoding, so this suits only what the graph cannot show. In `anneal_list` that is the workers: a
graph fixes each one's queue, whereas the decoder hands every operation to whoever suits it now.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssp_kernels.codes import MAKESPAN
from jssp_kernels.cpu.decode.appending import (
    appended,
    appended_soonest,
    choice_of,
    enter,
    note_job_ends,
    option_count,
    resources_of,
    seated,
)
from jssp_kernels.cpu.decode.ordering import put_off
from jssp_kernels.cpu.goals import Goal, rank_of_ends
from jssp_kernels.cpu.jit import index, kernel, part, step
from jssp_kernels.cpu.randomness import draw
from jssp_kernels.cpu.rows import copy, read_operations
from jssp_kernels.network import Links, Network
from jssp_kernels.tables import Array, Tables

if TYPE_CHECKING:
    from jssp_kernels.shop import Shop

# The rows of a timed list.
ORDER, CHOICE, START, END = range(4)
NO_LIMIT = 2**62


class Room(NamedTuple):
    lists: Array  # [2, 4, operations]: the present list and a trial, in either order
    words: Array
    job_ends: Array
    spare: Array  # as `put_off` needs
    left: Array  # [2, operations]: the least time from an operation's end to its job's, forwards and in the mirror
    random: Array


class Cooling(NamedTuple):
    steps: int
    first: float  # the temperature, in units of rank
    last: float
    reach: int  # the most places that an operation is shifted by
    turn: int  # after so many steps the schedule is turned round in time; 0 for never
    goal: int
    stop: Array


def empty_room(shop: Shop) -> Room:
    tables, size, network = shop.tables, shop.operations, shop.any_network
    shortest = np.minimum.reduceat(tables.duration, tables.first_option[:-1].astype(np.intp)).astype(np.int64)
    done = np.append(0, shortest.cumsum())
    left = np.stack([done[tables.first[tables.job + 1]] - done[1:], done[:-1] - done[tables.first[tables.job]]])
    lists, words, job_ends = (np.zeros(shape, np.int64) for shape in ((2, 4, size), len(network.empty), shop.jobs))
    return Room(lists, words, job_ends, np.zeros((2, size + 1), np.uint32), left, np.zeros(1, np.uint64))


@step
def load_list(shop: Tables, room: Room, genes: Array, choices: Array, timed: Array) -> None:
    read_operations(shop.first, genes, room.spare[0], timed[ORDER])
    for operation in range(len(genes)):
        timed[CHOICE, operation] = choices[operation] if len(choices) else 0


@step
def save_list(shop: Tables, timed: Array, forwards: bool, genes: Array, choices: Array) -> None:
    for place in range(len(genes)):
        genes[place] = shop.job[timed[ORDER, place if forwards else len(genes) - 1 - place]]
    copy(timed[CHOICE], choices)


@step
def shift(shop: Tables, network: Network, room: Room, timed: Array, trial: Array, origin: int, target: int) -> None:
    """The trial has the operation at place `origin` at `target`. It takes along those of its job that it meets."""
    order, job, way = timed[ORDER], shop.job[timed[ORDER, origin]], 1 if target > origin else -1
    copy(order, trial[ORDER])
    copy(timed[CHOICE], trial[CHOICE])
    free = origin
    for own in (False, True):
        for place in range(origin, target + way, way):
            if (shop.job[index(order[index(place)])] == job) == own:
                trial[ORDER, index(free)], free = order[index(place)], free + way
    if _has_arcs(network.links):
        put_off(shop, network.links, trial[ORDER], room.spare)


@step
def _has_arcs(links: Links | None) -> bool:
    if links is None:
        return False
    return len(links.target) > 0


@step
def decode_list(
    shop: Tables, network: Network, room: Room, timed: Array, any_worker: bool, left: Array, limit: int
) -> bool:
    """Semi-actively. It gives up, and returns False, once an end plus what is `left` after it passes the limit."""
    words = room.words
    copy(network.empty, words)
    for place in range(timed.shape[1]):
        operation = index(timed[ORDER, place])
        option, worker = resources_of(shop, network.links, operation, timed[CHOICE, operation])
        if any_worker:
            start, end, seat = appended_soonest(shop, network, words, operation, option)
            worker = seated(shop, network.links, operation, option, seat)
            timed[CHOICE, operation] = choice_of(shop, operation, option, seat)
        else:
            start, end = appended(shop, network, words, operation, option, worker)
        if end + left[operation] > limit:
            return False
        enter(shop, network, words, operation, option, worker, end)
        timed[START, operation], timed[END, operation] = start, end
    note_job_ends(shop, words, room.job_ends)
    return True


@step
def sort_by_start(timed: Array) -> None:
    """By insertion, since the list is nearly sorted. Neighbours in it are then neighbours in time."""
    order, starts = timed[ORDER], timed[START]
    for number in range(1, len(order)):
        operation, place = order[number], number
        while place and starts[index(order[index(place - 1)])] > starts[index(operation)]:
            order[index(place)], place = order[index(place - 1)], place - 1
        order[index(place)] = operation


@step
def _turn_round(timed: Array) -> None:
    """By falling end. Decoding that in the mirror closes the gaps that forward decoding leaves."""
    order = timed[ORDER]
    for place in range(len(order) // 2):
        order[place], order[len(order) - 1 - place] = order[len(order) - 1 - place], order[place]
    for operation in range(len(order)):
        timed[START, operation] = -timed[END, operation]
    sort_by_start(timed)


@part
def _try(shop: Tables, network: Network, goal: Goal, room: Room, timed: Array, left: Array, most: int) -> int:
    """The rank, or NO_LIMIT if that is above `most`."""
    if not decode_list(shop, network, room, timed, True, left, most if goal.objective == MAKESPAN else NO_LIMIT):
        return NO_LIMIT
    rank = rank_of_ends(goal, room.job_ends)
    return rank if rank <= most else NO_LIMIT


@kernel
def anneal_list(
    shop: Tables,
    networks: tuple[Network, Network],
    goal: Goal,
    room: Room,
    cooling: Cooling,
    genes: Array,
    choices: Array,
) -> int:
    """In place, from a chromosome that is `in_order`. Returns the rank of the best schedule that it met, which may be
    worse than the given one. `networks` are the shop's and its mirror."""
    size, random, now, side, rank, best = len(genes), room.random, 0, 0, NO_LIMIT, NO_LIMIT
    load_list(shop, room, genes, choices, room.lists[now])
    for number in range(cooling.steps + 1):
        timed, trial, most, origin = room.lists[now], room.lists[1 - now], NO_LIMIT, draw(random, size)
        target, operation = origin, timed[ORDER, origin]
        if number and cooling.turn and number % cooling.turn == 0:
            _turn_round(timed)
            side = 1 - side
        elif number:
            heat = cooling.first * (cooling.last / cooling.first) ** (number / cooling.steps)
            most = rank + int(-heat * math.log((draw(random, 2**20) + 0.5) / 2**20))
            target = min(max(origin + draw(random, 2 * cooling.reach + 1) - cooling.reach, 0), size - 1)
        shift(shop, networks[side], room, timed, trial, origin, target)
        if most != NO_LIMIT and option_count(shop, operation) > 1 and draw(random, 2):
            trial[CHOICE, operation] = draw(random, option_count(shop, operation))
        found = _try(shop, networks[side], goal, room, trial, room.left[side], most)
        if found != NO_LIMIT:
            rank, now = found, 1 - now
            sort_by_start(trial)
            if rank < best or (rank == best and side == 0):
                best = rank
                save_list(shop, trial, side == 0, genes, choices)
        if cooling.stop[0] or best <= cooling.goal:
            break
    return best
