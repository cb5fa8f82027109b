"""`reference.preferences`, fused: individuals take turns, so torch would be called for six schedules at a time."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.codes import Ranking
from jssp_kernels.cpu.arrays import array
from jssp_kernels.cpu.decode import constrained_conflicts
from jssp_kernels.cpu.decode.conflicts import Contest, by_priority, contest_for
from jssp_kernels.cpu.goals import Goal, goal_of, rank_of_ends
from jssp_kernels.cpu.jit import by_address, index, kernel, signed, step
from jssp_kernels.cpu.rows import copy, fill, never
from jssp_kernels.cpu.threads import over_rows
from jssp_kernels.network import Network
from jssp_kernels.reference.preferences import BEST, CUT, MATE, PARTNERS, POSITION, RANDOM, SWAP, Turn
from jssp_kernels.shop import Shop
from jssp_kernels.tables import LANES, Array, Batch, Tables

# So many runs advance together, which fills the decoder's vector lanes.
_GROUP = 8
_WORK_BETWEEN_POLLS = 2**22


class _Species(NamedTuple):
    """Every run's subpopulations."""

    lists: Array  # [runs, machines, population, jobs]
    cost: Array
    mates: Array  # `lists` itself, or as it was before the turn
    mate_cost: Array
    listed_on: Array  # [operations]: whose list each is in
    kinds: Array  # of partner
    least: Array  # [runs]: the cost of `best`
    best: Array  # [runs, operations]


class _Bench(NamedTuple):
    """A row of the batch is a candidate with one kind of partner."""

    batch: Batch
    job_ends: Array
    candidates: Array  # [individuals at once, 2, jobs]
    of_jobs: Array


@step
def _mate(cost: Array, draw: int) -> int:
    worst, total, turned = cost[0], 0.0, 0.0
    for member in range(len(cost)):
        worst = max(worst, cost[member])
    for member in range(len(cost)):
        total += worst - cost[member] + 1
    for member in range(len(cost) - 1):
        turned += worst - cost[member] + 1
        if turned > draw / 2**31 * total:
            return member
    return len(cost) - 1


@step
def _breed(own: Array, mate: Array, draws: Array, kept: Array, candidates: Array) -> None:
    size, crossed, swapped = len(own), candidates[0], candidates[1]
    one, other, free = draws[CUT] * size >> 31, draws[CUT + 1] * size >> 31, 0
    low, high = min(one, other), max(one, other) + 1
    fill(kept, 0)
    for place in range(low, high):
        crossed[place], kept[own[place]] = own[place], 1
    for job in mate:
        if not kept[job]:
            crossed[free if free < low else free + high - low] = job
            free += 1
    copy(crossed, swapped)
    one = draws[SWAP] * size >> 31
    other = (one + 1 + (draws[SWAP + 1] * (size - 1) >> 31)) % size
    swapped[one], swapped[other] = crossed[other], crossed[one]


@step
def _line_up(
    shop: Tables,
    species: _Species,
    turn: Turn,
    who: tuple[int, int, int],
    candidates: Array,
    rank: Array,
    priority: Array,
) -> None:
    """Fill the priorities of `who`: a run, the number of its individual, and one of that one's teams."""
    (run, number, team), (_, machines, population, jobs) = who, species.lists.shape
    child, kind = team // len(species.kinds), species.kinds[team % len(species.kinds)]
    for machine in range(machines):
        partner = turn.best[run, machine] if kind == BEST else turn.places[run, number]
        if kind == RANDOM:
            partner = turn.draws[run, number, PARTNERS + child * machines + machine] * population >> 31
        order = candidates[child] if machine == turn.machine else species.lists[run, machine, partner]
        for place in range(index(jobs)):
            rank[index(machine), index(order[place])] = place
    for operation in range(len(priority)):
        priority[operation] = rank[species.listed_on[operation], shop.job[operation]]


@step
def _write_back(shop: Tables, listed_on: Array, machine: int, starts: Array, times: Array, own: Array) -> None:
    fill(times, never(times))
    for operation in range(len(starts)):
        if listed_on[operation] == machine:
            times[shop.job[operation]] = min(times[shop.job[operation]], starts[operation])
    for job in range(len(own)):
        place = 0
        for other in range(len(own)):
            place += times[other] < times[job] + (other < job)
        own[place] = job


@step
def _settle(
    shop: Tables, goal: Goal, species: _Species, turn: Turn, who: tuple[int, int, int], candidate: Array, bench: _Bench
) -> None:
    """A candidate has the cost of its best team, and takes the individual's place if that is good enough.
    `who` is a run, that place, and the row of the first team."""
    run, place, first_row = who
    least, winner, own = 2**63 - 1, 0, species.lists[run, turn.machine, place]
    for row in range(first_row, first_row + len(species.kinds)):
        cost = rank_of_ends(goal, bench.job_ends[row])
        if cost < least:
            least, winner = cost, row
    starts = bench.batch.starts[winner]
    if least < species.least[run]:
        species.least[run] = least
        copy(starts, species.best[run])
    if not turn.breeds or least < species.cost[run, turn.machine, place] + turn.ties_replace:
        species.cost[run, turn.machine, place] = least
        copy(candidate, own)
        if turn.write_back:
            _write_back(shop, species.listed_on, turn.machine, starts, bench.of_jobs, own)


@step
def _decode(shop: Tables, contest: Contest | None, network: Network | None, bench: _Bench, rows: int) -> None:
    if network is not None:
        constrained_conflicts.by_priority(shop, network, False, bench.batch, bench.job_ends, 0, rows)
    if contest is not None:
        by_priority(shop, contest, bench.batch, 0, rows)
        for job in range(len(shop.first) - 1):
            last = signed(shop.first[job + 1]) - 1
            for row in range(rows):
                bench.job_ends[row, job] = bench.batch.starts[row, last] + shop.duration[last]


@kernel
def _take_turn(
    shop: Tables,
    contest: Contest | None,
    network: Network | None,
    goal: Goal,
    given: tuple[_Species, Turn, _Bench],
    numbers: tuple[int, int],
    low: int,
    high: int,
) -> None:
    """The individuals in the range `numbers` go one after another, in the runs from `low` to `high` at once.
    Those that do not breed depend on no other, so several of a run go at once."""
    tables, species, turn, bench = by_address(shop), by_address(given[0]), by_address(given[1]), by_address(given[2])
    rank, children = np.empty((species.lists.shape[1], len(shop.first)), np.int32), 1 + turn.breeds
    teams, runs = children * len(species.kinds), high - low
    at_once = 1 if turn.breeds else len(bench.candidates) // runs
    for first in range(numbers[0], numbers[1], at_once):
        seats = runs * min(at_once, numbers[1] - first)
        for seat in range(seats):
            run, number, candidates = low + seat % runs, first + seat // runs, bench.candidates[seat]
            own, draws = species.lists[run, turn.machine, turn.places[run, number]], turn.draws[run, number]
            copy(own, candidates[0])
            if turn.breeds:
                mate = species.mates[run, turn.machine, _mate(species.mate_cost[run, turn.machine], draws[MATE])]
                _breed(own, mate, draws, bench.of_jobs, candidates)
            for team in range(teams):
                priority = bench.batch.rows[seat * teams + team]
                _line_up(tables, species, turn, (run, number, team), candidates, rank, priority)
        _decode(shop, contest, network, bench, seats * teams)
        for seat in range(seats):
            run = low + seat % runs
            for child in range(children):
                who = run, turn.places[run, first + seat // runs], seat * teams + child * len(species.kinds)
                _settle(tables, goal, species, turn, who, bench.candidates[seat, child], bench)


def _bench(shop: Shop, seats: int, teams: int, kind: np.dtype[np.integer]) -> _Bench:
    rows, size = seats * teams, shop.operations
    batch = Batch(np.empty((rows, size), np.int32), None, np.empty(rows, np.int64), np.empty((rows, size), np.int64))
    job_ends, of_jobs = np.empty((rows, shop.jobs), np.int64), np.empty(shop.jobs, np.int64)
    return _Bench(batch, job_ends, np.empty((seats, 2, shop.jobs), kind), of_jobs)


def take_turn(shop: Shop, lists: Tensor, cost: Tensor, ranking: Ranking, turn: Turn) -> tuple[Tensor, ...]:
    """The lists must be permutations, in a shop without alternatives."""
    old, runs, size = (array(lists), array(cost)), len(lists), shop.operations
    new, best = (old[0].copy(), old[1].copy()), (np.full(runs, 2**63 - 1), np.empty((runs, size), np.int64))
    kinds = np.array([kind for kind in (BEST, RANDOM, POSITION) if turn.kinds >> kind & 1])
    species = _Species(*new, *(new if turn.in_turn else old), shop.home, kinds, *best)
    turn = turn._replace(places=array(turn.places), draws=array(turn.draws), best=array(turn.best))
    tables, contest = contest_for(shop, False, shop.jobs) if shop.network is None else (shop.tables, None)
    kernel = partial(_take_turn, tables, contest, shop.network, shop.derived(goal_of, ranking))
    work, individuals = 2 * len(kinds) * size * (2 + shop.jobs // 4), turn.places.shape[1]

    def take(numbers: tuple[int, int], low: int, high: int) -> None:
        seats = min(high - low, _GROUP) if turn.breeds else LANES
        given = species, turn, _bench(shop, seats, (1 + turn.breeds) * len(kinds), old[0].dtype)
        for first in range(low, high, _GROUP):
            kernel(given, numbers, first, min(first + _GROUP, high))

    at_once = max(_WORK_BETWEEN_POLLS // (work * min(runs, _GROUP)), 1)
    for number in range(0, individuals, at_once):
        numbers = number, min(number + at_once, individuals)
        over_rows(partial(take, numbers), runs, work * (numbers[1] - number), _GROUP)
    return tuple(map(torch.from_numpy, (*new, *best)))
