"""Wang and Li: a GA whose selection and mutation are guided by a belief space of good chromosomes.

Tensors are [runs, individuals, operations].
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from jssp_kernels.codes import SWAP
from jssp_kernels.shop import NO_SHOP
from jssp_torch import operators as op
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.randomness import draws
from jssp_torch.algorithms._group import Group, take_rows
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._parameters import at_most, count, number, revised, switch
from jssp_torch.operators._cross import lox_where
from jssp_torch.operators._mutate import NEW_ORDERS, mutated, searched

# How many of the selected individuals count as good, and are compared with the beliefs.
_GOOD = 4


@dataclass(frozen=True)
class Parameters:
    population: int = count(20, 4)
    crossover_rate: float = number(0.7)
    mutation_rate: float = number(0.1)
    belief_space: bool = switch(True)
    belief_interval: int = count(5, 1)
    beliefs: int = count(20, 1)
    neighbours: int = revised(count(None, 1), 18)
    write_back: bool = switch(True)
    patience: int = count(5000, 1)
    likeness: float = revised(number(0.3), 1.0)

    def __post_init__(self) -> None:
        if self.neighbours is None:
            object.__setattr__(self, "neighbours", min(self.population - 1, self.beliefs))
        at_most(self, "population", "neighbours")
        at_most(self, "beliefs", "neighbours")


class State(NamedTuple):
    genes: Tensor
    cost: Tensor
    belief_genes: Tensor  # the best chromosome first, then the other good ones
    belief_cost: Tensor
    noted: Tensor  # what the beliefs will be at their next update
    noted_cost: Tensor


def good_ones(group: Group, count: int, likeness: float) -> Group:
    """The best, with repeats last; otherwise the beliefs would soon all be one schedule.

    A repeat has the cost of one that was taken before it, or at least the share `likeness` of its genes.
    """
    group = group.best(group.cost.shape[-1])
    alike = op.similarity(group.genes, group.genes) >= math.ceil(likeness * group.genes.shape[-1])
    alike |= group.cost.unsqueeze(-1) == group.cost.unsqueeze(-2)
    taken = kernels_for(alike).operators.unlike(NO_SHOP, alike)
    # Among the repeats, those that are the first with their cost come first.
    first = torch.searchsorted(group.cost, group.cost) == torch.arange(taken.shape[-1], device=taken.device)
    return group.take(first.char().masked_fill_(taken, 2).argsort(dim=-1, descending=True, stable=True)[:, :count])


class Cultural(Method[Parameters, State]):
    parameter_type = Parameters
    state_type = State
    rates = "crossover_rate", "mutation_rate"

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        return Rows(parameters.population + 2 * parameters.beliefs, parameters.population, False)

    @property
    def patience(self) -> int:
        return self.parameters.patience

    def phase(self) -> bool:
        """Whether the beliefs are updated."""
        return (self.run.generation + 1) % self.parameters.belief_interval == 0

    def start(self) -> State:
        genes, _ = self.run.random(self.parameters.population)
        if self.parameters.belief_space:
            ruled = [op.dispatch(self.shop, 1, rule, device=self.run.device) for rule in ("spt", "mwkr", "lwkr")]
            genes[:, -len(ruled) :] = torch.cat(ruled)
        group = self._evaluate(genes)
        beliefs = group.best(self.parameters.beliefs)
        return State(group.genes, group.cost, beliefs.genes, beliefs.cost, beliefs.genes, beliefs.cost)

    def step(self, state: State) -> State:
        p, run, generator = self.parameters, self.run, self.run.generator
        beliefs, noted = Group(state.belief_genes, None, state.belief_cost), Group(state.noted, None, state.noted_cost)
        pool = Group(state.genes, None, state.cost).take(op.tournament(state.cost, p.population, generator=generator))
        if p.belief_space:
            nearness = op.similarity(beliefs.genes, pool.best(_GOOD).genes).amax(-1)
            nearest = beliefs.take(nearness.argsort(dim=-1, descending=True, stable=True)[:, : p.neighbours])
            pool = pool.best(p.population - p.neighbours).join(nearest)

        mates = take_rows(pool.genes, draws(generator, pool.cost.shape, run.device).argsort(dim=-1, stable=True))
        genes = lox_where(run.chance("crossover_rate", p.population), self.shop, mates, pool.genes, generator)
        mutants = run.chance("mutation_rate", p.population)
        if p.belief_space:
            self._mutate_towards(beliefs.genes[:, 0], genes, mutants)
        else:
            genes = mutated(SWAP, self.shop, genes, generator, mutants)
        group = self._evaluate(genes)

        if p.belief_space:
            noted = good_ones(group.join(noted), p.beliefs, p.likeness)
            beliefs = noted if self.phase() else beliefs
        return State(group.genes, group.cost, beliefs.genes, beliefs.cost, noted.genes, noted.cost)

    def _evaluate(self, genes: Tensor) -> Group:
        return self.run.written_back(genes) if self.parameters.write_back else self.run.evaluate(genes, None, "active")

    def _mutate_towards(self, best: Tensor, population: Tensor, mutants: Tensor) -> None:
        """In place: the paper's three cases, by the number of places at which a row differs from the best one."""
        run, size = self.run, self.shop.num_operations
        lots = draws(run.generator, population.shape, run.device)
        # Finding the mutants would make the host wait for a GPU, so there all rows are visited, most for no round.
        rows = mutants.view(-1).nonzero()[:, 0] if mutants.is_cpu else torch.arange(mutants.numel(), device=run.device)
        if not len(rows):
            return
        own_run = rows // mutants.shape[1]
        genes, lots, chosen = (
            own.flatten(0, 1).index_select(0, rows) for own in (population, lots, mutants[..., None])
        )
        differs = genes != (best := best.index_select(0, own_run))
        differences = differs.sum(1, keepdim=True)
        # Differing places come first, in random order; a row equal to the best thus gets random places.
        places = lots.sub(differs.long(), alpha=2**31).argsort(dim=1, stable=True)
        rounds = (differences // 3).masked_fill_(differences <= 1, min(size // 3, 1)).mul_(chosen)
        most = int(rounds.max()) if rounds.is_cpu else size // 3
        trios = places[:, : 3 * most].view(len(rows), most, 3)
        trios = trios * (torch.arange(most, device=run.device) < rounds).unsqueeze(-1)
        genes = torch.where((differences == 2) & chosen, best, genes)
        population.view(-1, size).index_copy_(0, rows, searched(self.shop, genes, None, trios, run.objective))
        run.count(rounds.new_zeros(run.runs).index_add_(0, own_run, rounds.view(-1), alpha=NEW_ORDERS))
