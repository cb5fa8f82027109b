"""Local search on chromosomes. It runs on the CPU, whatever device they come from."""

from __future__ import annotations

from typing import overload

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.cpu import search
from jssp_kernels.cpu.threads import using_threads
from jssp_torch._checks import check_tensor, choice_rows, gene_rows, refuse_rows
from jssp_torch._backends import operator_kernels
from jssp_torch._errors import check_choice, check_count, check_number
from jssp_torch._instance import Instance, check_instance
from jssp_torch._random import Source, draws

DEFAULT_STEPS = {"tabu": 20_000, "descent": 2**30, "annealing": 2_000}
WHOLE = 2_500
TUNE = dict(tenure=(5, 10), window=1000, window_steps=3000, whole=2500)


def tabu_plan(shop: Instance, steps: int) -> search.Tabu:
    """The settings of a tabu search, from the shop's shape."""
    window = shop.num_operations if shop.num_operations <= TUNE["whole"] else TUNE["window"]
    return search.Tabu(steps, TUNE["tenure"], window, TUNE["window_steps"])


class Workspace:
    """CPU copies of chromosomes that a search improves in place, so an interrupted one loses nothing."""

    def __init__(self, shop: Instance, population: Tensor, choices: Tensor | None, generator: Source) -> None:
        rows, chosen = gene_rows(shop, population).cpu(), choice_rows(shop, choices, population)
        # The search kernels trust their input, so this check is never skipped.
        refuse_rows(shop, population, operator_kernels("auto", rows).valid(shop._tables, rows))
        contiguous = torch.contiguous_format
        self.genes = rows.to(shop._tables.gene_dtype, copy=True, memory_format=contiguous)
        self.choices = None
        if chosen is not None:
            chosen = torch.minimum(chosen.cpu().clamp(min=0), shop.alternatives - 1)
            self.choices = chosen.to(torch.int16, memory_format=contiguous)
        seeds = draws(generator, (*population.shape[:-1], 2), population.device).cpu().reshape(-1, 2)
        self._seeds = (seeds[:, 0] << 31 | seeds[:, 1]).numpy()
        self._shop, self._population, self._given_choices = shop, population, choices

    def search(self, method: str, steps: int, goal: int = -1, temperature: float = 0) -> int:
        """Returns the number of tabu moves made. A row that reaches `goal` ends the later rows' search."""
        choices = np.empty((len(self.genes), 0), np.int16) if self.choices is None else self.choices.numpy()
        batch = self._shop._tables, self.genes.numpy(), choices, self._seeds
        if method == "tabu":
            return search.tabu(*batch, tabu_plan(self._shop, steps), self._shop._bound, goal)
        if method == "descent":
            search.descent(*batch, steps)
        else:
            search.annealing(*batch, steps, temperature * self._shop.scale)
        return 0

    def result(self) -> tuple[Tensor, Tensor | None]:
        """With the shape, type and device of what was given."""
        given = self._given_choices
        genes = self.genes.to(self._population).reshape(self._population.shape)
        if given is None:
            return genes, None
        return genes, given.clone() if self.choices is None else self.choices.to(given).reshape(given.shape)


@overload
def improve(
    shop: Instance, population: Tensor, method: str = ..., *, choices: None = ..., steps: int | None = ...,
    temperature: float = ..., generator: Source = ..., threads: int | None = ...,
) -> Tensor: ...  # fmt: skip
@overload
def improve(
    shop: Instance, population: Tensor, method: str = ..., *, choices: Tensor, steps: int | None = ...,
    temperature: float = ..., generator: Source = ..., threads: int | None = ...,
) -> tuple[Tensor, Tensor]: ...  # fmt: skip
def improve(
    shop: Instance,
    population: Tensor,
    method: str = "tabu",
    *,
    choices: Tensor | None = None,
    steps: int | None = None,
    temperature: float = 5,
    generator: Source = None,
    threads: int | None = None,
) -> Tensor | tuple[Tensor, Tensor]:
    """Chromosomes after local search, none with a longer semi-active makespan; with `choices`, both.

    `method` is tabu (20,000 steps by default), descent (until no swap in a critical block gains) or
    annealing (2,000 steps from `temperature`, in the user's units). Only tabu changes machines.
    """
    check_instance(shop)
    check_choice("method", method, DEFAULT_STEPS)
    steps = DEFAULT_STEPS[method] if steps is None else check_count("steps", steps)
    workspace = Workspace(shop, population, choices, generator)
    with using_threads(None if threads is None else check_count("threads", threads, 1, 1024)):
        workspace.search(method, steps, temperature=check_number("temperature", temperature))
    genes, chosen = workspace.result()
    return genes if chosen is None else (genes, chosen)
