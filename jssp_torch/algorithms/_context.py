"""What the solve loop gives a running algorithm."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from jssp_kernels.codes import Ranking
from jssp_torch import operators
from jssp_torch._batch.costs import least_rank, rank_of, ranked, ranking_for
from jssp_torch._batch.decoding import Decoded, decode, encode
from jssp_torch._batch.improve import Workspace
from jssp_torch._batch.randomness import BITS, Source, draws
from jssp_torch._model.constraints import Array
from jssp_torch._model.instance import Instance, core
from jssp_torch._model.schedule import Schedule
from jssp_torch.algorithms._group import Group


class Offer(NamedTuple):
    """Candidates for each run's best schedule. Without a cost, the loop works out their semi-active ones."""

    rows: Tensor
    choices: Tensor | None
    cost: Tensor | None
    decoder: str | None  # None if the rows are starts, not chromosomes
    seconds: float


Count = int | Array | Tensor
"""Evaluations that were made: by every run, or by each [runs]."""


@dataclass
class Context:
    """The surroundings of one run, or of a batch of runs along the leading dimension `lead`."""

    shop: Instance
    device: torch.device
    generator: Source
    lead: tuple[int, ...] = ()
    initial: Schedule | None = None
    objective: str = "makespan"
    target: int | None = None
    """A value of the objective that is good enough."""
    seconds: float | None = None
    """The time limit, if it is the only budget; then the search may adapt to the clock."""
    open_ended: bool = False
    """Whether that limit is only the default, so that the search may end once it is unlikely to gain."""
    clock: Callable[[], float] = lambda: 0.0
    generation: int = 0
    """Generations completed."""
    gained_at: float = 0
    """The clock when the first run's best schedule last improved."""
    variants: Sequence[Any] = ()
    """Each run's parameters."""
    news: list[Offer | Count] = field(default_factory=list)
    """What the loop has yet to look at, in order."""
    _thresholds: dict[str, Tensor] = field(default_factory=dict)
    collect: Callable[[], None] = lambda: None
    """Has the loop take what it needs of the offers now, so that their tensors may change."""
    as_user: Callable[[], AbstractContextManager[None]] = nullcontext
    """Inside it, checks are as the user had them."""

    @cached_property
    def ranking(self) -> Ranking:
        """How the objective and its tie-break make one cost."""
        return ranking_for(self.shop, self.objective)

    @cached_property
    def bound(self) -> int:
        """No schedule costs less. An exact search may raise it."""
        return least_rank(self.shop, self.objective)

    @property
    def goal(self) -> int:
        """The highest cost at which the run ends."""
        return self.bound if self.target is None else max(self.bound, (self.target + 1) * self.ranking.span - 1)

    @property
    def runs(self) -> int:
        return self.lead[0] if self.lead else 1

    def keep(self, runs: Sequence[int]) -> None:
        """Drop the other runs from the batch."""
        self.lead, self.variants = (len(runs),), [self.variants[run] for run in runs]
        self._thresholds.clear()

    def threshold(self, rate: str) -> Tensor:
        """[runs, 1]: a draw lies below this with the chance that a parameter gives."""
        if rate not in self._thresholds:
            values = [[round(getattr(variant, rate) * 2**BITS)] for variant in self.variants]
            self._thresholds[rate] = torch.tensor(values).to(self.device)
        return self._thresholds[rate]

    def chance(self, rate: str, count: int) -> Tensor:
        """[runs, count]"""
        return draws(self.generator, (self.runs, count), self.device) < self.threshold(rate)

    def count(self, evaluations: Count) -> None:
        self.news.append(evaluations)

    def count_rows(self, evaluations: Array | Tensor) -> None:
        """From a count for each chromosome. Those of a population that does not begin with the runs are shared."""
        if evaluations.ndim and len(evaluations) == self.runs:
            self.count(evaluations.reshape(self.runs, -1).sum(1))
        else:
            self.count(-(-evaluations.sum() // self.runs))

    def workspace(self, genes: Tensor, choices: Tensor | None = None) -> Workspace:
        return Workspace(self.shop, genes, choices, self.generator, self.objective)

    def offer(
        self, rows: Tensor, choices: Tensor | None, cost: Tensor | None, decoder: str | None = "semi-active"
    ) -> None:
        """Reads no value, so a generation never waits for its device."""
        self.news.append(Offer(rows, choices, cost, decoder, self.clock()))

    def offer_decoded(self, batch: Decoded, choices: Tensor | None = None) -> Tensor:
        """Returns the costs."""
        self.count(batch.makespan.numel() // self.runs)
        self.offer(batch.starts, choices, cost := rank_of(self.shop, self.ranking, batch), None)
        return cost

    @contextmanager
    def searching(self, workspace: Workspace) -> Iterator[None]:
        """If the clock or Ctrl-C ends a search, what it has found so far is offered."""
        try:
            yield
        except BaseException:
            self.count_rows(workspace.tried)
            self.offer(workspace.genes, workspace.choices, None)
            raise
        self.count_rows(workspace.tried)

    def evaluate(self, genes: Tensor, choices: Tensor | None = None, decoder: str = "semi-active") -> Group:
        group = Group(genes, choices, ranked(self.shop, self.ranking, genes, choices, decoder))
        self.count(group.cost.numel() // self.runs)
        self.offer(*group, decoder)
        return group

    def written_back(self, genes: Tensor, choices: Tensor | None = None, decoder: str = "active") -> Group:
        """As `evaluate`, but each chromosome is rewritten in the order of its schedule."""
        batch = decode(self.shop, genes, decoder, choices=choices)
        if decoder != "semi-active" and len(core(self.shop).constraints.setups):
            # An operation put into a gap may shorten the next one's set-up, which then starts sooner.
            return self.evaluate(encode(self.shop, batch.starts), choices)
        group = Group(encode(self.shop, batch.starts), choices, rank_of(self.shop, self.ranking, batch))
        self.count(group.cost.numel() // self.runs)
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
