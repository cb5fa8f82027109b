"""What every algorithm is, and what it gets from the solve loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import torch
from torch import Tensor

from jssp_torch import operators
from jssp_torch._batch.decoding import Decoded, decode, encode, makespan
from jssp_torch._batch.improve import Workspace
from jssp_torch._batch.randomness import Source
from jssp_torch._model.instance import Instance
from jssp_torch._model.schedule import Schedule
from jssp_torch.algorithms._group import Group

P = TypeVar("P")
S = TypeVar("S", bound=tuple[Any, ...])


class Offer(NamedTuple):
    """Candidates for the best schedule. Without a cost, the loop works out their semi-active makespans."""

    rows: Tensor
    choices: Tensor | None
    cost: Tensor | None
    decoder: str | None  # None if the rows are starts, not chromosomes
    seconds: float


@dataclass
class Run:
    """The surroundings of one run, or of several seeds that share a leading dimension `lead`."""

    shop: Instance
    device: torch.device
    generator: Source
    lead: tuple[int, ...] = ()
    initial: Schedule | None = None
    goal: int = 0
    """A makespan in ticks at which the run ends."""
    seconds: float | None = None
    """The time limit, if it is the only budget; then the search may adapt to the clock."""
    clock: Callable[[], float] = lambda: 0.0
    generation: int = 0
    """Generations completed."""
    idle: int = 0
    """Generations since the best schedule last improved."""
    offers: list[Offer] = field(default_factory=list)

    def offer(
        self, rows: Tensor, choices: Tensor | None, cost: Tensor | None, decoder: str | None = "semi-active"
    ) -> None:
        """Reads no value, so a generation never waits for its device."""
        self.offers.append(Offer(rows, choices, cost, decoder, self.clock()))

    def offer_decoded(self, batch: Decoded, choices: Tensor | None = None) -> None:
        self.offer(batch.starts, choices, batch.makespan, None)

    @contextmanager
    def searching(self, workspace: Workspace) -> Iterator[None]:
        """If the clock or Ctrl-C ends a search, what it has found so far is offered."""
        try:
            yield
        except BaseException:
            self.offer(workspace.genes, workspace.choices, None)
            raise

    def evaluate(self, genes: Tensor, choices: Tensor | None = None, decoder: str = "semi-active") -> Group:
        group = Group(genes, choices, makespan(self.shop, genes, decoder, choices=choices))
        self.offer(*group, decoder)
        return group

    def written_back(self, genes: Tensor, choices: Tensor | None = None, decoder: str = "active") -> Group:
        """As `evaluate`, but each chromosome is rewritten in the order of its schedule."""
        batch = decode(self.shop, genes, decoder, choices=choices)
        group = Group(encode(self.shop, batch.starts), choices, batch.makespan)
        self.offer(*group)
        return group

    def random(self, *size: int) -> tuple[Tensor, Tensor | None]:
        """Random genes and choices, the first of them being the schedule to start from, if there is one."""
        shape, choices = (*self.lead, *size), None
        genes = operators.random_population(self.shop, shape, generator=self.generator, device=self.device)
        if self.shop.flexible:
            choices = operators.random_choices(self.shop, shape, generator=self.generator, device=self.device)
        return self.with_initial(genes, choices)

    def with_initial(self, genes: Tensor, choices: Tensor | None) -> tuple[Tensor, Tensor | None]:
        if self.initial is not None:
            genes[..., 0, :] = encode(self.shop, self.initial.starts).to(genes)
            if choices is not None and (given := self.initial.choices) is not None:
                choices[..., 0, :] = given.to(choices)
        return genes, choices


class Algorithm(ABC, Generic[P, S]):
    """A state is a NamedTuple of tensors and numbers, which is all that a checkpoint needs. `step` may
    change it in place."""

    parameter_type: ClassVar[type]
    state_type: ClassVar[type] = Group
    chooses_machines: ClassVar[bool] = False

    def __init__(self, run: Run, parameters: P) -> None:
        self.run, self.shop, self.parameters = run, run.shop, parameters

    @staticmethod
    def objection(shop: Instance) -> str | None:
        """Why the encoding cannot express the shop, if it cannot."""
        return None

    @abstractmethod
    def start(self) -> S: ...

    @abstractmethod
    def step(self, state: S) -> S: ...

    def stagnated(self) -> bool:
        return False
