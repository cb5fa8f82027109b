"""The default solver for the makespan of a shop in which workers are to be chosen, and never away.

Tabu search alone does badly there: it fixes each worker's queue, so a worker mostly undoes what a move on a machine
gains. So a child is first annealed on its list of operations, where each goes to whichever worker is free. Before that,
if the shop is a classic one but for its workers, it gets the classic tabu search as though it had none.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.search.constrained.searches import window_size
from jssp_kernels.cpu.search.searcher import Searcher
from jssp_kernels.cpu.threads import per_thread
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import Instance, core
from jssp_torch.algorithms._context import Context
from jssp_torch.algorithms._memetic.constrained import ConstrainedMemetic
from jssp_torch.algorithms._memetic.evolution import Member, Parameters
from jssp_torch.algorithms._memetic.stages import Moment, Stage, staffed_stage

# Temperatures, in mean durations: where annealing begins after the classic search, and where it always ends. They were
# fitted on the workers' tuning set, and on la21-9, la29-9, orb01-9 and ta02-10.
_MILD_HEAT, _LAST_HEAT = 0.04, 0.02


def suits(run: Context) -> bool:
    flat, chooses = core(run.shop).flat, any(len(crew) > 1 for crew in core(run.shop).constraints.crews)
    whole = window_size(flat, goal_of(flat, run.ranking)) == flat.operations
    return chooses and run.objective == "makespan" and flat.reversible and whole


class StaffedMemetic(ConstrainedMemetic):
    def __init__(self, run: Context, parameters: Parameters) -> None:
        super().__init__(run, parameters)
        routes = core(run.shop).routes
        own = routes.constraints._replace(crew=np.zeros_like(routes.constraints.crew), crews=((),))
        bare = core(Instance(routes._replace(constraints=own), run.shop.name))
        self.without_workers = None if own.timed else per_thread(partial(Searcher, bare.flat))
        self.counts, self.unit = np.diff(routes.first_option).astype(np.int16), float(routes.duration.mean())

    def stage(self, moment: Moment) -> Stage:
        return staffed_stage(self.run, self.parameters.population, self.parameters.steps, moment)

    def _search_without_workers(self, bare: Searcher, genes: Array, choices: Array, moves: int, seed: int) -> None:
        machines = (choices % self.counts)[: len(choices) * bare.shop.flexible]
        bare.tabu(genes, machines, seed, (moves, moves), self.run.goal, self.stop)
        choices[: len(machines)] = machines
        self.searcher().sort(bare.timed(genes, machines)[1], genes)
        self.searcher().evaluations += bare.spent()

    def searched(self, genes: Array, choices: Array, stage: Stage, seed: int) -> Member:
        steps, heat = stage.annealing, stage.heat
        if steps and self.without_workers:
            steps, heat = -(-steps // 2), _MILD_HEAT
            self._search_without_workers(self.without_workers(), genes, choices, steps, seed)
        if steps:
            heats = heat * self.unit, _LAST_HEAT * self.unit
            self.searcher().anneal(genes, choices, seed, steps, heats, self.run.goal, self.stop)
        return super().searched(genes, choices, stage, seed)
