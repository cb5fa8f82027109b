"""`stable`: of the plans whose objective is near the best one's, that which changes an old plan least."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.search.constrained.searches import Searcher
from jssp_kernels.cpu.search.constrained.stability import FIXED, NEW, Aim, OldQueues, steady
from jssp_kernels.cpu.threads import over_tasks, per_thread
from jssp_torch._batch.decoding import decode
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import core
from jssp_torch._model.replanning.changes import old_ranks
from jssp_torch._model.schedule import Schedule, timetable
from jssp_torch._solver.starting import Start
from jssp_torch.algorithms._context import Context

SHARE = 0.4
"""Of a time limit. The rest goes to finding the best plan."""
# A round anneals this many candidates, each for so many placements of an operation. Without a time limit there are at
# most so many rounds, one for each generation.
_AT_ONCE, _PLACEMENTS, _MOST_ROUNDS = 2, 4_000_000, 10

_SHARES_OF_MOVES = 0.95, 0.12, 0.25, 0.5


class _Candidate(NamedTuple):
    moves: int
    rank: int
    genes: Array
    choices: Array


class _Search:
    def __init__(self, start: Start, run: Context, percent: float) -> None:
        self.flat, self.run, self.percent = core(start.shop).flat, run, percent
        self.goal, self.stop = goal_of(self.flat, run.ranking), np.zeros(1, np.uint8)
        self.searcher = per_thread(partial(Searcher, self.flat, self.goal))
        self.option, self.rank = np.full((2, self.flat.operations), NEW)
        self.rank[[operation for operation, entry in start.entries.items() if entry is None]] = FIXED
        entries = {operation: entry for operation, entry in start.entries.items() if entry}
        for operation, rank in old_ranks(entries).items():
            self.option[operation], self.rank[operation] = entries[operation].option, rank
        routes = core(start.shop).routes
        tick = 1 if run.objective == "late-jobs" else float(routes.duration.mean()) / 4
        self.unit = max(
            tick * (1 if run.objective in ("makespan", "max-lateness") else float(routes.constraints.weight.mean())), 1
        )
        self.found: list[_Candidate] = []

    def limit(self) -> int:
        least = min(own.rank for own in self.found) // self.goal.span
        return least + math.floor(abs(least) * self.percent / 100)

    def add(
        self, genes: Array, choices: Array, steps: int = 0, seed: int = 0, limit: int = 0, most: int = 0
    ) -> _Candidate:
        flat, room, genes, choices = self.flat, self.searcher().room, genes.copy(), choices.copy()
        lists = (np.zeros(shape, np.int64) for shape in (flat.slots[-1], flat.machines, (2, 2 * flat.operations + 1)))
        room.random[0], aim = seed, Aim(steps, limit, self.unit, most, self.stop)
        moves, rank = steady(
            flat.tables,
            flat.any_network,
            self.goal,
            room,
            OldQueues(self.option, self.rank, *lists),
            aim,
            genes,
            choices,
        )
        return _Candidate(moves, rank, genes, choices)

    def add_schedule(self, schedule: Schedule) -> None:
        times, genes = timetable(schedule), np.empty(self.flat.operations, self.flat.gene_type)  # type: ignore[var-annotated]
        self.searcher().sort(times.starts, genes)
        self.found.append(self.add(genes, times.choices.astype(np.int16)[: self.flat.operations * self.flat.flexible]))

    def best(self) -> _Candidate:
        limit = self.limit()
        return min((own for own in self.found if own.rank // self.goal.span <= limit), key=lambda own: own[:2])

    def round(self, seeds: list[int], number: int) -> None:
        """One candidate goes on from the best so far, and sheds moves. The other may have only a share of its moves,
        and gains what it can with those. So the limit is approached from both sides."""
        limit, best = self.limit(), self.best()
        most = best.moves * _SHARES_OF_MOVES[number % len(_SHARES_OF_MOVES)]
        fewer = min((own for own in self.found if own.moves <= most), key=lambda own: own.rank, default=self.found[0])
        origins, caps = [best, fewer if number % 3 else self.found[0]], [self.flat.operations, int(most)]
        steps = max(_PLACEMENTS // self.flat.operations, 50)
        results: dict[int, _Candidate] = {}

        def work(task: int) -> None:
            results[task] = self.add(*origins[task][2:], steps, seeds[task], limit, caps[task])

        over_tasks(work, _AT_ONCE, partial(self.stop.fill, 1))
        self.found += [results[task] for task in sorted(results)]


def steadied(best: Schedule, start: Start, run: Context, percent: float, seed: int, seconds: float | None) -> Schedule:
    """It searches until the run's clock shows `seconds`. Ctrl-C only ends the search."""
    search, random = _Search(start, run, percent), np.random.default_rng(seed)
    assert start.initial is not None
    search.add_schedule(start.initial)
    search.add_schedule(best)
    with suppress(KeyboardInterrupt):
        number = 0
        while search.best().moves and (
            number < min(run.generation + 1, _MOST_ROUNDS) if seconds is None else run.clock() < seconds
        ):
            search.round(random.integers(2**62, size=_AT_ONCE).tolist(), number := number + 1)
    genes, choices = (torch.from_numpy(own) for own in search.best()[2:])
    return decode(start.shop, genes, choices=choices if start.shop.flexible else None).schedule()
