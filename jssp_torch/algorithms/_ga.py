"""A generational GA made of interchangeable parts. Its tensors are [..., islands, population, operations]."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import torch
from torch import Tensor

from jssp_kernels.codes import INSERT, INVERT, SWAP
from jssp_kernels.reference.breeding import Lots
from jssp_kernels.shop import DECODERS
from jssp_torch import operators as op
from jssp_torch._batch.backends import kernels_for
from jssp_torch._batch.checks import check_alike, check_tensor, checked, gene_rows, widened
from jssp_torch._batch.decoding import Decoded, as_batch, decode, encode
from jssp_torch._batch.improve import Workspace
from jssp_torch._batch.randomness import BITS, raw_draws_of
from jssp_torch._errors import InputError
from jssp_torch._model.instance import core
from jssp_torch.algorithms._group import Group, put
from jssp_torch.algorithms._method import Method, Rows
from jssp_torch.algorithms._parameters import at_most, count, number, option, revised, switch
from jssp_torch.operators._choices import choice_rate
from jssp_torch.operators._select import check_cost

Part = Callable[..., Tensor]
SELECTIONS: dict[str, Part] = {
    "tournament": op.tournament,
    "roulette": op.roulette,
    "linear-ranking": op.linear_ranking,
    "nonlinear-ranking": op.nonlinear_ranking,
    "stochastic-universal": op.stochastic_universal,
    "uniform": op.uniform,
}
CROSSOVERS: dict[str, Part] = {
    "jox": op.jox,
    "ppx": op.ppx,
    "gox": op.gox,
    "lox": op.lox,
    "order": op.order_crossover,
    "path-relink": op.path_relink,
}
MUTATIONS: dict[str, Part] = {"swap": op.swap, "insertion": op.insertion, "inversion": op.inversion, "shift": op.shift}


_KINDS = {"swap": SWAP, "insertion": INSERT, "inversion": INVERT}


@dataclass(frozen=True)
class Parameters:
    population: int = count(512, 2)
    decoder: str = option("semi-active", DECODERS)
    start: str = option("random", ("random", *op.RULES))
    selection: str | Part = option("tournament", SELECTIONS, function=True)
    tournament_size: int = count(2, 1, 1000)
    crossover: str | Part = option("jox", CROSSOVERS, function=True)
    crossover_rate: float = number(0.9)
    mutation: str | Part = option("insertion", MUTATIONS, function=True)
    mutation_rate: float = number(0.3)
    replacement: str = option("elitist", ("elitist", "steady-state", "distinct"))
    survivors: int = count(1)
    islands: int = count(1, 1, 10**6)
    migrants: int = count(1)
    migration_interval: int = count(20, 1)
    elites: int = count(0)
    elite_steps: int = count(2000, 1)
    objective: Part | None = option(None, (), function=True)
    overlap: bool = revised(switch(False), False)

    def __post_init__(self) -> None:
        at_most(self, "population", "survivors", "migrants", "elites")


def _order_of(cost: Tensor) -> Tensor:
    """Integers that compare as the costs do."""
    return torch.searchsorted(cost.sort().values, cost)


def _returned(name: str, result: Tensor, like: Tensor) -> Tensor:
    """A user's function may return anything, and the loop's other checks are off."""
    check_tensor(f"the {name}'s result", result, integer=name != "objective")
    check_alike(f"the {name}'s result", result, like)
    return result


class Ga(Method[Parameters, Group]):
    parameter_type = Parameters
    chooses_machines = True

    @staticmethod
    def rows(parameters: Parameters) -> Rows:
        return Rows(size := parameters.population * parameters.islands, size, parameters.elites > 0)

    def phase(self) -> bool | None:
        return None if self.parameters.elites else self._migrates()

    def _migrates(self) -> bool:
        p = self.parameters
        return p.islands > 1 and p.migrants > 0 and (self.run.generation + 1) % p.migration_interval == 0

    def start(self) -> Group:
        p, run = self.parameters, self.run
        shape = (*run.lead, p.islands, p.population)
        where: dict[str, Any] = {"generator": run.generator, "device": run.device}
        choices = op.least_loaded_choices(self.shop, shape, **where) if self.shop.flexible else None
        if p.start == "random":
            genes = op.random_population(self.shop, shape, **where)
        else:
            genes = op.dispatch(self.shop, shape, p.start, noise=0.3, choices=choices, **where)
        return self._evaluate(*run.with_initial(genes, choices))

    def step(self, state: Group) -> Group:
        p = self.parameters
        fused = (
            (p.selection, p.crossover) == ("tournament", "jox") and isinstance(p.mutation, str) and p.mutation in _KINDS
        )
        # A GPU's calls return at once, so it breeds while the CPU searches the parents' elites.
        workspace = self._workspace(state.best(p.elites)) if p.elites and p.overlap else None
        children = self._evaluate(*(self._offspring(state) if fused else self._mutate(*self._breed(state))))
        state = self._replace(state, children)
        if workspace is not None:
            state.replace_worst(self._searched(workspace))
        elif p.elites:
            self._search_elites(state)
        if self._migrates():
            ring = len(self.run.lead)
            state.replace_worst(state.best(p.migrants).map(lambda tensor: tensor.roll(1, ring)))
        return state

    def _replace(self, parents: Group, children: Group) -> Group:
        p = self.parameters
        if p.replacement == "elitist":
            # The same survivors as `op.elitist` picks, without copying the whole population twice.
            children.replace_worst(parents.best(p.survivors))
            return children
        everyone = parents.join(children)
        if p.replacement == "distinct":
            return everyone.distinct(p.population)
        return everyone.take(op.steady_state(parents.cost, children.cost))

    def _evaluate(self, genes: Tensor, choices: Tensor | None) -> Group:
        p = self.parameters
        if p.objective is None:
            return self.run.evaluate(genes, choices, p.decoder)
        batch = decode(self.shop, genes, p.decoder, choices=choices)
        cost = self._own_cost(batch)
        self.run.count(cost.numel())
        # The group is changed in place later, while the offer's starts are not.
        self.run.offer(batch.starts, None if choices is None else choices.clone(), cost, None)
        return Group(genes, choices, cost.clone(memory_format=torch.contiguous_format))

    def _own_cost(self, batch: Decoded) -> Tensor:
        assert self.parameters.objective is not None
        with self.run.as_user():
            cost = self.parameters.objective(self.shop, batch)
        cost = widened(_returned("objective", cost, batch.makespan).detach())
        with checked():
            check_cost(cost, "the objective's result")
        return cost

    def rescored(self, state: Group, starts: Tensor, choices: Tensor | None) -> tuple[Group, float]:
        """A stored population and a stored schedule under the user's objective, which may no longer be the same."""
        cost = self._own_cost(decode(self.shop, state.genes, self.parameters.decoder, choices=state.choices))
        own = self._own_cost(as_batch(self.shop, starts, choices))
        return state._replace(cost=cost.clone(memory_format=torch.contiguous_format)), own.item()

    def _vary(self, name: str, table: dict[str, Part], *parents: Tensor) -> Tensor:
        choice = getattr(self.parameters, name)
        if isinstance(choice, str):
            return table[choice](self.shop, *parents, generator=self.run.generator)
        with self.run.as_user():
            children = _returned(name, choice(self.shop, *parents, generator=self.run.generator), parents[0])
        with checked():
            gene_rows(self.shop, children, f"the {name}'s result")
        return children.to(parents[0].dtype)

    def _offspring(self, state: Group) -> tuple[Tensor, Tensor | None]:
        """What `_breed` and `_mutate` make of the same draws, in one kernel."""
        p, shop, (genes, choices, cost) = self.parameters, self.shop, state
        crossed, mutants = round(p.crossover_rate * p.population), math.ceil(p.mutation_rate * p.population)

        crossing, mutating = (None if choices is None else (rows, shop.num_operations) for rows in (crossed, mutants))
        shapes = (p.tournament_size, p.population + crossed), (crossed, shop.num_jobs), crossing
        drawn = raw_draws_of(
            self.run.generator, cost.shape[:-1], (*shapes, (mutants, 2), mutating, mutating), cost.device
        )
        lots = Lots(*drawn, _KINDS[str(p.mutation)], self._moves_up_to)  # type: ignore[call-arg, arg-type]
        groups = state._replace(cost=cost if cost.dtype == torch.int64 else _order_of(cost)).map(
            lambda tensor: tensor.flatten(0, cost.ndim - 2)
        )
        children, chosen = kernels_for(genes).breeding.offspring(core(shop).flat, *groups, lots)
        return children.view_as(genes), None if chosen is None else chosen.view_as(genes)

    @cached_property
    def _moves_up_to(self) -> int:
        return round(choice_rate(self.shop) * 2**BITS) - 1

    def _breed(self, state: Group) -> tuple[Tensor, Tensor | None]:
        """Parents are drawn independently, so crossing a fixed share of the pairs is as good as a random one."""
        p, generator = self.parameters, self.run.generator
        select = partial(op.tournament, size=p.tournament_size) if p.selection == "tournament" else p.selection
        crossed = round(p.crossover_rate * p.population)
        with self.run.as_user() if callable(p.selection) else nullcontext():
            function = SELECTIONS[select] if isinstance(select, str) else select
            picks = function(state.cost, p.population + crossed, generator=generator)
        if callable(p.selection):
            _returned("selection", picks, state.cost[..., :1].expand(*state.cost.shape[:-1], p.population + crossed))
            picks = picks.long()
            if not 0 <= picks.min() <= picks.max() < p.population:
                raise InputError(f"the selection's result must lie in 0 to {p.population - 1}")
        genes, choices, _ = state.take(picks[..., : p.population])
        mates = state.take(picks[..., p.population :])
        if crossed:
            first = genes[..., :crossed, :]
            first.copy_(self._vary("crossover", CROSSOVERS, first, mates.genes))
            if choices is not None and mates.choices is not None:
                choices[..., :crossed, :] = op.uniform_crossover(
                    choices[..., :crossed, :], mates.choices, generator=generator
                )
        return genes, choices

    def _mutate(self, genes: Tensor, choices: Tensor | None) -> tuple[Tensor, Tensor | None]:
        p, generator = self.parameters, self.run.generator
        if mutants := math.ceil(p.mutation_rate * p.population):
            # Evenly spaced among all rows, crossed or not.
            rows = torch.arange(mutants, device=genes.device) * p.population // mutants
            picks = rows.expand(*genes.shape[:-2], -1)
            put(genes, picks, self._vary("mutation", MUTATIONS, op.take(genes, picks)))
            if choices is not None:
                put(choices, picks, op.mutate_choices(self.shop, op.take(choices, picks), generator=generator))
        return genes, choices

    def _workspace(self, elites: Group) -> Workspace:
        # Written back, a chromosome gives the search the schedule that its decoder found.
        starts = decode(self.shop, elites.genes, self.parameters.decoder, choices=elites.choices).starts
        return self.run.workspace(encode(self.shop, starts), elites.choices)

    def _searched(self, workspace: Workspace) -> Group:
        p = self.parameters
        with self.run.searching(workspace) if p.objective is None else nullcontext():
            workspace.tabu(p.elite_steps)
        if p.objective is not None:
            self.run.count_rows(workspace.tried)
        return self._evaluate(*workspace.result())

    def _search_elites(self, state: Group) -> None:
        """The best of each island go to the CPU for tabu search, and come back if that helped them."""
        count = self.parameters.elites
        places = state.cost.argsort(dim=-1, stable=True)[..., :count]
        improved = self._searched(self._workspace(elites := state.take(places)))
        better = torch.arange(count, device=places.device) + count * (improved.cost <= elites.cost)
        state.put(places, elites.join(improved).take(better))
