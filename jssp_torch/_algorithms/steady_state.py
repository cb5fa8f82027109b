"""Van Bael, Devogelaere and Rijckaert: a steady-state EA on priority keys, and its Lamarckian form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from jssp_torch import operators as op
from jssp_torch._algorithms.base import Algorithm
from jssp_torch._algorithms.parameters import at_most, count, number, switch
from jssp_torch._decoding import decode, encode
from jssp_torch._improve import improve
from jssp_torch._random import below, uniform
from jssp_torch.encodings import decode_keys, to_keys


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

    def __post_init__(self) -> None:
        at_most(self, "population", "offspring")


@dataclass(frozen=True)
class LearningParameters(Parameters):
    learning_rate: float = number(0.01)
    annealing_steps: int = count(2000, 1)
    temperature: float = number(5, 0, 10**12)


class State(NamedTuple):
    keys: Tensor
    cost: Tensor
    idle: int  # generations since the population's best improved
    bootstrapping: int  # generations of it left


class SteadyState(Algorithm[Parameters, State]):
    Parameters: type = Parameters  # type: ignore[misc]
    State = State

    def start(self) -> State:
        genes, _ = self.run.random(self.parameters.population)
        batch = decode(self.shop, genes, "active")
        self.run.offer(genes, None, batch.makespan, "active")
        return State(to_keys(self.shop, batch.starts).int(), batch.makespan, 0, 0)

    def step(self, state: State) -> State:
        p, run, generator = self.parameters, self.run, self.run.generator
        parents = op.take(state.keys, op.tournament(state.cost, 2 * p.offspring, generator=generator))
        first, second = parents.split(p.offspring)
        lot = uniform(generator, (p.offspring, 1), run.device)
        place = below(self.shop.num_operations, generator, lot.shape, run.device)
        change = below(2 * p.mutation_range + 1, generator, lot.shape, run.device) - p.mutation_range
        crossed = op.n_point(first, second, self.shop.num_jobs, generator=generator)
        keys = torch.where(lot < p.crossover_rate, crossed, first.scatter_add(1, place, change.int()))
        keys = self._learn(keys, first, lot[:, 0] - p.crossover_rate)
        batch = decode_keys(self.shop, keys)
        run.offer(encode(self.shop, batch.starts[batch.makespan.argmin(0, keepdim=True)]), None, batch.makespan.amin(0, keepdim=True))
        return self._insert(state, to_keys(self.shop, batch.starts).int() if p.write_back else keys, batch.makespan)

    def _learn(self, keys: Tensor, parents: Tensor, lot: Tensor) -> Tensor:
        return keys

    def _insert(self, state: State, keys: Tensor, cost: Tensor) -> State:
        """Offspring better than the mean replace the worst; while bootstrapping, any replace the best."""
        p = self.parameters
        welcome = torch.ones_like(cost, dtype=torch.bool) if state.bootstrapping else cost < state.cost.double().mean()
        if p.niching:
            earlier = ((cost[:, None] == cost) & welcome).tril(-1).sum(1)
            welcome &= (cost[:, None] == state.cost).sum(1) + earlier < p.niche_size
        newcomers = welcome.nonzero()[:, 0]
        leaving = state.cost.topk(len(newcomers), largest=not state.bootstrapping).indices
        all_keys, all_cost = state.keys.index_copy(0, leaving, keys[newcomers]), state.cost.index_copy(0, leaving, cost[newcomers])
        if state.bootstrapping:
            return State(all_keys, all_cost, 0, state.bootstrapping - 1)
        idle = 0 if all_cost.min() < state.cost.min() else state.idle + 1
        stuck = p.bootstrapping and idle >= p.bootstrap_generations
        return State(all_keys, all_cost, idle, p.bootstrap_generations if stuck else 0)


class Lamarckian(SteadyState):
    Parameters = LearningParameters
    parameters: LearningParameters

    def _learn(self, keys: Tensor, parents: Tensor, lot: Tensor) -> Tensor:
        """A share of the offspring that are not crossed are annealed instead of mutated."""
        p = self.parameters
        if len(learners := ((lot >= 0) & (lot < (1 - p.crossover_rate) * p.learning_rate)).nonzero()[:, 0]):
            genes = encode(self.shop, decode_keys(self.shop, parents[learners]).starts)
            genes = improve(self.shop, genes, "annealing", steps=p.annealing_steps, temperature=p.temperature, generator=self.run.generator)
            keys[learners] = to_keys(self.shop, decode(self.shop, genes).starts).int()
        return keys
