"""Van Bael, Devogelaere and Rijckaert: a steady-state EA on priority keys, and its Lamarckian form.

Tensors are [runs, individuals, operations].
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.reference import costs
from jssp_kernels.reference.keys import CHANGE, CUTS, LOT, PLACE, Population
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.decoding import decode, encode
from jssp_torch._batch.improve import Workspace
from jssp_torch._batch.randomness import BITS, Streams, draws, raw_draws
from jssp_torch._model.instance import core
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._parameters import at_most, count, number, option, revised, switch
from jssp_torch.encodings import decode_keys, to_keys

# The times by which a schedule may be written back: after 0, 1 or 2 halves of each operation.
ORDERS = ("start", "middle", "end")


@dataclass(frozen=True)
class Parameters:
    population: int = count(2000, 2)
    offspring: int = count(50, 1)
    crossover_rate: float = number(0.9)
    mutation_range: int = count(60, 1, 10**6)
    write_back: bool = switch(True)
    niching: bool = switch(True)
    niche_size: int = count(100, 1)
    bootstrapping: bool = switch(True)
    bootstrap_generations: int = count(400, 1)
    order_by: str = revised(option("middle", ORDERS), "start")
    random_keys: bool = revised(switch(True), False)

    def __post_init__(self) -> None:
        at_most(self, "population", "offspring")


@dataclass(frozen=True)
class LearningParameters(Parameters):
    learning_rate: float = number(0.01)
    annealing_steps: int = count(2000, 1)
    temperature: float = number(5, 0, 10**12)


class Evaluated(NamedTuple):
    keys: Tensor
    cost: Tensor
    starts: Tensor


class SteadyState(Method[Parameters, Population]):
    parameter_type = Parameters
    state_type = Population
    rates: ClassVar[tuple[str, ...]] = ("crossover_rate",)

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        return Rows(parameters.population, parameters.offspring, False)

    def phase(self) -> int | None:
        return 0

    def start(self) -> Population:
        run, size = self.run, self.parameters.population
        if self.parameters.random_keys:
            keys = raw_draws(run.generator, (run.runs, size, self.shop.num_operations), run.device)
            if run.initial is not None:
                keys[:, 0] = to_keys(self.shop, run.initial.starts).to(keys)
        else:
            keys = run.random(size)[0].argsort(dim=-1, stable=True).int()
        keys, cost, starts = self._evaluate(keys)
        run.count(size)
        run.offer(starts, None, cost, None)
        return Population(keys, cost, cost.new_zeros(run.runs), cost.new_zeros(run.runs))

    def step(self, state: Population) -> Population:
        p, run = self.parameters, self.run
        keys, cost, starts = self._children(state)
        run.count(p.offspring)
        run.offer(starts, None, cost, None)
        niche, patience = p.niche_size if p.niching else 2 * p.population, p.bootstrap_generations * p.bootstrapping
        kernels_for(keys).keys.admit(state, keys, cost, niche, patience)
        return state

    def _children(self, state: Population) -> Evaluated:
        lots = draws(self.run.generator, self._lots_shape(), self.run.device)
        return self._evaluate(self._breed(state, lots)[0], self.parameters.write_back)

    def _lots_shape(self) -> tuple[int, ...]:
        return self.run.runs, self.parameters.offspring, CUTS + self.shop.num_jobs

    def _breed(self, state: Population, lots: Tensor) -> tuple[Tensor, Tensor]:
        """The children's keys, and their first parents."""
        kernels, crossed_below = kernels_for(lots).keys, self.run.threshold("crossover_rate")
        bred: tuple[Tensor, Tensor] = kernels.breed(
            core(self.shop).flat, state.keys, state.cost, lots, crossed_below, self.parameters.mutation_range
        )
        return bred

    def _evaluate(self, keys: Tensor, write_back: bool = True) -> Evaluated:
        flat, halves = core(self.shop).flat, ORDERS.index(self.parameters.order_by)
        outcome, written_back = kernels_for(keys).keys.evaluate(flat, keys, halves)
        cost = costs.rank(flat, self.run.ranking, outcome.makespan, lambda: costs.job_ends_of(flat, outcome, None))
        return Evaluated(written_back if write_back else keys, cost, outcome.starts)


class Lamarckian(SteadyState):
    parameter_type = LearningParameters
    parameters: LearningParameters
    rates = "crossover_rate", "learning_rate"

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        return Rows(parameters.population, parameters.offspring, True)

    def phase(self) -> None:
        return None

    def _children(self, state: Population) -> Evaluated:
        """A share of the offspring that are not crossed are annealed instead of mutated."""
        p, run, shop = self.parameters, self.run, self.shop
        assert isinstance(run.generator, Streams)
        drawn, lots = run.generator.take_on_both(self._lots_shape(), run.device)
        plain = [[2**BITS * (1 - (1 - own.crossover_rate) * own.learning_rate)] for own in run.variants]
        (keys, parents), learners = self._breed(state, drawn), (lots[..., LOT] >= plain).nonzero()
        if not len(learners[0]):
            return self._evaluate(keys, p.write_back)
        runs, rows = torch.from_numpy(np.stack(learners)).to(run.device)
        teachers = state.keys[runs, parents[runs, rows]].cpu()
        # A GPU decodes all children while the CPU anneals, and the few learners again after that.
        early = None if keys.is_cpu else self._evaluate(keys, p.write_back)
        seeds = lots[*learners, PLACE] << BITS | lots[*learners, CHANGE]
        workspace = Workspace(shop, encode(shop, decode_keys(shop, teachers).starts), None, seeds, run.objective)
        workspace.walk(p.annealing_steps, p.temperature)
        run.count(np.bincount(learners[0], workspace.tried, run.runs).astype(np.int64))
        keys[runs, rows] = to_keys(shop, decode(shop, workspace.genes).starts).to(run.device)
        if early is None:
            return self._evaluate(keys, p.write_back)
        for whole, part in zip(early, self._evaluate(keys[runs, rows], p.write_back), strict=True):
            whole[runs, rows] = part
        return early
