"""Moin, Sin and Omar 2015: a hybrid GA with a crossover of several parents.

Tensors are [runs, population, operations].
"""

from __future__ import annotations

from dataclasses import dataclass

from torch import Tensor

from jssp_kernels.codes import SWAP
from jssp_torch import operators as op
from jssp_torch._batch.improve import DEFAULT_STEPS
from jssp_torch.algorithms._group import Group, take_rows
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._parameters import at_most, count, number, switch
from jssp_torch.operators._cross import eppx_where
from jssp_torch.operators._mutate import mutated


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
    rates = "crossover_rate", "mutation_rate"

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        return Rows(parameters.population * parameters.parents, parameters.population, parameters.local_search)

    def phase(self) -> int | None:
        return None if self.parameters.local_search else 0

    def start(self) -> Group:
        return self._develop(self.run.random(self.parameters.population)[0])

    def step(self, state: Group) -> Group:
        p, run = self.parameters, self.run
        picks = op.nonlinear_ranking(
            state.cost, p.population * p.parents, p.pressure, universal=True, generator=run.generator
        )
        parents = take_rows(state.genes, picks).unflatten(1, (p.population, p.parents))
        genes = eppx_where(run.chance("crossover_rate", p.population), self.shop, parents, run.generator)
        children = self._develop(
            mutated(SWAP, self.shop, genes, run.generator, run.chance("mutation_rate", p.population))
        )
        return state.join(children).take(op.elitist(state.cost, children.cost, p.survivors))

    def _develop(self, genes: Tensor) -> Group:
        """The paper's schedule generation: decode and write back, then swap inside critical blocks."""
        p, run = self.parameters, self.run
        group = run.written_back(genes, decoder="full-active" if p.forward_backward else "active")
        if not p.local_search:
            return group
        with run.searching(workspace := run.workspace(group.genes)):
            workspace.walk(DEFAULT_STEPS["descent"], None)
        return run.evaluate(workspace.result()[0])
