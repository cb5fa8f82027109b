"""Local search on chromosomes. It runs on the CPU, whatever device they come from."""

from __future__ import annotations

from typing import overload

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu.goals import goal_of
from jssp_kernels.cpu.search import searches
from jssp_kernels.cpu.search.bundles import Rows
from jssp_kernels.cpu.search.constrained import searches as constrained
from jssp_kernels.cpu.threads import using_threads
from jssp_torch._batch.checks import check_alike, check_tensor, checked, choice_rows, gene_rows
from jssp_torch._batch.costs import check_makespan_only, is_classic, least_rank, ranking_for
from jssp_torch._batch.improve_shops import improve_shops
from jssp_torch._batch.randomness import Source, search_seeds
from jssp_torch._batch.shops import AnyShop, Shops, check_shop
from jssp_torch._batch.tally import tally
from jssp_torch._batch.tensors import eager
from jssp_torch._errors import check_choice, check_count, check_number
from jssp_torch._model.instance import Instance, core

DEFAULT_STEPS = {"tabu": 20_000, "descent": 2**30, "annealing": 2_000}


class Workspace:
    """CPU copies of chromosomes that a search improves in place, so an interrupted one loses nothing."""

    def __init__(
        self,
        shop: Instance,
        population: Tensor,
        choices: Tensor | None,
        generator: Source | np.ndarray,
        objective: str = "makespan",
    ) -> None:
        """In place of a generator, it takes a seed for each row."""
        check_tensor("population", population, shop.num_operations)
        if choices is not None:
            check_tensor("choices", choices, shop.num_operations)
            check_alike("choices", choices, population)
        # The search kernels trust their input, so these checks are never skipped.
        with checked():
            rows = gene_rows(shop, at_home := population.cpu())
            chosen = choice_rows(shop, None if choices is None else choices.cpu(), at_home)
        contiguous = torch.contiguous_format
        self.genes = rows.to(core(shop).flat.gene_dtype, copy=True, memory_format=contiguous)
        self.choices = None if chosen is None else chosen.to(torch.int16, copy=True, memory_format=contiguous)
        seeds = (
            generator
            if isinstance(generator, np.ndarray)
            else search_seeds(generator, population.shape[:-1], population.device)
        )
        self.tried = np.zeros(population.shape[:-1], np.int64)
        """For each row, the moves whose result was worked out."""
        options = np.empty((len(rows), 0), np.int16) if self.choices is None else self.choices.numpy()
        self._flat, self._objective, ranking = core(shop).flat, objective, ranking_for(shop, objective)
        self._goal = None if is_classic(shop, objective) else goal_of(self._flat, ranking)
        self._rows = Rows(self.genes.numpy(), options, seeds, self.tried.reshape(-1))
        self._shop, self._population, self._given_choices = shop, population, choices

    def tabu(self, steps: int) -> None:
        if self._goal is None:
            searches.tabu(self._flat, self._rows, steps, core(self._shop).bound)
        else:
            constrained.tabu(self._flat, self._goal, self._rows, steps, least_rank(self._shop, self._objective))

    def walk(self, steps: int, temperature: float | None) -> None:
        """Annealing from a temperature in tenths of the mean duration, or without one descent."""
        routes = core(self._shop).routes
        if temperature is not None:
            tick = 1 if self._objective == "late-jobs" else float(routes.duration.mean())
            weighted = self._objective not in ("makespan", "max-lateness")
            temperature = temperature * tick / 10 * (float(routes.constraints.weight.mean()) if weighted else 1)
        if self._goal is None:
            searches.walk(self._flat, self._rows, steps, temperature)
        else:
            constrained.walk(self._flat, self._goal, self._rows, steps, temperature)

    def result(self) -> tuple[Tensor, Tensor | None]:
        """With the shape, type and device of what was given."""
        given = self._given_choices
        genes = self.genes.to(self._population).reshape(self._population.shape)
        if given is None:
            return genes, None
        return genes, given.clone() if self.choices is None else self.choices.to(given).reshape(given.shape)


@overload
def improve(
    shop: AnyShop,
    population: Tensor,
    method: str = ...,
    *,
    choices: None = ...,
    objective: str = ...,
    steps: int | None = ...,
    temperature: float = ...,
    generator: Source = ...,
    threads: int | None = ...,
) -> Tensor: ...
@overload
def improve(
    shop: AnyShop,
    population: Tensor,
    method: str = ...,
    *,
    choices: Tensor,
    objective: str = ...,
    steps: int | None = ...,
    temperature: float = ...,
    generator: Source = ...,
    threads: int | None = ...,
) -> tuple[Tensor, Tensor]: ...
@eager
def improve(
    shop: AnyShop,
    population: Tensor,
    method: str = "tabu",
    *,
    choices: Tensor | None = None,
    objective: str = "makespan",
    steps: int | None = None,
    temperature: float = 5,
    generator: Source = None,
    threads: int | None = None,
) -> Tensor | tuple[Tensor, Tensor]:
    """Chromosomes after local search, none with a worse semi-active schedule by the objective; with `choices`, both.

    `method` is tabu (20,000 steps by default), descent (until no swap in a critical block gains) or
    annealing (2,000 steps from `temperature`, in tenths of the mean duration). Only tabu changes machines.
    """
    check_shop(shop)
    check_choice("method", method, DEFAULT_STEPS)
    steps = DEFAULT_STEPS[method] if steps is None else check_count("steps", steps)
    temperature = check_number("temperature", temperature)
    with using_threads(None if threads is None else check_count("threads", threads, 1, 1024)):
        if isinstance(shop, Shops):
            check_makespan_only(objective)
            choice_rows(shop, choices, population)
            genes = improve_shops(shop, population, method, steps, temperature, generator)
            return genes if choices is None else (genes, choices.new_zeros(genes.shape))
        workspace = Workspace(shop, population, choices, generator, objective)
        if method == "tabu":
            workspace.tabu(steps)
        else:
            workspace.walk(steps, temperature if method == "annealing" else None)
    if note := tally.get():
        note(workspace.tried)
    genes, chosen = workspace.result()
    return genes if chosen is None else (genes, chosen)
