"""Noor, Lali and Nawaz: a GA on rows of operation, machine and predecessor.

The genes are the first row and the choices the second. The third follows from the first: an operation's
predecessor is its job's previous gene. Tensors are [runs, population, operations].
"""

from __future__ import annotations

from dataclasses import dataclass

import torch

from jssp_kernels.codes import SHIFT
from jssp_torch import operators as op
from jssp_torch.algorithms._group import Group
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._parameters import count, number
from jssp_torch.operators._cross import lox_where
from jssp_torch.operators._mutate import mutated


@dataclass(frozen=True)
class Parameters:
    population: int = count(50, 2)
    crossover_rate: float = number(0.8)
    mutation_rate: float = number(0.2)


class ThreeRow(Method[Parameters, Group]):
    parameter_type = Parameters
    chooses_machines = True
    rates = "crossover_rate", "mutation_rate"

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        return Rows(2 * parameters.population, parameters.population, False)

    def phase(self) -> int:
        return 0

    def start(self) -> Group:
        return self.run.evaluate(*self.run.random(self.parameters.population))

    def step(self, state: Group) -> Group:
        p, run, shop, generator = self.parameters, self.run, self.shop, self.run.generator
        a, b = (state.take(op.uniform(state.cost, p.population, generator=generator)) for _ in range(2))
        crossed, mutants = run.chance("crossover_rate", p.population), run.chance("mutation_rate", p.population)
        # The second half of b is implanted in a, so a child that is not crossed is a itself.
        genes, choices = lox_where(crossed, shop, b.genes, a.genes, generator, shop.num_operations // 2), a.choices
        if choices is not None and b.choices is not None:
            mixed = op.uniform_crossover(choices, b.choices, generator=generator)
            choices = torch.where(crossed[..., None], mixed, choices)
        genes = mutated(SHIFT, shop, genes, generator, mutants)
        return run.evaluate(genes, choices).join(state).distinct(p.population)
