"""Moin, Sin and Omar 2015: a hybrid GA with a crossover of several parents."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from jssp_torch import operators as op
from jssp_torch._batch.improve import improve
from jssp_torch._batch.randomness import chance
from jssp_torch.algorithms._base import Method
from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._parameters import at_most, count, number, switch


@dataclass(frozen=True)
class Parameters:
    population: int = count(200, 2)
    parents: int = count(3, 2, 64)
    crossover_rate: float = number(0.7)
    mutation_rate: float = number(1.0)
    pressure: float = number(3, 1, 1000)
    survivors: int = count(2)
    forward_backward: bool = switch(True)
    local_search: bool = switch(True)

    def __post_init__(self) -> None:
        at_most(self, "population", "survivors")


class Multiparent(Method[Parameters, Group]):
    parameter_type = Parameters

    @staticmethod
    def batch_rows(parameters: Parameters) -> int:
        return 0 if parameters.local_search else parameters.population

    def start(self) -> Group:
        return self._develop(self.run.random(self.parameters.population)[0])

    def step(self, state: Group) -> Group:
        p, run, shape = self.parameters, self.run, (self.parameters.population, 1)
        picks = op.nonlinear_ranking(
            state.cost, p.population * p.parents, p.pressure, universal=True, generator=run.generator
        )
        parents = op.take(state.genes, picks).reshape(p.population, p.parents, -1)
        crossed = op.eppx(self.shop, parents, generator=run.generator)
        genes = torch.where(chance(p.crossover_rate, run.generator, shape, run.device), crossed, parents[:, 0])
        mutated = op.swap(self.shop, genes, generator=run.generator)
        children = self._develop(torch.where(chance(p.mutation_rate, run.generator, shape, run.device), mutated, genes))
        return state.join(children).take(op.elitist(state.cost, children.cost, p.survivors))

    def _develop(self, genes: Tensor) -> Group:
        """The paper's schedule generation: decode and write back, then swap inside critical blocks."""
        p = self.parameters
        group = self.run.written_back(genes, decoder="full-active" if p.forward_backward else "active")
        if not p.local_search:
            return group
        return self.run.evaluate(
            improve(self.shop, group.genes, "descent", objective=self.run.objective, generator=self.run.generator)
        )
