"""The classes behind an algorithm of the user's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from jssp_torch._batch.checks import check_tensor, checked
from jssp_torch._batch.randomness import uniform
from jssp_torch._batch.tally import tallying
from jssp_torch._errors import InputError, check_count
from jssp_torch._model.instance import Instance
from jssp_torch.algorithms._context import Context


class Run:
    """What an `Algorithm` gets from the solver, as `self.run`."""

    def __init__(self, context: Context) -> None:
        self._context = context

    @property
    def shop(self) -> Instance:
        return self._context.shop

    @property
    def objective(self) -> str:
        """Its name, as `jssp_torch.cost` and `jssp_torch.improve` take it."""
        return self._context.objective

    @property
    def device(self) -> torch.device:
        return self._context.device

    @property
    def generator(self) -> Any:
        """Draw every random number from it, so that a seed repeats a run and a checkpoint resumes it exactly.

        It is a `torch.Generator`. That of a `BatchedAlgorithm` is not, and serves only this package's functions.
        """
        return self._context.generator

    def uniform(self, *shape: int) -> Tensor:
        """Float64 in [0, 1), as [*shape]; for a `BatchedAlgorithm`, as [runs, *shape]."""
        sizes = (check_count("a size", size) for size in shape)
        return uniform(self._context.generator, (*self._context.lead, *sizes), self.device)

    @property
    def generation(self) -> int:
        """How many steps are done."""
        return self._context.generation

    def random(self, size: int) -> tuple[Tensor, Tensor | None]:
        """Random genes and choices [size, operations]; the choices are None for a shop without alternatives.

        A `BatchedAlgorithm` gets [runs, size, operations]. If the run starts from a schedule, that is the first row.
        """
        return self._context.random(check_count("size", size, 1))

    def evaluate(self, genes: Tensor, choices: Tensor | None = None, decoder: str = "semi-active") -> Tensor:
        """The cost [...] of each chromosome [..., operations]. The run's result is the best ever evaluated.

        Under the makespan, a cost is the makespan in ticks. Otherwise it is an integer that orders schedules by
        the objective and then by its tie-break.
        """
        if lead := self._context.lead:
            check_tensor("genes", genes, self.shop.num_operations)
            if genes.ndim < 2 or genes.shape[:1] != lead:
                raise InputError(f"genes must begin with the batch's {lead[0]} runs, not be {list(genes.shape)}")
        with checked(), tallying(None):
            cost = self._context.evaluate(genes, choices, decoder).cost
        # At once, since the caller may go on to change these tensors.
        self._context.collect()
        return cost


class Algorithm(ABC):
    """Subclass it with `start` and `step`. The solver adds budgets, progress, history, Ctrl-C and checkpoints.

    All that changes from one step to the next goes into the state: a dict of tensors, numbers, text, None and
    lists of the last three. Parameters, if any, are the fields of a dataclass named `Parameters` inside the
    class, each with a default.
    """

    @dataclass(frozen=True)
    class Parameters:
        pass

    def __init__(self, run: Run, parameters: Any) -> None:
        self.run, self.parameters = run, parameters

    @abstractmethod
    def start(self) -> dict[str, Any]:
        """The first state. It must evaluate at least one chromosome."""

    @abstractmethod
    def step(self, state: dict[str, Any]) -> dict[str, Any]:
        """The state after one more generation. The old one may be changed in place."""


class BatchedAlgorithm(Algorithm):
    """An `Algorithm` whose seeds a sweep runs together. A lone run is the batch of one.

    Every tensor of the state, and every one given to an operator or to `evaluate`, begins [runs, ...]. Runs that have
    ended are dropped from the state between steps. The state's other values are shared by all runs. Each run ends as
    it would alone if nothing about it, not even the shape of a random draw, depends on another.
    """
