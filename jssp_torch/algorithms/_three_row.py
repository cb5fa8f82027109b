"""Noor, Lali and Nawaz: a GA on rows of operation, machine and predecessor.

The genes are the first row and the choices the second. The third follows from the first: an operation's
predecessor is its job's previous gene.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch

from jssp_torch import operators as op
from jssp_torch._batch.randomness import chance
from jssp_torch.algorithms._base import Method
from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._parameters import count, number


@dataclass(frozen=True)
class Parameters:
    population: int = count(50, 2)
    crossover_rate: float = number(0.8)
    mutation_rate: float = number(0.2)


class ThreeRow(Method[Parameters, Group]):
    parameter_type = Parameters
    chooses_machines = True

    @staticmethod
    def batch_rows(parameters: Parameters) -> int:
        return parameters.population

    def start(self) -> Group:
        return self.run.evaluate(*self.run.random(self.parameters.population))

    def step(self, state: Group) -> Group:
        p, shop, generator = self.parameters, self.shop, self.run.generator
        a, b = (state.take(op.uniform(state.cost, p.population, generator=generator)) for _ in range(2))
        crossed, mutated = (
            chance(rate, generator, (p.population, 1), self.run.device) for rate in (p.crossover_rate, p.mutation_rate)
        )
        # The second half of b is implanted in a, so a child that is not crossed is a itself.
        children = op.lox(shop, b.genes, a.genes, earliest=shop.num_operations // 2, generator=generator)
        genes, choices = torch.where(crossed, children, a.genes), a.choices
        if choices is not None and b.choices is not None:
            choices = torch.where(crossed, op.uniform_crossover(choices, b.choices, generator=generator), choices)
        genes = torch.where(mutated, op.shift(shop, genes, generator=generator), genes)
        return self.run.evaluate(genes, choices).join(state).distinct(p.population)
