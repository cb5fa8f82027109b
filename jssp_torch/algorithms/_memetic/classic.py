"""The default solver for a classic shop, with or without alternative machines."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from jssp_kernels.cpu.breed.elites import Parent
from jssp_kernels.cpu.breed.relaxation import paced, relaxed, relaxing
from jssp_kernels.cpu.search.searcher import WHOLE_SHOP, Searcher
from jssp_kernels.cpu.threads import per_thread
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import core
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._memetic.evolution import Evolution, Member, Parameters
from jssp_torch.algorithms._memetic.seeding import SMALL, first_schedules, packs
from jssp_torch.algorithms._memetic.stages import Moment, Stage, classic_stage, window_stage

# Relaxation runs under these shares of the best makespan so far, on shops of up to so many operations.
_HORIZONS, _MOST_RELAXED, _ROUNDS = (0.82, 0.88), 30_000, 400


class Memetic(Evolution):
    def __init__(self, run: Context, parameters: Parameters) -> None:
        super().__init__(run, parameters)
        self.windowed = self.flat.operations > WHOLE_SHOP
        self.relaxes = not self.flat.flexible and SMALL < self.flat.operations <= _MOST_RELAXED
        self.searcher = per_thread(partial(Searcher, self.flat, 1 if self.windowed else parameters.brood))

    def stage(self, moment: Moment) -> Stage:
        plan = window_stage if self.windowed else classic_stage
        return plan(self.run, self.parameters.population, self.parameters.steps, moment)

    def newcomers(self, count: int, stage: Stage, first: bool) -> list[Member]:
        """The best after tabu search, of schedules from dispatching rules and from relaxation. Relaxation needs a
        horizon somewhat below the optimum, so it runs in batches, each guessing that from the best makespan so far."""
        exact = [core(self.shop).bound]
        found = self.improved(self._by_rules(max(count // 4, 2) if self.relaxes else count, stage), stage)
        for size in ([count] * 4 if self.windowed else [max(count // 2, 2), count]) if self.relaxes else ():
            if (best := min(member.cost for member in found)) <= self.run.goal:
                break
            random = self.random()
            horizons = (best * random.uniform(*_HORIZONS, size)).tolist()
            # If the optimum has no idle time, only the lower bound as the horizon finds it.
            horizons[: len(exact)], exact = exact, []
            tasks = zip(horizons, random.integers(2**62, size=size).tolist(), strict=True)
            found += self.in_parallel([partial(self._relaxed, horizon, stage, seed) for horizon, seed in tasks])
        return sorted(found, key=lambda member: member.cost)[:count]

    def _by_rules(self, count: int, stage: Stage) -> list[tuple[Array, Array]]:
        genes, choices, _ = first_schedules(self.run, -(-count // 3) if self.windowed else count).best(count)
        chosen = np.zeros((count, 0), np.int16) if choices is None else choices.cpu().numpy()
        seeds = list(zip(genes.cpu().numpy(), chosen, strict=False))
        self.rehearse(*seeds[0], stage)
        return [seeds[number % len(seeds)] for number in range(count)]

    def searches(self) -> list[partial[Any]]:
        starts = np.zeros(self.flat.operations)
        return [
            self.searcher().sample_call(),
            *([relaxing(self.flat, starts, 1, 0, self.stop)] if self.relaxes else []),
        ]

    def _relaxed(self, horizon: float, stage: Stage, seed: int) -> Member:
        guess = paced(self.flat, self.flat.tables.duration, horizon, np.random.default_rng(seed))
        starts = relaxed(self.flat, guess, horizon, _ROUNDS, self.stop)
        return self.searched(*self.searcher().packed(starts), stage, seed)

    def bred(self, own: Member, mate: Member, stage: Stage, seed: int) -> tuple[Array, Array]:
        """Some jobs have the starts and machines that they have in the mate. So whole jobs move, which tabu search
        cannot bring about. On a large shop none does, since mixing schedules would undo the search's work."""
        if self.windowed and not packs(self.shop):
            return own.genes.copy(), own.choices.copy()
        parents = Parent(own.starts, own.choices), Parent(mate.starts, mate.choices)
        return self.searcher().child(*parents, math.ceil(stage.share * self.flat.jobs), seed)

    def searched(self, genes: Array, choices: Array, stage: Stage, seed: int) -> Member:
        cost = self.searcher().tabu(genes, choices, seed, (stage.steps, stage.patience), self.run.goal, self.stop)
        return self.member(cost, genes, choices)._replace(evaluations=self.searcher().spent())

    def starts_of(self, genes: Array, choices: Array) -> Array:
        return self.searcher().timed(genes, choices)[1]
